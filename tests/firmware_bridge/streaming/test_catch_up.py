"""`stream` against the real firmware with a store: outages, resets, drift, battery and button."""

import asyncio
import subprocess

import numpy as np
import pytest
import wfdb

from qrstkit import example_recording
from qrstkit.boards.build import build_firmware
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.files.log_entries import WindowReport
from qrstkit.firmware_bridge.patch.decoder import RecordDecoder
from qrstkit.firmware_bridge.protocol.frames import Frame, FrameReader
from qrstkit.firmware_bridge.protocol.messages import Hello
from qrstkit.firmware_bridge.protocol.receiver import Receiver
from qrstkit.firmware_bridge.protocol.rice import decompress
from qrstkit.firmware_bridge.protocol.store_messages import (
    Follow,
    Mode,
    Records,
    parse_message,
)
from qrstkit.firmware_bridge.streaming import open_stream
from qrstkit.firmware_bridge.streaming.qrstkit_firmware import PatchStream
from qrstkit.firmware_bridge.updates import Notice, SampleBlock
from qrstkit.firmware_bridge.virtual_patch.faults import Faults
from qrstkit.firmware_bridge.virtual_patch.store_file import prepare_store
from support.commands import qrstkit
from support.patches import (
    assert_replay_gives_the_logged_bits,
    counts_file,
    logged,
    virtual_patch,
)
from support.stores import wear

SMALL_BYTES = 2**18


@pytest.fixture(scope="module")
def program(bundle, tmp_path_factory, tool):
    """Optimised, since it runs for hours of its own time."""
    return build_firmware(bundle, "host", tmp_path_factory.mktemp("patch"), tool("gcc")).elf


@pytest.fixture(scope="module")
def counts(bundle):
    return digitise(example_recording(), bundle.leads)


@pytest.fixture
def board(program, counts, tmp_path):
    def command(store_bytes=2**23):
        image = prepare_store(tmp_path / "store", store_bytes)
        return [program, *counts_file(tmp_path, counts), "--store", image]

    return command


@pytest.fixture
def stream(tmp_path):
    """The JSON of `stream`, which has recorded to `night`."""

    def run(command, seconds, *options, **patch):
        with virtual_patch(*command, **patch) as source:
            record = ("--record", tmp_path / "night", "--timeout", 120, "--reconnect", 120)
            done = qrstkit("stream", source, "--seconds", seconds, "--json", *record, *options)
        assert done.status == 0, done.err
        return done.json

    return run


def recorded(folder):
    return wfdb.rdrecord(folder / "night", physical=False).d_signal


def test_two_outages_of_ten_minutes_leave_no_gap(board, stream, counts, tmp_path):
    found = stream(board(), 1280, faults=Faults(disconnect_every_s=40, outage_s=600))
    assert (found["checked"], found["mismatches"], found["missing_samples"]) == (128, 0, 0)
    assert (found["disconnects"], found["link"]["overrun_samples"]) == (2, 0)
    assert [window["start_s"] for window in found["results"]] == list(range(0, 1280, 10))
    assert np.array_equal(recorded(tmp_path), np.resize(counts, (320_000, 3)))


def test_lost_frames_are_fetched_again(board, stream, counts, tmp_path):
    found = stream(board(), 60, faults=Faults(loss=0.05))
    assert found["lost_frames"] > 0 and found["checked"] == 6
    assert np.array_equal(recorded(tmp_path), np.resize(counts, (15_000, 3)))


def test_at_real_speed_outages_and_heavy_loss_leave_no_gap(board):
    async def main(source):
        async with open_stream(source, timeout_s=120, reconnect_s=120) as patch:
            return [update async for update in patch.updates(seconds=4)]

    faults = Faults(disconnect_every_s=1, outage_s=1, loss=0.3, seed=3)
    with virtual_patch(*board(), full_speed=False, faults=faults) as source:
        updates = asyncio.run(main(source))
    blocks = [update for update in updates if isinstance(update, SampleBlock)]
    assert [block.first_sample for block in blocks] == [0, *(b.end_sample for b in blocks[:-1])]
    assert blocks[-1].end_sample == 1000


def test_a_live_block_comes_ahead_of_the_backlog_and_again_in_its_place(board, device, bundle):
    def lose_the_ninth_windows_records(relay):
        def edit(data):
            records = parse_message(FrameReader().feed(data)[0])
            is_lost = isinstance(records, Records) and records.is_live and records.end // 128 == 9
            return b"" if is_lost else data

        relay.up.edit = edit

    async def main():
        program, *options = board()
        how = {"program": program, "prepare": lose_the_ninth_windows_records, "timeout_s": 120}
        async with device(*options, "--loop", **how) as session:
            return [update async for update in PatchStream(session, bundle).updates(130)]

    decompress(b"", 0, 0)
    updates = asyncio.run(main())
    at, state = next((n, u) for n, u in enumerate(updates) if getattr(u, "live", None))
    before, after = (
        [u for u in part if isinstance(u, SampleBlock)] for part in (updates[:at], updates[at:])
    )
    assert state.live.first_sample > before[-1].end_sample == after[0].first_sample
    (again,) = (block for block in after if block.first_sample == state.live.first_sample)
    assert np.array_equal(state.live.counts, again.counts)
    assert state.battery_percent == 100


