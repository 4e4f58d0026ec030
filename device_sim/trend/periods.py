"""Wear time, heart rate and angle by the hour and by the day, as a Holter report gives them."""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Any

from ...ecg.recording import WINDOW_S
from ..result import NO_RESULT
from .series import LONGEST_STEP, TrendPoint
from .wear_clock import Moment, WearClock

HOUR_S, DAY_S = 3600, 86400

_NOT_WORN = (NO_RESULT, "lead_off")

#: A window, and the time that it stands for.
TimedPoint = tuple[TrendPoint, float]


@dataclass(frozen=True)
class Figures:
    """What some windows come to. A figure is None if no window gave one."""

    #: Time with a result and every lead on. A window stands for the pause after it too.
    worn_s: float
    #: Time in accepted windows.
    usable_s: float
    #: Of 10 s windows, so a shorter run of slow or fast beats does not show.
    min_rate_bpm: float | None
    mean_rate_bpm: float | None
    max_rate_bpm: float | None
    median_angle_deg: float | None


@dataclass(frozen=True)
class Period(Figures):
    """An hour or a day."""

    #: From the start of the recording, so the first is negative if it began within the period.
    start_s: float
    #: That of its first window. It is an estimate if that of any of its windows is.
    first: Moment

    def as_json(self) -> dict[str, Any]:
        """Return the figures, and the times of the first window."""
        figures = {name: value for name, value in asdict(self).items() if name != "first"}
        return figures | self.first.as_json()


class WearTally:
    """Sums up points as they pass, and holds no more than a day of them.

    Hours and days are the clock's where that is known, and else count from the start.
    """

    def __init__(self, clock: WearClock, every_s: float) -> None:
        self.hours: list[Period] = []
        self.days: list[Period] = []
        self._clock, self._every_s = clock, every_s

    def passing(self, points: Iterable[TrendPoint]) -> Iterator[TrendPoint]:
        """Yield `points` as they are. `hours` and `days` are whole once they have all passed."""
        timed = with_lengths(points, self._every_s)
        for _, in_day in groupby(timed, lambda p: self._place(p[0], DAY_S)[0]):
            day = []
            for point, length_s in in_day:
                day.append((point, length_s))
                yield point
            self.days.append(self._period(day, DAY_S))
            for _, in_hour in groupby(day, lambda p: self._place(p[0], HOUR_S)[0]):
                self.hours.append(self._period(list(in_hour), HOUR_S))

    def _place(self, point: TrendPoint, period_s: int) -> tuple[float, float]:
        """The number of the point's period, and how far into that it lies."""
        if (local := self._clock.at(point.start_s).local) is None:
            return divmod(point.start_s, period_s)
        midnight = local.replace(hour=0, minute=0, second=0, microsecond=0)
        number, into_s = divmod((local - midnight).total_seconds(), period_s)
        return local.toordinal() * DAY_S // period_s + number, into_s

    def _period(self, points: Sequence[TimedPoint], period_s: int) -> Period:
        first = self._clock.at(points[0][0].start_s)
        is_estimated = self._clock.has_estimate(first.elapsed_s, points[-1][0].start_s)
        return Period(
            **vars(figures_of(points)),
            start_s=round(first.elapsed_s - self._place(points[0][0], period_s)[1], 3),
            first=Moment(first.elapsed_s, first.local, first.has_date, is_estimated),
        )


def with_lengths(points: Iterable[TrendPoint], every_s: float) -> Iterator[TimedPoint]:
    """Yield each point with the time until the next, if one was due `every_s` and came."""
    last = None
    for point in points:
        if last:
            step_s = point.start_s - last.start_s
            yield last, max(step_s, 0) if step_s <= LONGEST_STEP * every_s else every_s
        last = point
    if last:
        yield last, WINDOW_S


def figures_of(points: Sequence[TimedPoint]) -> Figures:
    """Sum up windows."""
    rates = [point.heart_rate_bpm for point, _ in points if point.heart_rate_bpm]
    angles = [point.angle_deg for point, _ in points if point.angle_deg is not None]
    return Figures(
        round(sum(s for point, s in points if point.status not in _NOT_WORN), 1),
        round(sum(s for point, s in points if point.status == "ok"), 1),
        min(rates, default=None),
        round(statistics.fmean(rates), 1) if rates else None,
        max(rates, default=None),
        round(statistics.median(angles), 1) if angles else None,
    )
