"""Write continuous EDF+ and BDF+, as edfplus.info specifies them.

EDF has 16 bits, so each lead gets a range of its own around its electrode's offset.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, time
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import FileError
from ...limits import BLOCK_SAMPLES
from ...recording import Annotation
from ...recording_stream import RecordingStream
from ..declarations import UNCALIBRATED, filters_of
from ..recorders.edf import DERIVED, FIELD_BYTES, MARKS_GAPS
from .survey import Spans, Survey

#: The widest range of a lead in EDF: its steps are under 4 µV, and so its errors under 2 µV.
WIDEST_EDF_MV = 261

_LARGEST_UV = 9_999_000  # what the header's eight characters can hold
_MOST_CLIPPED = 0.01
_LONGEST_TEXT_BYTES = 400
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def write_edf(
    file: BinaryIO,
    path: Path,
    recording: RecordingStream,
    found: Survey,
    annotations: Sequence[Annotation],
    started: datetime | time | None,
) -> tuple[list[Annotation], float]:
    """Write EDF+, or BDF+ if `path` ends in .bdf. The lowest count marks a missing sample.

    Returns:
        The stretches that had to be clipped, and the largest error of any other sample in µV.
    """
    size = 3 if path.suffix.lower() == ".bdf" else 2
    top = (1 << 8 * size - 1) - 1
    low_uv, high_uv = _ranges_uv(path, recording, found, size)
    step_uv = (high_uv - low_uv) / (2 * top + 1)
    clipped = Spans(recording, "clipped")
    if (found.lowest_mv * 1000 < low_uv).any() or (found.highest_mv * 1000 > high_uv).any():
        for piece in recording.pieces():
            clipped.add((piece * 1000 < low_uv + step_uv) | (piece * 1000 > high_uv))

    samples = max(round(recording.rate_hz), 1)
    record_us = round(1e6 * samples / recording.rate_hz)
    records = -(-recording.samples // samples)
    listed = [*annotations, *clipped.annotations()]
    if padding := records * samples - recording.samples:
        listed.append(Annotation(recording.duration_s, padding / recording.rate_hz, "padding"))
    lists = [_annotation_list(a) for a in sorted(listed, key=lambda a: a.onset_s)]
    # With room for the longest beside an even share, they all fit when packed in order.
    room = len(_time_keeping(records * record_us)) + 7 + max(map(len, lists), default=0)
    room = size * math.ceil((room + sum(map(len, lists)) / records) / size)

    kind = "BDF" if size == 3 else "EDF"
    filters = f"{filters_of(recording.header)} {UNCALIBRATED * (not recording.amplitudes_known)}"
    sensors = dict.fromkeys(recording.derived_leads, DERIVED)
    signals = [
        (
            lead,
            sensors.get(lead, MARKS_GAPS),
            "uV",
            low,
            high,
            -top - 1,
            top,
            filters.strip(),
            samples,
            "",
        )
        for lead, low, high in zip(recording.leads, low_uv, high_uv, strict=True)
    ]
    signals.append((f"{kind} Annotations", "", "", -1, 1, -top - 1, top, "", room // size, ""))
    file.write(_header(kind, signals, records, record_us, started))
    texts = _packed(lists, record_us, room)
    for piece in recording.pieces(samples * max(BLOCK_SAMPLES // samples // len(signals), 1)):
        counts = np.full((-(-len(piece) // samples) * samples, piece.shape[1]), -top - 1, "<i4")
        scaled = np.clip(np.rint((piece * 1000 - low_uv) / step_uv) - top - 1, -top, top)
        counts[: len(piece)] = np.where(np.isfinite(piece), scaled, -top - 1)
        by_record = np.ascontiguousarray(counts.reshape(-1, samples, piece.shape[1]).swapaxes(1, 2))
        for record in by_record.view(np.uint8).reshape(len(by_record), -1, 4)[:, :, :size]:
            file.write(record.tobytes() + next(texts))
    return clipped.annotations(), float(step_uv.max() / 2)


def _ranges_uv(path: Path, recording: RecordingStream, found: Survey, size: int) -> np.ndarray:
    """Each lead's physical minimum and maximum, with room below for the mark of a gap."""
    ranges = []
    for index, lead in enumerate(recording.leads):
        low_mv, high_mv = found.lowest_mv[index], found.highest_mv[index]
        if size == 2 and high_mv - low_mv > WIDEST_EDF_MV:
            low_mv, high_mv = _range_of_the_ecg(path, lead, found, index)
        if max(-low_mv, high_mv) * 1000 > _LARGEST_UV:
            raise FileError(path, f"cannot hold lead {lead}, which passes 10 V. Check its units.")
        ranges.append((math.floor(low_mv * 1000) - 5, math.ceil(high_mv * 1000) + 1))
    return np.array(ranges).T


