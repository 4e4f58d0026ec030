"""Measure many recordings, into one table that a killed run can go on with."""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, fields
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from ..datasets.ptbxl import AGE_OVER_89, record_info
from ..errors import FileError, QrstkitError
from ..formats.channels import record_name
from ..recording_stream import RecordingStream
from ..runtime.batch import Batch, Outcome, Recordings, as_batch
from ..runtime.checkpoint import CHECKPOINT_SUFFIX, open_checkpoint
from ..runtime.csv_file import csv_rows
from ..runtime.outputs import check_table
from ..runtime.packed_rows import PackedRows, Row
from ..runtime.progress import Progress, no_progress
from .beat_measures import BeatMeasures, beat_measures
from .measure import Measurement, measure_stream

# With the number of decimals of each.
_FIGURES = {
    **dict.fromkeys(("angle_deg", "peak_angle_deg", "area_angle_deg", "frontal_angle_deg"), 2),
    "tcrt": 3,
    "heart_rate_bpm": 2,
}
_BEAT_FIGURES = tuple(field.name for field in fields(BeatMeasures))
_VECTORS = {
    f"{wave}_{axis}_mv": (f"{wave}_vector_mv", n)
    for wave in ("qrs", "t")
    for n, axis in enumerate("xyz")
}
#: The columns of the table.
COLUMNS = (
    *("path", "record", "start_s", "status", "reason"),
    *_FIGURES,
    *_BEAT_FIGURES,
    *("beats", "vcg", "paced", "arms_swapped", "wiring_fault", "faulty_leads"),
    *_VECTORS,
    *("noise_mv", "patient", "age_years", "sex", "warnings"),
)
# PTB-XL gives no age over 89, and its code for one would spoil a mean.
_AGE_FOR_OVER_89 = 90

_log = logging.getLogger(__name__)


def measure_recordings(
    recordings: Recordings,
    csv: str | os.PathLike[str] | None = None,
    *,
    vcg: str = "auto",
    wiring_checked: bool = False,
    resume: bool = False,
    progress: Progress = no_progress,
) -> list[PackedRows]:
    """Measure every window of many recordings, as `qrstkit measure` does.

    Args:
        recordings: Files or folders, or a `Batch`, which keeps the errors of bad files.
        csv: A table to write, with a row for each window and for each file that gave none. Until
            it is complete, the work so far is kept beside it, under its name and `.partial`.
        vcg: "kors", "frank" or "auto", as for `measure`.
        wiring_checked: As for `measure`.
        resume: Go on from the work that an interrupted run with the same `csv` has kept.
        progress: Told of the pass over the files, unless a `Batch` brings its own.

    Returns:
        For each recording that could be read, its windows as `window_row` gives them.

    Raises:
        QrstkitError: The table cannot be written, or the kept work is from other options.
    """
    if resume and csv is None:
        raise QrstkitError("--resume goes on with a table. Name it with --csv FILE.")
    batch = as_batch(recordings, progress)
    job = partial(_measure_one, vcg=vcg, wiring_checked=wiring_checked)
    if csv is None:
        return list(batch.run_in_pieces("Measuring", job))
    table = Path(csv)
    check_table(table, COLUMNS)
    settings = {
        "qrstkit": _version(),
        "table": list(COLUMNS),
        "vcg": vcg,
        "wiring_checked": wiring_checked,
        **asdict(batch.read_options),
    }
    kept = table.with_name(table.name + CHECKPOINT_SUFFIX)
    if resume and _is_of_another_release(kept, settings):
        _log.warning("%s is from another release, which measured otherwise. Starting again.", kept)
        resume = False
    with open_checkpoint(kept, settings, resume) as checkpoint:
        done = {path: found for path in batch.paths if (found := checkpoint.find(path))}
        if resume:
            _log.info("Resuming: %d of %d recordings are done.", len(done), len(batch.paths))
        outcomes = []
        for outcome in batch.outcomes("Measuring", job, done):
            if outcome.path not in done:
                checkpoint.save(outcome)
            outcomes.append(outcome)
        with csv_rows(table, COLUMNS) as write:
            for row in _table_rows(batch, outcomes):
                write(map(row.get, COLUMNS))
    return [outcome.value for outcome in outcomes if outcome.value is not None]


def window_row(measurement: Measurement) -> Row:
    """A measurement with the keys and the rounding of `qrstkit measure --json`."""
    m, beat = measurement, beat_measures(measurement)

    def amplitude(value_mv: Any) -> Any:
        return (
            np.round(value_mv, 4).tolist() if value_mv is not None and m.amplitudes_known else None
        )

    return {
        "record": m.record,
        "start_s": m.start_s,
        "status": m.status,
        "reason": m.reason,
        **{key: _rounded(getattr(m, key), digits) for key, digits in _FIGURES.items()},
        **{key: beat and _rounded(getattr(beat, key), 1) for key in _BEAT_FIGURES},
        "vcg": m.vcg,
        "paced": m.paced,
        "arms_swapped": m.arms_swapped,
        "wiring_fault": m.wiring_fault,
        "faulty_leads": list(m.faulty_leads),
        "qrs_vector_mv": amplitude(m.qrs_vector_mv),
        "t_vector_mv": amplitude(m.t_vector_mv),
        "noise_mv": amplitude(m.noise_mv),
        "beats_s": [round(time_s, 3) for time_s in m.beats_s],
    }


def _measure_one(recording: RecordingStream, **options: Any) -> PackedRows:
    return PackedRows.of(map(window_row, measure_stream(recording, **options)))


def _is_of_another_release(checkpoint: Path, settings: dict[str, Any]) -> bool:
    """Whether its rows lack this release's columns and refusals, and so must not join the table."""
    with suppress(OSError, ValueError, KeyError, TypeError), checkpoint.open("rb") as file:
        job = json.loads(file.readline())
        return any(job[key] != settings[key] for key in ("qrstkit", "table"))
    return False


def _person(path: Path) -> dict[str, Any]:
    """The patient, age and sex, if PTB-XL's table gives them."""
    try:
        info = record_info(path)
    except FileError as error:
        return {"warnings": str(error)}
    if info is None:
        return {}
    age_years = _AGE_FOR_OVER_89 if info.age_years == AGE_OVER_89 else info.age_years
    return {"patient": info.patient_id, "age_years": age_years, "sex": info.sex}


def _table_rows(batch: Batch, outcomes: list[Outcome[PackedRows]]) -> Iterator[dict[str, Any]]:
    for outcome in outcomes:
        file = {"path": str(outcome.path), **_person(outcome.path)}
        file["warnings"] = " ".join([*outcome.notes, file.get("warnings", "")]).strip()
        if error := outcome.error:
            # The cause may lie in another file of the recording.
            reason = error.cause if Path(error.path) == outcome.path else str(error)
            yield file | {"record": record_name(outcome.path), "status": "error", "reason": reason}
        for row in outcome.value or ():
            cells = {"beats": len(row["beats_s"]), "faulty_leads": " ".join(row["faulty_leads"])}
            cells |= {title: row[key] and row[key][n] for title, (key, n) in _VECTORS.items()}
            yield row | file | cells
    for skipped in batch.skipped:
        if skipped.may_be_ecg:
            named = {"path": str(skipped.path), "record": record_name(skipped.path)}
            yield named | {"status": "skipped", "reason": skipped.reason}


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(float(value), digits)


def _version() -> str:
    try:
        return version("qrstkit")
    except PackageNotFoundError:
        return "unknown"
