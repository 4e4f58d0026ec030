"""Describe a recording, or all those in a folder, by reading each through."""

import os
import statistics
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import FileError
from ..formats.declarations import filters_of
from ..formats.folders import SkippedFile
from ..formats.registry import identify
from ..leads import derivable_leads
from ..read_options import ReadOptions
from ..reading import list_recordings, no_recordings_error, open_recording
from ..runtime.progress import Progress, no_progress
from ..units import spelling
from .ptbxl import AGE_OVER_89, RecordInfo, find_table, listed_records, record_info


@dataclass(frozen=True)
class RecordingSummary:
    """What one file holds. `units` are those in the file, and `missing_samples` count by lead."""

    path: Path
    record: str
    format: str
    leads: tuple[str, ...]
    derivable_leads: tuple[str, ...]
    unused_channels: tuple[str, ...]
    units: dict[str, str]
    rate_hz: float
    samples: int
    duration_s: float
    missing_samples: dict[str, int]
    notes: tuple[str, ...]
    ptbxl: RecordInfo | None
    #: In ISO 8601, which is only a time of day if the date is unknown.
    start: str | None = None
    filters: str = ""
    derived_leads: tuple[str, ...] = ()
    annotations: int = 0


@dataclass(frozen=True)
class PtbxlCohort:
    """The PTB-XL records of a folder, counted. `age_years` has `median`, `over_89`, `unknown`."""

    listed: int
    on_disk: int
    patients: int
    folds: dict[int, int]
    classes: dict[str, int]
    sex: dict[str, int]
    age_years: dict[str, float | None]


@dataclass
class Inventory:
    """Totals over the readable recordings. `ptbxl` holds their rows, by the table's path."""

    duration_s: float = 0.0
    formats: Counter[str] = field(default_factory=Counter)
    rates_hz: Counter[float] = field(default_factory=Counter)
    leads: Counter[tuple[str, ...]] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    ptbxl: dict[Path, list[RecordInfo]] = field(default_factory=dict)
    unreadable: list[FileError] = field(default_factory=list)
    skipped: list[SkippedFile] = field(default_factory=list)

    @property
    def recordings(self) -> int:
        return self.formats.total()

    def ptbxl_cohort(self) -> PtbxlCohort | None:
        """Count the PTB-XL records by fold, class, sex and age. None if there are none."""
        rows = list({row.ecg_id: row for found in self.ptbxl.values() for row in found}.values())
        if not rows:
            return None
        ages = sorted(row.age_years for row in rows if row.age_years is not None)
        return PtbxlCohort(
            listed=len(set().union(*map(listed_records, self.ptbxl))),
            on_disk=len(rows),
            patients=len({row.patient_id for row in rows}),
            folds=dict(sorted(Counter(row.fold for row in rows).items())),
            classes=dict(Counter(c for row in rows for c in row.classes or ["none"]).most_common()),
            sex=dict(Counter(str(row.sex or "unknown") for row in rows).most_common()),
            age_years={
                # The low median is always a real age, and never halfway to the code for "over 89".
                "median": statistics.median_low(ages) if ages else None,
                "over_89": ages.count(AGE_OVER_89),
                "unknown": len(rows) - len(ages),
            },
        )


def describe(
    path: str | os.PathLike[str],
    read_options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> RecordingSummary | Inventory:
    """Describe a recording or a folder, as `qrstkit data info` does.

    Returns:
        A summary for a file, and an inventory for a folder.

    Raises:
        FileError: The file cannot be read, or the folder holds no recording.
    """
    if not Path(path).is_dir():
        return summarize(path, read_options)
    listing = list_recordings(Path(path), read_options)
    if not listing.recordings and not any(file.may_be_ecg for file in listing.skipped):
        raise no_recordings_error(Path(path))
    with progress("Reading", len(listing.recordings)) as advance:
        inventory = take_inventory(listing.recordings, advance, read_options)
    inventory.skipped = listing.skipped
    return inventory


def summarize(
    path: str | os.PathLike[str], read_options: ReadOptions | None = None
) -> RecordingSummary:
    """Read one recording to its end, and describe it.

    Raises:
        FileError: The file cannot be read.
    """
    kind, file = identify(path)
    recording = open_recording(file, read_options)
    leads = recording.leads
    missing = np.zeros(len(leads), int)
    for piece in recording.reader():
        missing += np.isnan(piece).sum(axis=0)
    return RecordingSummary(
        path=file,
        record=recording.name,
        format=kind.name,
        leads=leads,
        derivable_leads=derivable_leads(leads),
        unused_channels=recording.unused_channels,
        units=dict(zip(leads, map(spelling, recording.stored_units), strict=True)),
        rate_hz=recording.rate_hz,
        samples=recording.samples,
        duration_s=recording.duration_s,
        missing_samples={lead: int(n) for lead, n in zip(leads, missing, strict=True) if n},
        notes=recording.notes,
        ptbxl=record_info(file),
        start=recording.start.isoformat(timespec="seconds") if recording.start else None,
        filters=str(filters_of(recording.header)),
        derived_leads=recording.derived_leads,
        annotations=len(recording.annotations),
    )


def take_inventory(
    paths: Iterable[Path],
    advance: Callable[[], None] = lambda: None,
    read_options: ReadOptions | None = None,
) -> Inventory:
    """Read every recording, so that a damaged one shows now and not in the middle of a job."""
    inventory = Inventory()
    for path in paths:
        try:
            summary = summarize(path, read_options)
        except FileError as error:
            inventory.unreadable.append(error)
        else:
            inventory.duration_s += summary.duration_s
            inventory.formats[summary.format] += 1
            inventory.rates_hz[summary.rate_hz] += 1
            inventory.leads[summary.leads] += 1
            inventory.notes.update(summary.notes)
            if summary.ptbxl and (table := find_table(summary.path.parent)):
                inventory.ptbxl.setdefault(table, []).append(summary.ptbxl)
        advance()
    return inventory
