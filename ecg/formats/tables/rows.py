"""From rows of cells to a grid of numbers: what text files and workbooks have in common."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...limits import BLOCK_SAMPLES, check_channels
from ...pieces import Piece
from ...sanity import PLAUSIBLE_SPAN_MV
from ...titles import Title, parse_title
from ...units import bare_unit, millivolts_per
from ..channels import gap
from ..declarations import declared_start
from .cells import Notation, cell_kind, clock_s
from .grid import Block, Grid
from .layout import (
    LONGEST_SPACER,
    Layout,
    Row,
    find_layout,
    is_comment,
    is_marked,
    is_ornament,
    regrouped,
    trimmed,
)
from .preamble import read_preamble
from .settings import at_column, read_channel_settings, setting_key

_LONGEST_FOOTER = 20
_FEWEST_SAMPLES_ACROSS = 100
_NOTATION_ROWS = 600
# No converter's count is as large.
_LEAST_RANGE_MV = 0.2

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
        if any(cells) and not is_comment(cells) and not setting_key(cells)
    ]
    _refuse_long_form(path, layout, samples)
    notations = _notations(layout, samples)
    parsers = [notation.number if notation else clock_s for notation in notations]
    values = np.array([list(map(_or_nan, parsers, cells)) for cells in samples]).reshape(-1, width)
    notes = _untitled(path, layout, samples)
    seams: dict[int, datetime | time | None] = {}

    def blocks(columns: Sequence[int]) -> Iterator[Block]:
        reader = _Reader(path, layout, columns, parsers, notes, seams)
        for batch in batches(head[layout.start][0]):
            if reader.in_samples and (block := batch.at_once(columns, notations)):
                yield block
            else:
                yield from reader.parse(batch.rows())
        reader.finish()

    empty_columns = max(len(head[layout.start][1]) - width, 0)
    titles = _with_units_of_ranges(layout, values)
    preamble = replace(layout.preamble, start=_start(layout, samples) or layout.preamble.start)
    return Grid(path, titles, values, blocks, preamble, notes, empty_columns, seams)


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


def _start(layout: Layout, samples: Sequence[Sequence[str]]) -> datetime | time | None:
    """The first row's timestamp. One in the first minute after midnight is the time elapsed."""
    for cell, kind in zip(samples[0], layout.kinds, strict=True) if samples else ():
        if kind == "clock" and re.search(r"\d:\d\d:\d\d", cell):
            if dated := declared_start(cell):
                return dated
            if 60 <= (seconds := _or_nan(clock_s, cell)) < 86400:
                return (datetime.min + timedelta(seconds=seconds)).time()
    return None


def _with_units_of_ranges(layout: Layout, values: Piece) -> list[Title]:
    """A range is never a count's size. It gives its unit to values that are an ECG's within it."""
    titles, width, settings = [], len(layout.titles), layout.settings
    for n, title in enumerate(layout.titles):
        known = values[np.isfinite(values[:, n]), n]
        is_whole = not (known % 1).any()
        limit = (
            (title.units or at_column(settings.ranges, n, width)).lstrip("±+/- ").replace(",", ".")
        )
        unit_mv, limit_mv = millivolts_per(unit := bare_unit(limit)), millivolts_per(limit)
        is_size = title.units and (
            unit == limit or (is_whole and (limit_mv or 0) < _LEAST_RANGE_MV)
        )
        if unit_mv and limit_mv and len(known) and not is_size:
            fits = float(np.abs(known).max()) * unit_mv <= 1.05 * limit_mv
            span_mv = (float(known.max()) - float(known.min())) * unit_mv
            if fits and (not span_mv or PLAUSIBLE_SPAN_MV[0] <= span_mv <= PLAUSIBLE_SPAN_MV[1]):
                kind = "channel" if title.kind == "unknown" else title.kind
                title = replace(title, kind=kind, units=unit)
            elif limit_mv >= _LEAST_RANGE_MV and limit_mv != unit_mv:
                title = replace(title, units="")
        # A guess would give all leads one scale.
        is_scaled_apart = len(set(settings.gains)) > 1 and is_whole and not title.units
        titles.append(replace(title, in_counts=title.in_counts or is_scaled_apart))
    return titles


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
        seams: dict[int, datetime | time | None],
    ) -> None:
        self._path, self._layout, self._notes, self._seams = path, layout, notes, seams
        self._settings: list[tuple[str, ...]] = []
        self._parsers = [(column, parsers[column]) for column in columns]
        self._timed = any(layout.titles[n].kind in ("time", "counter") for n in columns)
        self._empty_rows = 0
        self._footer: list[FileError] = []

    @property
    def in_samples(self) -> bool:
        return not self._empty_rows and not self._footer and not self._settings

    def parse(self, rows: Iterable[Row]) -> Iterator[Block]:
        lines: list[int] = []
        values: list[list[float]] = []
        width = len(self._layout.kinds)
        for line, cells in rows:
            if not any(map(str.strip, cells)):
                # An empty line is a row of empty cells only where there is one column.
                self._empty_rows += len(cells) > 1 or width == 1
            elif self._repeats_settings(cells):
                self._settings = [*self._settings[-_LONGEST_FOOTER:], trimmed(cells)]
            elif (numbers := self._numbers(line, cells)) is not None:
                if self._footer:
                    raise self._footer[0]
                if self._settings:
                    yield self._block(lines, values)
                    lines, values = [], []
                    self._begin_block(line)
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

    def _repeats_settings(self, cells: list[str]) -> bool:
        return cells[0].rstrip().endswith(("=", ":")) and setting_key(cells) in self._layout.keys

    def _begin_block(self, line: int) -> None:
        """The recorder was stopped, and has written its settings again."""
        rows, self._settings, self._empty_rows = self._settings, [], 0
        rows = [regrouped(row) for row in rows] if self._layout.spaced else rows
        old, new = self._layout.settings, read_channel_settings(rows)
        preamble = read_preamble([[" ".join(row)] if self._layout.spaced else row for row in rows])
        rate_hz = self._layout.preamble.rate_hz
        changes = {
            "rate": preamble.rate_hz not in (None, rate_hz),
            "channels": new.titles not in ((), old.titles),
            "units": new.units not in ((), old.units)
            or [*map(bare_unit, new.ranges)] not in ([], [*map(bare_unit, old.ranges)]),
        }
        if changed := [what for what, differs in changes.items() if differs]:
            raise FileError(
                self._path,
                f"line {line} begins a block that differs from the first in its "
                f"{' and '.join(changed)}. Export each block to a file of its own.",
            )
        self._seams[line] = preamble.start

    def _numbers(self, line: int, cells: list[str]) -> list[float] | None:
        width = len(self._layout.kinds)
        if is_comment(cells):
            return None
        if self._timed and (
            is_marked(cells) or (len(cells) == 1 and cell_kind(cells[0]) != "text")
        ):
            return None  # It has no time, or a cut one. The next row shows what is missing.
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
