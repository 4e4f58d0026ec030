"""`stream` against the real firmware, and what its recordings give afterwards."""

import json
import re
import resource
import signal
import subprocess
import threading
from dataclasses import astuple, replace
from urllib.request import urlopen

import numpy as np
import pytest
import wfdb

from qrstkit.device_sim.bundle_file import load_model, save_bundle
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.pipeline.change import ChangeDetector
from qrstkit.device_sim.pipeline.constants import MV_PER_COUNT
from qrstkit.device_sim.replay import replay_stream
from qrstkit.device_sim.settings import DeviceSettings
from qrstkit.device_sim.simulator import Simulator
from qrstkit.ecg.reading import example_recording, read_recording
from qrstkit.ecg.synthetic import synthetic_ecg
from qrstkit.firmware_bridge.protocol.frames import FrameReader
from qrstkit.firmware_bridge.protocol.messages import Stop
from qrstkit.firmware_bridge.recorder.files import RecordFiles
from qrstkit.firmware_bridge.session import Session
from qrstkit.firmware_bridge.virtual_patch.faults import Faults
from support.commands import qrstkit, write_record
from support.patches import (
    assert_replay_gives_the_logged_bits,
    counts_file,
    host_firmware,
    logged,
    playing,
    running,
    virtual_patch,
    wait_until,
    wearer_model,
)

PATIENT = ("--timeout", 120, "--json")
#: For a device that is only a capture, and cannot answer a STOP.
CAPTURED = ("--keep-running", *PATIENT)


@pytest.fixture(scope="module")
def bundle():
    return load_model()


@pytest.fixture(scope="module")
def counts(bundle):
    return digitise(synthetic_ecg(duration_s=60).recording, bundle.leads)


@pytest.fixture(scope="module")
def board(bundle, counts, tmp_path_factory):
    return host_firmware(bundle), *counts_file(tmp_path_factory.mktemp("board"), counts)


def capture(board, seconds, *options):
    command = [*board, "--full-speed", "--seconds", seconds, *options]
    return subprocess.check_output(list(map(str, command)), stdin=subprocess.DEVNULL)


def stored_counts(record):
    return wfdb.rdrecord(record, physical=False).d_signal


def test_a_recording_holds_the_devices_counts_with_every_counter_wrapping(board, counts, tmp_path):
    with virtual_patch(*board, "--counter-start", 2**32 - 2) as source:
        done = qrstkit("stream", source, "--seconds", 32, "--record", tmp_path / "night", *PATIENT)
    found = done.json
    assert (done.status, found["checked"], found["lost_frames"]) == (0, 3, 0)
    read = wfdb.rdrecord(tmp_path / "night")
    assert (read.fs, read.sig_name, read.units[0]) == (250, ["I", "II", "V2"], "mV")
    assert read.p_signal == pytest.approx(counts[:8000] * MV_PER_COUNT, abs=1e-9)
    assert np.array_equal(stored_counts(tmp_path / "night"), counts[:8000])
    assert [c % 2**16 for c in read.checksum] == list(counts[:8000].sum(axis=0) % 2**16)
    replayed = qrstkit("replay", tmp_path / "night.hea", "--json")
    assert (replayed.status, replayed.json["warnings"]) == (0, [])
    for live, again in zip(found["results"], replayed.json["results"], strict=True):
        assert live | {"record": "night"} == again | {"validation": "equal"}


def test_loss_and_outages_are_gaps_on_a_true_time_base(board, counts, tmp_path):
    faults = Faults(loss=0.001, disconnect_every_s=24, outage_s=3, seed=1)
    with virtual_patch(*board, faults=faults) as source:
        done = qrstkit("stream", source, "--seconds", 60, "--record", tmp_path / "night", *PATIENT)
    assert (done.status, done.json["disconnects"], done.json["mismatches"]) == (0, 2, 0)
    signals_mv = wfdb.rdrecord(tmp_path / "night").p_signal
    known = ~np.isnan(signals_mv[:, 0])
    assert signals_mv[known] == pytest.approx(counts[: len(known)][known] * MV_PER_COUNT)
    gaps = [gap["samples"] for gap in logged(tmp_path / "night", "gap")]
    assert sum(gaps) == (~known).sum() == done.json["missing_samples"]
    assert sum(gap >= 700 for gap in gaps) == 2
    assert assert_replay_gives_the_logged_bits(tmp_path / "night") == done.json["checked"]


