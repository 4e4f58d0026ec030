"""A grid of numbers as the channels of a recording, on an even axis of time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...errors import FileError
from ...limits import BLOCK_SAMPLES, MAX_RATE_HZ
from ...pieces import Piece
from ...read_options import ReadOptions
from ...titles import Title, parse_title
from ..channels import UNSTATED, Channel, Contents
from ..declarations import declared_filters, strongest
from .arrivals import mean_step
from .clock import ClockError, guess_unit_s
from .columns import clock_column, counter_columns, lead_columns, titles_of
from .counter import judge_counter
from .grid import Block, Grid
from .timeline import Timeline, Timing

_RATES_AGREE = 0.02
_LOWEST_RATE_HZ = 20.0


def table_contents(grid: Grid, options: ReadOptions) -> Contents:
    """Turn a grid into evenly sampled channels.

    It is read through once, so that its length is known and a bad cell is reported now.

    Raises:
        FileError: It has no ECG column, no rate, a bad cell, or times that go back.
    """
    titles = titles_of(grid, options)
    leads = lead_columns(grid, titles)
    units = _units(grid, [titles[n] for n in leads], options)
    with np.errstate(all="ignore"):
        timing = _timing(grid, titles, options.rate_hz or grid.preamble.rate_hz)
    used = [*leads, *timing.columns]
    blocks = _remembered(lambda: grid.blocks(used))
    notes: list[str] = []
    try:
        samples, timed_hz = (timeline := Timeline(grid, timing)).measure(blocks())
    except ClockError as error:
        title = titles[timing.columns[0]].text
        fault = f"column {title!r} {error}" if title else f"column of times {error}"
        if not timing.stated_hz or timing.clock is None:
            way_out = ", or give --rate to read them as they stand" * (not timing.stated_hz)
            raise FileError(grid.path, f"the {fault}. Sort the rows by time{way_out}.") from None
        notes.append(f"The {fault}. The rows are read as they stand, at {timing.stated_hz:g} Hz.")
        timing = replace(timing, clock=None)
        blocks = _remembered(lambda: grid.blocks([*leads, *timing.columns]))
        try:
            samples, timed_hz = (timeline := Timeline(grid, timing)).measure(blocks())
        except ClockError as leap:
            raise FileError(grid.path, f"the counter {leap}. Correct that row.") from None
    notes += timeline.notes()
    rate_hz = _rate_hz(grid, options, timed_hz, notes)

    def read(wanted: Sequence[int]) -> Iterator[Piece]:
        left = samples  # A logger may still be adding rows.
        for piece in Timeline(grid, timing).pieces(blocks()):
            yield piece[:left, wanted]
            if (left := left - len(piece)) <= 0:
                return

    preamble = grid.preamble
    filters = [strongest([preamble.filters, declared_filters(grid.titles[n].text)]) for n in leads]
    channels = [
        Channel(titles[n].name, own, rate_hz, samples, declared)
        for n, own, declared in zip(leads, units, filters, strict=True)
    ]
    return Contents(
        channels,
        read,
        [*grid.notes, *notes],
        [title.text for n, title in enumerate(titles) if title.text and n not in used],
        derived_leads=preamble.derived_leads,
        start=preamble.start,
        amplitudes_known=preamble.amplitudes_known,
    )


def _timing(grid: Grid, titles: Sequence[Title], stated_hz: float | None) -> Timing:
    """Which columns place the rows, as the first rows show."""
    clock, counters = clock_column(grid, titles), counter_columns(grid, titles)
    for column in counters if clock is None else [clock]:
        if len(grid.head) > 1 and (np.diff(grid.head[:, column]) < 0).mean() > 0.55:
            title = titles[column].text or "of times"
            raise FileError(grid.path, f"the column {title!r} goes back. Sort the rows by time.")
    unit_s, steps = None, np.zeros(0)
    if clock is not None:
        unit_s = titles[clock].seconds or guess_unit_s(grid.head[:, clock], stated_hz)
        steps = np.diff(grid.head[:, clock][np.isfinite(grid.head[:, clock])])
    if unit_s is None and not stated_hz:
        cause = _no_rate(titles, clock)
        raise FileError(grid.path, f"{cause}. Give the sampling rate with --rate.")
    if unit_s is None and clock is not None:  # It numbers the samples, or ticks of some clock.
        counters.append(clock)
    step = mean_step(steps) if len(steps) else 0.0
    about_hz = stated_hz or (1 / (step * unit_s) if unit_s and step > 0 else 0.0)
    about_hz = float(np.clip(about_hz, _LOWEST_RATE_HZ, MAX_RATE_HZ))
    judged = ((n, judge_counter(grid.head[:, n], about_hz)) for n in counters)
    counter = next(((n, form) for n, form in judged if form), None)
    if unit_s is None and clock is not None and not counter and step > 0:
        return Timing(stated_hz, about_hz, (clock, 1 / (step * about_hz)), None, gives_rate=False)
    timed = (clock, unit_s) if clock is not None and unit_s else None
    return Timing(stated_hz, about_hz, timed, counter)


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
    if column is None:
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
