"""A study's recordings as one table, by subject and day."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

from ...ecg.errors import FileError
from ...ecg.read_options import ReadOptions
from ...ecg.reading import list_recordings
from ...ecg.recording import WINDOW_S
from ...ecg.runtime.csv_file import csv_rows
from ...ecg.runtime.progress import Progress, no_progress
from ..files.log_entries import DeviceFault, DeviceReset, Marker, TimedEvent
from ..files.stream_log import LOG_SUFFIX, StreamLog, iso_time
from ..result import NO_RESULT
from .miswiring import MISWIRED
from .periods import Figures, TimedPoint, figures_of, with_lengths
from .source import TrendSource, open_trend_source
from .wear_clock import Moment

#: Two recordings of one patch place the same window or event to within this.
_SAME_TIME_S = 4
_OWN_CLOCK = "the day is by the file's own clock, which names no zone"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SubjectDay(Figures):
    """One subject on one day. A recording that names nobody is kept apart from all others."""

    subject: str | None
    #: The date in UTC, or by the clock of a file that names no zone; None for all that is undated.
    day: str | None
    #: Of the first window's start and the last one's end.
    start_utc: str | None
    end_utc: str | None
    #: Those with a result, and of them, those left out: for any reason, and for their wiring.
    windows: int
    left_out: int
    miswired: int
    changes: int
    axis_shifts: int
    markers: int
    resets: int
    faults: int
    records: tuple[str, ...]
    serials: tuple[str, ...]
    firmware: tuple[str, ...]
    models: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Study:
    """The rows, by subject and then by day, and what could not be used."""

    days: list[SubjectDay]
    errors: list[FileError]
    #: As (path, message).
    warnings: list[tuple[str, str]]

    def as_json(self) -> dict[str, Any]:
        """Return what `qrstkit trend FOLDER --json` prints."""
        return {
            "days": [asdict(day) for day in self.days],
            "warnings": [{"file": path, "message": note} for path, note in self.warnings],
            "errors": [{"file": error.path, "message": error.cause} for error in self.errors],
        }


@dataclass
class _Day:
    points: list[TimedPoint] = field(default_factory=list)
    events: list[TimedEvent] = field(default_factory=list)
    moments: list[Moment] = field(default_factory=list)
    sources: dict[str, TrendSource] = field(default_factory=dict)


def study_recordings(folder: Path, read_options: ReadOptions | None = None) -> list[Path]:
    """List the recordings in and below a folder, also those of which only a log is left."""
    paths = list_recordings(folder, read_options).recordings
    logs = {log for log in folder.rglob(f"*{LOG_SUFFIX}") if not log.name.startswith(".")}
    logs -= {path.with_suffix(LOG_SUFFIX) for path in paths if path.suffix == ".hea"}
    return sorted([*paths, *filter(_may_be_log, logs)])


def is_study(recordings: Sequence[Path]) -> bool:
    """Whether a folder of these is a study's: they are several, or one with a subject."""
    return len(recordings) > 1 or any(not _order(path)[0] for path in recordings)


def summarise_study(
    recordings: str | os.PathLike[str] | Sequence[Path],
    open_source: Callable[[Path], TrendSource] = open_trend_source,
    progress: Progress = no_progress,
) -> Study:
    """Sum up recordings by subject and day, as `qrstkit trend FOLDER` does.

    What was both streamed and downloaded counts once. A bad file is logged, and the rest go on.

    Args:
        recordings: A folder, or the paths of the recordings.
        open_source: Opens one, with the model and the settings to use.
        progress: Told of the recordings.
    """
    if isinstance(recordings, str | os.PathLike):
        recordings = study_recordings(Path(recordings))
    paths = list(recordings)
    root = Path(os.path.commonpath([path.absolute().parent for path in paths] or [Path()]))
    study = Study([], [], [])
    with progress("Following", len(paths)) as advance:
        for _, of_subject in groupby(sorted(paths, key=_order), lambda path: _order(path)[:2]):
            days: dict[str | None, _Day] = defaultdict(_Day)
            taken: set[tuple[object, ...]] = set()
            for path in of_subject:
                name = path.absolute().relative_to(root).with_suffix("").as_posix()
                try:
                    notes = _add(open_source(path), name, days, taken)
                except FileError as error:
                    _log.error("%s", error)
                    study.errors.append(error)
                else:
                    for note in notes:
                        _log.warning("%s: %s", path, note)
                        study.warnings.append((str(path), note))
                advance()
            study.days.extend(_row(day, days[day]) for day in sorted(days, key=lambda d: d or "~"))
    return study


