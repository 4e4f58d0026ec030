"""EDF, EDF+ and BDF, as edfplus.info specifies them.

edfio reads a BDF file whole, and an EDF file through a map that grows with it, so neither would
stay in bounded memory. The tests read what edfio writes.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import FileError
from ...limits import BLOCK_SAMPLES, MAX_FRAME_SAMPLES, check_channels, check_length, check_limit
from ...pieces import Piece
from ...recording import Annotation
from ...titles import parse_title
from ..channels import UNSTATED, Channel, Contents, gap
from ..declarations import UNCALIBRATED, clock_time, declared_filters
from .wfdb_samples import unpack_24

_BLOCK_BYTES = 256  # of the header: one for the file, and one for each signal
# Label, transducer, units, physical and digital range, prefiltering, samples in a record.
FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)
#: EDF has no mark for a missing sample. qrstkit writes this as the transducer, and reads it.
MARKS_GAPS = "ECG electrodes; the digital minimum marks a missing sample"
#: The same, for a lead that `leads derive` estimated.
DERIVED = "derived from other leads; the digital minimum marks a missing sample"
_START = re.compile(rb"0[ \0]{7}|\xffBIOSEMI")
_ONSET = re.compile(rb"([-+]\d{1,12}(?:\.\d{0,20})?)[\x14\x15]")
_ANNOTATION_LIST = re.compile(
    rb"([-+]\d{1,12}(?:\.\d{0,20})?)(?:\x15(\d{1,12}(?:\.\d{0,20})?))?\x14([^\0]*)"
)
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class _Signal:
    label: str
    units: str
    #: A sample is `gain` × count + `offset`. The gain is 0 where the ranges give none.
    gain: float
    offset: float
    prefiltering: str
    samples: int
    place: slice
    transducer: str


@dataclass(frozen=True)
class _Header:
    path: Path
    sample_bytes: int
    records: int
    record_s: float
    interrupted: bool
    signals: tuple[_Signal, ...]
    start: datetime | time | None

    @property
    def size(self) -> int:
        return _BLOCK_BYTES * (1 + len(self.signals))

    @property
    def record_bytes(self) -> int:
        return self.signals[-1].place.stop


def locate(path: Path) -> Path | None:
    """`path` if it starts as an EDF or BDF file does."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(_BLOCK_BYTES)
    # A table of padded numbers may start with a 0 too, but it has line ends.
    return path if _START.match(start) and b"\n" not in start[168:] else None


def has_signals(path: Path) -> bool:
    """False for the files of annotations that lie beside recordings."""
    return any(signal.label not in _ANNOTATIONS for signal in _read_header(path).signals)


def read(path: Path) -> Contents:
    """Parse the header. The samples are read a block at a time."""
    header, notes = _with_stored_records(_read_header(path))
    signals = [signal for signal in header.signals if signal.label not in _ANNOTATIONS]
    if not signals:
        raise FileError(path, "holds only annotations. Name the file with the signals.")
    if header.record_s <= 0:
        raise FileError(path, "gives its data records no duration, and so has no sampling rate.")
    check_length(path, header.records, 1 / header.record_s)
    breaks_s = sum(break_s for break_s, _ in _runs(header)) if header.interrupted else 0
    if breaks_s:
        check_length(path, header.records + breaks_s / header.record_s, 1 / header.record_s)
        notes.append(f"The recording is interrupted for {breaks_s:g} s in all, which are gaps.")
    channels = [
        Channel(
            signal.label,
            _units(signal),
            rate_hz := float(f"{signal.samples / header.record_s:.9g}"),
            header.records * signal.samples + round(breaks_s * rate_hz),
            declared_filters(signal.prefiltering),
        )
        for signal in signals
    ]

    def physical(wanted: Sequence[int]) -> Iterator[Piece]:
        rate_hz, passed_s = channels[wanted[0]].rate_hz, 0.0
        for break_s, records in _runs(header):
            # Rounding the sum keeps many short breaks from adding up to a drift.
            missing = round((passed_s + break_s) * rate_hz) - round(passed_s * rate_hz)
            passed_s += break_s
            yield from gap(missing, len(wanted))
            yield np.array([_samples(header, signals[index], records) for index in wanted]).T

    first_s, annotations = _annotations(header)
    start = header.start
    if start and 0 < first_s < 1e9:
        moment = start if isinstance(start, datetime) else datetime.combine(datetime.min, start)
        moment += timedelta(seconds=min(first_s, (datetime.max - moment).days * 86400))
        start = moment if isinstance(start, datetime) else moment.time()
    return Contents(
        channels,
        physical,
        notes,
        derived_leads=[signal.label for signal in signals if signal.transducer == DERIVED],
        start=start,
        annotations=annotations,
        amplitudes_known=not any(UNCALIBRATED in signal.prefiltering for signal in signals),
    )


