"""The validator against the real firmware, on good links and bad."""

import asyncio
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from qrstkit.device_sim.bundle_file import load_model
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.pipeline.constants import NO_SAMPLE
from qrstkit.device_sim.settings import DeviceSettings
from qrstkit.device_sim.simulator import Simulator
from qrstkit.ecg.errors import QrstkitError
from qrstkit.ecg.reading import example_recording, read_recording
from qrstkit.firmware_bridge.errors import LinkError
from qrstkit.firmware_bridge.protocol.frames import FrameReader
from qrstkit.firmware_bridge.protocol.messages import Result, Source, WindowStart, parse
from qrstkit.firmware_bridge.protocol.receiver import LinkCounts
from qrstkit.firmware_bridge.validator import Validator
from qrstkit.firmware_bridge.validator.injection import inject


@pytest.fixture(scope="module")
def ecg(bundle):
    return digitise(example_recording(), bundle.leads)


@pytest.fixture
def validate(device, bundle):
    def run(*options, records=None, windows=None, seconds=None, model=bundle, **settings):
        async def main():
            async with device(*options, **settings) as session:
                validator = Validator(session, model)
                return await validator.run(records, windows=windows, seconds=seconds)

        return asyncio.run(main())

    return run


def message_in(wire):
    return parse(FrameReader().feed(wire)[0])


def outcomes(found):
    return [c.unchecked or (c.mismatch.stage if c.mismatch else "equal") for c in found.checks]


def resets_at(condition, times=1, unheard_frames=0):
    """Reset the board at the frame that meets `condition`, and lose the first of its next boot."""

    def prepare(relay):
        relay.boot_text = b"\xff\x00Bootloader 1.2\r\nStarting...\r\n"
        left, deaf = times, 0

        def edit(wire):
            nonlocal left, deaf
            if left and not relay.reset_wanted and condition(message_in(wire)):
                left, deaf, relay.reset_wanted = left - 1, unheard_frames, True
            if relay.reset_wanted:
                return b""
            deaf -= 1
            return wire if deaf < 0 else b""

        relay.up.edit = edit

    return prepare


def test_a_bare_board_is_checked_on_its_own_stream(validate):
    found = validate()
    assert (found.passed, outcomes(found)) == (True, ["equal"] * 3)
    assert found.link == LinkCounts(received_frames=found.link.received_frames)


def test_injected_records_each_start_cold_and_lose_only_their_last_part(validate, bundle, ecg):
    long = np.tile(ecg, (4, 1))[:-7]
    long[3000:3100, 1], long[6000, 0] = NO_SAMPLE, -(2**30)
    found = validate(records=[("long", long), ("short", ecg[:100]), ("one", ecg)])
    assert [(c.record, c.window, c.result.status) for c in found.checks] == [
        ("long", 0, "ok"),
        ("long", 1, "lead_off"),
        ("long", 2, "saturation"),
        ("one", 0, "ok"),
    ]
    assert (found.passed, found.checked) == (True, 4)
    assert found.checks[3].result.angle_deg == Simulator(bundle).push(ecg)[0].angle_deg


def test_real_records_have_no_mismatch(validate, bundle, dataset):
    recordings = map(read_recording, sorted(islice(dataset("ptbxl").rglob("*.hea"), 20)))
    found = validate(records=((r.name, digitise(r, bundle.leads)) for r in recordings))
    assert (found.passed, found.checked) == (True, 20)


def test_a_front_end_is_checked_with_every_counter_crossing_its_wrap(validate, ecg, tmp_path):
    ecg.astype("<i4").tofile(tmp_path / "counts")
    found = validate("--counts", tmp_path / "counts", "--loop", "--counter-start", 2**32 - 2)
    assert [check.window for check in found.checks] == [2**32 - 2, 2**32 - 1, 0]
    assert (found.checked, found.mismatches) == (3, 0)
    assert found.link == LinkCounts(received_frames=found.link.received_frames)


def test_an_overrun_is_counted_and_is_no_mismatch(validate):
    found = validate("--stall-at", 14, "--counter-start", 2**32 - 100, windows=4)
    assert outcomes(found) == ["equal", "overrun", "equal", "equal"]
    # 250 came at once, of which the queue held 128 and at most one batch of them was incomplete.
    assert 250 - 128 <= found.link.overrun_samples <= 250 - 128 + 40
    assert (found.passed, found.link.lost_frames) == (True, 0)


