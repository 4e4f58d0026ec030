"""Wear time, heart rate and angle by the hour and by the day, as a Holter report gives them."""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from ...ecg.recording import WINDOW_S
from ..outcome import NO_RESULT
from .series import TrendPoint

HOUR_S, DAY_S = 3600, 86400

_NOT_WORN = (NO_RESULT, "lead_off")
# A front end's clock may be 2% slow, and its windows that much longer.
_LONGEST_WINDOW_S = 1.05 * WINDOW_S


@dataclass(frozen=True)
class Period:
    """An hour or a day. A figure is None if no window gave one."""

    #: From the start of the recording, so the first is negative if it began within the period.
    start_s: float
    #: Time with a result and every lead on.
    worn_s: float
    #: Time in accepted windows.
    usable_s: float
    #: Of 10 s windows, so a shorter run of slow or fast beats does not show.
    min_rate_bpm: float | None
    mean_rate_bpm: float | None
    max_rate_bpm: float | None
    median_angle_deg: float | None


class WearTally:
    """Sums up points as they pass, and holds no more than a day of them.

    Args:
        offset_s: The time of day at which the recording began, so that hours are the clock's.
    """

    def __init__(self, offset_s: float = 0.0) -> None:
        self.hours: list[Period] = []
        self.days: list[Period] = []
        self._offset_s = offset_s

    def passing(self, points: Iterable[TrendPoint]) -> Iterator[TrendPoint]:
        """Yield `points` as they are. `hours` and `days` are whole once they have all passed."""
        for day_s, in_day in groupby(_with_lengths(points), lambda p: self._start(p[0], DAY_S)):
            day = []
            for point, length_s in in_day:
                day.append((point, length_s))
                yield point
            self.days.append(_period(day_s, day))
            for hour_s, in_hour in groupby(day, lambda p: self._start(p[0], HOUR_S)):
                self.hours.append(_period(hour_s, list(in_hour)))

    def _start(self, point: TrendPoint, period_s: int) -> float:
        return (point.start_s + self._offset_s) // period_s * period_s - self._offset_s


def _with_lengths(points: Iterable[TrendPoint]) -> Iterator[tuple[TrendPoint, float]]:
    last = None
    for point in points:
        if last:
            step_s = point.start_s - last.start_s
            yield last, max(step_s, 0) if step_s <= _LONGEST_WINDOW_S else WINDOW_S
        last = point
    if last:
        yield last, WINDOW_S


def _period(start_s: float, points: Sequence[tuple[TrendPoint, float]]) -> Period:
    rates = [point.heart_rate_bpm for point, _ in points if point.heart_rate_bpm]
    angles = [point.angle_deg for point, _ in points if point.angle_deg is not None]
    return Period(
        round(start_s, 3),
        round(sum(s for point, s in points if point.status not in _NOT_WORN), 1),
        round(sum(s for point, s in points if point.status == "ok"), 1),
        min(rates, default=None),
        round(statistics.fmean(rates), 1) if rates else None,
        max(rates, default=None),
        round(statistics.median(angles), 1) if angles else None,
    )