def test_a_full_store_says_so_and_keeps_summaries_and_what_was_marked(board, stream, tmp_path):
    faults = Faults(disconnect_every_s=20, outage_s=1980, button_every_s=1005)
    found = stream(board(2**20), 2000, faults=faults)
    kinds = "".join(window["validation"][0] for window in found["results"])
    assert len(kinds) == 200 and set(kinds) == {"e", "s"}
    # Around the press, after it, and the latest.
    assert (kinds[97:104], kinds[106:115], kinds[-50:]) == ("e" * 7, "s" * 9, "e" * 50)
    assert any("store was full" in notice for notice in found["notices"])
    assert [(m["time_s"], m["origin"]) for m in logged(tmp_path / "night", "marker")] == [
        (1005, "button")
    ]
    summary = next(w for w in logged(tmp_path / "night", "window") if w["validation"] == "summary")
    whole = found["results"][-1]
    assert summary["digests"] is None and summary["utc"]
    for key in ("angle_deg", "low_deg", "high_deg", "heart_rate_bpm"):
        assert summary[key] == pytest.approx(whole[key], abs=1)


def test_random_outages_resets_and_cuts_leave_every_result_once_at_its_time(board, tmp_path):
    faults = Faults(
        disconnect_every_s=60,
        outage_s=400,
        reset_every_s=300,
        cut_every_s=200,
        random_times=True,
        drift=-0.02,
    )
    found = wear(board(SMALL_BYTES), 2400, faults, tmp_path / "worn")
    assert found.held == found.stored > 200 and found.different == 0
    assert found.worst_time_error_s < 0.05
    assert set(found.validations) == {"equal", "summary"}
    assert found.outages > 2 and found.reboots > 10 and found.overrun_samples == 0


@pytest.mark.parametrize("has_store", [True, False])
def test_rates_and_times_are_corrected_for_the_oscillator(board, stream, tmp_path, has_store):
    command = board()[: None if has_store else -2]
    on_time = stream(command, 60)["results"]
    found = stream(command, 60, "--force", faults=Faults(drift=0.02))
    for fast, nominal in list(zip(found["results"], on_time, strict=True))[1:]:
        assert fast["start_s"] == pytest.approx(
            nominal["start_s"] / 1.02, abs=0.21 - 0.2 * has_store
        )
        assert fast["heart_rate_bpm"] == pytest.approx(nominal["heart_rate_bpm"] * 1.02, abs=0.11)
    assert any("2.0% fast" in notice for notice in found["notices"])
    assert assert_replay_gives_the_logged_bits(tmp_path / "night") == 6


def test_an_empty_battery_stops_the_device_with_all_that_it_sampled(board, stream, tmp_path):
    found = stream(board(), 1000, faults=Faults(battery_life_s=35))
    # Readings at 40, 50 and 60 s are empty.
    assert (found["seconds"], found["missing_samples"]) == (pytest.approx(60, abs=0.1), 0)
    assert [m["text"] for m in logged(tmp_path / "night", "marker")] == ["battery empty"]
    assert logged(tmp_path / "night", "battery")[0]["millivolts"] == 3000
    assert any("battery is empty" in notice for notice in found["notices"])


def test_a_stalled_front_end_is_reported_and_restarted_and_time_goes_on(board, stream, tmp_path):
    found = stream(board(), 48, faults=Faults(front_end_fails_every_s=25))
    (marker,), (gap,) = (logged(tmp_path / "night", kind) for kind in ("marker", "gap"))
    assert (marker["text"], round(marker["time_s"])) == ("front end stalled", 25)
    assert gap["samples"] == pytest.approx(500, abs=40)
    starts = [window["start_s"] for window in found["results"] if window["status"] == "ok"]
    assert starts == pytest.approx([0, 10, 27, 37], abs=0.1)


def test_events_only_fetches_the_events_of_an_outage_and_nothing_else(board, stream, tmp_path):
    faults = Faults(disconnect_every_s=20, outage_s=100, button_every_s=45, reset_every_s=100)
    found = stream(board(), 230, "--events-only", faults=faults)
    times = [marker["time_s"] for marker in logged(tmp_path / "night", "marker")]
    assert times == pytest.approx([45, 90, 135, 180, 225], abs=0.01)
    assert (found["samples"], found["windows"]) == (0, 0)


def test_the_end_of_a_recording_in_an_outage_is_still_fetched(board, stream, counts, tmp_path):
    faults = Faults(disconnect_every_s=3, outage_s=600)
    stream(board(), len(counts) / 250, faults=faults, once=True)
    assert np.array_equal(recorded(tmp_path), counts)


def output(command, seconds, folder, *commands):
    """The messages of one boot, which takes these numbered commands first."""
    sent = b"".join(Frame(c.TYPE, number, c.payload()).encode() for number, c in commands)
    (folder / "commands").write_bytes(sent)
    options = ("--full-speed", "--loop", "--seconds", seconds)
    with (folder / "commands").open("rb") as file:
        return subprocess.check_output(list(map(str, [*command, *options])), stdin=file)


@pytest.mark.parametrize("quiet", [False, True])
def test_events_only_heeds_no_window_that_is_sent_before_the_patch_is_told(
    quiet, board, bundle, tmp_path
):
    messages = Receiver().feed(output(board(), 31, tmp_path, (1, Follow(Mode.COMPACT, 1))))
    decoder = RecordDecoder(next(m for m in messages if isinstance(m, Hello)), bundle, quiet)
    records = [m for some in messages if isinstance(some, Records) for m in some.messages()]
    updates = [update for record in records for update in decoder.feed(record)] + decoder.finish()
    assert sum(isinstance(update, WindowReport) for update in updates) == (0 if quiet else 3)
    assert not [update for update in updates if isinstance(update, Notice)]
