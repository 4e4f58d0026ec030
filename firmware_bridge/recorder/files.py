"""A WFDB record and its log, written so that they open at whatever moment the writing ends."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from io import FileIO
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...device_sim.files.log_entries import Entry, Gap, TimedEvent, WindowReport
from ...device_sim.files.stream_log import LOG_SUFFIX, StreamInfo, first_line, log_line
from ...ecg.errors import FileError
from ...ecg.runtime.atomic import check_writable
from ..updates import Pause, SampleBlock, StreamStart, Update
from . import signals
from .signals import SignalFiles, segment_headers

_SUFFIXES = (".hea", ".dat", LOG_SUFFIX)


def record_paths(out: str | os.PathLike[str], overwrite: bool = False) -> tuple[Path, ...]:
    """The header, signal file and log for a name, once it is known that they may be written."""
    stem = Path(out)
    stem = stem.with_suffix("") if stem.suffix in _SUFFIXES else stem
    if not re.fullmatch(r"[A-Za-z0-9_-]+", stem.name):
        raise FileError(out, "is no name for a WFDB record. Use letters, digits, - and _.")
    paths = tuple(stem.with_name(stem.name + suffix) for suffix in _SUFFIXES)
    for path in paths:
        check_writable(path)
    if not overwrite and (found := existing_files(paths)):
        raise FileError(found[0], "exists. Record under another name, or replace it with --force.")
    return paths


def existing_files(paths: tuple[Path, ...]) -> list[Path]:
    """Return all the files that are there of the recording with these `record_paths`."""
    return [*filter(os.path.lexists, paths), *segment_headers(paths[0])]


def device_record(out: str | os.PathLike[str], name: str) -> Path:
    """Return the record of one of several devices: OUT-NAME, or NAME if OUT is a folder."""
    if Path(out).is_dir():
        return Path(out, name)
    stem = record_paths(out, overwrite=True)[0].with_suffix("")
    return stem.with_name(f"{stem.name}-{name}")


class RecordFiles:
    """Writes a stream's updates.

    Args:
        paths: From `record_paths`.
        info: What the stream is.
        started: When the first sample was taken; None if that is not known.
        overwrite: Whether to replace files that are there.
    """

    def __init__(
        self,
        paths: tuple[Path, ...],
        info: StreamInfo,
        started: datetime | None,
        overwrite: bool = False,
    ) -> None:
        header, _, log_path = paths
        self._signals = SignalFiles(header, info, started)
        # The end of what the signal file holds; and of that with any pauses and gaps since.
        self._written = self._end = 0
        log_path.parent.mkdir(parents=True, exist_ok=True)
        for path in existing_files(paths) if overwrite else ():
            path.unlink()
        self._log = FileIO(log_path, "x")
        signals.append(self._log, first_line(info, started and started.astimezone()))

    def write(self, updates: Iterable[Update]) -> None:
        """Each sample is handed to the system before the line that speaks of it."""
        runs: list[tuple[int, list[NDArray[np.int32]]]] = []
        lines: list[Entry] = []
        for update in updates:
            if isinstance(update, SampleBlock | Pause):
                if update.first_sample > self._end:
                    lines.append(Gap(self._end, update.first_sample - self._end))
                self._end = update.end_sample
            if isinstance(update, SampleBlock):
                if not runs or update.first_sample > self._written:
                    runs.append((update.first_sample - self._written, []))
                runs[-1][1].append(update.counts)
                self._written = update.end_sample
            elif isinstance(update, WindowReport | TimedEvent):
                lines.append(update)
            elif isinstance(update, StreamStart):
                self._signals.started = update.utc
        for gap, counts in runs:
            self._signals.write(np.concatenate(counts), gap)
        signals.append(self._log, b"".join(map(log_line, lines)))

    def sync(self) -> None:
        self._signals.sync()
        os.fsync(self._log.fileno())

    def close(self) -> None:
        self._signals.close()
        with self._log, suppress(OSError):
            os.fsync(self._log.fileno())
