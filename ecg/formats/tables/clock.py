"""A table's column of times: the rate that it gives, and the rows that are missing from it.

Times are exact, or rounded (360 Hz in whole milliseconds), or those at which the samples or their
packets arrived. Each block of rows is judged anew, since times lose decimals as they grow.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from ...limits import MAX_SAMPLES
from ...pieces import Piece, recut, with_margins
from .arrivals import LONGEST_STALL_S, Times, comes_in_packets, find_losses, mean_step
from .grid import Block

# Narrower than a factor of 1000, so that only one unit of time can fit.
_RATES_HZ = (40.0, 20_000.0)
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, 86400.0)
_EPOCH_MS = 1e11
# Blocks are of one size, so that the verdict owes nothing to how the file spells its numbers.
_BLOCK_ROWS, _CONTEXT_ROWS = 1 << 14, 1 << 12
_WRAPS_S = (3600.0, 43200.0, 86400.0)
_PACE_ROWS, _RATE_DRIFT = 1000, 0.05


class ClockError(Exception):
    """Why a column cannot serve as the clock."""


def guess_unit_s(times: Times, stated_hz: float | None) -> float | None:
    """The unit in which these times give an ECG's rate. Steps of 1 may count samples, too."""
    times = times[np.isfinite(times)]
    steps = np.diff(times)
    if not (steps > 0).any():
        return None
    periods = [1 / (unit_s * stated_hz) for unit_s in _UNITS_S if stated_hz]
    if any(comes_in_packets(steps, period) for period in (None, *periods)):
        step = mean_step(steps)
    elif (steps == 1).mean() > 0.9 and times[0] < _EPOCH_MS:
        return None
    else:
        step = float(
            steps[(steps >= 0) & (steps <= 4 * np.percentile(steps[steps > 0], 90))].mean()
        )
    return next((u for u in _UNITS_S if 1 / _RATES_HZ[1] <= step * u <= 1 / _RATES_HZ[0]), None)


def unevenness(times: Times) -> float:
    """0 for a perfect clock, and infinite for a column that does not advance."""
    steps = np.diff(times[np.isfinite(times)])
    if not len(steps) or steps.sum() <= 0 or (steps < 0).mean() > 0.45:
        return math.inf
    return float(np.abs(steps - np.median(steps)).mean() / steps.mean())


@dataclass(frozen=True)
class _Mark:
    """A row at which the time changed, and so is known best."""

    sample: int
    time_s: float


