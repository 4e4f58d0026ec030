"""Pairs of ECGs: those that a table lists, or the successive ones of PTB-XL's patients."""

import os
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from ...ecg.datasets.ptbxl import TABLE_NAME, RecordInfo, find_table, record_info
from ...ecg.errors import FileError
from ...ecg.formats.registry import identify
from ...ecg.reading import find_recordings
from ...ecg.table import Table, read_table
from ..data.identity import patient_id

_WAY_OUT = "A table of pairs is a CSV file with the columns baseline, followup, label."
_LABELS: dict[str | float, bool] = {
    **dict.fromkeys((1, "case", "true", "yes"), True),
    **dict.fromkeys((0, "control", "false", "no"), False),
}
_TITLES = {
    "followup": ("followup", "follow_up"),
    "label": ("label", "labels"),
    "patient": ("patient", "patient_id"),
}


@dataclass(frozen=True)
class Pair:
    """`is_case` is None in a table without labels. Pairs of one `patient` are never split."""

    baseline: Path
    followup: Path
    is_case: bool | None
    patient: str


def ptbxl_pairs(folder: Path, folds: Container[int]) -> list[Pair]:
    """Each two ECGs of a patient in `folds` that follow each other, of those on disk.

    It is a case if the later one has a diagnostic class that the earlier one lacks, NORM aside.
    """
    if not find_table(folder):
        raise FileError(
            folder, f"has no {TABLE_NAME}. Give a PTB-XL folder, or a table of pairs and labels."
        )
    patients: dict[int, list[tuple[RecordInfo, Path]]] = defaultdict(list)
    for path in find_recordings([folder]):
        if (info := record_info(path)) and info.fold in folds:
            patients[info.patient_id].append((info, path))
    pairs = []
    for patient, records in sorted(patients.items()):
        if len(records) > 1 and not all(info.recorded for info, _ in records):
            raise FileError(
                folder,
                f"{TABLE_NAME} has no clear recording_date for patient {patient}, so the order of "
                "the ECGs is unknown. Restore the original table.",
            )
        records.sort(key=lambda record: (record[0].recorded, record[0].ecg_id))
        for (before, baseline), (after, followup) in pairwise(records):
            gained = set(after.classes) - set(before.classes) - {"NORM"}
            pairs.append(Pair(baseline, followup, bool(gained), str(patient)))
    return pairs


def table_pairs(path: Path) -> list[Pair]:
    """The rows of a table with the columns baseline and followup, and maybe label and patient.

    Paths count from the table's folder.
    """
    table = _read(path)
    titles = {
        name: next((title for title in spellings if title in table.titles), "")
        for name, spellings in _TITLES.items()
    }
    if not titles["followup"]:
        raise FileError(path, "has no column followup. Give each pair's later recording in one.")
    if not table.rows:
        raise FileError(path, "lists no pair. Add a row for each.")
    if twice := [t for t in ("baseline", *titles.values()) if t and table.titles.count(t) > 1]:
        raise FileError(path, f"has two columns named {twice[0]}. Rename one of them.")
    rows = len(table.rows)
    # A column with nothing in it is no column.
    labelled, named = (titles[n] and any(table.texts(titles[n])) for n in ("label", "patient"))
    pairs = map(
        Pair,
        (_located(path, text) for text in _filled(table, "baseline")),
        (_located(path, text) for text in _filled(table, titles["followup"])),
        _labels(table, titles["label"]) if labelled else [None] * rows,
        _filled(table, titles["patient"]) if named else [""] * rows,
    )
    return _with_patients(list(pairs), table.lines)


def _read(path: Path) -> Table:
    try:
        return read_table(path, required=("baseline",))
    except FileError as error:
        # The reader's own way out is for the tables that come with a data set.
        cause = error.cause.removesuffix("Restore the original table.")
        raise FileError(path, f"{cause} {_WAY_OUT}") from error


def _filled(table: Table, title: str) -> list[str]:
    texts = table.texts(title)
    if "" in texts:
        line = table.lines[texts.index("")]
        raise FileError(table.path, f"line {line}: {title} is empty. Fill it in, or drop the row.")
    return texts


def _labels(table: Table, title: str) -> Iterator[bool]:
    for text, line in zip(_filled(table, title), table.lines, strict=True):
        label = _LABELS.get(text.casefold())
        with suppress(ValueError):
            label = _LABELS.get(float(text.replace(",", ".")))
        if label is None:
            raise FileError(
                table.path,
                f"line {line}: {title} is {text[:40]!r}. Write 1 for a case and 0 for a control.",
            )
        yield label


def _located(table: Path, text: str) -> Path:
    # A table from Windows must work anywhere.
    return table.parent / text.replace("\\", "/")


def _with_patients(pairs: Sequence[Pair], lines: Sequence[int]) -> list[Pair]:
    """Pairs that share a name, a recording or a `patient_id` are one patient's."""
    roots: dict[object, object] = {}

    def root(key: object) -> object:
        while roots.setdefault(key, key) != key:
            roots[key] = key = roots[roots[key]]
        return key

    for index, pair in enumerate(pairs):
        for key in (*map(_owner, (pair.baseline, pair.followup)), pair.patient.casefold() or index):
            roots[root(key)] = root(index)
    names: dict[object, str] = {}
    return [
        replace(pair, patient=names.setdefault(root(index), pair.patient or f"line {line}"))
        for index, (pair, line) in enumerate(zip(pairs, lines, strict=True))
    ]


def _owner(path: Path) -> tuple[str, object]:
    try:
        file = identify(path)[1]
    except FileError:
        return "file", path  # It is reported when the pair is measured.
    patient = patient_id(file)
    return ("patient", patient) if patient else ("file", os.path.realpath(file))
