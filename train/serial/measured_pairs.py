"""Pairs of ECGs with their difference descriptors, and a note of each pair that was left out."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...ecg.errors import FileError, QrstkitError
from ...ecg.leads import parse_leads
from ...ecg.read_options import ReadOptions
from ...ecg.reading import open_recording
from ...ecg.runtime.progress import Progress, no_progress
from .comparison import IncomparableError, compare
from .descriptors import Descriptors
from .pairs import Pair, ptbxl_pairs, table_pairs

#: Given labels and patients, it raises QrstkitError if those cannot serve.
Check = Callable[[NDArray[np.bool_], Sequence[object]], None]

_log = logging.getLogger(__name__)


@dataclass
class MeasuredPairs:
    """The pairs that could be compared, with their descriptors.

    A pair of poor quality is a warning. One that cannot be read or lacks leads is an error.
    """

    pairs: list[Pair] = field(default_factory=list)
    rows: list[Descriptors] = field(default_factory=list)
    vcg: tuple[str, ...] = ()
    left_out: int = 0
    warnings: list[dict[str, str]] = field(default_factory=list)
    errors: list[dict[str, str]] = field(default_factory=list)

    @property
    def descriptors(self) -> NDArray[np.float64]:
        return np.array([astuple(row) for row in self.rows])

    @property
    def labels(self) -> NDArray[np.bool_]:
        return np.array([pair.is_case for pair in self.pairs], bool)

    @property
    def patients(self) -> list[str]:
        return [pair.patient for pair in self.pairs]

    def warn(self, path: Path | str, note: str) -> None:
        entry = {"file": str(path), "message": note}
        if entry not in self.warnings:
            _log.warning("%s: %s", path, note)
            self.warnings.append(entry)


def read_pairs(source: Path, folds: Sequence[int]) -> list[Pair]:
    """Return the pairs of a table, or those in `folds` of a PTB-XL folder."""
    if not os.path.isdir(source):  # noqa: PTH112 (never raises)
        return table_pairs(source)
    if pairs := ptbxl_pairs(source, folds):
        return pairs
    raise FileError(
        source,
        f"has no patient with two ECGs in folds {folds[0]} to {folds[-1]}. "
        "Get more of it with `qrstkit data get ptbxl`.",
    )


def measure_pairs(
    source: Path,
    pairs: list[Pair],
    leads: str | Sequence[str] | None = None,
    check: Check | None = None,
    read_options: ReadOptions | None = None,
    progress: Progress = no_progress,
    wiring_checked: bool = False,
) -> MeasuredPairs:
    """Compare the two ECGs of each pair. One that cannot be compared is logged and left out.

    Args:
        source: The table or folder that listed the pairs, for messages.
        pairs: From `read_pairs`.
        leads: Use only these. By default, all that both ECGs of a pair have.
        check: Sees the labels and patients before the work, and again for the pairs that remain.
        read_options: What the files do not say themselves.
        progress: Told of each pair.
        wiring_checked: As for `compare`.

    Raises:
        FileError: No pair can be compared, or `check` fails.
    """
    chosen = parse_leads(leads) if leads and isinstance(leads, str) else leads
    _check(source, MeasuredPairs(pairs), check)
    measured = MeasuredPairs()
    notes: set[str] = set()
    with progress("Comparing", len(pairs)) as advance:
        for pair in pairs:
            advance()
            try:
                recordings = [
                    open_recording(path, read_options) for path in (pair.baseline, pair.followup)
                ]
                if unscaled := [r.source for r in recordings if not r.amplitudes_known]:
                    raise FileError(unscaled[0], "has no known amplitudes. Give them with --units.")
                found = compare(
                    recordings[0], recordings[1], leads=chosen, wiring_checked=wiring_checked
                )
            except IncomparableError as error:
                measured.warn(error.path, error.cause)
                continue
            except FileError as error:
                _log.error("%s", error)
                measured.errors.append({"file": error.path, "message": error.cause})
                continue
            # A quirk of a data set holds for each of its records, and is worth one line.
            for recording in recordings:
                for note in sorted(set(recording.notes) - notes):
                    notes.add(note)
                    measured.warn(recording.source, note)
            for recording, ecg in zip(recordings, (found.baseline, found.followup), strict=True):
                if ecg.refusals:
                    measured.warn(recording.source, ecg.left_out)
            measured.pairs.append(pair)
            measured.rows.append(found.descriptors)
            measured.vcg = tuple(sorted({*measured.vcg, found.vcg}))
    measured.left_out = len(pairs) - len(measured.pairs)
    if not measured.pairs:
        raise FileError(source, "has no pair that can be compared. Paths count from its folder.")
    _check(source, measured, check)
    if len(measured.vcg) > 1:
        measured.warn(
            source,
            f"mixes {' and '.join(measured.vcg)} XYZ, which a classifier may take for a change. "
            "Give every pair the same leads with --leads.",
        )
    return measured


def _check(source: Path, measured: MeasuredPairs, check: Check | None) -> None:
    try:
        if check:
            check(measured.labels, measured.patients)
    except QrstkitError as error:
        without = f"without the {measured.left_out} left out, " if measured.left_out else ""
        raise FileError(source, f"{without}{error}") from error
