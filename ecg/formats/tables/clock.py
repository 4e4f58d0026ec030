"""A table's column of times: the rate that it gives, and the rows that are missing from it.

Times are exact, or rounded (360 Hz in whole milliseconds), or those at which a computer received
the samples. Each block of rows is judged anew, since times lose decimals as they grow.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...limits import MAX_SAMPLES

Times = NDArray[np.float64]

# Narrower than a factor of 1000, so that only one unit of time can fit.
_RATES_HZ = (40.0, 20_000.0)
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, 86400.0)
_EPOCH_MS = 1e11
_CONTEXT_ROWS = 2000
# A computer that is busy for this long has not lost the samples yet.
_LONGEST_STALL_S = 0.5
_WRAPS_S = (3600.0, 43200.0, 86400.0)
_PACE_ROWS, _RATE_DRIFT = 1000, 0.05


class ClockError(Exception):
    """Why a column cannot serve as the clock."""


def guess_unit_s(times: Times) -> float | None:
    """The unit in which these times give an ECG's rate. Steps of 1 may count samples, too."""
    times = times[np.isfinite(times)]
    steps = np.diff(times)
    if not (steps > 0).any():
        return None
    step = float(steps[(steps >= 0) & (steps <= 4 * np.percentile(steps[steps > 0], 90))].mean())
    if (steps == 1).mean() > 0.9 and times[0] < _EPOCH_MS:
        return None
    return next((u for u in _UNITS_S if 1 / _RATES_HZ[1] <= step * u <= 1 / _RATES_HZ[0]), None)


def unevenness(times: Times) -> float:
    """0 for a perfect clock, and infinite for a column that does not advance."""
    steps = np.diff(times[np.isfinite(times)])
    if not len(steps) or steps.sum() <= 0 or (steps < 0).mean() > 0.2:
        return math.inf
    return float(np.abs(steps - np.median(steps)).mean() / steps.mean())


@dataclass(frozen=True)
class _Mark:
    """A row at which the time changed, and so is known best."""

    sample: int
    time_s: float


class RowClock:
    """Give it each block of times in turn; it says how far each row is from the one before."""

    def __init__(self, unit_s: float) -> None:
        self.samples = 0
        self.missing = 0
        self.repeated = 0
        self.uneven = False
        self._unit_s = unit_s
        self._last = math.nan
        self._time_s = 0.0
        self._context = np.zeros(0)
        self._first_period_s = 0.0
        self._marks: list[_Mark] = []
        self._doubt_s = 0.0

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

    def advances(self, lines: NDArray[np.int64], times: Times) -> NDArray[np.int64]:
        """For each row: 1 as a rule, more after missing rows, and 0 if it repeats the last."""
        with np.errstate(all="ignore"):
            steps_s, skipped = self._steps_s(lines, times)
            context = np.concatenate([self._context, steps_s[skipped:]])
            advances = np.ones(len(times), np.int64)
            if (context > 0).any() and skipped < len(times):
                advances[skipped:] = self._judge(context, lines)[len(self._context) :]
        self._context = context[-_CONTEXT_ROWS:]
        samples, times_s = self.samples + advances.cumsum(), self._time_s + steps_s.cumsum()
        if len(changed := np.flatnonzero(steps_s > 0)):
            first, last = (_Mark(int(samples[n]), float(times_s[n])) for n in changed[[0, -1]])
            self._marks = [self._marks[0] if self._marks else first, last]
        self.samples, self._time_s = int(samples[-1]), float(times_s[-1])
        self.missing += int(np.maximum(advances - 1, 0).sum())
        self.repeated += int((advances == 0).sum())
        return advances

    def _steps_s(self, lines: NDArray[np.int64], times: Times) -> tuple[Times, int]:
        """The time from row to row, and how many rows at the start have none before them."""
        series = np.concatenate([[self._last], times])
        # Some loggers stamp only the first row of each packet.
        known = np.where(np.isfinite(series), np.arange(len(series)), 0)
        series = series[np.maximum.accumulate(known)]
        self._last = series[-1]
        steps_s = np.diff(series) * self._unit_s
        skipped = int(np.isnan(steps_s).sum())
        steps_s[:skipped] = 0
        for wrap_s in _WRAPS_S:
            steps_s[(steps_s >= -wrap_s) & (steps_s < 60 - wrap_s)] += wrap_s
        back = steps_s < 0
        if (steps_s < -_LONGEST_STALL_S).any() or back.sum() > 0.2 * len(back) + 1:
            row = int((steps_s < -_LONGEST_STALL_S).argmax() or back.argmax())
            raise ClockError(f"goes back at line {lines[row]}")
        return steps_s, skipped

    def _judge(self, steps_s: Times, lines: NDArray[np.int64]) -> NDArray[np.int64]:
        forward_s = steps_s[steps_s > 0]
        usual_s = float(np.median(forward_s))
        exact = _is_exact(steps_s / usual_s)
        if exact:
            jumps = steps_s > 1.6 * usual_s
            doubt_s = float(np.ptp(steps_s[~jumps & (steps_s > 0)]))
        else:
            low_s, high_s = np.percentile(steps_s, 1), np.percentile(forward_s, 99, method="lower")
            apart = np.minimum(np.abs(steps_s - low_s), np.abs(steps_s - high_s)) > 0.01 * high_s
            rounded = apart.mean() < 0.02 and steps_s.min() >= max(0.99 * low_s, 0)
            jumps = steps_s > (1.5 * high_s if rounded else max(2 * high_s, _LONGEST_STALL_S))
            doubt_s = float(steps_s[~jumps].max() - low_s)
            if rounded:
                doubt_s = min(doubt_s, float(steps_s[~jumps].mean()) * 1.2)
            self.uneven |= not rounded
        ordinary = ~jumps & (steps_s > 0) if exact else ~jumps
        period_s = float(steps_s[ordinary].mean())
        if not period_s > 0 or not steps_s.sum() / period_s < MAX_SAMPLES:
            raise ClockError(f"leaps near line {lines[0]}")
        self._check_pace(steps_s[ordinary], lines[0])
        self._doubt_s = max(self._doubt_s, doubt_s)
        return np.where(jumps, np.rint(steps_s / period_s), ordinary).astype(np.int64)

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
