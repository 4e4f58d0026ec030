"""Hours or days of a patch's results, with the device's own change detector, in bounded memory."""

import math
import statistics
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ...ecg.recording import WINDOW_S
from ...ecg.reference.angles import angle_between_deg
from ..files.log_entries import ChangeReport, WindowReport
from ..pipeline.change import PART_NAMES, ChangeDetector, ChangeEvent
from ..pipeline.constants import Constants
from ..pipeline.wiring import ARMS_SWAPPED
from ..result import NO_RESULT, WindowResult
from .miswiring import MISWIRED, with_suspicion

MOST_SPANS = 720
#: A front end's clock may be 2% slow, and the step from one window to the next that much longer.
LONGEST_STEP = 1.05

#: A window's result, whether that is replayed or logged.
TrendWindow = WindowResult | WindowReport

_REFUSAL = WindowReport(0, 0, None, NO_RESULT)


@dataclass(frozen=True)
class TrendPoint:
    """One window. The baseline is as it was before the window, and None while it is learned.

    The turns are those of the window's vectors from the baseline's, and each limit is how far
    that part must move, and stay, to be marked. A window whose angle the wiring has probably
    spoilt is `miswired` and has no figures, also if its model accepted it.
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
    #: The likely mistake of a miswired window, such as "RA and LA swapped".
    wiring_fault: str | None = None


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
    #: The lasting changes.
    changes: list[ChangeReport]
    #: The baseline's angle at the last window, if one was learned.
    baseline_deg: float | None
    axis_shifts: list[ChangeReport]
    #: How many miswired windows name each mistake, and when the first and the last of all began.
    wiring_faults: Counter[str]
    miswired_span_s: tuple[float, float] | None

    @property
    def coverage(self) -> float:
        return self.statuses["ok"] / max(self.statuses.total(), 1)


def follow(
    windows: Iterable[TrendWindow], constants: Constants, wiring_checked: bool = False
) -> Iterator[TrendPoint]:
    """Run the device's change detector over results, and yield a TrendPoint for each.

    Args:
        windows: In order of time, as `replay_stream` gives them.
        constants: Those of the model that gave them.
        wiring_checked: Keep the windows that only look miswired.
    """
    detector = ChangeDetector(None, constants)
    for given, is_suspect in with_suspicion(windows):
        window, status, fault = given, given.status, given.wiring_fault
        if is_suspect and not wiring_checked:
            window, status = _REFUSAL, MISWIRED
            fault = ARMS_SWAPPED if given.arms_swapped else None
        against = _against_baseline(window, detector)
        yield TrendPoint(
            given.start_s,
            status,
            window.angle_deg,
            window.low_deg,
            window.high_deg,
            # The beats of a window that was refused may be noise.
            window.heart_rate_bpm if status in ("ok", "irregular_rhythm") else None,
            arms_swapped=given.arms_swapped,
            event=detector.push(window),
            wiring_fault=str(fault) if fault else None,
            **against,
        )


def summarise(points: Iterable[TrendPoint], duration_s: float, every_s: float = WINDOW_S) -> Trend:
    """Reduce the points of a recording, due `every_s`, to at most MOST_SPANS medians."""
    span_s = float(every_s * max(math.ceil(duration_s / every_s / MOST_SPANS), 1))
    spans = math.ceil(duration_s / span_s)
    series = {name: [math.nan] * spans for name in (*SERIES, "coverage")}
    statuses: Counter[str] = Counter()
    faults: Counter[str] = Counter()
    # As far back as the detector can say that a change began.
    starts_s: deque[float] = deque(maxlen=2**16)
    marked: list[ChangeReport] = []
    swapped, baseline_deg, miswired_s = 0, None, None
    for index, group in groupby(points, lambda point: int(point.start_s // span_s)):
        span = list(group)
        for name in SERIES:
            series[name][index] = _median([getattr(point, name) for point in span])
        series["coverage"][index] = sum(point.status == "ok" for point in span) / len(span)
        # Windows that are a little slow step over a span now and then, which is no gap.
        is_next = starts_s and span[0].start_s - starts_s[-1] <= LONGEST_STEP * every_s
        if is_next and starts_s[-1] // span_s == index - 2:
            for values in series.values():
                values[index - 1] = values[index - 2]
        for point in span:
            starts_s.append(point.start_s)
            statuses[point.status] += 1
            swapped += point.arms_swapped
            baseline_deg = point.baseline_deg
            if point.status == MISWIRED:
                faults.update(filter(None, [point.wiring_fault]))
                miswired_s = (miswired_s[0] if miswired_s else point.start_s, point.start_s)
            if point.event:
                change = ChangeReport.of(point.event, round(point.start_s + WINDOW_S, 3))
                began_s = round(starts_s[-1 - point.event.windows_ago], 3)
                marked.append(replace(change, began_s=began_s))
                baseline_deg = change.after_deg
    changes, shifts = ([c for c in marked if c.is_axis_shift == kind] for kind in (False, True))
    return Trend(
        span_s, series, statuses, swapped, changes, baseline_deg, shifts, faults, miswired_s
    )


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
