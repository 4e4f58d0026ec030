"""CSV files that a spreadsheet can open safely."""

import csv
import io
import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from .atomic import atomic_file
from .outputs import check_table

_FORMULA_STARTS = ("=", "+", "-", "@")


@contextmanager
def csv_rows(
    path: str | os.PathLike[str], titles: Sequence[str]
) -> Iterator[Callable[[Iterable[object]], None]]:
    """Give a function that writes one row. The file appears if the block ends without an error."""
    check_table(path, titles)
    with atomic_file(path) as file:

        def write(cells: Iterable[object]) -> None:
            line = io.StringIO()
            csv.writer(line).writerow(map(_cell, cells))
            file.write(line.getvalue().encode())

        write(titles)
        yield write


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet may split at a semicolon too, so what follows one must not be a formula.
        text = value if value.isprintable() else "".join(map(_shown, value))
        parts = text.split(";")
        return ";".join(f"'{x}" if x.lstrip(' "').startswith(_FORMULA_STARTS) else x for x in parts)
    return int(value) if isinstance(value, bool) else value


def _shown(character: str) -> str:
    """Replace a control character. Wide and unbreakable spaces are common in names, and stay."""
    return (
        character if unicodedata.category(character) not in ("Cc", "Cf", "Cs", "Zl", "Zp") else "?"
    )