def test_the_link_may_cut_frames_into_pieces_of_20_bytes(validate, ecg):
    found = validate(records=[("a", ecg)], prepare=lambda r: setattr(r, "piece_bytes", 20))
    assert (found.passed, found.checked) == (True, 1)


@pytest.mark.parametrize(
    ("injected", "up", "down"),
    [(False, 0.005, 0.3), (True, 0.1, 0), (True, 0, 0.1), (True, 0.15, 0.15)],
)
@pytest.mark.parametrize("seed", [0, 10])
def test_a_bad_link_gives_no_mismatch_and_every_loss_is_counted(
    device, bundle, ecg, injected, up, down, seed
):
    async def main():
        async with device("--counter-start", 2**32 - 50, seed=seed) as session:
            relay = session.transport
            await session.stop()
            relay.up.fault_rate, relay.down.fault_rate = up, down
            records = [("long", np.tile(ecg, (3, 1))), *[("one", ecg)] * 3] if injected else None
            found = await Validator(session, bundle).run(records, windows=6 if injected else 20)
            # A loss shows once a later frame is through.
            relay.up.fault_rate = relay.down.fault_rate = 0
            await session.start(Source.INJECTED)
            return found, relay

    found, relay = asyncio.run(main())
    assert (found.passed, found.windows) == (True, 6 if injected else 20)
    assert set(outcomes(found)) <= {"equal", "loss"}
    assert found.link.lost_from_device == relay.up.lost()
    assert found.link.lost_to_device == relay.down.lost()
    assert found.link.lost_frames > 0
    assert found.link.resets == 0
    if not up:
        assert found.checked == found.windows


def test_a_run_in_which_every_result_is_lost_does_not_pass(validate, ecg):
    def prepare(relay):
        relay.up.edit = lambda wire: b"" if isinstance(message_in(wire), Result) else wire

    for records in (None, [("a", np.tile(ecg, (3, 1)))]):
        found = validate(records=records, prepare=prepare)
        assert outcomes(found) == ["loss"] * 3
        assert "no window was checked" in found.failure


@pytest.mark.parametrize("unheard_frames", [0, 1])
def test_a_stream_is_picked_up_after_a_reset_and_its_boot_text(validate, unheard_frames):
    prepare = resets_at(lambda m: getattr(m, "first_sample", 0) == 3000, 1, unheard_frames)
    found = validate(prepare=prepare, windows=5)
    assert found.passed
    assert outcomes(found)[-2:] == ["equal", "equal"]
    if not unheard_frames:
        assert outcomes(found) == ["equal", "reset", "equal", "equal", "equal"]
        assert found.link.resets == 1


@pytest.mark.parametrize("unheard_frames", [0, 5])
def test_injection_goes_on_after_a_reset(validate, ecg, unheard_frames):
    def in_second_window(message):
        return getattr(message, "source", 0) == Source.INJECTED and message.next_sample > 3000

    prepare = resets_at(in_second_window, 1, unheard_frames)
    found = validate(records=[("a", np.tile(ecg, (4, 1)))], prepare=prepare)
    assert outcomes(found) == ["equal", "reset", "equal", "equal"]
    assert [check.window for check in found.checks] == [0, 1, 2, 3]


def test_a_board_that_keeps_resetting_ends_the_run(validate, ecg):
    prepare = resets_at(lambda m: getattr(m, "source", 0) == 3 and m.next_sample % 2500 > 99, 99)
    found = validate(records=[("a", np.tile(ecg, (9, 1)))], prepare=prepare)
    assert outcomes(found) == ["reset"] * 3
    assert "reset in 3 windows in a row" in found.failure


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("filters.c", "= (int16_t)value;", "= (int16_t)(value | 1);", ["filtered"] * 2),
        ("qrstkit.c", "q->peaks.positions[i];", "q->peaks.positions[i] + (i == 4);", ["beats"] * 2),
        (
            "estimator.c",
            "uint32_t digest =",
            "input[9]++; uint32_t digest =",
            ["input_0"] * 2,
        ),
        (
            "messages.c",
            "put_int16s(writer, &result->angle_centideg, 1);",
            "frame_put(writer, 1 + result->angle_centideg, 2);",
            ["angle"] * 2,
        ),
        ("messages.c", "result->high_centideg", "result->angle_centideg", ["interval"] * 2),
        ("messages.c", "result->flags", "result->flags ^ 2", ["flags"] * 2),
        # Each window is right by its own carry, but the carry does not follow from the last.
        ("streamer.c", "if (origin != ORIGIN_CARRIED)", "if (true)", ["equal", "carry"]),
    ],
    ids=["filtered", "beats", "input", "angle", "interval", "flags", "carry"],
)
def test_wrong_firmware_is_caught_at_its_stage(validate, build, name, old, new, expected):
    found = validate(program=build(name, old, new), windows=2)
    assert outcomes(found) == expected
    assert f"stage {expected[1]} " in found.failure
    assert found.self_test_passed == (name in ("streamer.c", "messages.c"))
    if expected[0] == "beats":
        mismatch = found.checks[0].mismatch
        assert mismatch.index and mismatch.found == mismatch.expected + 1


