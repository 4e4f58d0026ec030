"""Measure many recordings, into one table that a killed run can go on with."""

import logging
import os
from collections.abc import Iterator
from dataclasses import asdict, fields
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from ..errors import QrstkitError
from ..formats.channels import record_name
from ..recording_stream import RecordingStream
from ..runtime.atomic import check_writable
from ..runtime.batch import Batch, Outcome, Recordings, as_batch
from ..runtime.checkpoint import CHECKPOINT_SUFFIX, open_checkpoint
from ..runtime.csv_file import csv_rows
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
#: The columns of the table.
COLUMNS = (
    *("path", "record", "start_s", "status", "reason"),
    *_FIGURES,
    *_BEAT_FIGURES,
    *("beats", "vcg", "paced", "arms_swapped", "warnings"),
)
_REASONS = {
    "too_short": "The recording is shorter than 10 s.",
    "lead_off": "A lead is flat or has missing samples.",
    "saturation": "A lead is clipped, or spans over 50 mV.",
    "too_few_beats": "There are too few whole beats.",
    "noise": "The beats or the T wave do not stand out from the noise.",
    "irregular_rhythm": "The rhythm is too irregular or too fast to average.",
}

_log = logging.getLogger(__name__)


def measure_recordings(
    recordings: Recordings,
    csv: str | os.PathLike[str] | None = None,
    *,
    vcg: str = "auto",
    resume: bool = False,
    progress: Progress = no_progress,
) -> list[PackedRows]:
    """Measure every window of many recordings, as `qrstkit measure` does.

    Args:
        recordings: Files or folders, or a `Batch`, which keeps the errors of bad files.
        csv: A table to write, with a row for each window and for each file that gave none. Until
            it is complete, the work so far is kept beside it, under its name and `.partial`.
        vcg: "kors", "frank" or "auto", as for `measure`.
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
    job = partial(_measure_one, vcg=vcg)
    if csv is None:
        return list(batch.run_in_pieces("Measuring", job))
    table = Path(csv)
    check_writable(table)
    settings = {"qrstkit": _version(), "vcg": vcg, **asdict(batch.read_options), "table": COLUMNS}
    kept = table.with_name(table.name + CHECKPOINT_SUFFIX)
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
    return {
        "record": m.record,
        "start_s": m.start_s,
        "status": m.status,
        **{key: _rounded(getattr(m, key), digits) for key, digits in _FIGURES.items()},
        **{key: beat and _rounded(getattr(beat, key), 1) for key in _BEAT_FIGURES},
        "vcg": m.vcg,
        "paced": m.paced,
        "arms_swapped": m.arms_swapped,
        "wiring_fault": m.wiring_fault,
        "qrs_vector_mv": None if m.qrs_vector_mv is None else m.qrs_vector_mv.round(4).tolist(),
        "t_vector_mv": None if m.t_vector_mv is None else m.t_vector_mv.round(4).tolist(),
        "beats_s": [round(time_s, 3) for time_s in m.beats_s],
    }


def _measure_one(recording: RecordingStream, vcg: str) -> PackedRows:
    return PackedRows.of(map(window_row, measure_stream(recording, vcg=vcg)))


def _table_rows(batch: Batch, outcomes: list[Outcome[PackedRows]]) -> Iterator[dict[str, Any]]:
    for outcome in outcomes:
        file = {"path": str(outcome.path), "warnings": " ".join(outcome.notes)}
        if error := outcome.error:
            # The cause may lie in another file of the recording.
            reason = error.cause if Path(error.path) == outcome.path else str(error)
            yield file | {"record": record_name(outcome.path), "status": "error", "reason": reason}
        for row in outcome.value or ():
            yield row | file | {"reason": _REASONS.get(row["status"]), "beats": len(row["beats_s"])}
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
