"""A table's rows on an even axis of time: by its counter, then its clock, block after block."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ...limits import BLOCK_SAMPLES
from ...pieces import Piece
from .clock import RowClock
from .counter import CounterFormat, RowCounter
from .grid import Block, Grid
from .stamps import SHORTEST_UNKNOWN_GAP_S

#: How many samples each row is ahead of the one before, and the rows.
Advancing = tuple[NDArray[np.int64], Piece]

_MOST_LISTED = 8


@dataclass(frozen=True)
class Timing:
    """What places a table's rows.

    Attributes:
        stated_hz: The rate that the file or the user gives.
        about_hz: That, or else the rate of the first rows.
        clock: The column of times, and their unit in seconds.
        counter: The column that numbers the rows, and how.
        gives_rate: False if the unit of the times only follows from the stated rate.
    """

    stated_hz: float | None
    about_hz: float
    clock: tuple[int, float] | None
    counter: tuple[int, CounterFormat] | None
    gives_rate: bool = True

    @property
    def columns(self) -> list[int]:
        """Those that the blocks must have after the leads."""
        return [column[0] for column in (self.clock, self.counter) if column]


class Timeline:
    """One pass over a table's rows. A clock or a counter that cannot serve raises ClockError."""

    def __init__(self, grid: Grid, timing: Timing) -> None:
        self._grid, self._timing = grid, timing
        self._clocks: list[RowClock] = []
        self._counters: list[RowCounter] = []
        self._lengths: list[int] = []
        self._unknown_pauses = 0

    def measure(self, blocks: Iterable[Block]) -> tuple[int, float | None]:
        """Return the number of samples, and the rate that the times give."""
        samples = sum(int(advances.sum()) for advances, _ in self._advancing(blocks))
        if not self._clocks or not self._timing.gives_rate:
            return samples, None
        return samples, max(self._clocks, key=lambda clock: clock.samples).rate_hz

    def pieces(self, blocks: Iterable[Block]) -> Iterator[Piece]:
        """Yield the leads' samples, with NaN for those that are missing."""
        for advances, values in self._advancing(blocks):
            yield from _spread(advances, values)

    def notes(self) -> Iterator[str]:
        """What the pass has found."""
        if missing := sum(c.missing for c in self._clocks) + sum(c.missing for c in self._counters):
            yield f"The rows of {missing} samples are missing, and are read as gaps."
        if repeated := sum(clock.repeated for clock in self._clocks):
            yield f"Rows that repeat the time of an earlier row are left out: {repeated} in all."
        if doubled := sum(c.repeated_frames + c.damaged_frames for c in self._counters):
            yield f"Rows whose counter is doubled or out of place are left out: {doubled} in all."
        if any(clock.uneven for clock in self._clocks):
            yield "The times are uneven, as a computer's are. The rows are taken as evenly spaced."
        if len(self._lengths) > 1:
            lengths = [f"{length / self._timing.about_hz:.3g} s" for length in self._lengths]
            listed = ", ".join(lengths[:_MOST_LISTED]) + ", …" * (len(lengths) > _MOST_LISTED)
            note = f"The file holds {len(lengths)} blocks ({listed}), with a gap between them."
            if self._unknown_pauses:
                note += f" A pause of unknown length counts as {SHORTEST_UNKNOWN_GAP_S:g} s."
            yield note

    def _advancing(self, blocks: Iterable[Block]) -> Iterator[Advancing]:
        seams, total = self._grid.seams, 0

        def seam_before(block: Block) -> int:
            return [0, *seams][bisect_right([*seams], block[0][0])]

        for seam, part in groupby((block for block in blocks if len(block[0])), seam_before):
            pause = self._pause(seam, total) if seam else 0
            total += pause
            self._lengths.append(0)
            for advances, values in self._placed(part):
                self._lengths[-1] += int(advances.sum())
                advances[0] += pause
                pause = 0
                yield advances, values
            total += self._lengths[-1]

    def _pause(self, seam: int, samples_before: int) -> int:
        """The samples between two blocks: enough for no window to span them, if none are known."""
        rate_hz, first, start = (
            self._timing.about_hz,
            self._grid.preamble.start,
            self._grid.seams[seam],
        )
        least = round(SHORTEST_UNKNOWN_GAP_S * rate_hz)
        if isinstance(first, datetime) and isinstance(start, datetime):
            pause = round((start - first).total_seconds() * rate_hz) - samples_before
            if 0 <= pause < 86400 * rate_hz:
                return max(pause, least)
        self._unknown_pauses += 1
        return least

    def _placed(self, blocks: Iterable[Block]) -> Iterator[Advancing]:
        timing, lap_rows = self._timing, None
        unit_s = timing.clock[1] if timing.clock else None
        if timing.counter:
            self._counters.append(RowCounter(timing.counter[1], timing.about_hz, unit_s))
            blocks, lap_rows = self._counters[-1].placed(blocks), timing.counter[1].lap_rows
        if not unit_s:
            return ((np.ones(len(values), np.int64), values) for _, values in blocks)
        self._clocks.append(RowClock(unit_s, timing.stated_hz, lap_rows))
        return self._clocks[-1].advancing(blocks)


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
