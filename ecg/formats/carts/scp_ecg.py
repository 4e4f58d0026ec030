"""SCP-ECG (EN 1064, ISO 11073-91064), the binary format of many European carts.

A file is a list of numbered sections. Section 6 holds the rhythm strip, or what is left of it once
the reference beat of section 5 is subtracted at the places that section 4 lists.
"""

import binascii
import struct
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import FileError
from ...limits import MAX_SCP_BYTES, MAX_SCP_CODED_BYTES, check_limit
from ..channels import Contents
from ..declarations import Filters, clock_time
from ..traces import BAD_CHECKSUM, MEDIAN_ONLY, Trace, check_samples, contents_of_traces
from . import scp_huffman
from .lead_codes import LEAD_CODES

Signal = NDArray[np.float64]

# The file's CRC and size, then section 0, which starts as every section does.
_FILE_HEADER_BYTES = 6
# CRC, number, size with this header, version of the section and of the protocol, reserved.
_SECTION_HEADER = struct.Struct("<HHIBB6s")
_POINTER = struct.Struct("<HII")
_ACQUISITION, _HUFFMAN, _LEADS, _BEATS, _REFERENCE, _RHYTHM = range(1, 7)
_LONG_TERM = 12
# Rate, leads, samples a lead and bytes a sample; then the date and the filters.
_LONG_TERM_HEADER = struct.Struct("<IBIB60x")
_DATE_TAG, _TIME_TAG, _FILTER_TAGS, _END_TAG = 25, 26, (27, 28), 255
_REFERENCE_SUBTRACTED = 1
# Version 3 dropped bimodal compression, and has its flag name the Huffman table.
_VERSION_3 = 25
_REMEDY = "Export it again."


@dataclass(frozen=True)
class _Lead:
    name: str
    #: Its first sample in the strip, counted from 0, and its number of samples.
    start: int
    length: int


