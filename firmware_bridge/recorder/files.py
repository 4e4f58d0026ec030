"""A WFDB record and its log, written so that they open at whatever moment the writing ends."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from io import FileIO
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...device_sim.files.log_entries import (
    Entry,
    Gap,
    TimedEvent,
    WindowReport,
)
from ...device_sim.files.packed_counts import pack_counts
from ...device_sim.files.stream_log import LOG_SUFFIX, StreamInfo, first_line, log_line
from ...device_sim.pipeline.constants import NO_SAMPLE
from ...ecg.errors import FileError
from ...ecg.runtime.atomic import check_writable, write_atomically
from ..updates import SampleBlock, Update

_GAP_PIECE_SAMPLES = 2**16
_SUFFIXES = (".hea", ".dat", LOG_SUFFIX)


def record_paths(out: str | os.PathLike[str], overwrite: bool = False) -> tuple[Path, ...]:
    """The header, signal file and log for a name, once it is known that they may be written."""
    stem = Path(out)
    stem = stem.with_suffix("") if stem.suffix in _SUFFIXES else stem
    if not re.fullmatch(r"[A-Za-z0-9_-]+", stem.name):
        raise FileError(out, "is no name for a WFDB record. Use letters, digits, - and _.")
    paths = tuple(stem.with_name(stem.name + suffix) for suffix in _SUFFIXES)
    for path in paths:
        if os.path.lexists(path) and not overwrite:
            raise FileError(path, "exists. Record under another name, or replace it with --force.")
        check_writable(path)
    return paths


class RecordFiles:
    """Until `close`, the header gives no length, and a reader takes it from the signal file.

    The signal file and its header appear with the first sample.

    Args:
        paths: From `record_paths`.
        info: What the stream is.
        overwrite: Whether to replace files that are there.
        started: When the first sample was taken; by default, now.
    """

    def __init__(
        self,
        paths: tuple[Path, ...],
        info: StreamInfo,
        overwrite: bool,
        started: datetime | None = None,
    ) -> None:
        self._header, self._signal_path, log_path = paths
        self._info = info
        self._started = (started or datetime.now()).astimezone()
        self._is_dated = started is not None
        self._signals: FileIO | None = None
        self._samples = 0
        self._first = self._sums = np.zeros(len(info.leads), np.int64)
        log_path.parent.mkdir(parents=True, exist_ok=True)
        for path in paths if overwrite else ():
            path.unlink(missing_ok=True)
        self._log = FileIO(log_path, "x")
        _append(self._log, first_line(info, self._started))

    def write(self, updates: Iterable[Update]) -> None:
        """Each sample is handed to the system before the line that speaks of it."""
        run: list[NDArray[np.int32]] = []
        lines: list[Entry] = []
        end = self._samples
        for update in updates:
            if isinstance(update, SampleBlock):
                if missing := update.first_sample - end:
                    lines.append(Gap(end, missing))
                    self._write_counts(run)
                    self._write_gap(missing)
                    run = []
                run.append(update.counts)
                end = update.end_sample
            elif isinstance(update, WindowReport | TimedEvent):
                lines.append(update)
                self._date_by(update)
        self._write_counts(run)
        _append(self._log, b"".join(map(log_line, lines)))

    def sync(self) -> None:
        for file in filter(None, (self._signals, self._log)):
            os.fsync(file.fileno())

    def close(self) -> None:
        """Completes the header if it can. On a full disk the first one stays, and serves."""
        with suppress(OSError):
            self.sync()
        self._log.close()
        if self._signals:
            with self._signals, suppress(OSError, FileError):
                size = 3 * len(self._info.leads)
                if self._signals.tell() == self._samples * size:
                    write_atomically(self._header, self._header_text(complete=True))
                else:
                    self._signals.truncate(self._signals.tell() // size * size)

    def _date_by(self, report: Entry) -> None:
        """A patch with a store is joined at its window's start, which was up to 10 s ago."""
        if isinstance(report, WindowReport) and report.utc and not self._is_dated:
            started = datetime.fromisoformat(report.utc) - timedelta(seconds=report.start_s)
            self._started, self._is_dated = started.astimezone(), True

    def _write_gap(self, samples: int) -> None:
        for start in range(0, samples, _GAP_PIECE_SAMPLES):
            shape = min(samples - start, _GAP_PIECE_SAMPLES), len(self._info.leads)
            self._write_counts([np.full(shape, NO_SAMPLE, np.int32)])

    def _write_counts(self, run: list[NDArray[np.int32]]) -> None:
        if not run:
            return
        counts = np.concatenate(run)
        if self._signals is None:
            self._signals, self._first = FileIO(self._signal_path, "x"), counts[0].astype(np.int64)
            with FileIO(self._header, "x") as header:
                _append(header, self._header_text(complete=False).encode())
                os.fsync(header.fileno())
        _append(self._signals, pack_counts(counts))
        self._samples += len(counts)
        self._sums = (self._sums + counts.sum(axis=0, dtype=np.int64)) % 2**16

    def _header_text(self, complete: bool) -> str:
        info, name = self._info, self._header.stem
        length = f" {self._samples} {self._started:%H:%M:%S %d/%m/%Y}" if complete else ""
        lines = [f"{name} {len(info.leads)} {info.rate_hz!r}".removesuffix(".0") + length]
        gain = f"{1 / info.adc.mv_per_count:.2f}"
        if not info.adc.is_default:
            gain = f"{1 / info.adc.mv_per_count:.12g}({info.adc.zero_count})"
        for lead, first, total in zip(info.leads, self._first, self._sums, strict=True):
            checksum = (total + 2**15) % 2**16 - 2**15 if complete else 0
            # A lead's name comes from the device, and must not be able to add a line.
            label = re.sub(r"[^!-~]", "_", lead) or "_"
            lines.append(f"{name}.dat 24 {gain}/mV 24 0 {first} {checksum} 0 {label}")
        lines.append(f"# Recorded by qrstkit. The results are in {name}{LOG_SUFFIX}.")
        return "\n".join(lines) + "\n"


def _append(file: FileIO, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
