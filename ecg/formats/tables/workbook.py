"""Tables in Excel workbooks (.xlsx). Formulas are not run: their last results are read."""

import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ...errors import FileError
from ...limits import (
    MAX_PACKING,
    MAX_SHEET_ROWS,
    MAX_SHEETS,
    MAX_WHOLE_BYTES,
    MAX_XML_BYTES,
    check_limit,
)
from ...read_options import ReadOptions
from ..channels import raise_unless_damage
from .columns import names_a_lead
from .grid import Grid
from .layout import Row
from .rows import batches_of, grid_of_rows, transposed

_WAY_OUT = "Save the sheet as CSV."
_HEAD_CELLS = 1 << 20
_SMALL_BYTES = 1 << 23


def zip_members(path: Path) -> dict[str, int]:
    """The unpacked size of each file in a zip archive; nothing for any other file."""
    if not path.is_file():
        return {}
    with path.open("rb") as file:
        if file.read(4) != b"PK\3\4":
            return {}
        try:
            return {member.filename: member.file_size for member in zipfile.ZipFile(file).filelist}
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            return {}


def locate(path: Path) -> Path | None:
    """`path` if it is an xlsx workbook."""
    return path if "xl/workbook.xml" in zip_members(path) else None


def read_grid(path: Path, options: ReadOptions, head_rows: int) -> Grid:
    """The first sheet that names a lead, or else the first of the longest."""
    sizes = zip_members(path)
    most = min(MAX_WHOLE_BYTES, max(MAX_PACKING * path.stat().st_size, _SMALL_BYTES))
    check_limit(path, sum(sizes.values()), most, "bytes unpacked", _WAY_OUT)
    # Only the sheets are read as a stream.
    held = sum(size for name, size in sizes.items() if not name.startswith(("xl/work", "xl/media")))
    held += sizes.get("xl/workbook.xml", 0)
    check_limit(path, held, MAX_XML_BYTES, "bytes of texts and styles", _WAY_OUT)
    with _opened(path) as book:
        names = [sheet.title for sheet in book.worksheets]
    check_limit(path, len(names), MAX_SHEETS, "sheets", _WAY_OUT)
    grids, errors = {}, []
    for name in names:
        try:
            grids[name] = _sheet_grid(path, name, head_rows)
        except FileError as error:
            errors.append(error)
    if not grids:
        raise errors[0] if errors else FileError(path, "has no sheet.")
    rivals = [name for name, grid in grids.items() if names_a_lead(grid)] or list(grids)
    chosen = max(rivals, key=lambda name: len(grids[name].head))
    if sum(len(grids[name].head) * 2 > len(grids[chosen].head) for name in rivals) > 1:
        grids[chosen].notes.append(
            f"More than one sheet holds samples, and only {chosen!r} is read. "
            "Save each as a file of its own."
        )
    return grids[chosen]


def _sheet_grid(path: Path, name: str, head_rows: int) -> Grid:
    head, cells = [], 0
    with closing(_rows(path, name)) as rows:
        for row in islice(rows, head_rows):
            head.append(row)
            cells += len(row[1])
            if cells > _HEAD_CELLS:
                break
    if cells <= _HEAD_CELLS and len(head) < head_rows and (across := transposed(head)):
        return grid_of_rows(path, across[:head_rows], partial(batches_of, across))
    return grid_of_rows(path, head, lambda first_line: batches_of(_rows(path, name), first_line))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    # With defusedxml installed, openpyxl expands no entity.
    from openpyxl import load_workbook

    with path.open("rb") as file:
        try:
            with warnings.catch_warnings(action="ignore"):
                book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            yield book
        except Exception as error:  # openpyxl lets through what zipfile and the XML parser raise.
            raise_unless_damage(error)
            raise FileError(
                path, f"is a damaged workbook ({str(error)[:100]}). Save it again, or as CSV."
            ) from error


def _rows(path: Path, name: str) -> Generator[Row, None, None]:
    with _opened(path) as book:
        sheet = book[name]
        sheet.reset_dimensions()  # Many writers state a wrong size, which would cut the table.
        rows = enumerate(sheet.iter_rows(values_only=True), start=1)
        while True:
            # openpyxl warns of each feature that it would lose on saving.
            with warnings.catch_warnings(action="ignore"):
                some = list(islice(rows, 50))
            if not some:
                return
            for line, values in some:
                check_limit(path, line, MAX_SHEET_ROWS, "rows", _WAY_OUT)
                yield line, list(map(_text, values)) or ["", ""]


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float) and value % 1:
        return f"{value:.16e}"  # 1.234 as text could be read as a thousand and more.
    return "" if value is None else str(value)