@dataclass(frozen=True)
class _Coded:
    """Section 5 or 6, with each lead's bytes. `order` is that of the differences."""

    count_nv: int
    step_us: int
    order: int
    bimodal: bool
    leads: list[bytes]
    tables: list[scp_huffman.Table]

    def nanovolts(self, lead: int, count: int) -> Signal:
        """Up to `count` samples of a lead."""
        data = self.leads[lead]
        if self.tables:
            values = scp_huffman.decode(data, self.tables, count)
        else:
            values = np.frombuffer(data, "<i2", min(len(data) // 2, count)).astype(np.int64)
        if self.order == 2 and len(values) > 1:
            # The first two values are samples.
            values[1] -= values[0]
            values[1:] = values[1:].cumsum()
        if self.order:
            # Writers compute in 16 bits, so a difference may have wrapped.
            values = values.cumsum().astype(np.int16).astype(np.int64)
        return values.astype(np.float64) * self.count_nv


@dataclass(frozen=True)
class _Beats:
    """Section 4. Samples count from 0, and each stop is exclusive."""

    reference_ms: int
    reference_fiducial: int
    #: Start, fiducial point and stop of each beat from which the reference was subtracted.
    subtracted: list[tuple[int, int, int]]
    #: Start and stop of each stretch that bimodal compression left at the full rate.
    protected: list[tuple[int, int]]


def locate(path: Path) -> Path | None:
    """`path` if it starts with section 0, whose first pointer is to itself."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(32)
    points_to_itself = start[8:10] == start[22:24] == b"\0\0" and start[28:32] == b"\7\0\0\0"
    return path if start[16:22] == b"SCPECG" or points_to_itself else None


def read(path: Path) -> Contents:
    """Read the rhythm strip, or else the reference beat."""
    check_limit(path, path.stat().st_size, MAX_SCP_BYTES, "bytes", "Export it as EDF or WFDB.")
    try:
        return _contents(path, path.read_bytes())
    except (ValueError, struct.error) as error:
        cause = error if isinstance(error, ValueError) else "a section is cut short"
        raise FileError(path, f"is a damaged SCP-ECG file ({cause}). {_REMEDY}") from None


def _contents(path: Path, data: bytes) -> Contents:
    sections, notes = _sections(data)
    if _LONG_TERM in sections and _RHYTHM not in sections:
        return _long_term(path, sections[_LONG_TERM], notes)
    if _LEADS not in sections or not sections.keys() & {_RHYTHM, _REFERENCE}:
        raise FileError(path, f"is an SCP-ECG file without a resting ECG's waveform. {_REMEDY}")
    leads, flags = _leads(sections[_LEADS])
    check_samples(path, len(leads) * max(lead.start + lead.length for lead in leads))
    tables = scp_huffman.read_tables(sections[_HUFFMAN]) if _HUFFMAN in sections else []
    version = data[_FILE_HEADER_BYTES + 9]

    def coded(number: int) -> _Coded:
        if number not in sections:
            raise ValueError(f"section {number} is missing")
        section = _coded(sections[number], leads, tables, version)
        if section.tables:
            size = sum(map(len, section.leads))
            check_limit(path, size, MAX_SCP_CODED_BYTES, "Huffman-coded bytes", _REMEDY)
        return section

    if _RHYTHM not in sections:
        rhythm, length = coded(_REFERENCE), _beats(sections.get(_BEATS, b"")).reference_ms
        step_us, leads = rhythm.step_us, [_Lead(lead.name, 0, 0) for lead in leads]
        signals = [rhythm.nanovolts(n, length * 1000 // step_us) for n in range(len(leads))]
        notes.append(MEDIAN_ONLY)
    elif (rhythm := coded(_RHYTHM)).bimodal or flags & _REFERENCE_SUBTRACTED:
        reference, beats = coded(_REFERENCE), _beats(sections.get(_BEATS, b""))
        step_us = reference.step_us
        signals = [_expanded(rhythm, n, lead, step_us, beats) for n, lead in enumerate(leads)]
        if flags & _REFERENCE_SUBTRACTED:
            _add_reference(path, signals, leads, reference, beats)
        if rhythm.step_us != step_us:
            notes.append("The cart compressed the strip with loss, at a lower rate between beats.")
    else:
        step_us = rhythm.step_us
        signals = [_decoded(rhythm, n, lead.length) for n, lead in enumerate(leads)]
    traces = [Trace(a.name, "nV", b, a.start) for a, b in zip(leads, signals, strict=True)]
    # The step of a rate such as 300 Hz is stored rounded.
    whole_hz = round(1e6 / step_us, -1)
    rate_hz = whole_hz if whole_hz and abs(1e6 / whole_hz - step_us) < 1 else 1e6 / step_us
    filters, start = _acquisition(sections.get(_ACQUISITION, b""))
    return contents_of_traces(path, traces, rate_hz, filters, notes, start)


def _sections(data: bytes) -> tuple[dict[int, bytes], list[str]]:
    """The bodies of the sections that are used, and a note if a checksum fails."""
    size = _SECTION_HEADER.unpack_from(data, _FILE_HEADER_BYTES)[2]
    pointers = data[_FILE_HEADER_BYTES:][:size][_SECTION_HEADER.size :][: 1000 * _POINTER.size]
    sections, notes = {}, []
    for at in range(0, len(pointers) - _POINTER.size + 1, _POINTER.size):
        number, size, position = _POINTER.unpack_from(pointers, at)
        used = _ACQUISITION <= number <= _RHYTHM or number == _LONG_TERM
        if not used or size <= _SECTION_HEADER.size or position < 1:
            continue
        section = data[position - 1 : position - 1 + size]
        if len(section) < size:
            raise ValueError(f"it ends within section {number}")
        crc, own_number, *_ = _SECTION_HEADER.unpack_from(section)
        if own_number != number:
            raise ValueError(f"section {number} is not where the file says")
        # Anonymisers edit section 1, and leave its checksum and the file's as they were.
        if number != _ACQUISITION and crc not in (0, binascii.crc_hqx(section[2:], 0xFFFF)):
            notes = [BAD_CHECKSUM]
        sections[number] = section[_SECTION_HEADER.size :]
    return sections, notes


def _long_term(path: Path, section: bytes, notes: list[str]) -> Contents:
    """Section 12 of version 3, whose samples are interleaved and not compressed."""
    rate_hz, count, length, size = _LONG_TERM_HEADER.unpack_from(section)
    check_samples(path, count * length)
    if size not in (1, 2, 4) or not count:
        raise ValueError(f"it has {count} leads with samples of {size} bytes")
    start = _LONG_TERM_HEADER.size + 4 * count
    if len(section) < start + count * length * size:
        raise ValueError("its samples are cut short")
    counts = np.frombuffer(section, f"<i{size}", count * length, start).reshape(length, count)
    leads = struct.iter_unpack("<BHx", section[_LONG_TERM_HEADER.size : start])
    traces = [
        Trace(LEAD_CODES.get(code, f"channel{n + 1}"), "nV", counts[:, n] * float(count_nv))
        for n, (code, count_nv) in enumerate(leads)
    ]
    return contents_of_traces(path, traces, rate_hz, notes=notes)


def _leads(section: bytes) -> tuple[list[_Lead], int]:
    count, flags = struct.unpack_from("<BB", section)
    leads = []
    for index in range(count):
        first, last, code = struct.unpack_from("<IIB", section, 2 + 9 * index)
        if last < first:
            raise ValueError("a lead ends before it starts")
        name = LEAD_CODES.get(code, f"channel{index + 1}")
        leads.append(_Lead(name, max(first - 1, 0), last - first + 1))
    if not leads:
        raise ValueError("it has no leads")
    return leads, flags


def _coded(
    section: bytes, leads: list[_Lead], tables: list[scp_huffman.Table], version: int
) -> _Coded:
    count_nv, step_us, order, flag, *sizes = struct.unpack_from(f"<HHBB{len(leads)}H", section)
    if not count_nv or not step_us or order > 2:
        raise ValueError("its scale, rate or differences are not valid")
    if version >= _VERSION_3 and flag and not tables:
        tables = [scp_huffman.DEFAULT_TABLE]
    at = 6 + 2 * len(leads)
    plain = [2 * lead.length for lead in leads]
    if not tables and sizes == [size % 65536 for size in plain]:
        sizes = plain  # The size of a lead of over 32,767 samples overflows its field.
    if at + sum(sizes) > len(section):
        raise ValueError("its samples are cut short")
    parts = [section[at : (at := at + size)] for size in sizes]
    return _Coded(count_nv, step_us, order, version < _VERSION_3 and flag == 1, parts, tables)


def _beats(section: bytes) -> _Beats:
    reference_ms, fiducial, count = struct.unpack_from("<HHH", section)
    rows = [struct.unpack_from("<HIII", section, 6 + 14 * n) for n in range(count)]
    # Only beats of type 0 are like the reference, and one with zeros for its bounds was left in.
    subtracted = [(a - 1, b - 1, c) for kind, a, b, c in rows if kind == 0 and 0 < a <= c]
    zones = section[6 + 14 * count :]
    protected = struct.iter_unpack("<II", zones[: 8 * count]) if len(zones) >= 8 * count else ()
    return _Beats(
        reference_ms,
        fiducial - 1,
        subtracted,
        sorted((a - 1, b) for a, b in protected if 0 < a <= b),
    )


def _decoded(section: _Coded, index: int, count: int) -> Signal:
    signal = section.nanovolts(index, count)
    # Some writers drop the last bits of a lead.
    if len(signal) < max(count - 2, 1):
        raise ValueError(f"a lead has {len(signal)} of {count} samples")
    return np.pad(signal, (0, count - len(signal)), mode="edge")


def _expanded(rhythm: _Coded, index: int, lead: _Lead, step_us: int, beats: _Beats) -> Signal:
    """A lead at the reference beat's rate. Outside the protected zones it was decimated."""
    factor, rest = divmod(rhythm.step_us, step_us)
    if rest or not 1 <= factor <= 16:
        raise ValueError("the rates of the strip and the reference beat do not fit together")
    if factor == 1:
        return _decoded(rhythm, index, lead.length)
    zones = np.clip(
        np.array(beats.protected if rhythm.bimodal else [], int) - lead.start, 0, lead.length
    )
    places, at = [], 0
    for start, stop in [*zones.tolist(), (lead.length, lead.length)]:
        if start < at:
            raise ValueError("its protected zones overlap")
        if (start - at) % factor and start < lead.length:
            raise ValueError("its protected zones do not fit the decimation")
        # Each decimated sample is the mean of `factor`, and so lies in their middle.
        places += [
            np.arange(at, start - factor + 1, factor) + (factor - 1) / 2,
            np.arange(start, stop),
        ]
        at = stop
    known = np.concatenate(places)
    return np.interp(np.arange(lead.length), known, _decoded(rhythm, index, len(known)))


def _add_reference(
    path: Path, signals: list[Signal], leads: list[_Lead], reference: _Coded, beats: _Beats
) -> None:
    length = beats.reference_ms * 1000 // reference.step_us
    check_samples(path, len(leads) * len(beats.subtracted) * max(length, 100))
    for index, (signal, lead) in enumerate(zip(signals, leads, strict=True)):
        beat = _decoded(reference, index, length)
        for start, fiducial, stop in beats.subtracted:
            origin = fiducial - beats.reference_fiducial
            first = max(start, origin, lead.start)
            last = min(stop, origin + len(beat), lead.start + len(signal))
            if first < last:
                signal[first - lead.start : last - lead.start] += beat[
                    first - origin : last - origin
                ]


def _acquisition(section: bytes) -> tuple[Filters, datetime | time | None]:
    """The filters and the start. The rest of section 1 describes the patient and the cart."""
    at, fields = 0, {}
    while at + 5 <= min(len(section), 1 << 16) and section[at] != _END_TAG:
        tag, size = struct.unpack_from("<BH", section, at)
        fields[tag], at = section[at + 3 : at + 3 + size], at + 3 + size
    high, low = (int.from_bytes(fields.get(tag, b"")[:2], "little") for tag in _FILTER_TAGS)
    day = fields.get(_DATE_TAG, b"")
    start = clock_time([int.from_bytes(day[:2], "little"), *day[2:]], fields.get(_TIME_TAG, b""))
    return Filters(high / 100 if high < 1500 else 0.0, low), start