def test_a_window_is_computed_with_the_settings_that_the_device_reports(validate, build):
    cold = "qrst_get_carry(s->pipeline, carry);"
    configured = f"{cold} qrst_configure(s->pipeline, &(qrst_settings_t){{2, 61, 1}});"
    found = validate(program=build("streamer.c", cold, configured), windows=1)
    result = found.checks[0].result
    assert (found.passed, result.settings, result.flags & 1) == (
        True,
        DeviceSettings("female", 61, 0.01),
        1,
    )


def test_another_model_is_named_and_not_compared(validate, bundle):
    found = validate(model=load_model("none", "I,II"))
    assert (found.passed, found.windows) == (False, 0)
    assert f"another model: it runs {bundle.hash[:12]} on I,II,V2" in found.failure


def test_a_device_is_left_as_it_was_found(device, bundle, ecg):
    async def main():
        async with device() as session:
            await Validator(session, bundle).run([("a", ecg)])
            assert session.status.source == Source.TEST_SIGNAL
            await session.stop()
            assert (await Validator(session, bundle).run(windows=1)).passed
            assert session.status.source == Source.NONE

    asyncio.run(main())


def test_a_link_that_closes_keeps_the_findings_and_does_not_pass(validate):
    found = validate("--seconds", 25)
    assert outcomes(found) == ["equal"] * 2
    assert "the link was closed" in found.failure


@pytest.mark.parametrize(
    ("direction", "lose", "injected", "cause"),
    [
        ("down", range(256), True, "no answer to a command"),
        ("down", [0x84], True, "has taken no samples"),
        ("up", [3, 4, 5], False, "has sent no samples"),
        ("up", range(256), False, "no valid frame"),
    ],
)
def test_a_link_that_goes_deaf_ends_the_run(device, bundle, ecg, direction, lose, injected, cause):
    async def main():
        async with device() as session:
            # At full speed, a stream would put seconds of samples ahead of the next answer.
            await (session.stop() if injected else session.start(Source.TEST_SIGNAL))
            session.timeout_s = 3
            line = getattr(session.transport, direction)
            line.edit = lambda wire: b"" if wire[2] in lose else wire
            records = [("a", ecg)] if injected else None
            return await Validator(session, bundle).run(records, windows=999)

    assert cause in asyncio.run(main()).failure


def test_a_newer_protocol_is_named(validate):
    def newer(wire):
        (frame,) = FrameReader().feed(wire)
        return replace(frame, payload=b"\x02").encode() if frame.type == 1 else wire

    with pytest.raises(LinkError, match="speaks protocol version 2"):
        validate(prepare=lambda relay: setattr(relay.up, "edit", newer))


def test_what_a_device_cannot_do_is_refused(device):
    async def main():
        async with device() as session:
            with pytest.raises(LinkError, match="cannot take samples from front_end"):
                await session.start(Source.FRONT_END)
            with pytest.raises(QrstkitError, match=r"shape \(samples, 3\)"):
                await anext(inject(session, np.zeros((2500, 2), int)))

    asyncio.run(main())


def test_a_started_stream_is_heard_from_its_first_window(device):
    async def main():
        async with device() as session:
            stream = await session.start(first_window=7, first_sample=2**32 + 5)
            return stream, await anext(session.messages())

    stream, first = asyncio.run(main())
    assert isinstance(first, WindowStart)
    assert (first.stream, first.window, first.first_sample) == (stream, 7, 5)
