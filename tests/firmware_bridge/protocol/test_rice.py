"""Compressed samples: the real firmware's encoder against the host's decoder."""

import subprocess

import numpy as np
import pytest

from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.pipeline.constants import FULL_SCALE, NO_SAMPLE
from qrstkit.ecg.reading import read_recording
from qrstkit.firmware_bridge.protocol.frames import Frame, FrameReader
from qrstkit.firmware_bridge.protocol.messages import Samples
from qrstkit.firmware_bridge.protocol.receiver import Receiver
from qrstkit.firmware_bridge.protocol.rice import decompress
from qrstkit.firmware_bridge.protocol.store_messages import Follow, Mode
from support.patches import counts_file


@pytest.fixture
def compressed(firmware, tmp_path):
    """What the firmware sends of these counts to a host that has asked for compression."""

    def sent(counts):
        command = Frame(Follow.TYPE, 1, Follow(Mode.COMPACT, 1).payload())
        (tmp_path / "command").write_bytes(command.encode())
        options = (*counts_file(tmp_path, counts), "--full-speed", "--seconds", 10**6)
        with (tmp_path / "command").open("rb") as commands:
            return subprocess.check_output([firmware, *map(str, options)], stdin=commands)

    return sent


def blocks(data):
    return [message for message in Receiver().feed(data) if isinstance(message, Samples)]


def test_a_block_worked_by_hand():
    # 1000 as it is. Then 1300: error 300, code 600 = 2 × 256 + 88. The level is now 1368, so again
    # 8 low bits. Then 1449: predicted 1450, error -1, code 1.
    bits = f"{1000:024b}" + "110" + f"{88:08b}" + "0" + f"{1:08b}" + "0000"
    data = int(bits, 2).to_bytes(6, "big")
    assert decompress(data, 3, 1).ravel().tolist() == [1000, 1300, 1449]
    assert decompress(data[:-1], 3, 1) is None


def test_the_wildest_counts_come_back_exactly(compressed):
    rng = np.random.default_rng(0)
    counts = np.concatenate(
        [
            rng.choice([NO_SAMPLE, -FULL_SCALE, FULL_SCALE, 0], (1000, 3)),
            *(rng.integers(-(2**bits), 2**bits, (200, 3)) for bits in range(24)),
            np.full((500, 3), NO_SAMPLE),
            np.where(rng.random((1000, 3)) < 0.1, FULL_SCALE, -5),
        ]
    )
    data = compressed(counts)
    assert 4 not in {frame.type for frame in FrameReader().feed(data)}
    assert np.array_equal(np.concatenate([block.counts for block in blocks(data)]), counts)


def test_noise_in_place_of_a_block_is_decoded_or_refused():
    rng = np.random.default_rng(1)
    for _ in range(300):
        data = (rng.integers(0, 256, 60) | rng.choice([0, 0xFE])).astype(np.uint8).tobytes()
        counts = decompress(data, int(rng.integers(1, 20)), int(rng.integers(1, 4)))
        assert counts is None or (counts.min() >= NO_SAMPLE and counts.max() <= FULL_SCALE)


def test_three_leads_of_ptbdb_take_under_1400_bytes_a_second(compressed, dataset, bundle):
    for path in sorted(dataset("ptbdb").glob("*/*.hea"))[::6]:
        counts = digitise(read_recording(path), bundle.leads)[:7500]
        data = compressed(counts)
        assert np.array_equal(np.concatenate([block.counts for block in blocks(data)]), counts)
        assert len(data) / 30 < 1400


def test_a_lost_frame_costs_only_its_own_samples(compressed):
    counts = np.random.default_rng(2).integers(-300, 300, (500, 3)).cumsum(axis=0)
    frames = FrameReader().feed(compressed(counts))
    frames.remove([frame for frame in frames if frame.type == 7][2])
    found = blocks(b"".join(frame.encode() for frame in frames))
    assert [block.first_sample for block in found] == [0, 100, 300, 400]
    assert all(np.array_equal(b.counts, counts[b.first_sample :][:100]) for b in found)
