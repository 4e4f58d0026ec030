"""What a PTB-XL folder says about its records: fold, patient, diagnosis, sex and age."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal

from ..errors import FileError
from ..table import Table, read_table

TRAINING_FOLDS = range(1, 9)
TEST_FOLDS = (9, 10)
CLASSES = ("NORM", "MI", "STTC", "CD", "HYP")
AGE_OVER_89 = 300.0

TABLE_NAME = "ptbxl_database.csv"
STATEMENTS_NAME = "scp_statements.csv"

_RATE_FOLDERS = ("records100", "records500")
_RECORD_NAME = re.compile(r"(\d{5})_([hl])r(?:\.\w+)?")
_CODE = re.compile(r"""['"‘’]([^'"‘’]+)['"‘’]\s*:""")
_SEXES: dict[float | None, Literal["male", "female"]] = {0: "male", 1: "female"}

# The diagnostic statements of PTB-XL 1.0.3 by superclass, for a folder without their table.
_STATEMENTS = {
    "NORM": "NORM",
    "MI": "ALMI AMI ASMI ILMI IMI INJAL INJAS INJIL INJIN INJLA IPLMI IPMI LMI PMI",
    "STTC": "ANEUR DIG EL ISCAL ISCAN ISCAS ISCIL ISCIN ISCLA ISC_ LNGQT NDT NST_",
    "CD": "1AVB 2AVB 3AVB CLBBB CRBBB ILBBB IRBBB IVCD LAFB LPFB WPW",
    "HYP": "LAO/LAE LVH RAO/RAE RVH SEHYP",
}


@dataclass(frozen=True)
class RecordInfo:
    """One row of the table. An `age_years` of AGE_OVER_89 stands for any age over 89.

    `codes` are all the record's SCP-ECG statements, and `classes` their diagnostic superclasses.
    """

    ecg_id: int
    patient_id: int
    fold: int
    classes: tuple[str, ...]
    codes: tuple[str, ...]
    sex: Literal["male", "female"] | None
    age_years: float | None
    recorded: datetime | None


def record_info(path: str | os.PathLike[str]) -> RecordInfo | None:
    """Look up a record in its PTB-XL table. None if `path` is no record of a PTB-XL folder.

    Raises:
        FileError: The table is damaged.
    """
    place = _place(path)
    return listed_records(place[0]).get(place[1]) if place else None


def wearer_info(path: str | os.PathLike[str]) -> RecordInfo | None:
    """As `record_info`, for the sex and the age. It parses one row, and so may lack the date.

    Parsing the whole table takes longer than replaying a record.
    """
    if not (place := _place(path)):
        return None
    status = place[0].stat()
    table, superclasses, rows = _indexed(place[0], (status.st_mtime_ns, status.st_size))
    own = rows.get(place[1], [])
    table = replace(table, rows=[table.rows[n] for n in own], lines=[table.lines[n] for n in own])
    return _parsed(table, superclasses).get(place[1])


def _place(path: str | os.PathLike[str]) -> tuple[Path, int] | None:
    """The table and the id of a record."""
    name = _RECORD_NAME.fullmatch(Path(path).name)
    table = find_table(Path(path).parent) if name else None
    return (table, int(name[1])) if name and table else None


def find_table(folder: str | os.PathLike[str]) -> Path | None:
    """The PTB-XL table in `folder` or the nearest above it, before and then after links."""
    for locate in (os.path.abspath, os.path.realpath):
        start = Path(locate(folder))
        for parent in (start, *start.parents):
            if os.path.isfile(parent / TABLE_NAME):  # noqa: PTH113 (never raises)
                return parent / TABLE_NAME
    return None


def listed_records(table: Path) -> dict[int, RecordInfo]:
    """Every record in the table by id, on disk or not. It is read again only if it changes."""
    status = table.stat()
    return _read_records(table, (status.st_mtime_ns, status.st_size))


def one_path_per_record(paths: Iterable[Path]) -> list[Path]:
    """`paths` with each PTB-XL record once, at 500 Hz where there is a choice, in order of id.

    Records are known by their names, so this holds for a copy without the table too.
    """
    groups: dict[Path, dict[int, Path]] = {}
    for path in paths:
        name = _RECORD_NAME.fullmatch(path.name)
        if name is None:
            groups[path] = {0: path}
            continue
        root = next((p.parent for p in path.parents if p.name in _RATE_FOLDERS), path.parent)
        records = groups.setdefault(root, {})
        rival = records.get(int(name[1]))
        if rival is None or _preference(path) > _preference(rival):
            records[int(name[1])] = path
    return [records[key] for records in groups.values() for key in sorted(records)]


def _preference(path: Path) -> tuple[bool, bool]:
    # A download that was cut off can leave a header without its samples.
    return path.with_suffix(".dat").exists(), path.stem.endswith("_hr")


@lru_cache(maxsize=2)
def _indexed(
    path: Path, version: tuple[int, int]
) -> tuple[Table, dict[str, str], dict[int, list[int]]]:
    """The table, each statement's class, and the rows of each id."""
    table = read_table(path, required=("ecg_id", "patient_id", "strat_fold"))
    if not table.rows:
        raise FileError(path, "lists no record. Restore the original table.")
    places: dict[int, list[int]] = {}
    for row, ecg_id in enumerate(table.integers("ecg_id")):
        places.setdefault(ecg_id, []).append(row)
    return table, _superclasses(path.with_name(STATEMENTS_NAME)), places


@lru_cache(maxsize=4)
def _read_records(path: Path, version: tuple[int, int]) -> dict[int, RecordInfo]:
    return _parsed(*_indexed(path, version)[:2])


def _parsed(table: Table, superclasses: dict[str, str]) -> dict[int, RecordInfo]:
    path = table.path
    records: dict[int, RecordInfo] = {}
    for line, ecg_id, patient_id, fold, statements, sex, age, recorded in zip(
        table.lines,
        table.integers("ecg_id"),
        table.integers("patient_id"),
        table.integers("strat_fold"),
        table.texts("scp_codes"),
        table.numbers("sex"),
        table.numbers("age"),
        table.times("recording_date"),
        strict=True,
    ):
        if fold not in (*TRAINING_FOLDS, *TEST_FOLDS):
            raise FileError(path, f"line {line}: strat_fold is {fold}, and not one of 1 to 10.")
        codes = tuple(_CODE.findall(statements))
        found = {superclasses.get(code) for code in codes}
        classes = tuple(name for name in CLASSES if name in found)
        info = RecordInfo(ecg_id, patient_id, fold, classes, codes, _SEXES.get(sex), age, recorded)
        if records.setdefault(ecg_id, info) != info:
            raise FileError(path, f"line {line}: a second, different row for ecg_id {ecg_id}.")
    return records


def _superclasses(path: Path) -> dict[str, str]:
    known = {code: name for name, codes in _STATEMENTS.items() for code in codes.split()}
    if not path.is_file():
        return known
    table = read_table(path, required=("diagnostic_class",))
    # The column of codes has no title, so it is known by what it holds.
    columns = map(table.column, range(len(table.titles)))
    codes = max(columns, key=lambda column: len(known.keys() & set(column)))
    return known | dict(zip(codes, table.texts("diagnostic_class"), strict=True))
