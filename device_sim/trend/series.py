"""Hours or days of a patch's results, with the device's own change detector, in bounded memory."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Protocol

import numpy as np

from ...ecg.recording import WINDOW_S
from ...ecg.reference.angles import angle_between_deg
from ..files.log_entries import ChangeReport
from ..pipeline.change import PART_NAMES, ChangeDetector, ChangeEvent, Reading

MOST_SPANS = 720


class TrendWindow(Reading, Protocol):
    """What a trend takes from a window's result, whether that is replayed or logged."""

    @property
    def start_s(self) -> float: ...
    @property
    def status(self) -> str: ...
    @property
    def angle_deg(self) -> float | None: ...
    @property
    def low_deg(self) -> float | None: ...
    @property
    def high_deg(self) -> float | None: ...
    @property
    def heart_rate_bpm(self) -> float | None: ...
    @property
    def arms_swapped(self) -> bool: ...


@dataclass(frozen=True)
class TrendPoint:
    """One window. The baseline is as it was before the window, and None while it is learned.

    The turns are those of the window's vectors from the baseline's, and each limit is how far
    that part must move, and stay, to be marked.
    """

    start_s: float
    status: str
    angle_deg: float | None
    low_deg: float | None
    high_deg: float | None
    heart_rate_bpm: float | None
    baseline_deg: float | None = None
    qrs_turn_deg: float | None = None
    t_turn_deg: float | None = None
    qrs_limit_deg: float | None = None
    t_limit_deg: float | None = None
    angle_limit_deg: float | None = None
    arms_swapped: bool = False
    event: ChangeEvent | None = None


#: The fields of TrendPoint that are numbers, and that a Trend holds the medians of.
SERIES = (
    "angle_deg",
    "low_deg",
    "high_deg",
    "heart_rate_bpm",
    "baseline_deg",
    "qrs_turn_deg",
    "t_turn_deg",
    "qrs_limit_deg",
    "t_limit_deg",
    "angle_limit_deg",
)


@dataclass(frozen=True, eq=False)
class Trend:
    """A recording in at most MOST_SPANS spans of `span_s`.

    `series` has, for each span, the median of each of SERIES, or NaN; and as "coverage" the share
    of its windows that were accepted.
    """

    span_s: float
    series: dict[str, list[float]]
    statuses: Counter[str]
    arms_swapped_windows: int
    changes: list[ChangeReport]
    #: The baseline's angle at the last window, if one was learned.
    baseline_deg: float | None

    @property
    def coverage(self) -> float:
        return self.statuses["ok"] / max(self.statuses.total(), 1)


def follow(windows: Iterable[TrendWindow]) -> Iterator[TrendPoint]:
    """Run the device's change detector over results, and yield a TrendPoint for each.

    Args:
        windows: In order of time, as `replay_stream` gives them.
    """
    detector = ChangeDetector()
    for window in windows:
        against = _against_baseline(window, detector)
        yield TrendPoint(
            window.start_s,
            window.status,
            window.angle_deg,
            window.low_deg,
            window.high_deg,
            # The beats of a window that was refused may be noise.
            window.heart_rate_bpm if window.status in ("ok", "irregular_rhythm") else None,
            arms_swapped=window.arms_swapped,
            event=detector.push(window),
            **against,
        )


def summarise(points: Iterable[TrendPoint], duration_s: float) -> Trend:
    """Reduce the points of a recording of `duration_s` to at most MOST_SPANS medians."""
    span_s = float(WINDOW_S * max(math.ceil(duration_s / WINDOW_S / MOST_SPANS), 1))
    spans = math.ceil(duration_s / span_s)
    series = {name: [math.nan] * spans for name in (*SERIES, "coverage")}
    statuses: Counter[str] = Counter()
    changes, swapped, baseline_deg = [], 0, None
    for index, group in groupby(points, lambda point: int(point.start_s // span_s)):
        span = list(group)
        for name in SERIES:
            series[name][index] = _median([getattr(point, name) for point in span])
        series["coverage"][index] = sum(point.status == "ok" for point in span) / len(span)
        statuses.update(point.status for point in span)
        swapped += sum(point.arms_swapped for point in span)
        changes += [
            ChangeReport.of(p.event, round(p.start_s + WINDOW_S, 3)) for p in span if p.event
        ]
        last = span[-1]
        baseline_deg = changes[-1].after_deg if last.event else last.baseline_deg
    return Trend(span_s, series, statuses, swapped, changes, baseline_deg)


def _against_baseline(window: TrendWindow, detector: ChangeDetector) -> dict[str, float]:
    if detector.baseline_centideg is None:
        return {}
    found = {"baseline_deg": detector.baseline_centideg / 100}
    for part, limit in zip(PART_NAMES, detector.limits_centideg, strict=True):
        found[f"{part}_limit_deg"] = limit / 100
    if window.angle_centideg is not None:
        now, usual = np.reshape([window.vectors, detector.baseline_vectors], (2, 2, 3)) * 1.0
        for part, first, second in zip(("qrs", "t"), now, usual, strict=True):
            found[f"{part}_turn_deg"] = round(angle_between_deg(first, second), 2)
    return found


def _median(values: Sequence[float | None]) -> float:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else math.nan
