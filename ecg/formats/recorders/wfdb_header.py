"""The text header of a WFDB record, as header(5) of the WFDB Applications Guide defines it.

The wfdb package has a parser too, but it drops what is not ASCII, which turns µV into V, and it
takes several times as long as reading a whole PTB-XL record does here.
"""

import os
import re
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

from ...errors import FileError
from ...limits import check_channels
from ...text import decode_text
from ..declarations import clock_time

GAP = "~"  # in place of a file or a segment: nothing was recorded

_DEFAULT_RATE_HZ = 250.0
_MAX_HEADER_BYTES = 1 << 24
_MAX_COUNT = 10**11  # three years at 1 kHz
# A subject's id is the user's text, and must not be read as a filter.
_COMMENT = re.compile(r"\s*#(?! ?(?:subject|serial):)")
_STORAGE = re.compile(r"(\d{1,3})(?:x(\d{1,6}))?(?::(\d{1,9}))?(?:\+(\d{1,15}))?")
_CALIBRATION = re.compile(r"([^(/]+)(?:\(([^)]+)\))?(?:/(.*))?")


@dataclass(frozen=True)
class Signal:
    """One signal line. `gain` is in counts for each unit, and 0 if the signal is uncalibrated."""

    file: str
    storage: int
    samples_per_frame: int
    skew: int
    offset_bytes: int
    gain: float
    baseline: float
    units: str
    first_count: int
    checksum: int | None
    name: str


@dataclass(frozen=True)
class Segment:
    """One part of a multi-segment record: the name of its header, and its length."""

    name: str
    frames: int


@dataclass(frozen=True)
class Header:
    """Either `signals` or `segments` is filled. `frames` is None where the length is not given."""

    path: Path
    frame_rate_hz: float
    frames: int | None
    signals: tuple[Signal, ...] = ()
    segments: tuple[Segment, ...] = ()
    comments: str = ""
    start: datetime | time | None = None


def read_header(path: Path) -> Header:
    """Parse a header file.

    Raises:
        FileError: It is empty, cut short or not valid. The message names the line.
    """
    with path.open("rb") as file:
        text = decode_text(file.read(_MAX_HEADER_BYTES))
    lines = [
        (number, line.strip())
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    if not lines:
        raise FileError(path, "is empty, where a WFDB header was expected.")
    number, line = lines[0]
    try:
        segment_count, signal_count, rate_hz, frames = _record_line(line, lines[1:2])
        check_channels(path, signal_count)
        count, kind = (segment_count, "segments") if segment_count else (signal_count, "signals")
        if len(lines) - 1 < count:
            raise FileError(
                path, f"is cut short: it announces {count} {kind} and describes {len(lines) - 1}."
            )
        signals, segments = [], []
        for number, line in lines[1 : 1 + count]:  # noqa: B007 (the message below needs it)
            if segment_count:
                name, length = line.split()[:2]
                segments.append(Segment(_local_name(path, name, ".hea"), _count(length)))
            else:
                signals.append(_signal_line(path, line))
    except ValueError:
        raise FileError(
            path, f"is not a valid WFDB header: line {number} reads {line[:60]!r}."
        ) from None
    comments = "\n".join(line for line in text.split("\n") if _COMMENT.match(line))
    start = _start(*[*lines[0][1].split()[4:], "", ""][:2])
    return Header(path, rate_hz, frames, tuple(signals), tuple(segments), comments, start)


def _start(clock: str, day: str) -> datetime | time | None:
    """From the base time, as [[HH:]MM:]SS[.sss], and the base date, as DD/MM/YYYY."""
    return clock_time(day.split("/")[::-1], ["0", "0", *clock.partition(".")[0].split(":")][-3:])


def _record_line(line: str, following: list[tuple[int, str]]) -> tuple[int, int, float, int | None]:
    name, signals, *rest = line.split()
    rate_hz = _number(rest[0].partition("/")[0]) if rest else _DEFAULT_RATE_HZ
    if rate_hz <= 0:
        raise ValueError(line)
    frames = _count(rest[1]) if len(rest) > 1 else 0
    # After a slash comes the number of segments, unless the writer put its folder in the name.
    segments = name.rpartition("/")[2] if "/" in name else ""
    if not segments.isdecimal() or any(len(text.split()) > 2 for _, text in following):
        segments = "0"
    return _count(segments), _count(signals), rate_hz, frames or None


def _signal_line(path: Path, line: str) -> Signal:
    file, storage_text, *rest = line.split(maxsplit=8)
    storage = _STORAGE.fullmatch(storage_text)
    calibration = _CALIBRATION.fullmatch(rest[0] if rest else "0")
    if not storage or not calibration:
        raise ValueError(line)
    # Resolution, ADC zero, first value, checksum and block size. The name follows the last given.
    numbers: list[float] = []
    for field in rest[1:6]:
        if not re.match(r"[-+]?\d", field):
            break
        numbers.append(_number(field))
    adc_zero = numbers[1] if len(numbers) > 1 else 0.0
    return Signal(
        file=_local_name(path, file),
        storage=int(storage[1]),
        samples_per_frame=int(storage[2] or 1) or 1,
        skew=int(storage[3] or 0),
        offset_bytes=int(storage[4] or 0),
        gain=_number(calibration[1]),
        baseline=_number(calibration[2]) if calibration[2] else adc_zero,
        units=calibration[3] or "mV",
        first_count=int(numbers[2] if len(numbers) > 2 else adc_zero) % 2**32,
        checksum=int(numbers[3]) if len(numbers) > 3 else None,
        name=" ".join(rest[1 + len(numbers) :]),
    )


def _local_name(header: Path, name: str, suffix: str = "") -> str:
    """The name of a file in or below the header's folder, since no other may be opened.

    Some writers include the folder that they wrote to. The file is then sought beside the header.
    """
    folders = re.split(r"[/\\]", name)
    if folders[-1] in ("", "..") or "\0" in name or ":" in folders[-1]:
        raise ValueError(name)
    inside = folders[0] and ".." not in folders and ":" not in name
    if len(folders) > 1 and inside and os.path.isfile(header.parent / (name + suffix)):  # noqa: PTH113
        return name
    return folders[-1]


def _number(text: str) -> float:
    # Far beyond any real gain or baseline, and far from overflow when counts are scaled.
    if (value := float(text)) and not 1e-30 < abs(value) < 1e30:
        raise ValueError(text)
    return value


def _count(text: str) -> int:
    if not 0 <= (value := int(text)) <= _MAX_COUNT:
        raise ValueError(text)
    return value
