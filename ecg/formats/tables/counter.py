"""A table's rows put in their places by its counter, as those of a stream are."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...limits import MAX_SAMPLES
from ...pieces import Piece
from ..channels import gap
from .clock import ClockError
from .grid import Block
from .stamps import USUAL_MODULI, Run, StampFormat, StampPlacer
from .time_column import TimeColumn, judge_column

Counts = NDArray[np.float64]

_FEWEST_PACKETS = 6
_MODULI = (*USUAL_MODULI, *(2**bits for bits in range(2, 15)))


@dataclass(frozen=True)
class CounterFormat:
    """How a column counts. One that numbers packets has the same value in `packet_rows` rows."""

    stamps: StampFormat
    packet_rows: int
    #: The rows of the first packet that come before the table's first.
    rows_before: int

    @property
    def lap_rows(self) -> int | None:
        """After how many rows it comes round, and so can lose them unnoticed."""
        return round(self.stamps.modulus / self.stamps.step) if self.stamps.modulus else None


def counts_rows(values: Counts) -> bool:
    """Whether a column numbers its rows or its packets, as no signal does for long."""
    if len(values) < 8 or not np.isfinite(values).all() or (values % 1).any():
        return False
    steps = np.diff(values[_packet_starts(values)] if _packet_rows(values) > 1 else values)
    usual = np.median(steps)
    # One that rises by more than 1 and never wraps may be a time.
    return bool((steps == usual).mean() > 0.75 and (usual == 1 or usual > 0 > steps.min()))


def judge_counter(values: Counts, rate_hz: float) -> CounterFormat | None:
    """Work out from a counter's first values how it advances; None if it cannot place rows."""
    known = values[np.abs(values) < 2**53]
    if len(known) < max(0.8 * len(values), 3):
        return None
    packet_rows, starts = _packet_rows(known), _packet_starts(known)
    numbers = known[starts]
    stamps = judge_column(TimeColumn(0, True, None), numbers.tolist(), rate_hz)
    if not stamps or (np.diff(numbers) == (step := stamps.step)).mean() < 0.5:
        return None
    stamps = replace(
        stamps, step=step / packet_rows, tolerance=0.5, modulus=_modulus(numbers, step)
    )
    return CounterFormat(stamps, packet_rows, -int(starts[1]) % packet_rows)


def _packet_starts(values: Counts) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(values, prepend=np.nan))


def _packet_rows(values: Counts) -> int:
    lengths = np.diff(_packet_starts(values))
    if len(lengths) < _FEWEST_PACKETS:
        return 1
    usual = int(np.median(lengths))
    return usual if (lengths == usual).mean() > 0.75 else 1


def _modulus(numbers: Counts, step: float) -> float | None:
    """Where the counter wraps. A single fall from no usual value is a restart."""
    lap = float(np.ptp(numbers)) + step
    falls = int((np.diff(numbers) < -lap / 2).sum())
    if falls > 1:
        return lap
    top = numbers.max() + step
    return min((m for m in _MODULI if falls and 0.9 * m <= top <= m), default=None)


class RowCounter:
    """Drops doubled rows, and puts empty ones in the place of those that are lost.

    Args:
        counter: How the counter advances.
        rate_hz: Rows a second.
        unit_s: That of the rows' times, or None if they have none.
    """

    def __init__(self, counter: CounterFormat, rate_hz: float, unit_s: float | None) -> None:
        self.lost_from_device = self.repeated_frames = self.damaged_frames = self.missing = 0
        self._counter, self._rate_hz, self._unit_s = counter, rate_hz, unit_s
        self._placer = StampPlacer(rate_hz, counter.stamps, self)
        self._packet, self._in_packet = math.nan, counter.rows_before
        self._line, self._time_s = 0, math.nan

    def placed(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """The blocks' columns are the leads, any times, and last the counter, which is left out."""
        for lines, values in blocks:
            counted = np.abs(values[:, -1]) < 2**53  # The next good row shows the others missing.
            if counted.any():
                yield from self._place(lines[counted], values[counted])
        yield from self._blocks(self._placer.flush())

    def _place(self, lines: NDArray[np.int64], values: Piece) -> Iterator[Block]:
        stamps, rows, form = self._stamps(values[:, -1]), values[:, :-1], self._counter.stamps
        signals = np.ascontiguousarray(rows[:, :-1] if self._unit_s else rows)
        times_s = rows[:, -1] * self._unit_s if self._unit_s else np.zeros(len(rows))
        if math.isnan(self._time_s):
            self._time_s = next(filter(math.isfinite, times_s), math.nan)
        late = np.diff(stamps) - form.step
        if form.modulus:
            late = (late + form.step / 2) % form.modulus - form.step / 2
        breaks = np.flatnonzero(np.abs(late) > form.step / 4) + 1
        for start, stop in pairwise([0, *breaks.tolist(), len(rows)]):
            for row in range(start, stop):
                rest, self._line = slice(row, stop), int(lines[row])
                if self._placer.take_in_order(
                    stamps[rest], signals[rest], self._known(times_s[stop - 1])
                ):
                    self._time_s = self._known(times_s[stop - 1])
                    yield lines[rest], rows[rest]
                    break
                frame = float(stamps[row]), signals[row : row + 1], self._known(times_s[row])
                yield from self._blocks(self._placer.push(*frame) or [])

    def _known(self, time_s: float) -> float:
        return float(time_s if np.isfinite(time_s) else np.nan_to_num(self._time_s))

    def _stamps(self, counts: Counts) -> Counts:
        """A packet's number, and the share of a step by which each of its rows comes later."""
        if (size := self._counter.packet_rows) == 1:
            return counts
        before = counts[0] if math.isnan(self._packet) else self._packet
        rows = np.arange(len(counts))
        starts = np.where(np.diff(counts, prepend=before) != 0, rows, -self._in_packet)
        within = (rows - np.maximum.accumulate(starts)) % size
        self._packet, self._in_packet = counts[-1], int(within[-1]) + 1
        return counts + within * self._counter.stamps.step

    def _blocks(self, runs: list[Run]) -> Iterator[Block]:
        for run in runs:
            self.missing += run.gap
            if self.missing > MAX_SAMPLES:
                raise ClockError(f"leaps near line {self._line}")
            for missing in gap(run.gap, run.signals_mv.shape[1]):
                due_s = self._time_s + np.arange(1, len(missing) + 1) / self._rate_hz
                yield self._block(missing, np.minimum(due_s, run.arrived_s))
            yield self._block(run.signals_mv, np.array([run.arrived_s]))

    def _block(self, signals: Piece, times_s: Counts) -> Block:
        self._time_s = float(times_s[-1])
        rows = np.column_stack([signals, times_s / self._unit_s]) if self._unit_s else signals
        return np.full(len(rows), self._line), rows
