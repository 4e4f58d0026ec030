"""`qrstkit download`, from the real firmware."""

import errno
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import wfdb

from qrstkit import example_recording, load_model
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.files.stream_log import StreamLog
from qrstkit.firmware_bridge.recorder import signals
from qrstkit.firmware_bridge.virtual_patch.faults import Faults
from qrstkit.firmware_bridge.virtual_patch.store_file import prepare_store
from support.commands import qrstkit
from support.json_keys import assert_has_released_keys
from support.patches import (
    assert_replay_gives_the_logged_bits,
    counts_file,
    host_firmware,
    logged,
    virtual_patch,
)

V1 = Path(__file__).parents[3] / "compatibility" / "v1"


@pytest.fixture(scope="module")
def counts():
    return digitise(example_recording(), load_model().leads)


@pytest.fixture
def worn(counts, tmp_path):
    """The command of a board that has been worn for a while, with no host in range."""

    def command(seconds, *options, name="store", store_bytes=2**18):
        image = prepare_store(tmp_path / name, store_bytes)
        board = [host_firmware(load_model()), *counts_file(tmp_path, counts), "--store", image]
        run = [*board, "--full-speed", "--loop", "--seconds", seconds, *options]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
        subprocess.run(list(map(str, run)), check=True, **pipes)
        return board

    return command


def download(board, out, *options, **patch):
    with virtual_patch(*board, **patch) as source:
        return qrstkit("download", source, "--out", out, "--timeout", 120, *options)


def test_the_store_becomes_a_recording_that_replays_to_the_devices_bits(worn, counts, tmp_path):
    done = download(worn(64, "--button-every", 33), tmp_path / "all", "--json", faults=Faults(0.03))
    found = done.json
    assert_has_released_keys("download", found)
    assert (done.status, found["checked"], found["mismatches"], found["seconds"]) == (0, 6, 0, 64)
    assert (found["store_full"], found["started"]) == (False, None)
    assert [(m["time_s"], m["origin"], m["utc"]) for m in found["markers"]] == [
        (33, "button", None)
    ]
    assert wfdb.rdheader(tmp_path / "all").base_datetime is None
    signals = wfdb.rdrecord(tmp_path / "all", physical=False).d_signal
    assert np.array_equal(signals, np.resize(counts, (16_000, 3)))
    assert assert_replay_gives_the_logged_bits(tmp_path / "all") == 6


def test_a_full_store_says_so_and_trend_takes_its_summaries(worn, tmp_path):
    done = download(worn(200, store_bytes=2**17), tmp_path / "all")
    assert done.status == 0 and "store was full" in done.err and "0:03:20" in done.out
    windows = logged(tmp_path / "all", "window")
    assert [window["start_s"] for window in windows] == list(range(0, 200, 10))
    assert (windows[0]["validation"], windows[-1]["validation"]) == ("summary", "equal")
    assert logged(tmp_path / "all", "gap")[0]["first_sample"] == 0
    trend = qrstkit("trend", tmp_path / "all.hea", "--json")
    assert trend.status == 0 and "no_result" not in trend.out


def test_results_carry_the_utc_that_a_host_set(worn, tmp_path):
    board = worn(0.1)
    with virtual_patch(*board) as source:
        options = ("--seconds", 20, "--timeout", 120, "--record", tmp_path / "live")
        assert qrstkit("stream", source, *options).status == 0
    download(board, tmp_path / "later")
    live, later = (
        [w["utc"] for w in logged(tmp_path / name, "window") if w["status"] == "ok"]
        for name in ("live", "later")
    )
    assert later[:2] == live and all(live)


