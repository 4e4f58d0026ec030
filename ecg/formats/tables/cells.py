"""One cell of a table as a number, however a program, a spreadsheet or a country writes it."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from .fields import is_mark

_MISSING = frozenset(("", "na", "n/a", "#n/a", "<na>", "null", "none"))
_PADDING = " \t\xa0\u200b\ufeff'\"="
_SIGNS = str.maketrans("−–\xa0\u202f’٫", "--  ',")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_CLOCK = re.compile(
    r"(?<![\d:])(?:(\d{1,4}):)?(\d{1,5}):(\d\d)(?:[.,:](\d{1,9}))?(?![\d:]) ?([ap]\.?m)?", re.I
)
_DATE_PARTS = re.compile(r"[\d\s./,:+\[\]-]*(?:[a-z]{1,9}[\d\s./,:+\[\]-]*){0,3}", re.I)
_LONGEST = 64


@dataclass(frozen=True)
class Notation:
    """How columns write numbers. `grouping` has the marks that separate thousands, as in 1,234."""

    grouping: str = ""

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Notation":
        """1.234 may be either; 0.234, 1.23 and a bare 987 among the other cells tell which."""
        decimal, large = set(), False
        for cell in cells:
            text = cell.strip(_PADDING).translate(_SIGNS)
            marks = [c for c in text if c in ".,"]
            if not marks:
                large = large or (text.lstrip("+-").isdecimal() and len(text.lstrip("+-0")) > 1)
            elif not (grouped := _GROUPED.fullmatch(text)) or marks[-1] != grouped[1]:
                decimal.add(marks[-1])
        return cls("".join(m for m in ".," if m not in decimal) if decimal or large else "")

    def number(self, cell: str) -> float:
        """NaN for an empty cell or a mark. Text that is no number raises ValueError."""
        text = cell.strip(_PADDING)
        if "," not in text and "." not in self.grouping:
            with suppress(ValueError):
                return float(text)
        if text.lower() in _MISSING or is_mark(text):
            return math.nan
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
        if text.startswith("(") and text.endswith(")"):  # An accountant's minus.
            text = f"-{text[1:-1]}"
        elif text.endswith("-"):
            text = f"-{text[:-1]}"
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped[1]
            if mark in self.grouping + "' " or text.count(".") + text.count(",") > 1:
                text = text.replace(mark, "")
        return float(text.replace(",", "."))


def clock_s(cell: str) -> float:
    """A timestamp or a time of day in seconds; NaN for an empty cell; else ValueError.

    Only an ISO date counts, since 01/02 may be either month. The clock's reader bridges midnight.
    """
    text = cell.strip(_PADDING)
    if text.lower() in _MISSING or is_mark(text) or text == "NaT":
        return math.nan
    if text[4:5] == "-" and ":" in text:
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    clock = _CLOCK.search(text) if len(text) < _LONGEST else None
    if not clock or not _DATE_PARTS.fullmatch(text[: clock.start()] + text[clock.end() :]):
        raise ValueError(cell)
    hours = int(clock[1] or 0)
    if clock[5]:
        hours = hours % 12 + (12 if clock[5][0] in "pP" else 0)
    return 3600 * hours + 60 * int(clock[2]) + float(f"{clock[3]}.{clock[4] or 0}")


def cell_kind(cell: str) -> str:
    """One of "empty", "number", "clock" and "text"."""
    with suppress(ValueError):
        return "empty" if math.isnan(Notation().number(cell)) else "number"
    with suppress(ValueError):
        clock_s(cell)
        return "clock"
    return "text"
