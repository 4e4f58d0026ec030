"""Three patches, each worn by two subjects in turn, through all that can go wrong."""

import asyncio
import struct
import time
from contextlib import ExitStack
from datetime import datetime

import pytest

from qrstkit import open_stream
from qrstkit.firmware_bridge.download import download, download_each
from qrstkit.firmware_bridge.errors import LockedError
from qrstkit.firmware_bridge.wear.end import end_wear
from qrstkit.firmware_bridge.wear.start import start_wear
from support.patches import logged
from support.stores import STATUSES, SUMMARY, stored
from support.wearing import Patch, first_line, plugged, rates

PATIENT = {"timeout_s": 120}
WORN_S = 600
FAULTS = ("--random", "--reset-every", 200, "--cut-every", 150, "--disconnect-every", 40)
FAULTS += ("--outage", 100, "--button-every", 250)
#: The first has no clock chip, the second a worn flash, and the third loses its host.
BOARDS = (["--no-rtc"], ["--bad-sectors", 6, "--wear-out", 3], [])


def results(patch):
    """What its flash holds: each window's end as it was stamped, its status and its angle."""
    for payload in stored(patch.image, SUMMARY):
        end_ms, status = divmod(int.from_bytes(payload[4:10], "little"), 16)
        (angle,) = struct.unpack_from("<h", payload, 11)
        yield end_ms / 1000, STATUSES[status], None if angle == -1 else angle / 100


@pytest.fixture
def pass_time(monkeypatch):
    """Moves the host's clock on, as the patches' world does while they are worn."""

    def move(seconds):
        before = time.time
        monkeypatch.setattr(time, "time", lambda: before() + seconds)

    return move


def test_every_stored_result_is_in_its_subjects_recording_once_at_its_time(tmp_path, pass_time):
    study = tmp_path / "study"
    study.mkdir()
    patches = [Patch(tmp_path, f"patch{n}", 2**19) for n in range(3)]
    for patch, board in zip(patches, BOARDS, strict=True):
        patch.options = [*board, "--bond", 1]

    def with_host(job):
        async def each(sources):
            return await job(sources)

        with ExitStack() as ports:
            sources = [ports.enter_context(plugged(patch.command())).source for patch in patches]
            return asyncio.run(each(sources))

    def on_each(job):
        return with_host(lambda sources: asyncio.gather(*map(job, range(3), sources)))

    async def watch(_, source):
        async with open_stream(source, **PATIENT) as stream:
            async for _ in stream.updates(1):
                pass

    async def take_off(number, source):
        if turn == 0 and number == 2:
            with pytest.raises(LockedError):
                await download(source, study, **PATIENT)
            await download(source, study, key=begun[2].status.key_file, **PATIENT)
        return await end_wear(source, study, **PATIENT)

    truth = {}
    for turn in range(2):
        hearts = [50 + 10 * (3 * turn + number) for number in range(3)]
        for patch, rate_bpm in zip(patches, hearts, strict=True):
            patch.put_on(rate_bpm)
        began = time.time()
        begun = on_each(
            lambda n, source, hearts=hearts: start_wear(source, f"S-{hearts[n]}", **PATIENT)
        )
        assert [started.failed for started in begun] == [()] * 3
        for visit in (
            (on_each, watch),
            (with_host, lambda all_: download_each(all_, study, **PATIENT)),
        ):
            for seed, patch in enumerate(patches):
                patch.wear(WORN_S, *FAULTS, "--seed", seed + turn, "--rtc", round(time.time() + 1))
            pass_time(WORN_S + 5)
            visit[0](visit[1])
        if turn == 0:
            patches[2].options = ["--bond", 2]
            for path in study.glob(f"{begun[2].status.serial}*"):
                path.unlink()
        held = [list(results(patch)) for patch in patches]
        assert all(found.erased for found in on_each(take_off))
        truth |= {rate: (one, began, time.time()) for rate, one in zip(hearts, held, strict=True)}

    named = {}
    for log in study.glob("*.jsonl"):
        subject, windows = first_line(log)["subject"], logged(log, "window")
        windows = [window for window in windows if window["status"] != "no_result"]
        assert {window["validation"] for window in windows} <= {"equal", "summary"}
        assert len(rates(windows)) <= 1 and subject not in named
        if subject:
            named[subject] = windows
        else:
            # A patch that was on the body for a window before its wear was named.
            assert len(windows) < 10
    for number, (rate_bpm, (held, began, ended)) in enumerate(truth.items()):
        windows = named.pop(f"S-{rate_bpm}")
        held = [result for result in held if not 10**9 < result[0] < began + 9]
        assert rates(windows) == {rate_bpm} and len(held) > 80
        at = next(n for n in range(len(held)) if same(windows, held[n:]))
        assert at < 10 and len(windows) - len(held[at:]) < 10
        dated = [(w, end_s) for w, (end_s, *_) in zip(windows, held[at:], strict=False) if w["utc"]]
        zero_s = utc_s(windows[0]) - windows[0]["start_s"]
        for window, end_s in dated:
            assert began < utc_s(window) < ended and not window["time_estimated"]
            assert window["start_s"] == pytest.approx(utc_s(window) - zero_s, abs=1)
            assert end_s < 10**9 or utc_s(window) + 10 == pytest.approx(end_s, abs=0.05)
        assert all(window["time_estimated"] for window in windows if not window["utc"])
        assert (len(dated) < len(held) / 2) == (number % 3 == 0)
    assert not named


def same(windows, held):
    """Whether the windows begin with these results, in order."""
    found = [(window["status"], window["angle_deg"]) for window in windows[: len(held)]]
    return found == [(status, angle) for _, status, angle in held]


def utc_s(window):
    return datetime.fromisoformat(window["utc"]).timestamp()
