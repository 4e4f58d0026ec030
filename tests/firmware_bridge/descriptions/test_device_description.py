import binascii
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrstkit.ecg.errors import FileError
from qrstkit.firmware_bridge.descriptions.description import load_description
from qrstkit.firmware_bridge.descriptions.frames import FrameFinder

OWN = """\
version = 1
rate_hz = 500
leads = ["I", "-", "II"]

[commands]
start = ["'go' 0D 0x0a"]

[frame]
bytes = 17
header = "A5 5A"

[counter]
offset = 2
type = "u8"

[samples]
offset = 3
type = "u16le"
per_frame = 2
count = "0.7326uV"
max = 4095

[checksum]
type = "crc16-ccitt"
offset = 15
start = 2
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text, encoding="utf-8"):
        (tmp_path / "own.toml").write_bytes(text.encode(encoding))
        return load_description(tmp_path / "own.toml")

    return loaded


def own_frame(counter, *values):
    body = struct.pack("<B6H", counter, *values)
    return b"\xa5\x5a" + body + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF))


def cyton_frame(counter):
    # Every channel is full of the bytes of the header and the footer.
    return bytes([0xA0, counter]) + b"\xa0\xc0\x01" * 8 + bytes(6) + b"\xc1"


def test_a_description_gives_the_commands_the_rails_and_the_values(load):
    own = load(OWN)
    assert (own.name, own.leads, own.profile.start) == ("own", ("I", "II"), (b"go\r\n",))
    assert (own.rails, own.zero_count, own.counter_step) == ((0, 4095), 2048, 0.5)
    counters, counts = own.layout.decode([own_frame(9, 1, 2, 3, 4, 5, 4095)])
    assert (counters.tolist(), counts.tolist()) == ([9], [[[1, 2, 3], [4, 5, 4095]]])
    by_lead = load(OWN.replace("max =", 'order = "by_lead"\nmax ='))
    assert by_lead.layout.decode([own_frame(9, *range(6))])[1].tolist() == [[[0, 2, 4], [1, 3, 5]]]


@pytest.mark.parametrize(
    ("kind", "stored", "value"),
    [
        ("i8", "80", -128),
        ("i16be", "ff fe", -2),
        ("i24be", "80 00 01", -8388607),
        ("i24le", "01 02 03", 0x030201),
        ("u32be", "ff 00 00 01", 0xFF000001),
        ("f32le", "00 00 c0 bf", -1.5),
    ],
)
def test_numbers_worked_by_hand(load, kind, stored, value):
    stored = bytes.fromhex(stored)
    own = load(
        f'version = 1\nrate_hz = 250\nleads = "II"\nframe = {{bytes = {len(stored) + 1}, '
        f'header = "AA"}}\nsamples = {{offset = 1, type = "{kind}", count = "uV"}}'
    )
    assert own.layout.decode([b"\xaa" + stored])[1].tolist() == [[[value]]]


def test_the_shipped_scales_are_their_makers_formulas():
    cyton, movesense = load_description("cyton"), load_description("movesense")
    assert cyton.mv_per_count == pytest.approx(4500 / 24 / (2**23 - 1), rel=1e-7)
    assert movesense.mv_per_count == pytest.approx(1000 / 20 / 2**17, rel=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    assert load(OWN.replace("uV", "µV").replace("\n", "\r\n"), encoding) == load(OWN)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2\nlater = 1", "line 1: version is newer than 1"),
        ("version = 1", "", "line 1: version is missing"),
        ("rate_hz", "rate", "line 2: rate is not a known key. Did you mean rate_hz?"),
        ("500", '"500"', "line 2: rate_hz must be a number"),
        ("500", "nan", "line 2: rate_hz is nan, and must be"),
        ('"-", "II"', '"-", "I"', "line 3: leads cannot be used"),
        ("'go'", "go", "line 6: commands.start has"),
        ('"A5 5A"', '"A5 5"', "line 10: frame.header has '5'"),
        ('"A5 5A"', "“A5 5A”", "line 10: frame.header is not valid TOML"),
        ("bytes = 17", "", "line 8: frame.bytes is missing"),
        ("bytes = 17", "bytes = true", "line 9: frame.bytes must be a whole number"),
        ('"u8"', '"u8"\nunit = "ticks"', "line 15: counter.unit is 'ticks'"),
        (
            "offset = 2",
            "offset = 1",
            "line 13: counter.offset makes this part overlap frame.header",
        ),
        ('"u16le"', '"u16"', "line 18: samples.type is 'u16'"),
        (
            "per_frame = 2",
            "per_frame = 3",
            "line 17: samples.offset makes this part end at byte 21",
        ),
        ('"0.7326uV"', '"counts"', "line 20: samples.count is no voltage"),
        ("4095", "70000", "line 21: samples.max is 70000"),
        ("[commands]", '[bluetooth]\nnotify = "2a3"\n[commands]', "line 6: bluetooth.notify is no"),
        (
            "[commands]",
            '[bluetooth]\nnotify = "2a37"\n[commands]',
            "line 5: bluetooth.write is miss",
        ),
    ],
)
def test_a_bad_description_names_its_key_and_line(load, old, new, cause):
    with pytest.raises(FileError) as raised:
        load(OWN.replace(old, new))
    assert f"own.toml: {cause}" in str(raised.value)


@given(st.integers(0, 32), st.integers(1, 70))
def test_frames_are_found_from_any_byte_on_however_they_are_cut(skipped, size):
    frames = [cyton_frame(n) for n in range(10)]
    sent = b"OpenBCI V3 $$$" + b"".join(frames)[skipped:]
    finder = FrameFinder(load_description("cyton").layout)
    found = [f for at in range(0, len(sent), size) for f in finder.feed(sent[at : at + size])]
    assert found + finder.flush() == frames[skipped > 0 :]


@pytest.mark.parametrize("lost", range(1, 32, 5))
def test_a_frame_that_lost_bytes_costs_no_other_and_is_never_read(lost):
    frames = [cyton_frame(n) for n in range(8)]
    finder = FrameFinder(load_description("cyton").layout)
    found = finder.feed(b"".join([*frames[:3], frames[3][:-lost], *frames[4:]])) + finder.flush()
    assert (found, finder.damaged) == (frames[:3] + frames[4:], 1)


def test_a_checksum_refuses_any_flipped_bit(load):
    frames, layout = [own_frame(n, *range(6)) for n in range(4)], load(OWN).layout
    for bit in range(17 * 8):
        flipped = np.unpackbits(np.frombuffer(frames[1], np.uint8))
        flipped[bit] ^= 1
        finder = FrameFinder(layout)
        sent = frames[0] + np.packbits(flipped).tobytes() + frames[2] + frames[3]
        assert finder.feed(sent) == [frames[0], *frames[2:]]