def write_study_table(path: str | os.PathLike[str], study: Study) -> None:
    """Write a study's rows as CSV.

    Raises:
        FileError: The file cannot be written, or is not an earlier table of qrstkit's.
    """
    first = ["subject", "day", "start_utc", "end_utc"]
    titles = [*first, *(f.name for f in fields(SubjectDay) if f.name not in first)]
    with csv_rows(path, titles) as write:
        for day in study.days:
            cells = (getattr(day, title) for title in titles)
            write(", ".join(cell) if isinstance(cell, tuple) else cell for cell in cells)


def _may_be_log(path: Path) -> bool:
    try:
        return StreamLog.named(path) is not None
    except FileError:  # It is reported when its turn comes.
        return True


def _order(path: Path) -> tuple[bool, str, int]:
    """By subject, and the unnamed last. The longest is first, so that others only fill its gaps."""
    try:
        log = StreamLog.named(path)
    except FileError:
        log = None
    if log and log.info.subject is not None:
        return False, log.info.subject, -log.path.stat().st_size
    return True, str(path), 0


def _add(
    source: TrendSource, name: str, days: dict[str | None, _Day], taken: set[tuple[object, ...]]
) -> list[str]:
    """Add what `taken` does not hold yet, and return the warnings."""
    if source.is_test_signal:
        return ["is a device's test signal, and no one's heart. It is left out."]
    timed = with_lengths(source.points(), source.every_s)
    points = [(point, length_s) for point, length_s in timed if point.status != NO_RESULT]
    items: list[tuple[Moment, TimedPoint | TimedEvent]]
    items = [(source.clock.at(item[0].start_s), item) for item in points]
    notes = [] if items else ["holds no window's result."]
    if miswired := sum(point.status == MISWIRED for point, _ in points):
        notes.append(f"{miswired} of {len(points)} windows are left out as miswired.")
    counted = (e for e in source.device_events if isinstance(e, DeviceReset | DeviceFault))
    items += [(source.clock.of(event), event) for event in (*source.markers, *counted)]
    new = [item for item in items if taken.isdisjoint(_keys(source, *item, _SAME_TIME_S))]
    for moment, item in new:
        taken.update(_keys(source, moment, item, 0))
        is_dated = moment.has_date and not moment.is_estimated
        when = moment.utc or (moment.local if is_dated else None)
        day = days[when.date().isoformat() if when else None]
        day.sources[name] = source
        if isinstance(item, tuple):
            day.points.append(item)
            day.moments.append(moment)
        else:
            day.events.append(item)
    return notes


def _keys(
    source: TrendSource, moment: Moment, item: object, within_s: int
) -> Iterator[tuple[object, ...]]:
    """What the same thing would be known by in another recording of this subject."""
    if not source.log:
        return
    info, utc = source.log.info, moment.utc
    if utc or info.wear is not None:
        second = round(utc.timestamp() if utc else moment.elapsed_s)
        for near in range(second - within_s, second + within_s + 1):
            yield info.serial, None if utc else info.wear, type(item), near


def _row(name: str | None, day: _Day) -> SubjectDay:
    statuses = Counter(point.status for point, _ in day.points)
    moves = Counter(point.event.is_axis_shift for point, _ in day.points if point.event)
    events = Counter(map(type, day.events))
    times = [utc for moment in day.moments if (utc := moment.utc)]
    sources = day.sources.values()
    return SubjectDay(
        **vars(figures_of(day.points)),
        subject=next(iter(sources)).subject,
        day=name,
        start_utc=iso_time(min(times, default=None)),
        end_utc=iso_time(max(times) + timedelta(seconds=WINDOW_S) if times else None),
        windows=statuses.total(),
        left_out=statuses.total() - statuses["ok"],
        miswired=statuses[MISWIRED],
        changes=moves[False],
        axis_shifts=moves[True],
        markers=events[Marker],
        resets=events[DeviceReset],
        faults=events[DeviceFault],
        records=tuple(sorted(day.sources)),
        serials=_distinct(source.serial for source in sources),
        firmware=_distinct(source.firmware for source in sources),
        models=_distinct(source.model or source.model_hash[:12] for source in sources),
        warnings=(_OWN_CLOCK,) if name and day.points and not times else (),
    )


def _distinct(names: Iterable[str | None]) -> tuple[str, ...]:
    return tuple(sorted({name for name in names if name}))
