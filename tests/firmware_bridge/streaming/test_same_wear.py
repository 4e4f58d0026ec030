"""A stream stays with one wear of one patch, keeps its time, and leaves the patch as it was."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace

import pytest

from qrstkit import DeviceSettings, SampleBlock, connect, load_model, open_stream
from qrstkit.device_sim.files.log_entries import DeviceReset, Marker
from qrstkit.firmware_bridge.errors import OtherWearError
from qrstkit.firmware_bridge.protocol.wear_messages import EndWear, Sleep
from qrstkit.firmware_bridge.streaming import base
from qrstkit.firmware_bridge.streaming.qrstkit_firmware import PatchStream
from qrstkit.firmware_bridge.virtual_patch.faults import Faults
from qrstkit.firmware_bridge.wear.status import wear_status
from support.commands import qrstkit
from support.patches import host_firmware, logged, virtual_patch
from support.wearing import MODEL, Patch, first_line, plugged

PATIENT = {"timeout_s": 120, "reconnect_s": 120}


@pytest.fixture
def patch(tmp_path):
    return Patch(tmp_path)


async def blocks(updates, seconds):
    """The next so many seconds of samples."""
    found = []
    while sum(len(block.counts) for block in found) < 250 * seconds:
        if isinstance(update := await anext(updates), SampleBlock):
            found.append(update)
    return found


@pytest.mark.parametrize("has_serial", [True, False])
def test_another_patch_is_not_followed_and_not_stopped(patch, tmp_path, has_serial):
    other = Patch(tmp_path, "other")
    other.wear(61)

    async def main(port):
        async with connect(port.source, **PATIENT) as session:
            if not has_serial:
                # As firmware from before the wears, which only its records tell from another.
                session.hello, session._first_hello = replace(session.hello, serial=None), None
                session._admit = session._arrived.append
            updates = PatchStream(session, None).updates()
            await blocks(updates, 1)
            port.plug(other.command())
            with pytest.raises(OtherWearError, match="another patch"):
                await blocks(updates, 30)
            with suppress(OtherWearError):
                await session.stop() if has_serial else None
        return await wear_status(port.source, timeout_s=120)

    with plugged(patch.command()) as port:
        assert asyncio.run(main(port)).state == "recording"


def test_an_outage_across_a_restart_is_a_gap_of_its_true_length(patch, monkeypatch):
    real_time = time.time

    async def main(port):
        async with open_stream(port.source, **PATIENT) as stream:
            updates, began = stream.updates(), time.time()
            before = await blocks(updates, 1)
            port.unplug()
            monkeypatch.setattr(time, "time", lambda: real_time() + 47)
            port.plug(patch.command("--no-rtc"))
            while not isinstance(reset := await anext(updates), DeviceReset) or reset.time_s < 1:
                pass
            after = await blocks(updates, 1)
            return before[-1].end_sample, reset, after[0].first_sample, time.time() - began

    with plugged(patch.command("--no-rtc")) as port:
        end, reset, first, passed_s = asyncio.run(main(port))
    assert 47 + end / 250 - 1 < first / 250 < passed_s + 10
    assert (reset.time_s, reset.time_estimated) == (pytest.approx(first / 250, abs=0.5), False)


def test_an_unnamed_wear_ends_at_a_break_that_nothing_can_tell(patch):
    async def main(port):
        async with open_stream(port.source, **PATIENT) as stream:
            updates = stream.updates()
            await blocks(updates, 1)
            port.unplug()
            patch.wear(21, "--no-rtc")
            port.plug(patch.command("--no-rtc"))
            with pytest.raises(OtherWearError, match="nothing can tell"):
                await blocks(updates, 15)

    with plugged(patch.command("--no-rtc")) as port:
        asyncio.run(main(port))


def test_a_marker_that_is_set_during_a_catch_up_belongs_to_the_present(patch, monkeypatch):
    real_time = base.host_time_s

    async def main(source):
        async with open_stream(source, **PATIENT) as stream:
            updates = stream.updates()
            await blocks(updates, 1)
            # The host's clock keeps up with the outage that the board has run through.
            monkeypatch.setattr(base, "host_time_s", lambda: real_time() + 600 * stream.disconnects)
            await blocks(updates, 100)
            stream.mark("pain")
            while not isinstance(marker := await anext(updates), Marker):
                pass
            return marker

    faults = Faults(disconnect_every_s=20, outage_s=600)
    with virtual_patch(*patch.command(), faults=faults) as source:
        assert asyncio.run(main(source)).time_s >= 600


@pytest.mark.parametrize("commands", [[], ["stop"], [EndWear(), Sleep()]])
def test_a_patch_is_left_as_it_was_found_whatever_ends_the_stream(patch, commands):
    async def state(source):
        async with connect(source, **PATIENT) as session:
            return session.wear_status.state, session.status.settings, session.status.quiet

    async def main(source):
        async with connect(source, **PATIENT) as session:
            for command in commands:
                await (session.stop() if command == "stop" else session.command(command))
        before = await state(source)
        with suppress(ZeroDivisionError):
            settings = DeviceSettings("male", wiring_checked=True)
            async with open_stream(source, settings=settings, quiet=True, **PATIENT):
                raise ZeroDivisionError
        assert await state(source) == before

    with plugged(patch.command()) as port:
        asyncio.run(main(port.source))


def test_stop_stops_it_and_the_summary_says_so(patch):
    assert "not recording" not in patch.run("stream", "--seconds", 1).out
    assert "not recording: it is stopped" in patch.run("stream", "--seconds", 1, "--stop").out


def test_a_loose_electrode_is_named_with_events_only(patch, tmp_path):
    loose = ("--electrodes-off-every", 30, "--electrodes-off-for", 10, "--electrodes-off-leads", 4)
    options = ("--events-only", "--seconds", 55, "--record", tmp_path / "a")
    assert "Loose: V2" in patch.run("stream", *options, board=loose).err
    assert [entry["off"] for entry in logged(tmp_path / "a", "electrodes")] == [["V2"], []]


def test_a_front_end_that_never_answers_is_a_fault_and_no_signal(patch, tmp_path):
    with plugged(patch.command("--front-end-dead-for", 10**5)) as port:
        done = qrstkit(
            "stream", port.source, "--seconds", 0.1, "--timeout", 3, "--record", tmp_path / "a"
        )
    assert done.status == 2 and not (tmp_path / "a.dat").exists()


def test_the_test_signal_is_named_wherever_it_is_shown(tmp_path):
    with virtual_patch(host_firmware(load_model(MODEL))) as source:
        done = qrstkit(
            "stream", source, "--seconds", 10, "--record", tmp_path / "a", "--timeout", 120
        )
    assert "test signal" in done.out and first_line(tmp_path / "a")["test_signal"]
    assert "test signal" in (tmp_path / "a.hea").read_text()
    assert "test signal" in qrstkit("replay", tmp_path / "a.hea").err
