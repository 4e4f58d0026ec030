"""A grid of numbers as the channels of a recording, on an even axis of time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from ...errors import FileError
from ...limits import BLOCK_SAMPLES
from ...pieces import Piece, recut
from ...read_options import ReadOptions
from ...titles import Title, parse_title
from ..channels import UNSTATED, Channel, Contents
from .clock import ClockError, RowClock, guess_unit_s
from .columns import clock_column, lead_columns, titles_of
from .grid import Block, Grid

_CLOCK_ROWS = 1 << 14
_RATES_AGREE = 0.02
_LOWEST_RATE_HZ = 20.0


def table_contents(grid: Grid, options: ReadOptions) -> Contents:
    """Turn a grid into evenly sampled channels.

    It is read through once, so that its length is known and a bad cell is reported now.

    Raises:
        FileError: It has no ECG column, no rate, a bad cell, or times that go back.
    """
    titles = titles_of(grid, options)
    leads, column = lead_columns(grid, titles), clock_column(grid, titles)
    units = _units(grid, [titles[n] for n in leads], options)
    given_hz = options.rate_hz or grid.preamble.rate_hz
    unit_s = None
    if column is not None and titles[column].kind == "time":
        with np.errstate(all="ignore"):
            unit_s = titles[column].seconds or guess_unit_s(grid.head[:, column])
    if unit_s is None and not given_hz:
        raise FileError(
            grid.path, f"{_no_rate(titles, column)}. Give the sampling rate with --rate."
        )

    blocks = _remembered(lambda: grid.blocks(leads if column is None else [*leads, column]))
    # A counter shows missing rows as well as a clock does.
    tick_s = None if column is None else unit_s or 1 / (given_hz or 1)
    notes: list[str] = []
    timed_hz = None
    try:
        clock = RowClock(tick_s) if tick_s else None
        samples = sum(int(advances.sum()) for advances, _ in _advancing(blocks(), clock))
        if clock and unit_s:
            timed_hz = clock.rate_hz
        if clock and (unit_s or not clock.uneven):
            notes += _clock_notes(clock)
        elif clock:
            raise ClockError("is uneven")
    except ClockError as error:
        title = titles[column or 0].text
        fault = f"column {title!r} {error}" if title else f"column of times {error}"
        falling = (np.diff(grid.head[:, column]) < 0).mean() > 0.25 if len(grid.head) > 1 else False
        if not given_hz or falling:
            way_out = "" if falling else ", or give --rate to read them as they stand"
            raise FileError(grid.path, f"the {fault}. Sort the rows by time{way_out}.") from None
        if unit_s:
            notes.append(f"The {fault}. The rows are read as they stand, at {given_hz:g} Hz.")
        tick_s, samples = None, sum(len(values) for _, values in blocks())
    rate_hz = _rate_hz(grid, options, timed_hz, notes)

    def read(wanted: Sequence[int]) -> Iterator[Piece]:
        left = samples  # A logger may still be adding rows.
        for advances, values in _advancing(blocks(), RowClock(tick_s) if tick_s else None):
            for piece in _spread(advances, values[:, wanted]):
                yield piece[:left]
                if (left := left - len(piece)) <= 0:
                    return

    channels = [
        Channel(titles[n].name, own, rate_hz, samples, grid.preamble.filters)
        for n, own in zip(leads, units, strict=True)
    ]
    unused = [t.text for n, t in enumerate(titles) if t.text and n not in leads and n != column]
    return Contents(
        channels,
        read,
        [*grid.notes, *notes],
        unused,
        derived_leads=grid.preamble.derived_leads,
        start=grid.preamble.start,
        amplitudes_known=grid.preamble.amplitudes_known,
    )


def _units(grid: Grid, leads: Sequence[Title], options: ReadOptions) -> list[str]:
    counted = [title.text or title.name for title in leads if title.in_counts and not title.units]
    if counted and not options.units:
        raise FileError(
            grid.path,
            f"{', '.join(counted[:12])} {'are' if counted[1:] else 'is'} in a converter's counts. "
            "Give the size of one count with --units, as in --units 4.88uV.",
        )
    return [t.units or ("" if t.in_counts else grid.preamble.units) or UNSTATED for t in leads]


def _no_rate(titles: Sequence[Title], column: int | None) -> str:
    if column is None and (texts := [t.text for t in titles if parse_title(t.text).kind == "time"]):
        return f"its column {texts[0]!r} holds neither plain numbers nor timestamps"
    if column is None or titles[column].kind == "counter":
        return "has no column of times, and states no rate"
    return f"its column of times ({titles[column].text or 'the first'}) has no clear unit"


def _rate_hz(grid: Grid, options: ReadOptions, timed_hz: float | None, notes: list[str]) -> float:
    stated_hz, named = grid.preamble.rate_hz, grid.preamble.rate_is_named
    rate_hz = options.rate_hz or (stated_hz if named else None) or timed_hz or stated_hz or 0.0
    source = "--rate" if options.rate_hz else "the header"
    for own_hz, what in ((timed_hz, "times give"), (stated_hz if named else None, "header gives")):
        if own_hz and abs(own_hz / rate_hz - 1) > _RATES_AGREE:
            notes.append(
                f"The {what} {own_hz:g} Hz. It is read at {rate_hz:g} Hz, as {source} says."
            )
    if not options.rate_hz and not timed_hz and not named:
        notes.append(
            f"The {rate_hz:g} Hz above the table is taken as its rate. If not, give --rate."
        )
    if not options.rate_hz and not rate_hz >= _LOWEST_RATE_HZ:
        raise FileError(
            grid.path,
            f"gives a rate of {rate_hz:g} Hz, which is no ECG's. "
            "Correct the unit of time, or give the sampling rate with --rate.",
        )
    return rate_hz


def _clock_notes(clock: RowClock) -> Iterator[str]:
    if clock.missing:
        yield f"The rows of {clock.missing} samples are missing, and are read as gaps."
    if clock.repeated:
        yield f"Rows that repeat the time of the row before are left out: {clock.repeated} in all."
    if clock.uneven:
        yield "The times are uneven, as a computer's are. The rows are taken as evenly spaced."


def _remembered(blocks: Callable[[], Iterator[Block]]) -> Callable[[], Iterator[Block]]:
    """The same blocks, parsed only once if they are few."""
    memory: list[Block] = []

    def again() -> Iterator[Block]:
        if memory:
            yield from memory
            return
        held: list[Block] = []
        size = 0
        for block in blocks():
            size += block[1].size
            held = [*held, block] if size <= BLOCK_SAMPLES else []
            yield block
        memory.extend(held)

    return again


def _advancing(
    blocks: Iterable[Block], clock: RowClock | None
) -> Iterator[tuple[NDArray[np.int64], Piece]]:
    """Rows, with the number of samples by which each is ahead of the one before."""
    if clock is None:
        yield from ((np.ones(len(values), np.int64), values) for _, values in blocks)
        return
    # In blocks of one size, so that the verdict owes nothing to how the file spells its numbers.
    for rows in recut((np.column_stack(block) for block in blocks), repeat(_CLOCK_ROWS)):
        yield clock.advances(rows[:, 0].astype(np.int64), rows[:, -1]), rows[:, 1:]


def _spread(advances: NDArray[np.int64], values: Piece) -> Iterator[Piece]:
    values = np.where(np.isfinite(values), values, np.nan)
    if (advances == 1).all():
        yield values
        return
    places, values = (advances.cumsum() - 1)[advances > 0], values[advances > 0]
    total, step = int(advances.sum()), BLOCK_SAMPLES // values.shape[1]
    for start in range(0, total, step):
        piece = np.full((min(step, total - start), values.shape[1]), np.nan)
        rows = slice(*np.searchsorted(places, (start, start + step)))
        piece[places[rows] - start] = values[rows]
        yield piece