def _annotations(header: _Header) -> tuple[float, list[Annotation]]:
    """The seconds from the header's start to the first sample, and the annotations from there."""
    places = [signal.place for signal in header.signals if signal.label in _ANNOTATIONS]
    first_s, found = None, []
    for block in _blocks(header) if places else ():
        if first_s is None:
            first_s = (
                float(onset[1]) if (onset := _ONSET.match(block[0, places[0]].tobytes())) else 0.0
            )
        for place in places:
            lists = block[:, place]
            # Most records hold only their time, which is followed by two separators and no text.
            has_text = ((lists[:, :-1] == 0x14) & (lists[:, 1:] > 0x14)).any(axis=1)
            for row in lists[has_text]:
                for onset_s, duration_s, texts in _ANNOTATION_LIST.findall(row.tobytes()):
                    found += [
                        Annotation(float(onset_s) - first_s, float(duration_s or 0), _text(text))
                        for text in texts.split(b"\x14")
                        if text.strip()
                    ]
    return first_s or 0.0, found


def _units(signal: _Signal) -> str:
    if not signal.gain:
        return "uncalibrated"
    title = parse_title(signal.label)
    return signal.units or title.units or (UNSTATED if title.kind in ("lead", "ecg") else "")


def _samples(header: _Header, signal: _Signal, records: NDArray[np.uint8]) -> NDArray[np.float64]:
    packed = records[:, signal.place].ravel()
    counts = packed.view("<i2") if header.sample_bytes == 2 else unpack_24(packed)
    samples = counts * signal.gain + signal.offset
    if signal.transducer in (MARKS_GAPS, DERIVED):
        samples[counts == -(1 << 8 * header.sample_bytes - 1)] = np.nan
    return samples