def _range_of_the_ecg(path: Path, lead: str, found: Survey, index: int) -> tuple[float, float]:
    """Give up the excursions to the rails, as when an electrode is off, but not the ECG."""
    if levels := found.levels[index]:
        (lows, highs), seconds = np.array(list(levels)).T, np.array(list(levels.values()))
        inside = max(
            ((lows >= low) & (highs <= low + WIDEST_EDF_MV) for low in np.unique(lows)),
            key=lambda chosen: seconds[chosen].sum(),
        )
        if seconds[~inside].sum() > _MOST_CLIPPED * seconds.sum():
            raise FileError(
                path,
                f"cannot hold lead {lead} within 2 µV: it moves over {highs.max() - lows.min():.0f}"
                f" mV, and 16 bits give {WIDEST_EDF_MV}. Write {path.stem}.bdf instead.",
            )
        middle_mv = (lows[inside].min() + highs[inside].max()) / 2
    else:
        middle_mv = (found.lowest_mv[index] + found.highest_mv[index]) / 2
    return middle_mv - WIDEST_EDF_MV / 2, middle_mv + WIDEST_EDF_MV / 2


def _header(
    kind: str,
    signals: Sequence[Sequence[object]],
    records: int,
    record_us: int,
    at: datetime | time | None,
) -> bytes:
    """The patient is always anonymous. EDF+ marks an unknown date by X and the first of 1985."""
    date, day = "X", "01.01.85"
    if isinstance(at, datetime) and 1985 <= at.year <= 2084:
        date, day = f"{at:%d}-{_MONTHS[at.month - 1]}-{at.year}", f"{at:%d.%m.%y}"
    fields: list[tuple[object, int]] = [
        ("X X X X", 80),
        (f"Startdate {date} X X qrstkit", 80),
        (f"{day}{at or time():%H.%M.%S}", 16),
        (256 * (len(signals) + 1), 8),
        (f"{kind}+C", 44),
        (records, 8),
        (_seconds(record_us), 8),
        (len(signals), 4),
    ]
    for index, size in enumerate((*FIELD_BYTES, 32)):
        fields += [(signal[index], size) for signal in signals]
    text = "".join(str(value)[:size].ljust(size) for value, size in fields)
    printable = "".join(c if " " <= c <= "~" else "_" for c in text)
    return (b"\xffBIOSEMI" if kind == "BDF" else b"0       ") + printable.encode()


def _seconds(microseconds: int) -> str:
    return f"{microseconds / 1e6:.6f}".rstrip("0").rstrip(".")


def _time_keeping(microseconds: int) -> bytes:
    return f"+{_seconds(microseconds)}\x14\x14\0".encode()


def _annotation_list(annotation: Annotation) -> bytes:
    onset, duration = (round(max(s, 0) * 1e6) for s in (annotation.onset_s, annotation.duration_s))
    timing = f"+{_seconds(onset)}" + f"\x15{_seconds(duration)}" * bool(duration)
    text = "".join(c if c.isprintable() else " " for c in annotation.text)
    text = text.encode()[:_LONGEST_TEXT_BYTES].decode(errors="ignore")
    return f"{timing}\x14{text}\x14\0".encode()


def _packed(lists: Sequence[bytes], record_us: int, room: int) -> Iterator[bytes]:
    """The annotation signal of each data record in turn, without end."""
    record = index = 0
    while True:
        text = _time_keeping(record * record_us)
        while index < len(lists) and len(text) + len(lists[index]) <= room:
            text, index = text + lists[index], index + 1
        yield text.ljust(room, b"\0")
        record += 1
