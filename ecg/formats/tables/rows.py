"""From rows of cells to a grid of numbers: what text files and workbooks have in common."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...limits import BLOCK_SAMPLES, check_channels
from ...pieces import Piece
from ...titles import parse_title
from ..channels import gap
from .cells import Notation, cell_kind, clock_s
from .grid import Block, Grid
from .layout import LONGEST_SPACER, Layout, Row, find_layout, is_comment, is_ornament, trimmed

_LONGEST_FOOTER = 20
_FEWEST_SAMPLES_ACROSS = 100
_NOTATION_ROWS = 600

#: For each column, how it writes numbers; None for timestamps.
Notations = Sequence[Notation | None]


class MisshapenError(FileError):
    """A table that is plainly meant as a recording, in a shape that would be misread."""


@dataclass(frozen=True)
class RowBlock:
    """Consecutive rows. `at_once` parses plain ones quickly, and gives None for any others."""

    rows: Callable[[], Iterable[Row]]
    at_once: Callable[[Sequence[int], Notations], Block | None] = lambda columns, notations: None


def transposed(rows: Sequence[Row]) -> list[Row] | None:
    """Transpose a table that has a lead in each row. None for any other table."""
    width = max((len(cells) for _, cells in rows), default=0)
    if width < max(_FEWEST_SAMPLES_ACROSS, 4 * len(rows)):
        return None
    long = [cells + [""] * (width - len(cells)) for _, cells in rows if 2 * len(cells) > width]
    above = [row for row in rows if 2 * len(row[1]) <= width]
    columns = enumerate(zip(*long, strict=True), start=len(above) + 1)
    return [*enumerate((cells for _, cells in above), start=1), *((n, list(c)) for n, c in columns)]


def grid_of_rows(
    path: Path,
    head: Sequence[Row],
    batches: Callable[[int], Iterable[RowBlock]],
    spaced: bool = False,
) -> Grid:
    """Make a grid from rows of text cells.

    Args:
        path: The file, for messages.
        head: The first rows, from which the layout is worked out.
        batches: Yields all rows that start at a given line or later.
        spaced: Whether the cells were separated by blanks.

    Raises:
        FileError: There is no column of numbers, or the table's shape would be misread.
    """
    layout = find_layout(head, spaced)
    if layout is None or layout.start >= len(head):
        raise FileError(path, "holds no column of numbers. Save a row for each sample.")
    check_channels(path, len(layout.kinds))
    width = len(layout.kinds)
    samples = [
        cells[:width] + [""] * (width - len(cells))
        for _, cells in head[layout.start :]
        if any(cells) and not is_comment(cells)
    ]
    _refuse_long_form(path, layout, samples)
    notations = _notations(layout, samples)
    parsers = [notation.number if notation else clock_s for notation in notations]
    values = np.array([list(map(_or_nan, parsers, cells)) for cells in samples]).reshape(-1, width)
    notes = _untitled(path, layout, samples)

    def blocks(columns: Sequence[int]) -> Iterator[Block]:
        reader = _Reader(path, layout, columns, parsers, notes)
        for batch in batches(head[layout.start][0]):
            if reader.in_samples and (block := batch.at_once(columns, notations)):
                yield block
            else:
                yield from reader.parse(batch.rows())
        reader.finish()

    empty_columns = max(len(head[layout.start][1]) - width, 0)
    return Grid(path, layout.titles, values, blocks, layout.preamble, notes, empty_columns)


def batches_of(rows: Iterable[Row], first_line: int) -> Iterator[RowBlock]:
    """Group the rows from `first_line` on into batches of bounded size."""
    held: list[Row] = []
    size = 0
    for row in rows:
        if row[0] >= first_line:
            held.append(row)
            size += len(row[1]) + 8
        if size > BLOCK_SAMPLES // 4:
            yield RowBlock(held.copy().__iter__)
            held, size = [], 0
    yield RowBlock(held.__iter__)


def _refuse_long_form(path: Path, layout: Layout, samples: Sequence[Sequence[str]]) -> None:
    """Rows of time, lead and value would be read as one lead, with all the others mixed in."""
    for column in (n for n, kind in enumerate(layout.kinds) if kind == "text"):
        leads = {parse_title(row[column]) for row in samples}
        if len(leads) > 1 and all(title.kind == "lead" for title in leads):
            raise MisshapenError(
                path, "names a lead in each row. Pivot it to a column for each lead."
            )


def _untitled(path: Path, layout: Layout, samples: Sequence[Sequence[str]]) -> list[str]:
    """More columns than titles may mean that no title stands over its own column."""
    titled = max((n + 1 for n, title in enumerate(layout.titles) if title.text), default=0)
    if not titled or "number" not in layout.kinds[titled:]:
        return []
    counts = f"has {titled} titles and {len(layout.kinds)} columns"
    if len(layout.kinds) > 1.4 * titled and not any("." in "".join(row) for row in samples):
        raise MisshapenError(
            path, f"{counts}. With decimal commas, separate the cells with semicolons."
        )
    return [f"The table {counts}. The titles are taken from the left; if wrongly, give --columns."]


def _notations(layout: Layout, samples: Sequence[Sequence[str]]) -> Notations:
    """The leads share one notation, since a small lead never shows how thousands are written."""
    leads = [n for n, t in enumerate(layout.titles) if t.kind in ("lead", "ecg", "channel")]
    spread = samples[:: len(samples) // _NOTATION_ROWS + 1]
    shared = Notation.of(row[n] for row in spread for n in leads)
    return [
        None if kind == "clock" else shared if n in leads else Notation.of(row[n] for row in spread)
        for n, kind in enumerate(layout.kinds)
    ]


def _or_nan(parse: Callable[[str], float], cell: str) -> float:
    try:
        return parse(cell)
    except ValueError:
        return math.nan


class _Reader:
    """Rows one at a time. What an empty row or a row of text is shows only in those after it."""

    def __init__(
        self,
        path: Path,
        layout: Layout,
        columns: Sequence[int],
        parsers: Sequence[Callable[[str], float]],
        notes: list[str],
    ) -> None:
        self._path, self._layout, self._notes = path, layout, notes
        self._parsers = [(column, parsers[column]) for column in columns]
        self._timed = any(layout.titles[n].kind in ("time", "counter") for n in columns)
        self._empty_rows = 0
        self._footer: list[FileError] = []

    @property
    def in_samples(self) -> bool:
        return not self._empty_rows and not self._footer

    def parse(self, rows: Iterable[Row]) -> Iterator[Block]:
        lines: list[int] = []
        values: list[list[float]] = []
        width = len(self._layout.kinds)
        for line, cells in rows:
            if not any(map(str.strip, cells)):
                # An empty line is a row of empty cells only where there is one column.
                self._empty_rows += len(cells) > 1 or width == 1
            elif (numbers := self._numbers(line, cells)) is not None:
                if self._footer:
                    raise self._footer[0]
                if missing := self._missing_rows():
                    yield self._block(lines, values)
                    lines, values = [], []
                    yield from ((np.full(len(g), line), g) for g in gap(missing, len(numbers)))
                lines.append(line)
                values.append(numbers)
        yield self._block(lines, values)

    def finish(self) -> None:
        if self._footer:
            self._note(f"The table ends in rows that are not read: {self._footer[0].cause}")

    def _numbers(self, line: int, cells: list[str]) -> list[float] | None:
        width = len(self._layout.kinds)
        if is_comment(cells):
            return None
        if self._timed and len(cells) == 1 and cell_kind(cells[0]) != "text":
            return None  # A logger was cut off within the time, which is then a wrong one.
        try:
            # A row of totals may have its label in a column of times that is not the one in use.
            label = self._layout.titles[0].kind == "time" and self._layout.kinds[0] != "text"
            if label and cells[0][:1].isalpha() and cell_kind(cells[0]) == "text":
                raise ValueError(line)
            if any(cell_kind(cell) == "number" for cell in cells[width:]):
                raise ValueError(line)
            return [parse(cells[n]) if n < len(cells) else math.nan for n, parse in self._parsers]
        except ValueError:
            if trimmed(cells) not in self._layout.header and not is_ornament(cells):
                self._footer.append(FileError(self._path, f"line {line}: {self._fault(cells)}"))
            if len(self._footer) > _LONGEST_FOOTER:
                raise self._footer[0] from None
            return None

    def _fault(self, cells: list[str]) -> str:
        for column, parse in self._parsers:
            try:
                parse(cells[column] if column < len(cells) else "")
            except ValueError:
                name = self._layout.titles[column].text or f"column {column + 1}"
                return (
                    f"{name} is {cells[column][:40]!r}, which is no number. "
                    "Correct the cell, or empty it to make a gap."
                )
        if len(trimmed(cells)) <= len(self._layout.kinds):
            return f"{cells[0][:40]!r} is no time. Correct the cell, or delete the row."
        return (
            f"there are {len(trimmed(cells))} cells, and the table has {len(self._layout.kinds)} "
            "columns. With decimal commas, separate the cells with semicolons."
        )

    def _missing_rows(self) -> int:
        count, self._empty_rows = self._empty_rows, 0
        if not count or self._timed:
            return 0
        if count <= LONGEST_SPACER:
            self._note("Lone empty rows are skipped. To mark a missing sample, write NaN.")
            return 0
        self._note("Runs of empty rows are read as gaps.")
        return count

    def _note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def _block(self, lines: list[int], values: list[list[float]]) -> Block:
        numbers: Piece = np.array(values, np.float64).reshape(-1, len(self._parsers))
        return np.array(lines, np.int64), numbers