def _blocks(header: _Header) -> Iterator[NDArray[np.uint8]]:
    step = max(BLOCK_SAMPLES * header.sample_bytes // header.record_bytes, 1)
    for first in range(0, header.records, step):
        size = min(step, header.records - first) * header.record_bytes
        offset = header.size + first * header.record_bytes
        block = np.fromfile(header.path, np.uint8, size, offset=offset)
        if len(block) < size:
            raise FileError(header.path, "became shorter while it was read. Try again.")
        yield block.reshape(-1, header.record_bytes)


def _runs(header: _Header) -> Iterator[tuple[float, NDArray[np.uint8]]]:
    """Runs of data records without a break, each with the seconds that are missing before it."""
    clock = next((signal for signal in header.signals if signal.label in _ANNOTATIONS), None)
    if not header.interrupted or clock is None:
        yield from ((0.0, block) for block in _blocks(header))
        return
    # Writers round the onsets, so less than a sample or a millisecond is no break.
    fastest = max(signal.samples for signal in header.signals if signal is not clock)
    least_s = max(0.99 * header.record_s / max(fastest, 1), 0.0015)
    due_s = None
    for block in _blocks(header):
        breaks_s = {0: 0.0}
        for index, record in enumerate(block):
            if not (onset := _ONSET.match(record[clock.place].tobytes())):
                raise FileError(header.path, "has a data record with no time. Export it again.")
            late_s = 0.0 if due_s is None else float(onset[1]) - due_s
            if late_s < -header.record_s / 2:
                raise FileError(
                    header.path, f"goes back in time at {float(onset[1]):g} s. Export it again."
                )
            if late_s >= least_s:
                breaks_s[index] = late_s
            due_s = float(onset[1]) + header.record_s
        for start, stop in pairwise([*breaks_s, len(block)]):
            yield breaks_s[start], block[start:stop]


def _with_stored_records(header: _Header) -> tuple[_Header, list[str]]:
    stored = (header.path.stat().st_size - header.size) // header.record_bytes
    if header.records <= 0:  # The recorder was stopped before it could count them.
        return replace(header, records=stored), []
    # Some writers count a last record that they never finish.
    if stored < header.records - 1:
        raise FileError(
            header.path,
            f"is truncated: it holds {stored} of {header.records} data records. Copy it again, "
            "or set the header's number of records to -1 to read what is there.",
        )
    if stored == header.records:
        return header, []
    read = min(stored, header.records)
    note = f"The header counts {header.records} data records and the file holds {stored}."
    return replace(header, records=read), [f"{note} {read} are read."]


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        start = file.read(_BLOCK_BYTES)
        count = int(_number(path, start[252:256], "number of signals"))
        check_channels(path, count)
        rest = file.read(_BLOCK_BYTES * max(count, 0))
    if count < 1 or len(rest) < _BLOCK_BYTES * count:
        raise FileError(path, "is cut short in its EDF header, or has no signal. Copy it again.")
    sample_bytes = 3 if start[0] == 0xFF else 2
    offsets = accumulate((count * size for size in FIELD_BYTES), initial=0)
    fields = [
        [rest[offset + n * size : offset + (n + 1) * size] for n in range(count)]
        for offset, size in zip(offsets, FIELD_BYTES, strict=False)
    ]
    signals, at = [], 0
    for label, transducer, units, *ranges, prefiltering, length in zip(*fields, strict=True):
        samples = int(_number(path, length, f"number of samples of {_text(label)}"))
        if samples < 0:
            raise FileError(path, f"gives {_text(label)} {samples} samples. Export it again.")
        place = slice(at, at := at + samples * sample_bytes)
        gain, offset = _calibration(ranges)
        described = _text(label), _text(units), gain, offset, _text(prefiltering)
        signals.append(_Signal(*described, samples, place, _text(transducer)))
    if at == 0:
        raise FileError(path, "holds no samples.")
    way_out = "Export it with shorter records."
    check_limit(path, at // sample_bytes, MAX_FRAME_SAMPLES, "samples in a data record", way_out)
    return _Header(
        path,
        sample_bytes,
        records=int(_number(path, start[236:244], "number of data records")),
        record_s=_number(path, start[244:252], "duration of a data record"),
        interrupted=start[193:197] == b"DF+D",
        signals=tuple(signals),
        start=_start(start),
    )


def _start(header: bytes) -> datetime | time | None:
    day, clock = (re.findall(r"\d+", _text(header[at : at + 8])) for at in (168, 176))
    # EDF+ has the whole year in the field of the recording, or an X if the date is withheld.
    stated = re.match(r"Startdate (?:X\b|\d\d-\w{3}-(\d{4}))", _text(header[88:168]))
    if len(day) < 2 or (stated and not stated[1]):
        return clock_time((), clock)
    year = int(stated[1]) if stated else 1985 + (int(day[-1]) - 85) % 100
    return clock_time((year, day[1], day[0]), clock)


def _calibration(ranges: Sequence[bytes]) -> tuple[float, float]:
    """A channel that nobody calibrated must not cost the user the others."""
    low, high, low_count, high_count = map(_value, ranges)
    gain = (high - low) / (high_count - low_count) if high_count != low_count else math.nan
    return (gain, low - gain * low_count) if math.isfinite(gain) else (0.0, 0.0)


def _text(field: bytes) -> str:
    """The standard allows only ASCII. A µ that is not UTF-8 is still known in the units."""
    return field.decode(errors="replace").strip(" \0")


def _value(field: bytes) -> float:
    try:
        value = float(field.strip(b" \0").replace(b",", b"."))
    except ValueError:
        return math.nan
    return value if value == 0 or 1e-30 < abs(value) < 1e30 else math.nan


def _number(path: Path, field: bytes, what: str) -> float:
    if math.isnan(value := _value(field)):
        raise FileError(
            path, f"has a damaged EDF header: the {what} is {_text(field)!r}. Export it again."
        )
    return value
