"""A command's side of a batch: its progress bar, its JSON fields and its exit status."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from ..ecg.read_options import ReadOptions
from .output.terminal import progress, say

if TYPE_CHECKING:
    from ..ecg.formats.folders import SkippedFile
    from ..ecg.runtime.batch import Batch


def open_batch(
    paths: Sequence[Path],
    jobs: int | None = None,
    limit: int | None = None,
    read_options: ReadOptions | None = None,
) -> "Batch":
    """The recordings under `paths`. Call `finish` last, for the exit status."""
    from ..ecg.runtime.batch import Batch

    return Batch(paths, jobs, limit, read_options=read_options, progress=progress)


def say_leftovers(batch: "Batch") -> None:
    """One line for all the recordings whose end is too short to be a window."""
    from ..ecg.recording import WINDOW_S

    tails = [(round(s % WINDOW_S, 2) % WINDOW_S, path) for path, s in batch.durations_s.items()]
    tails = [(tail_s, path) for tail_s, path in tails if tail_s]
    rule = f"no window, which takes {WINDOW_S:g} s."
    if len(tails) == 1:
        say(f"{tails[0][1]}: the last {tails[0][0]:g} s give {rule}")
    elif tails:
        say(f"{len(tails)} recordings end in up to {max(tails)[0]:g} s that give {rule}")


def batch_json(batch: "Batch") -> dict[str, Any]:
    """The keys that every command with a batch adds to its JSON."""
    return {
        "warnings": [{"file": path, "message": note} for path, note in batch.warnings],
        "errors": [{"file": error.path, "message": error.cause} for error in batch.errors],
        "skipped": skipped_json(batch.skipped),
    }


def skipped_json(skipped: Iterable["SkippedFile"]) -> list[dict[str, str]]:
    """The files that were skipped though they may hold an ECG."""
    return [{"file": str(f.path), "message": f.reason} for f in skipped if f.may_be_ecg]


def finish(batch: "Batch", comparison_failed: bool = False) -> None:
    """Print the closing count, for a folder or several files, and exit with the right status."""
    tally = batch.tally()
    if (batch.searched or len(batch.paths) > 1) and (tally.read or tally.refused or tally.skipped):
        say(str(tally))
    if batch.errors or comparison_failed:
        raise typer.Exit(2 if batch.errors else 1)
