"""What a device is told stays true: across a reset, and for a host that comes later."""

import asyncio
import subprocess
from collections import Counter
from dataclasses import replace

import pytest

from qrstkit.device_sim.settings import DeviceSettings
from qrstkit.firmware_bridge.errors import LinkError
from qrstkit.firmware_bridge.protocol.frames import Frame, FrameReader
from qrstkit.firmware_bridge.protocol.messages import Quiet, Result, Status
from qrstkit.firmware_bridge.protocol.receiver import Reset
from qrstkit.firmware_bridge.validator import Validator


async def until(session, condition):
    return await anext(message async for message in session.messages() if condition(message))


def test_a_quiet_device_sends_only_a_sign_of_life_every_five_seconds(firmware, tmp_path):
    (tmp_path / "command").write_bytes(Frame(Quiet.TYPE, 1, b"\1").encode())
    with (tmp_path / "command").open("rb") as command:
        sent = subprocess.check_output(
            [firmware, "--full-speed", "--seconds", "101"], stdin=command
        )
    # The boot's hello, start and status, the answer, and twenty of a hello with a status.
    assert Counter(frame.type for frame in FrameReader().feed(sent)) == {1: 21, 2: 22, 3: 1}


def test_settings_and_quiet_are_sent_again_after_a_reset(device):
    wearer = DeviceSettings("male", 58, 90, wiring_checked=True)

    async def main():
        async with device(timeout_s=120) as session, asyncio.timeout(120):
            await session.configure(wearer)
            await session.set_quiet(True)
            session.transport.reset_wanted = True
            await until(session, lambda m: isinstance(m, Reset))
            forgotten = await until(session, lambda m: isinstance(m, Status))
            await until(session, lambda m: isinstance(m, Status) and m.quiet)
            await session.set_quiet(False)
            await until(session, lambda m: isinstance(m, Status) and not m.quiet)
            return forgotten, await until(
                session, lambda m: getattr(m, "vectors", None) and m.settings == wearer
            )

    forgotten, result = asyncio.run(main())
    assert (forgotten.quiet, forgotten.settings) == (False, DeviceSettings())
    assert isinstance(result, Result)


def test_a_quiet_device_is_validated_and_left_quiet(device, bundle):
    async def main():
        async with device(timeout_s=120) as session:
            await session.set_quiet(True)
            # Windows go by in silence, and they are not lost ones.
            await asyncio.sleep(0.3)
            return await Validator(session, bundle).run(windows=3), session.status.quiet

    found, quiet = asyncio.run(main())
    assert (found.passed, found.checked, quiet) == (True, 3, True)


def test_firmware_without_these_features_says_so(device):
    async def main():
        async with device(timeout_s=120) as session:
            session.hello = replace(session.hello, features=0)
            with pytest.raises(LinkError, match="cannot be quiet"):
                await session.set_quiet(True)
            with pytest.raises(LinkError, match="cannot take --sex"):
                await session.configure(DeviceSettings("male"))

    asyncio.run(main())


def test_a_detector_that_is_wrong_is_caught_before_it_marks_anything(device, build, bundle):
    wrong = build("streamer.c", "qrst_change_push(&s->detector, result, &event)", "false")

    async def main():
        async with device(program=wrong, timeout_s=120) as session:
            return await Validator(session, bundle).run(windows=1)

    assert asyncio.run(main()).checks[0].mismatch.stage == "change"
