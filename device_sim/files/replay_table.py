"""The simulator's windows as rows, and as the table of `replay --csv`."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...ecg.runtime.batch import Batch
from ...ecg.runtime.csv_file import csv_rows
from ...ecg.runtime.packed_rows import PackedRows
from ..pipeline.constants import TOO_SHORT
from ..result import WindowResult, window_json

COLUMNS = (
    *("record", "start_s", "status", "angle_deg", "low_deg", "high_deg", "heart_rate_bpm"),
    *("noise_percent", "beats", "averaged_beats", "wide", "paced", "arms_swapped", "wiring_fault"),
    *("model", "path", "reason", "warnings"),
)


def window_rows(record: str, windows: Iterable[WindowResult]) -> PackedRows:
    """The `results` of `replay --json` for one recording, as `collect` of `replay_recordings`."""
    results = PackedRows.of({"record": record, **window.as_json()} for window in windows)
    too_short = {"record": record, **window_json(None), "status": TOO_SHORT}
    return results if results.packs else PackedRows.of([too_short])


def write_replay_table(
    path: str | os.PathLike[str], batch: Batch, results: Sequence[PackedRows], models: Sequence[str]
) -> None:
    """Write a row for each window, and one for each file that could not be used.

    Args:
        path: The table.
        batch: The batch that has been replayed.
        results: What `window_rows` gave for each of its recordings that could be read.
        models: The model that each of those was replayed with.
    """
    warnings: dict[str, list[str]] = {}
    for file, note in batch.warnings:
        warnings.setdefault(file, []).append(note)
    read = [str(file) for file in batch.paths if file in batch.durations_s]
    unread = [("error", error.path, error.cause) for error in batch.errors]
    unread += [("skipped", str(f.path), f.reason) for f in batch.skipped if f.may_be_ecg]
    with csv_rows(path, COLUMNS) as write:
        for file, rows, model in zip(read, results, models, strict=True):
            for row in rows:
                notes = " ".join(
                    n for key in dict.fromkeys((file, row["record"])) for n in warnings.get(key, ())
                )
                row |= {
                    "beats": len(row["beats_s"]),
                    "model": model,
                    "path": file,
                    "warnings": notes,
                }
                write(map(row.get, COLUMNS))
        for status, file, reason in unread:
            row = {"record": Path(file).stem, "status": status, "path": file, "reason": reason}
            write(map(row.get, COLUMNS))