def test_a_stream_joined_late_and_cut_by_an_overrun_replays_from_its_state(board, tmp_path):
    with playing(capture(board, 59, "--stall-at", 23)[10_000:]) as source:
        done = qrstkit("stream", source, "--seconds", 45, "--record", tmp_path / "late", *CAPTURED)
    windows = done.json["results"]
    assert [w["validation"] for w in windows] == ["equal", "overrun", "equal", "equal"]
    assert all(w["start_s"] % 10 for w in windows)
    assert assert_replay_gives_the_logged_bits(tmp_path / "late") == 3


def test_a_board_that_resets_when_its_port_opens_again_is_followed(board, tmp_path):
    boot = b"\xff\x00Bootloader 1.2\r\n"
    with playing(boot + capture(board, 15), boot + capture(board, 59)) as source:
        done = qrstkit("stream", source, "--seconds", 55, "--record", tmp_path / "two", *CAPTURED)
    assert (done.status, done.json["link"]["resets"]) == (0, 1)
    assert [w["validation"] for w in done.json["results"]][:3] == ["equal", "reset", "equal"]
    assert "the device was reset" in done.err
    assert logged(tmp_path / "two", "gap")[0]["first_sample"] == 3740
    assert assert_replay_gives_the_logged_bits(tmp_path / "two") >= 2


def test_a_device_that_goes_for_good_leaves_its_recording_and_status_2(board, counts, tmp_path):
    with virtual_patch(*board, "--seconds", 12, once=True) as source:
        done = qrstkit("stream", source, "--record", tmp_path / "cut", "--reconnect", 0.3)
    assert (done.status, "the link was closed" in done.err) == (2, True)
    assert "windows 1" in done.out
    assert np.array_equal(stored_counts(tmp_path / "cut"), counts[:3000])


def test_a_result_that_differs_has_status_1(board):
    frames = FrameReader().feed(capture(board, 12))
    for at, frame in enumerate(frames):
        if frame.type == 5:
            angle = bytes([frame.payload[12] ^ 1])
            frames[at] = replace(frame, payload=frame.payload[:12] + angle + frame.payload[13:])
    with playing(b"".join(frame.encode() for frame in frames)) as source:
        done = qrstkit("stream", source, "--seconds", 10, *CAPTURED)
    assert (done.status, done.json["mismatches"], "stage angle" in done.err) == (1, 1, True)