def test_a_download_that_was_cut_short_fetches_only_the_rest(worn, tmp_path):
    board = worn(60)
    shutil.copy(tmp_path / "store", tmp_path / "as-it-was")
    assert download(board, tmp_path / "whole").status == 0
    spool = (tmp_path / "whole.download").read_bytes()
    (tmp_path / "part.download").write_bytes(spool[: len(spool) // 2])
    shutil.copy(tmp_path / "as-it-was", tmp_path / "store")
    assert download(board, tmp_path / "part", "--json").json["resumed"]
    assert (tmp_path / "part.dat").read_bytes() == (tmp_path / "whole.dat").read_bytes()
    assert logged(tmp_path / "part", "window") == logged(tmp_path / "whole", "window")
    assert (tmp_path / "part.download").stat().st_size < 1.05 * len(spool)


def test_each_wear_is_a_recording_and_keeps_its_name_when_more_come(worn, tmp_path):
    def windows(found):
        return {Path(wear["record"]).name: wear["checked"] for wear in found["recordings"]}

    # Nothing tells this patch how long it was off, so each boot is a wear.
    worn(21)
    assert windows(download(worn(31), tmp_path / "all", "--json").json) == {"all": 3, "all-1": 2}
    before = (tmp_path / "all.jsonl").read_text().splitlines()[1:]
    again = windows(download(worn(101), tmp_path / "all", "--json").json)
    assert (again.pop("all"), again.pop("all-1"), again.pop("all-2")) == (3, 2, 10)
    assert (tmp_path / "all.jsonl").read_text().splitlines()[1:] == before


def test_the_store_of_another_device_is_not_added_to_a_download(worn, tmp_path):
    download(worn(20), tmp_path / "all")
    before = (tmp_path / "all.jsonl").read_bytes()
    other = worn(40, "--drift", 5000, name="other")
    done = download(other, tmp_path / "all")
    assert done.status == 2 and "another device" in done.err
    assert (tmp_path / "all.jsonl").read_bytes() == before
    assert download(other, tmp_path / "all", "--force", "--json").json["checked"] >= 4


def contents(folder, pattern="all*"):
    return {p.name: p.read_bytes() for p in folder.glob(pattern) if p.suffix != ".download"}


def test_a_recording_that_has_taken_the_name_since_is_not_replaced(worn, tmp_path):
    board = worn(21)
    download(board, tmp_path / "all")
    with virtual_patch(*board) as source:
        qrstkit("stream", source, "--record", tmp_path / "all", "--force", "--seconds", 10)
    before = contents(tmp_path)
    done = download(board, tmp_path / "all")
    assert (done.status, "--force" in done.err, contents(tmp_path)) == (2, True, before)


def test_a_name_with_a_number_that_is_anothers_is_passed_over(worn, tmp_path):
    (tmp_path / "all-1.hea").write_text("another's")
    worn(11)
    found = download(worn(11), tmp_path / "all", "--force", "--json").json
    assert [Path(wear["record"]).name for wear in found["recordings"]] == ["all", "all-2"]
    assert (tmp_path / "all-1.hea").read_text() == "another's"


@pytest.mark.parametrize("options", [(), ("--force",)])
def test_a_disk_that_fills_leaves_what_was_there(worn, tmp_path, monkeypatch, options):
    def filling(file, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    download(worn(21), tmp_path / "all")
    before, board = contents(tmp_path), worn(11, name="other" if options else "store")
    with monkeypatch.context() as full:
        full.setattr(signals, "append", filling)
        done = download(board, tmp_path / "all", *options)
    assert (done.status, "No space left" in done.err) == (2, True)
    assert {name: contents(tmp_path)[name] for name in before} == before
    assert not list(tmp_path.glob(".all*"))
    assert download(board, tmp_path / "all", *options).status == 0
    assert [path.name for path in tmp_path.glob("all.download*")] == ["all.download"]


def test_a_stretch_that_the_file_has_lost_is_fetched_again_or_nothing_is_replaced(worn, tmp_path):
    def spoil(at):
        data = (tmp_path / "all.download").read_bytes()
        (tmp_path / "all.download").write_bytes(data[:at] + bytes(15000) + data[at + 15000 :])

    board = worn(41)
    download(board, tmp_path / "all")
    before = (tmp_path / "all.dat").read_bytes()
    spoil(5000)
    assert download(board, tmp_path / "all", "--json").json["checked"] == 4
    with virtual_patch(*board) as source:
        assert qrstkit("wear", "end", source, "--discard", "--timeout", 120).status == 0
    spoil(25000)
    done = download(board, tmp_path / "all")
    assert (done.status, "left as it is" in done.err) == (2, True)
    assert (tmp_path / "all.dat").read_bytes() == before


def test_windows_that_the_flash_has_lost_are_counted(worn, tmp_path):
    board = worn(3001, store_bytes=2**18)
    image = bytearray((tmp_path / "store").read_bytes())
    events = [at for at in range(0, len(image), 4096) if image[at : at + 6] == b"QLOG\1\1"]
    full = next(at for at in events if image[at + 3900 : at + 3932] != b"\xff" * 32)
    image[full + 1000 : full + 2000] = bytes(1000)
    (tmp_path / "store").write_bytes(image)
    done = download(board, tmp_path / "all", "--json")
    assert 20 < done.json["missing_windows"] == 300 - done.json["windows"]
    assert f"{done.json['missing_windows']} of 300 windows are missing" in done.err
    assert [fault["kind"] for fault in logged(tmp_path / "all", "fault")] == ["damage"]


def test_a_store_and_a_download_of_the_release_before_wears_open_whole(tmp_path):
    """Two people, 21 s and 11 s under limb-v2, in one recording. The patch has another model."""
    shutil.unpack_archive(V1 / "download.tar.xz", tmp_path, filter="data")
    mixed = [w["digests"] for w in logged(tmp_path / "night", "window") if w["status"] == "ok"]
    assert assert_replay_gives_the_logged_bits(tmp_path / "night") == 3
    assert StreamLog.named(tmp_path / "night").started is None
    board = [host_firmware(load_model()), "--store", tmp_path / "store.img"]
    for name in ("night", "anew"):
        found = download(board, tmp_path / name, "--json").json
        assert found["resumed"] == (name == "night")
        wears = [wear for wear in found["recordings"] if wear["windows"]][-2:]
        assert [(wear["model"], wear["checked"]) for wear in wears] == [
            ("limb-v2", 1),
            ("limb-v2", 2),
        ]
        windows = [w for wear in wears[::-1] for w in logged(wear["record"], "window")]
        assert [w["digests"] for w in windows if w["status"] == "ok"] == mixed


def test_an_empty_store_writes_no_recording(worn, tmp_path):
    done = download(worn(0.004), tmp_path / "all")
    assert (done.status, done.out) == (0, "The store is empty.\n")
    assert not (tmp_path / "all.hea").exists()


def test_a_device_without_a_store_says_so(tmp_path):
    done = download([host_firmware(load_model())], tmp_path / "all")
    assert done.status == 2 and "has no store" in done.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("all.hea", "all 3 250", "exists"),
        ("all.download", "notes", "not from a download"),
        ("all.download", json.dumps({"format": "qrstkit download", "version": 9}), "pgrade"),
    ],
)
def test_files_that_are_not_its_own_are_left_alone(worn, tmp_path, name, content, cause):
    (tmp_path / name).write_text(content)
    done = download(worn(1), tmp_path / "all")
    assert done.status == 2 and cause in done.err
    assert (tmp_path / name).read_text() == content


def test_a_virtual_patch_does_not_take_another_file_for_its_store(tmp_path):
    (tmp_path / "holter.edf").write_bytes(b"0" * 2**16)
    done = qrstkit("virtual-patch", "--listen", "127.0.0.1:0", "--store", tmp_path / "holter.edf")
    assert done.status == 2 and "is not a store" in done.err
    assert (tmp_path / "holter.edf").read_bytes() == b"0" * 2**16
