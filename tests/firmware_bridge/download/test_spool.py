"""The .download file, with any one bit flipped."""

import json
import random

import pytest

from qrstkit import FileError
from qrstkit.firmware_bridge.download.spool import Spool
from qrstkit.firmware_bridge.protocol.frames import Frame
from qrstkit.firmware_bridge.protocol.store_messages import Boot, Records

RANGES = [Records(False, 5 * n, 5 * n + 5, random.Random(n).randbytes(9) + b"\0") for n in range(3)]


def version_1(path):
    opening = {"format": "qrstkit download", "version": 1, "first": 0, "model_hash": "ab"}
    frames = [Frame(0xF0, 0, (7).to_bytes(4, "little") + (10**12).to_bytes(8, "little"))]
    frames += (Frame(0x0B, 0, records.payload()) for records in RANGES)
    path.write_bytes(json.dumps(opening).encode() + b"\n" + b"".join(f.encode() for f in frames))


def version_2(path):
    with Spool(path).appending() as writer:
        writer.add_boot(Boot(7, 10**12))
        for records in RANGES:
            writer.add_records(records)
        writer.add_note(names=[(5, 1)])


@pytest.mark.parametrize(("write", "names"), [(version_1, {}), (version_2, {5: 1})])
def test_a_flipped_bit_in_any_byte_costs_nothing(tmp_path, write, names):
    write(path := tmp_path / "a.download")
    data = path.read_bytes()
    for at, byte in enumerate(data):
        # The flip that makes a zero cuts a frame in two.
        flip = byte if byte.bit_count() == 1 else 1 << at % 8
        path.write_bytes(data[:at] + bytes([byte ^ flip]) + data[at + 1 :])
        spool = Spool.read(path)
        assert (spool.ranges, spool.boots, spool.names) == (RANGES, {7: 10**12}, names), at


def test_what_is_added_after_a_torn_frame_is_read_and_the_hole_is_known(tmp_path):
    version_1(path := tmp_path / "a.download")
    path.write_bytes(path.read_bytes()[:-9])
    with Spool.read(path).appending() as writer:
        writer.add_records(Records(False, 15, 20))
    assert Spool.read(path).holes(2, 30) == [(10, 15), (20, 30)]


def test_a_later_version_is_named(tmp_path):
    with Spool(path := tmp_path / "a.download").appending() as writer:
        writer.add_note(version=3)
    with pytest.raises(FileError, match="newer qrstkit"):
        Spool.read(path)