def test_a_recording_is_replaced_only_by_force_and_only_once_samples_come(board, tmp_path):
    earlier = tmp_path / "night.dat"
    earlier.write_bytes(b"earlier")
    record = ("--record", tmp_path / "night", "--seconds", 1)
    refused = qrstkit("stream", tmp_path / "ttyACM0", *record)
    assert (refused.status, "night.dat: exists" in refused.err) == (2, True)
    assert qrstkit("stream", tmp_path / "ttyACM0", *record, "--force").status == 2
    assert earlier.read_bytes() == b"earlier"
    with virtual_patch(*board) as source:
        assert qrstkit("stream", source, *record, "--force", *PATIENT).status == 0
    assert len(stored_counts(tmp_path / "night")) == 250


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--record", "a night"], "no name for a WFDB record"),
        (["--seconds", "inf"], "finite"),
        (["--rate", 500], "need --rate, --units and --columns"),
        (["--leads", "I"], "--leads goes with --model none"),
        (["--sex", "x"], "Give male or female"),
        (["--model", "none", "--leads", "I"], "Give its own bundle"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(board, options, cause):
    with virtual_patch(*board) as source:
        done = qrstkit("stream", source, *options, *PATIENT)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err


def test_after_kill_9_the_recording_has_all_that_had_come(board, counts, tmp_path):
    record, log = tmp_path / "night", tmp_path / "night.jsonl"
    with (
        playing(capture(board, 12)) as source,
        running("stream", source, "--record", record, "--timeout", 600) as process,
    ):
        # The link is silent now, so nothing may be waiting for more to push it out.
        wait_until(lambda: log.exists() and logged(record, "window"))
        wait_until(lambda: record.with_suffix(".dat").stat().st_size == 3000 * 9)
        process.kill()
        assert process.wait() == -signal.SIGKILL
    assert np.array_equal(stored_counts(record), counts[:3000])
    assert assert_replay_gives_the_logged_bits(record) == 1


def test_on_a_full_disk_the_stream_ends_and_all_that_fitted_opens(board, counts, tmp_path):
    record, room_bytes = tmp_path / "night", 100_003
    with (
        virtual_patch(*board) as source,
        running("stream", source, "--record", record, "--timeout", 120) as process,
    ):
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (room_bytes, room_bytes))
        out, err = process.communicate(timeout=300)
    assert (process.returncode, "Streamed" in out, "Traceback" in err) == (2, True, False)
    assert "night: cannot be written" in err.splitlines()[-1]
    assert np.array_equal(stored_counts(record), counts[: room_bytes // 9])
    assert len(read_recording(tmp_path / "night.hea").signals_mv) == room_bytes // 9


def test_ctrl_c_with_stop_stops_the_device_closes_the_files_and_gives_a_summary(
    board, counts, tmp_path
):
    record, heard = tmp_path / "night", tmp_path / "heard"
    overheard = ("sh", "-c", 'tee "$0" | "$@"', heard, *board)
    with (
        virtual_patch(*overheard) as source,
        running(
            "stream", source, "--record", record, "--view", "--stop", "--timeout", 120
        ) as process,
    ):
        url = next(line for line in process.stderr if "Live page" in line).split()[-1]
        next(line for line in process.stderr if "equal" in line)
        with urlopen(f"{url}state", timeout=120) as answer:
            assert json.load(answer)["windows"] >= 1
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=300)
        wait_until(lambda: FrameReader().feed(heard.read_bytes())[-1].type == Stop.TYPE)
    assert process.returncode == 0
    assert re.match(r"Streamed \d:\d\d:\d\d: windows \d+ \(ok", out), out
    # Only a header that was closed gives its length.
    length = wfdb.rdheader(record).sig_len
    assert np.array_equal(stored_counts(record), np.resize(counts, (length, 3)))
    assert length * 9 == record.with_suffix(".dat").stat().st_size


def test_a_disk_that_hangs_does_not_hold_up_the_link(board, counts, tmp_path, monkeypatch):
    stopped, write, stop = threading.Event(), RecordFiles.write, Session.stop

    def hanging(files, updates):
        assert stopped.wait(120)
        write(files, updates)

    async def stopping(session):
        await stop(session)
        stopped.set()

    monkeypatch.setattr(RecordFiles, "write", hanging)
    monkeypatch.setattr(Session, "stop", stopping)
    with virtual_patch(*board) as source:
        done = qrstkit(
            "stream", source, "--seconds", 60, "--record", tmp_path / "slow", "--stop", *PATIENT
        )
    assert (done.status, done.json["checked"]) == (0, 6)
    assert np.array_equal(stored_counts(tmp_path / "slow"), counts)


def test_sex_age_and_the_limit_reach_the_model_through_the_protocol(counts, tmp_path):
    model = wearer_model(("I", "II", "V2"))
    save_bundle(model, tmp_path / "mine.qrst")
    wearer = DeviceSettings("female", 71, 0.5)
    ours, unknown = (Simulator(model, settings=s).push(counts)[0] for s in (wearer, None))
    assert (ours.vectors != unknown.vectors, ours.wide) == (True, True)
    write_record(tmp_path, "ecg", example_recording())
    options = ("--model", tmp_path / "mine.qrst", "--sex", "f", "--age", 71, "--wide-limit", 0.5)

    # At real speed, no window can end before the settings are there.
    with virtual_patch(host_firmware(model), full_speed=False) as source:
        done = qrstkit("validate", source, *options, "--inject", tmp_path / "ecg.hea", *PATIENT)
    injected = digitise(read_recording(tmp_path / "ecg.hea"), model.leads)
    angles = [Simulator(model, settings=s).push(injected)[0].angle_deg for s in (wearer, None)]
    assert (done.status, done.json["results"][0]["angle_deg"]) == (0, angles[0])
    assert angles[0] != angles[1]

    record = tmp_path / "hers"
    with virtual_patch(host_firmware(model), *counts_file(tmp_path, counts)) as source:
        done = qrstkit("stream", source, *options, "--record", record, "--seconds", 600, *PATIENT)
    last = logged(record, "window")[-1]
    assert (done.status, last["settings"], last["wide"]) == (0, [2, 71, 50], True)
    assert assert_replay_gives_the_logged_bits(record, model) == 60
    assert "was recorded with another model" in qrstkit("replay", f"{record}.hea").err


def test_a_device_whose_model_is_unknown_is_recorded_and_not_called_checked(tmp_path):
    model = wearer_model(("I", "II", "V2"))
    with virtual_patch(host_firmware(model)) as source:
        done = qrstkit("stream", source, "--seconds", 10, "--record", tmp_path / "a", *PATIENT)
    (window,) = logged(tmp_path / "a", "window")
    assert (done.status, done.json["checked"], window["validation"]) == (0, 0, "unknown_model")
    assert "Give its bundle with --model" in done.err
    (replayed,) = replay_stream(tmp_path / "a.hea", model)
    assert list(replayed.digests()) == window["digests"]


def test_injected_records_pass_through_the_bundles_front_end(bundle, board, tmp_path):
    filtered = replace(bundle, front_end="highpass=3")
    save_bundle(filtered, tmp_path / "filtered.qrst")
    record = write_record(tmp_path, "ecg", example_recording())
    model = ("--model", tmp_path / "filtered.qrst")
    with virtual_patch(*board) as source:
        (found,) = qrstkit("validate", source, *model, "--inject", record, *PATIENT).json["results"]
    with_it, without = (qrstkit("replay", record, *m, "--json").json for m in (model, ()))
    assert found["angle_deg"] == with_it["results"][0]["angle_deg"]
    assert found["angle_deg"] != without["results"][0]["angle_deg"]


@pytest.fixture(scope="module")
def changing(bundle, tmp_path_factory):
    """Firmware on a heart whose angle opens after 200 s, and what the simulator marks in it."""
    narrow, wide = (synthetic_ecg(angle_deg=a, duration_s=200).recording for a in (20, 150))
    both = replace(narrow, signals_mv=np.concatenate([narrow.signals_mv, wide.signals_mv]))
    counts, detector = digitise(both, bundle.leads), ChangeDetector()
    windows = Simulator(bundle).push(counts)
    ((window, event),) = [(w, event) for w in windows if (event := detector.push(w))]
    board = host_firmware(bundle), *counts_file(tmp_path_factory.mktemp("change"), counts)
    return board, window.start_s + 10, event


def as_event(change):
    keys = ("before_deg", "after_deg", "qrs_turn_deg", "t_turn_deg")
    return tuple(round(100 * change[key]) for key in keys)


def test_a_lasting_change_is_shown_once_and_is_the_simulators(changing, tmp_path):
    board, marked_s, event = changing
    with virtual_patch(*board) as source:
        done = qrstkit("stream", source, "--seconds", 390, "--record", tmp_path / "a", *PATIENT)
    (change,) = done.json["changes"]
    assert (done.json["checked"], done.json["mismatches"]) == (39, 0)
    assert (change["marked_s"], as_event(change)) == (marked_s, astuple(event)[2:])
    assert change["began_s"] == pytest.approx(200, abs=20)
    assert done.err.count("Lasting change since") == 1
    assert logged(tmp_path / "a", "change") == [{"type": "change", **change}]


def test_with_events_only_the_change_still_comes(changing, tmp_path):
    board, marked_s, event = changing
    options = ("--seconds", 390, "--events-only", "--record", tmp_path / "a")
    with virtual_patch(*board) as source:
        done = qrstkit("stream", source, *options, *PATIENT)
    (change,) = done.json["changes"]
    assert (done.status, done.json["windows"], done.json["samples"]) == (0, 0, 0)
    assert as_event(change) == astuple(event)[2:]
    assert change["marked_s"] == pytest.approx(marked_s, abs=1)
    assert [path.name for path in tmp_path.iterdir()] == ["a.jsonl"]
    assert logged(tmp_path / "a", "change") == [{"type": "change", **change}]


def test_an_outage_that_runs_past_the_end_is_a_gap_up_to_there(board, tmp_path):
    with virtual_patch(*board, faults=Faults(disconnect_every_s=4, outage_s=20)) as source:
        done = qrstkit("stream", source, "--seconds", 8, "--record", tmp_path / "a", *PATIENT)
    (gap,) = logged(tmp_path / "a", "gap")
    assert (done.status, gap["first_sample"] + gap["samples"]) == (0, 2000)
    assert done.json["missing_samples"] == gap["samples"] == pytest.approx(1000, abs=260)
