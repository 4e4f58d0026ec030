"""Counts as a WFDB record that opens at whatever moment the writing ends.

A long gap takes no disk: it makes the record one of several segments, which all lie in the one
signal file, each at the offset that its own header gives.
"""

import json
import os
import re
from contextlib import suppress
from datetime import datetime
from io import FileIO
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...device_sim.files.packed_counts import pack_counts
from ...device_sim.files.stream_log import LOG_SUFFIX, StreamInfo
from ...device_sim.pipeline.constants import NO_SAMPLE
from ...ecg.errors import FileError
from ...ecg.recording import WINDOW_S
from ...ecg.runtime.atomic import write_atomically

#: A shorter gap is written out as invalid samples, since a segment's header takes disk too.
_SHORTEST_SKIPPED_S = WINDOW_S - 1
_GAP_SEGMENT = "~"


def segment_headers(header: Path) -> list[Path]:
    """Return the further headers that are there of a record with long gaps."""
    own = re.compile(rf"{re.escape(header.stem)}_(layout|segment\d+)\.hea")
    return sorted(p for p in header.parent.glob(f"{header.stem}_*.hea") if own.fullmatch(p.name))


def append(file: FileIO, data: bytes) -> None:
    """Write all of `data`, which one call of the system need not."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


class SignalFiles:
    """The files appear with the first sample.

    Until `close`, a record of one segment gives no length, and a reader takes it from the signal
    file. One of several has the length that it had at the last `sync`.

    Attributes:
        started: When the first sample was taken, for the header; None if that is not known.
    """

    def __init__(self, header: Path, info: StreamInfo, started: datetime | None) -> None:
        self.started = started
        self._header, self._info, self._name = header, info, header.stem
        self._file: FileIO | None = None
        self._frame_bytes = 3 * len(info.leads)
        # The names and lengths of the segments before the present one.
        self._earlier: list[tuple[str, int]] = []
        self._segment_count = self._offset = self._length = self._listed_length = 0
        self._first = self._sums = np.zeros(len(info.leads), np.int64)

    def write(self, counts: NDArray[np.int32], gap: int = 0) -> None:
        """Append a gap of so many samples, and then these."""
        if gap >= _SHORTEST_SKIPPED_S * self._info.rate_hz:
            self._skip(gap)
        elif gap:
            self.write(np.full((gap, len(self._info.leads)), NO_SAMPLE, np.int32))
        if not len(counts):
            return
        is_first = self._file is None
        self._file = self._file or FileIO(self._header.with_suffix(".dat"), "x")
        if not self._length:
            self._first, self._offset = counts[0].astype(np.int64), self._file.tell()
            self._segment_count += 1
            if not self._earlier:
                _create(self._header, self._segment_text(is_whole=False))
        append(self._file, pack_counts(counts))
        self._length += len(counts)
        self._sums = (self._sums + counts.sum(axis=0, dtype=np.int64)) % 2**16
        if is_first and self._earlier:
            self.sync()

    def sync(self) -> None:
        """Wait until all is on the disk, and the header tells of it."""
        if self._file is None:
            return
        os.fsync(self._file.fileno())
        length = self._length + sum(length for _, length in self._earlier)
        if self._earlier and length != self._listed_length:
            self._write_segment_header()
            write_atomically(self._header, self._master_text())
            self._listed_length = length

    def close(self) -> None:
        """Complete the header. If the disk has no room for that, the earlier one serves."""
        if self._file is None:
            return
        with self._file, suppress(OSError, FileError):
            end = self._offset + self._length * self._frame_bytes
            is_torn = self._length and self._file.tell() != end
            if is_torn:
                self._file.truncate(self._file.tell() // self._frame_bytes * self._frame_bytes)
            self.sync()
            if not (self._earlier or is_torn):
                self._write_segment_header()

    def _skip(self, gap: int) -> None:
        is_first_gap = not self._earlier
        if is_first_gap:
            layout = self._header.with_name(f"{self._name}_layout.hea")
            lines = [self._record_line(layout.stem, 0), *self._signal_lines("~ 0", 0, 0)]
            _create(layout, _text(lines))
            self._earlier.append((layout.stem, 0))
        if self._length:
            self._write_segment_header()
            self._earlier.append((self._segment_path().stem, self._length))
        self._earlier.append((_GAP_SEGMENT, gap))
        self._length, self._sums = 0, np.zeros_like(self._sums)
        if is_first_gap:
            # The first header would take the next segment's samples for more of its own.
            self.sync()

    def _write_segment_header(self) -> None:
        if self._length:
            write_atomically(self._segment_path(), self._segment_text(is_whole=True))

    def _segment_path(self) -> Path:
        if not self._earlier:
            return self._header
        return self._header.with_name(f"{self._name}_segment{self._segment_count}.hea")

    def _segment_text(self, is_whole: bool) -> str:
        line = self._record_line(self._segment_path().stem, self._length if is_whole else None)
        stored = f"{self._name}.dat 24" + f"+{self._offset}" * bool(self._offset)
        checksums = (self._sums + 2**15) % 2**16 - 2**15
        signals = self._signal_lines(stored, self._first, checksums * is_whole)
        if self._earlier:
            return _text([line, *signals])
        return _text([line + self._date() * is_whole, *signals, *self._comments()])

    def _master_text(self) -> str:
        segments = self._earlier + [(self._segment_path().stem, self._length)] * bool(self._length)
        total = sum(length for _, length in segments)
        line = self._record_line(f"{self._name}/{len(segments)}", total) + self._date()
        return _text([line, *(f"{name} {length}" for name, length in segments), *self._comments()])

    def _record_line(self, name: str, length: int | None) -> str:
        line = f"{name} {len(self._info.leads)} {self._info.rate_hz!r}".removesuffix(".0")
        return line if length is None else f"{line} {length}"

    def _date(self) -> str:
        return f" {self.started.astimezone():%H:%M:%S %d/%m/%Y}" if self.started else ""

    def _signal_lines(self, stored: str, first: ArrayLike, checksums: ArrayLike) -> list[str]:
        adc, leads = self._info.adc, self._info.leads
        gain = f"{1 / adc.mv_per_count:.2f}"
        if not adc.is_default:
            gain = f"{1 / adc.mv_per_count:.12g}({adc.zero_count})"
        # A lead's name comes from the device, and must not be able to add a line.
        labels = (re.sub(r"[^!-~]", "_", lead) or "_" for lead in leads)
        columns = (np.broadcast_to(values, len(leads)) for values in (first, checksums))
        return [
            f"{stored} {gain}/mV 24 0 {value} {checksum} 0 {label}"
            for label, value, checksum in zip(labels, *columns, strict=True)
        ]

    def _comments(self) -> list[str]:
        info = self._info
        lines = [f"# Recorded by qrstkit. The results are in {self._name}{LOG_SUFFIX}."]
        about = {"serial": info.serial, "firmware": info.firmware, "subject": info.subject}
        # As JSON, any text stays on its line, and in ASCII.
        lines += (f"# {key}: {json.dumps(text)}" for key, text in about.items() if text)
        return (
            lines + ["# This is the firmware's test signal, and no one's ECG."] * info.test_signal
        )


def _text(lines: list[str]) -> str:
    return "\n".join(lines) + "\n"


def _create(path: Path, text: str) -> None:
    with FileIO(path, "x") as file:
        append(file, text.encode())
        os.fsync(file.fileno())