class RowClock:
    """Says how far each row is from the one before.

    Args:
        unit_s: That of the times.
        stated_hz: The rate that the file or the user gives.
        lap_rows: If a counter has placed the rows, its lap: only whole laps can still be missing.
    """

    def __init__(self, unit_s: float, stated_hz: float | None, lap_rows: int | None = None) -> None:
        self.samples = 0
        self.missing = 0
        self.repeated = 0
        self.uneven = False
        self._unit_s, self._lap_rows = unit_s, lap_rows
        self._stated_s = 1 / stated_hz if stated_hz else None
        self._last = math.nan
        self._time_s = 0.0
        self._first_period_s = 0.0
        self._marks: list[_Mark] = []
        self._doubt_s = self._within_packet_s = 0.0

    @property
    def rate_hz(self) -> float:
        """The roundest rate that the times allow."""
        if len(self._marks) < 2 or self._marks[1].time_s <= self._marks[0].time_s:
            raise ClockError("does not advance")
        first, last = self._marks
        span_s = last.time_s - first.time_s
        rate_hz = (last.sample - first.sample) / span_s
        doubt_hz = rate_hz * (self._doubt_s / span_s + 1e-7)
        rounded = (round(rate_hz, digits) for digits in range(-1, 7))
        return next((hz for hz in rounded if hz and abs(hz - rate_hz) <= doubt_hz), rate_hz)

    def advancing(self, blocks: Iterable[Block]) -> Iterator[tuple[NDArray[np.int64], Piece]]:
        """Take blocks whose last column is the time, and yield each row's advance and the others.

        The advance is 1 as a rule, more after missing rows, and 0 for a row that is repeated.
        """
        # A row without a time or a value has no place. The next one shows what is missing.
        filled = (np.column_stack(block)[~np.isnan(block[1]).all(axis=1)] for block in blocks)
        pieces = recut((rows.astype(float, copy=False) for rows in filled), repeat(_BLOCK_ROWS))
        stepped = map(self._stepped, pieces)
        for rows, start, stop in with_margins(stepped, _BLOCK_ROWS, _CONTEXT_ROWS, _CONTEXT_ROWS):
            lines, steps_s = rows[:, 0].astype(np.int64), rows[:, -1]
            advances, timed = np.ones(len(rows), np.int64), np.isfinite(steps_s)
            if (steps_s > 0).any():
                with np.errstate(all="ignore"):
                    advances[timed] = self._judge(steps_s[timed], lines[start:])
            if self._lap_rows:
                advances = (
                    1 + (advances + self._lap_rows // 2 - 1) // self._lap_rows * self._lap_rows
                )
            if len(advances := advances[start:stop]):
                self._count(advances, np.where(timed, steps_s, 0)[start:stop])
                yield advances, rows[start:stop, 1:-1]

    def _stepped(self, rows: Piece) -> Piece:
        """Replace the times by their steps, and drop a packet that is there twice."""
        with np.errstate(all="ignore"):
            steps_s = self._steps_s(rows[:, 0].astype(np.int64), rows[:, -1])
        kept = np.ones(len(rows), bool)
        if (steps_s < 0).any() and (steps_s == 0).mean() < 0.01:
            kept[:] = False
            kept[np.unique(rows[:, 1:], axis=0, return_index=True)[1]] = True
            self.repeated += int((~kept).sum())
            steps_s[kept] = np.where(
                np.isnan(steps_s[kept]), np.nan, np.diff(np.nancumsum(steps_s)[kept], prepend=0)
            )
        return np.column_stack([rows[:, :-1], steps_s])[kept]

    def _count(self, advances: NDArray[np.int64], steps_s: Times) -> None:
        samples, times_s = self.samples + advances.cumsum(), self._time_s + steps_s.cumsum()
        if len(changed := np.flatnonzero(steps_s > self._within_packet_s)):
            first, last = (_Mark(int(samples[n]), float(times_s[n])) for n in changed[[0, -1]])
            self._marks = [self._marks[0] if self._marks else first, last]
        self.samples, self._time_s = int(samples[-1]), float(times_s[-1])
        self.missing += int(np.maximum(advances - 1, 0).sum())
        self.repeated += int((advances == 0).sum())

    def _steps_s(self, lines: NDArray[np.int64], times: Times) -> Times:
        """The time from row to row; NaN for the rows at the start, which have none before them."""
        series = np.concatenate([[self._last], times])
        # Some loggers stamp only the first row of each packet.
        known = np.where(np.isfinite(series), np.arange(len(series)), 0)
        series = series[np.maximum.accumulate(known)]
        self._last = series[-1]
        steps_s = np.diff(series) * self._unit_s
        for wrap_s in _WRAPS_S:
            steps_s[(steps_s >= -wrap_s) & (steps_s < 60 - wrap_s)] += wrap_s
        back = steps_s < 0
        if (steps_s < -LONGEST_STALL_S).any() or back.sum() > 0.45 * len(back) + 1:
            row = int((steps_s < -LONGEST_STALL_S).argmax() or back.argmax())
            raise ClockError(f"goes back at line {lines[row]}")
        return steps_s

    def _judge(self, steps_s: Times, lines: NDArray[np.int64]) -> NDArray[np.int64]:
        if not steps_s.sum() > 0:
            raise ClockError(f"goes back near line {lines[0]}")
        if comes_in_packets(steps_s, self._stated_s):
            return self._judge_arrivals(steps_s, lines[0], in_packets=True)
        forward_s = steps_s[steps_s > 0]
        usual_s = float(np.median(forward_s))
        if exact := _is_exact(steps_s / usual_s):
            jumps = steps_s > 1.6 * usual_s
            doubt_s = float(np.ptp(steps_s[~jumps & (steps_s > 0)]))
        else:
            # Rounded times step by one of two neighbouring values.
            low_s, high_s = np.percentile(steps_s, 1), np.percentile(forward_s, 99, method="lower")
            apart = np.minimum(np.abs(steps_s - low_s), np.abs(steps_s - high_s)) > 0.01 * high_s
            if (
                apart.mean() >= 0.02
                or steps_s.min() < max(0.99 * low_s, 0)
                or high_s > 2.1 * usual_s
            ):
                return self._judge_arrivals(steps_s, lines[0], in_packets=False)
            jumps = steps_s > 1.5 * high_s
            doubt_s = min(float(steps_s[~jumps].max() - low_s), float(steps_s[~jumps].mean()) * 1.2)
        ordinary = ~jumps & (steps_s > 0) if exact else ~jumps
        period_s = float(steps_s[ordinary].mean())
        if not period_s > 0 or not steps_s.sum() / period_s < MAX_SAMPLES:
            raise ClockError(f"leaps near line {lines[0]}")
        self._check_pace(steps_s[ordinary], lines[0])
        self._doubt_s = max(self._doubt_s, doubt_s)
        return np.where(jumps, np.rint(steps_s / period_s), ordinary).astype(np.int64)

    def _judge_arrivals(self, steps_s: Times, line: int, in_packets: bool) -> NDArray[np.int64]:
        if not steps_s.sum() < MAX_SAMPLES * mean_step(steps_s):
            raise ClockError(f"leaps near line {line}")
        found = find_losses(steps_s, in_packets, self._stated_s)
        if found.is_unclear:
            raise ClockError(f"is too uneven after line {line} to tell lost rows from late ones")
        self._first_period_s = self._first_period_s or found.period_s
        if abs(found.period_s / self._first_period_s - 1) > _RATE_DRIFT:
            raise ClockError(f"changes its rate after line {line}")
        self._within_packet_s = found.period_s * in_packets
        self.uneven |= found.spread_s > 1.1 * found.period_s or not in_packets
        # The length of each loss is known no better than the jitter allows.
        doubt_s = (found.spread_s + found.period_s / 2) * (
            1.5 + np.count_nonzero(found.lost) ** 0.5
        )
        self._doubt_s = max(self._doubt_s, doubt_s)
        return 1 + found.lost

    def _check_pace(self, steps_s: Times, line: int) -> None:
        for part_s in np.array_split(steps_s, max(len(steps_s) // _PACE_ROWS, 1)):
            # Rounding or a late packet may put a part's ends out by a step each.
            doubt = 2 * steps_s.max() / (steps_s.mean() * len(part_s))
            if doubt < _RATE_DRIFT:
                self._first_period_s = self._first_period_s or float(part_s.mean())
                if abs(part_s.mean() - self._first_period_s) > 3 * _RATE_DRIFT * steps_s.mean():
                    raise ClockError(f"changes its rate after line {line}")


def _is_exact(steps: Times) -> bool:
    """Whether steps, as multiples of the usual one, differ from 1 only where rows are amiss."""
    still = steps == 0
    if still.mean() > 0.01 or (steps[~still] < 0.7).any():
        return False
    if (np.abs(steps - np.rint(steps)) > 0.3).mean() > 0.01:
        return False
    doubled = np.rint(steps) == 2
    if min(doubled.sum(), still.sum()) > 3:  # Late stamps, each made up for by the next.
        return False
    # 977 Hz in whole milliseconds also steps by 2 now and then, but at even intervals.
    for odd in (doubled, still):
        if odd.sum() > 3 and np.ptp(np.diff(np.flatnonzero(odd))) <= 1:
            return False
    return True
