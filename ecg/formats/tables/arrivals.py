"""Lost rows behind times that jitter, or that were stamped a packet at a time.

A row's lag is its time less what its place in the table would give. Jitter and delays pass, and
leave the least lag ahead as it was. A loss raises it for good.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]
Rows = NDArray[np.intp]

#: A computer that is busy for this long has not lost the samples yet.
LONGEST_STALL_S = 0.5

# How far ahead the least lag is sought: at least this long, and over this many packets.
_AHEAD_S, _AHEAD_PACKETS = 2.0, 12
# How far a device's clock may be from the rate that is stated for it.
_DRIFT = 0.02
# A radio's interval beats against the packets' own, and moves the lag by up to this.
_BEAT_S = 0.05
_ROUNDS = 5


@dataclass(frozen=True)
class Arrivals:
    """`lost` counts the rows that are missing before each. `spread_s` is the usual jitter."""

    period_s: float
    lost: NDArray[np.int64]
    spread_s: float
    #: Whether the lag wanders in a way that neither jitter nor the losses explain.
    is_unclear: bool


def comes_in_packets(steps: Times, stated_period: float | None = None) -> bool:
    """Whether most steps in time are far shorter than a sample, and a few make up for it."""
    if len(steps) < 8 or not (mean := mean_step(steps)) > 0:
        return False
    usual = float(np.median(steps))
    if stated_period and 0.9 * stated_period < mean < 1.6 * stated_period:
        return usual < 0.9 * stated_period
    lengths = np.diff(np.flatnonzero(steps > mean))
    is_regular = len(lengths) > 2 and (lengths == np.median(lengths)).mean() > 0.7
    return usual < (0.55 if is_regular else 0.3) * mean


def mean_step(steps: Times) -> float:
    """The mean over many packets, without the rare long pauses."""
    parts = np.array_split(steps, min(max(len(steps) // 256, 1), 7))
    return float(np.median([part.mean() for part in parts]))


def find_losses(steps_s: Times, in_packets: bool, stated_period_s: float | None) -> Arrivals:
    """Fit the period and the losses to the steps in time from each row to the next."""
    times_s, mean_s = steps_s.cumsum(), mean_step(steps_s)
    # A packet's last row has waited least. The table may end within a packet.
    ends = np.flatnonzero(steps_s[1:] > mean_s) if in_packets else np.arange(len(steps_s))
    if len(ends) < 4:
        return Arrivals(mean_s, np.zeros(len(steps_s), np.int64), float(np.ptp(steps_s)), False)
    packets = _Packets(ends, times_s[ends])
    # A period that is too short hides no loss, and the first round corrects it.
    strides = [stride for stride in (1, 4, 16) if 4 * stride <= len(ends)]
    period_s = min(packets.period_s(stride, 30 if in_packets else 40) for stride in strides)
    if stated_period_s and 0.8 * period_s < stated_period_s < mean_s * (1 + _DRIFT):
        period_s = stated_period_s
    else:
        stated_period_s = None
    spread_s, period_s = 0.0, min(period_s, mean_s)
    for _ in range(_ROUNDS):
        least_s = 0.6 * packets.rows * period_s
        if not in_packets:
            least_s = max(least_s, 4 * float(np.percentile(np.abs(steps_s - period_s), 45)))
        rise_s = max(least_s / 2, spread_s / 4)
        # Very many rises are rounding or jitter, seen with too short a period.
        while len(cuts := packets.rises(period_s, rise_s)) > len(ends) * (
            0.4 if in_packets else 0.15
        ):
            rise_s *= 1.5
        cuts, period_s, spread_s = packets.pruned(cuts, period_s, least_s, stated_period_s)
    lost = np.zeros(len(steps_s), np.int64)
    wander_s, jitter_s = packets.wander_s(cuts, period_s), packets.jitter_s(period_s)
    # Stalls spread the lag too, but leave its floor level.
    is_unclear = wander_s > max(1.5 * jitter_s, _BEAT_S) or (
        wander_s > 0.4 * _BEAT_S and spread_s > max(4 * jitter_s, 1.5 * _BEAT_S)
    )
    if is_unclear and stated_period_s:
        # The losses are no longer than the jitter. Each is put where the lag has grown by a packet.
        floor_s = np.maximum.accumulate(packets.floor_s(stated_period_s))
        behind = np.rint((floor_s - floor_s[0]) / stated_period_s / packets.rows) * packets.rows
        lost[ends[:-1] + 1] = np.diff(np.rint(behind))
        return Arrivals(stated_period_s, lost, spread_s, False)
    counts = packets.losses_s(cuts, period_s) / period_s
    whole = np.maximum(np.rint(counts / packets.rows), 1) * packets.rows
    fits = np.abs(counts - whole) * period_s <= spread_s
    lost[ends[cuts - 1] + 1] = np.rint(np.where(fits & packets.are_alike, whole, counts))
    return Arrivals(period_s, lost, spread_s, is_unclear)


class _Packets:
    """The last row of each packet, and its time. A `cut` is the first packet after a loss."""

    def __init__(self, ends: Rows, times_s: Times) -> None:
        self._ends, self._times_s = ends, times_s
        self.rows = float(np.median(np.diff(ends)))
        self.are_alike = bool((np.diff(ends) % self.rows == 0).mean() > 0.9)

    def period_s(self, stride: int, percentile: float) -> float:
        spans_s = self._times_s[stride:] - self._times_s[:-stride]
        periods_s = spans_s / (self._ends[stride:] - self._ends[:-stride])
        return (
            float(np.percentile(periods_s[periods_s > 0], percentile))
            if (periods_s > 0).any()
            else np.inf
        )

    def floor_s(self, period_s: float) -> Times:
        """The least lag ahead of each packet."""
        lags_s = self._lags_s(period_s)
        ahead = max(_AHEAD_S / (self.rows * period_s), _AHEAD_PACKETS)
        floor_s, reach = lags_s.copy(), 1
        while reach < min(ahead, len(lags_s)):
            floor_s[:-reach] = np.minimum(floor_s[:-reach], floor_s[reach:])
            reach *= 2
        return floor_s

    def rises(self, period_s: float, least_s: float) -> Rows:
        """Where the least lag ahead rises by more than `least_s`."""
        rises_s = np.r_[0, np.diff(self.floor_s(period_s))]
        # At the end, nothing shows whether late rows would have been made up for.
        rises_s[-3:][rises_s[-3:] < LONGEST_STALL_S] = 0
        return np.flatnonzero(rises_s > least_s)

    def pruned(
        self, cuts: Rows, period_s: float, least_s: float, stated_s: float | None
    ) -> tuple[Rows, float, float]:
        """Drop the cuts that jitter explains. Returns the others, the period and the spread."""
        while True:
            period_s = self._fitted_period_s(cuts) or period_s
            if stated_s:
                period_s = float(
                    np.clip(period_s, stated_s * (1 - _DRIFT), stated_s * (1 + _DRIFT))
                )
            spread_s = float(np.percentile(self._delays_s(cuts, period_s), 90))
            losses_s = self.losses_s(cuts, period_s)
            weak = losses_s < max(least_s, min(spread_s, LONGEST_STALL_S))
            if not weak.any():
                return cuts, period_s, spread_s
            # Of neighbours that share one loss, the weakest goes first.
            around_s = np.pad(losses_s, 1, constant_values=np.inf)
            cuts = cuts[~(weak & (losses_s <= around_s[:-2]) & (losses_s <= around_s[2:]))]

    def losses_s(self, cuts: Rows, period_s: float) -> Times:
        return np.diff(np.minimum.reduceat(self._lags_s(period_s), np.r_[0, cuts]))

    def jitter_s(self, period_s: float) -> float:
        return float(np.percentile(np.abs(np.diff(self._lags_s(period_s))), 75))

    def wander_s(self, cuts: Rows, period_s: float) -> float:
        """How far the least lag of a second or so moves, once the losses are taken out."""
        size = max(round(1 / (self.rows * period_s)), _AHEAD_PACKETS)
        delays_s = self._delays_s(cuts, period_s)
        parts = np.array_split(delays_s, max(len(delays_s) // size, 1))
        return float(np.ptp([part.min() for part in parts]))

    def _lags_s(self, period_s: float) -> Times:
        return self._times_s - self._ends * period_s

    def _runs(self, cuts: Rows) -> Rows:
        return np.searchsorted(cuts, np.arange(len(self._ends)), side="right")

    def _delays_s(self, cuts: Rows, period_s: float) -> Times:
        lags_s = self._lags_s(period_s)
        return lags_s - np.minimum.reduceat(lags_s, np.r_[0, cuts])[self._runs(cuts)]

    def _fitted_period_s(self, cuts: Rows) -> float:
        """The slope that the runs between the cuts share, or 0 if they show none."""
        runs = self._runs(cuts)
        rows = self._ends - (np.bincount(runs, self._ends) / np.bincount(runs))[runs]
        return max(float(rows @ self._times_s / (rows @ rows)), 0.0) if rows.any() else 0.0
