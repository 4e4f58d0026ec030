"""Tables with titled columns, as programs write them and as spreadsheets save them again."""

import csv
import io
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

from .errors import FileError
from .text import decode_text

_DELIMITERS = ",;\t|"
_MAX_LINES_ABOVE_TITLES = 50
_BLANKS = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-"))
# A mark before exactly three digits groups thousands in one country and starts decimals in another.
_AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,](?!000)\d{3}")
_LOCAL_DATE = re.compile(r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})(?:[ T,]+(.+))?")
_NAMED_DATES = tuple(
    re.compile(rf"{day_and_month}[ ,-]+(?P<year>\d{{2,4}})(?:[ ,]+(?P<clock>.+))?", re.IGNORECASE)
    for day_and_month in (
        r"(?P<day>\d\d?)[ .-]+(?P<month>[a-z]{3})[a-z.]*",
        r"(?P<month>[a-z]{3})[a-z.]* (?P<day>\d\d?)",
    )
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# A spreadsheet's date without its format is a number of days.
_SERIAL_DATE = re.compile(r"\d{5}(?:[.,]\d+)?")
_SERIAL_EPOCH = datetime(1899, 12, 30)
_CLOCKS = ("%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p")


@dataclass(frozen=True)
class Table:
    """Rows of trimmed cells, and the line of the file on which each ends.

    Titles are in lower case, with `_` between words. A column that is absent reads as empty.
    """

    path: Path
    titles: tuple[str, ...]
    rows: list[list[str]]
    lines: list[int]

    def column(self, index: int) -> list[str]:
        """Return the cells of a column, by its position."""
        return [row[index].strip() if 0 <= index < len(row) else "" for row in self.rows]

    def texts(self, title: str) -> list[str]:
        """Return the cells of a column, by its title."""
        return self.column(self.titles.index(title) if title in self.titles else -1)

    def numbers(self, title: str) -> list[float | None]:
        """Numbers with a decimal point or comma; None for an empty cell."""
        cells = zip(self.texts(title), self.lines, strict=True)
        return [self._number(title, text, line) for text, line in cells]

    def integers(self, title: str) -> list[int]:
        """Whole numbers, which every row must have. Thousands may be grouped."""
        values = []
        for text, line in zip(self.texts(title), self.lines, strict=True):
            if text.isdecimal() and len(text) <= 30:
                values.append(int(text))
                continue
            whole = re.fullmatch(r"(\d{1,3}(?:([.,'’\s])\d{3})(?:\2\d{3})*|\d+)(?:[.,]0+)?", text)
            if not whole or len(text) > 30:
                raise self._bad_cell(title, text, line, "a whole number")
            values.append(int(re.sub(r"\D", "", whole[1])))
        return values

    def times(self, title: str) -> list[datetime | None]:
        """Dates with their time of day; None where a cell cannot be read beyond doubt.

        Whether the day or the month comes first is decided once, by the whole column.
        """
        texts = self.texts(title)
        dates = [d for text in texts if (d := _LOCAL_DATE.fullmatch(text)) and len(d[1]) <= 2]
        day_first = any(int(date[1]) > 12 or date[2] == "." for date in dates)
        month_first = any(int(date[3]) > 12 for date in dates)
        return [_time(text, day_first if day_first != month_first else None) for text in texts]

    def _number(self, title: str, text: str, line: int) -> float | None:
        if text.lower() in _BLANKS:
            return None
        with suppress(ValueError):
            value = float(text.replace(",", "."))
            if math.isfinite(value) and not _AMBIGUOUS_NUMBER.fullmatch(text):
                return value
        raise self._bad_cell(title, text, line, "a plain number")

    def _bad_cell(self, title: str, text: str, line: int, wanted: str) -> FileError:
        return FileError(
            self.path,
            f"line {line}: {title} is {text[:40]!r}, which is not {wanted}. "
            "Correct the cell, or restore the original table.",
        )


def read_table(path: Path, required: Sequence[str]) -> Table:
    """The table whose titles include `required`, which also show its delimiter and first row."""
    try:
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror or error}).") from error
    stream = io.StringIO(text)
    for above, line in enumerate(islice(stream, _MAX_LINES_ABOVE_TITLES), start=1):
        for delimiter in _DELIMITERS:
            titles = tuple(map(_title, line.split(delimiter)))
            if set(required) <= set(titles):
                return _read_rows(path, stream, delimiter, titles, above)
    raise FileError(
        path, f"has no row of titles with {', '.join(required)}. Restore the original table."
    )


def _read_rows(
    path: Path, stream: io.StringIO, delimiter: str, titles: tuple[str, ...], above: int
) -> Table:
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], []
    try:
        for row in reader:
            if any(map(str.strip, row)) and not row[0].startswith("#"):
                rows.append(row)
                lines.append(above + reader.line_num)
    except csv.Error as error:
        raise FileError(path, f"line {above + reader.line_num}: {error}.") from error
    return Table(path, titles, rows, lines)


def _title(cell: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", cell.lower()))


def _time(text: str, day_first: bool | None) -> datetime | None:
    if _SERIAL_DATE.fullmatch(text):
        return _SERIAL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
    with suppress(ValueError):
        return datetime.fromisoformat(text).replace(tzinfo=None)
    if date := _LOCAL_DATE.fullmatch(text):
        if len(date[1]) == 4:
            return _moment(date[1], date[3], date[4], date[5])
        if day_first is not None:
            day, month = (date[1], date[3]) if day_first else (date[3], date[1])
            return _moment(date[4], month, day, date[5])
    for pattern in _NAMED_DATES:
        if (date := pattern.fullmatch(text)) and date["month"].lower() in _MONTHS:
            month = str(_MONTHS.index(date["month"].lower()) + 1)
            return _moment(date["year"], month, date["day"], date["clock"])
    return None


def _moment(year: str, month: str, day: str, clock: str | None) -> datetime | None:
    for clock_format in _CLOCKS:
        with suppress(ValueError):
            return datetime.strptime(
                f"{year}-{month}-{day} {clock or '0:00'}",
                f"{'%Y' if len(year) == 4 else '%y'}-%m-%d {clock_format}",
            )
    return None
