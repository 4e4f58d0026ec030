"""A host that stands still for longer than every timeout does not blame the device."""

import asyncio
import time
from itertools import count

import pytest

from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.files.log_entries import WindowReport
from qrstkit.ecg.reading import example_recording
from qrstkit.firmware_bridge.links.clock import Clock
from qrstkit.firmware_bridge.streaming.qrstkit_firmware import PatchStream
from qrstkit.firmware_bridge.updates import Notice
from qrstkit.firmware_bridge.validator import Validator


@pytest.fixture
def pause(monkeypatch):
    """Called, it lets an hour pass at once, for the event loop too."""
    real, paused_s = time.monotonic, 0

    def an_hour():
        nonlocal paused_s
        paused_s += 3600

    monkeypatch.setattr(time, "monotonic", lambda: real() + paused_s)
    return an_hour


@pytest.fixture
def paused_device(device, pause):
    """The host is paused in the first of its reads and writes, and in every third from then on."""

    def interrupted(call):
        calls = count()

        async def after_a_pause(*arguments):
            if next(calls) % 3 == 0:
                pause()
                await asyncio.sleep(0.001)
            return await call(*arguments)

        return after_a_pause

    def prepare(relay):
        relay.read, relay.write = interrupted(relay.read), interrupted(relay.write)

    return lambda: device(prepare=prepare, timeout_s=120)


def test_a_timeout_outlasts_a_pause_and_still_ends(pause):
    pauses = []

    async def main():
        async with Clock().timeout(60):
            for n in range(1000):
                pause()
                pauses.append(n)
                await asyncio.sleep(0.001)

    with pytest.raises(TimeoutError):
        asyncio.run(main())
    assert 100 < len(pauses) < 250


@pytest.mark.parametrize("injected", [False, True])
def test_validation_goes_on_after_a_pause(paused_device, bundle, injected):
    records = [("a", digitise(example_recording(), bundle.leads))] * 2 if injected else None

    async def main():
        async with paused_device() as session:
            return await Validator(session, bundle).run(records, windows=2)

    found = asyncio.run(main())
    assert (found.failure, found.checked) == (None, 2)


def test_a_stream_goes_on_after_a_pause(paused_device, bundle):
    async def main():
        async with paused_device() as session:
            await session.start()
            return [update async for update in PatchStream(session, bundle).updates(40)]

    updates = asyncio.run(main())
    assert [u.validation for u in updates if isinstance(u, WindowReport)] == ["equal"] * 4
    assert not [u for u in updates if isinstance(u, Notice) and "silent" in str(u)]
