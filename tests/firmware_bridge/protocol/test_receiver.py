"""What the host makes of a real device's bytes, once they have been tampered with."""

import os
import random
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from qrstkit.firmware_bridge.patch.checking import WindowChecker
from qrstkit.firmware_bridge.patch.windows import WindowAssembler, input_crc
from qrstkit.firmware_bridge.protocol.frames import Frame, FrameReader
from qrstkit.firmware_bridge.protocol.messages import Result, WindowStart, parse
from qrstkit.firmware_bridge.protocol.receiver import Receiver

ROUNDS = int(os.environ.get("QRSTKIT_FUZZ_ROUNDS", "1"))


@pytest.fixture(scope="module")
def capture(firmware):
    """The frames of 4 windows from boot."""
    command = [firmware, "--full-speed", "--seconds", "40"]
    done = subprocess.run(command, input=b"", capture_output=True, check=True, timeout=60)
    return FrameReader().feed(done.stdout)


def assemble(frames):
    receiver, assembler = Receiver(), WindowAssembler()
    messages = receiver.feed(b"".join(frame.encode() for frame in frames))
    return [window for message in messages for window in assembler.feed(message)], receiver.counts


def outcomes(windows, bundle):
    checker = WindowChecker(bundle)
    checks = [checker.check(window, "stream") for window in windows]
    return [c.unchecked or (c.mismatch.stage if c.mismatch else "equal") for c in checks]


def position(frames, kind, window):
    messages = enumerate(map(parse, frames))
    return next(at for at, m in messages if isinstance(m, kind) and m.window == window)


def test_unknown_types_and_trailing_fields_are_ignored(capture, bundle):
    grown = []
    for frame in capture:
        grown.append(Frame(frame.type, len(grown), frame.payload + b"\x01sex, age\x00"))
        grown.append(Frame(0x40, len(grown), b"an event"))
    windows, counts = assemble(grown)
    assert outcomes(windows, bundle) == ["equal"] * 4
    assert (counts.lost_frames, counts.damaged_frames) == (0, 0)


def test_a_status_from_a_later_version_has_a_name(capture):
    result = parse(capture[position(capture, Result, 0)])
    assert replace(result, status_code=200).status == "code_200"


@pytest.mark.parametrize(("kind", "offset"), [(WindowStart, 0), (WindowStart, 50), (Result, 0)])
def test_one_lost_frame_costs_its_own_window_alone(capture, bundle, kind, offset):
    at = position(capture, kind, 1) + offset
    windows, counts = assemble(capture[:at] + capture[at + 1 :])
    assert outcomes(windows, bundle) == ["equal", "loss", "equal", "equal"]
    assert counts.lost_frames == 1


def test_windows_that_were_lost_whole_are_counted(capture, bundle):
    first, last = position(capture, WindowStart, 1), position(capture, WindowStart, 3)
    windows, counts = assemble(capture[:first] + capture[last:])
    assert outcomes(windows, bundle) == ["equal", "loss", "loss", "equal"]
    assert counts.lost_frames == last - first


def test_joining_leaves_out_the_window_that_is_under_way(capture, bundle):
    windows, counts = assemble(capture[200:])
    assert [window.index for window in windows] == [2, 3]
    assert outcomes(windows, bundle) == ["equal", "equal"]
    assert counts.lost_frames == 0


def test_a_stretch_that_comes_again_is_dropped(capture, bundle):
    windows, counts = assemble(capture[:200] + capture[120:])
    assert outcomes(windows, bundle) == ["equal"] * 4
    assert (counts.repeated_frames, counts.resets, counts.lost_frames) == (80, 0, 0)


def test_a_second_boot_is_no_repeat_though_its_bytes_are_the_same(capture, bundle):
    windows, counts = assemble(capture[:200] + capture)
    assert outcomes(windows, bundle) == ["equal", "reset", *["equal"] * 4]
    assert (counts.repeated_frames, counts.resets, counts.lost_frames) == (0, 1, 0)


def test_two_boots_that_line_up_are_not_taken_for_one_window(firmware, capture, bundle, tmp_path):
    (tmp_path / "counts").write_bytes(bytes(12))
    command = [firmware, "--full-speed", "--seconds", "20", "--loop", "--counts", "counts"]
    done = subprocess.run(command, cwd=tmp_path, input=b"", capture_output=True, timeout=60)
    windows, counts = assemble(capture[:60] + FrameReader().feed(done.stdout)[60:])
    assert (counts.lost_frames, counts.resets) == (0, 0)
    assert outcomes(windows, bundle) == ["checksum", "equal"]


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_fuzzed_payloads_in_sound_frames_raise_nothing(capture, bundle, seed):
    generator, seen = random.Random(seed), set()
    for _ in range(12):
        frames = list(capture)
        rare = [at for at, frame in enumerate(frames) if frame.type != 4]
        for at in generator.sample(rare, 12) + generator.sample(range(len(frames)), 2):
            payload = bytearray(frames[at].payload)
            payload[generator.randrange(min(len(payload), 60))] = generator.randrange(256)
            kind = generator.choice([frames[at].type, generator.randrange(8)])
            length = generator.choice([len(payload), generator.randrange(len(payload))])
            frames[at] = Frame(kind, frames[at].sequence, bytes(payload[: max(length, 1)]))
        seen.update(outcomes(assemble(frames)[0], bundle))
    assert {"equal", "loss"} <= seen


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_fuzzed_carries_that_the_device_vouches_for_are_mismatches(capture, bundle, seed):
    window, generator = assemble(capture)[0][1], np.random.default_rng(seed)
    for length in [0, 5, *[len(window.start.carry)] * 40]:
        carry = generator.integers(-(2**31), 2**31, length) >> generator.integers(0, 32, length)
        start = replace(window.start, carry=carry.astype(np.int32))
        result = replace(window.result, input_crc=input_crc(start.carry, window.counts))
        found = outcomes([replace(window, start=start, result=result)], bundle)
        assert found in (["carry"], ["filtered"])
