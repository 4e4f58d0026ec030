"""All that `qrstkit trend` finds in hours or days on a patch."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from ...device_sim.trend.periods import Period, WearTally
from ...device_sim.trend.series import Trend, TrendPoint, follow, summarise
from ...device_sim.trend.source import TrendSource, open_trend_source
from ...ecg.recording import WINDOW_S
from ...ecg.runtime.progress import Advance, Progress, no_progress

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class HolterSummary:
    """A recording's trend and lasting changes, with its hours and its days.

    Hours and days are the clock's if `source.started` is known, and else count from the start.
    """

    source: TrendSource
    trend: Trend
    hours: list[Period]
    days: list[Period]
    #: What a reader must know, such as that no change could have been marked.
    notes: list[str]


def summarise_recording(
    source: TrendSource | str | os.PathLike[str],
    *,
    on_point: Callable[[TrendPoint], None] = lambda point: None,
    progress: Progress = no_progress,
) -> HolterSummary:
    """Follow a recording through the change detector, in bounded memory, as `qrstkit trend` does.

    Args:
        source: A path; or, to choose the model, what `open_trend_source` gives.
        on_point: Called with each 10 s window, in order.
        progress: Told of the windows.

    Raises:
        FileError: The recording or its log cannot be read.
    """
    source = source if isinstance(source, TrendSource) else open_trend_source(source)
    offset_s = 0.0
    if started := source.started:
        offset_s = (started - started.replace(hour=0, minute=0, second=0)).total_seconds()
    tally = WearTally(offset_s)
    with progress("Following", int(source.duration_s / WINDOW_S)) as advance:
        points = _reported(follow(source.windows), on_point, advance)
        trend = summarise(tally.passing(points), source.duration_s)
    notes = list(_notes(trend, source))
    for note in notes:
        _log.warning("%s: %s", source.path, note)
    return HolterSummary(source, trend, tally.hours, tally.days, notes)


def _reported(
    points: Iterable[TrendPoint], on_point: Callable[[TrendPoint], None], advance: Advance
) -> Iterator[TrendPoint]:
    for point in points:
        on_point(point)
        advance()
        yield point


def _notes(trend: Trend, source: TrendSource) -> Iterator[str]:
    if not trend.statuses:
        yield (
            f"the log holds no window's result, and {len(source.logged_changes)} of the device's "
            "changes. For a chart, record 10 s or more without --events-only."
        )
    elif not source.has_network:
        yield "without a model there is no angle, so no change can be marked."
    elif trend.baseline_deg is None:
        yield (
            "too few windows were accepted to learn a baseline, so no change can be marked. "
            "That takes more than 3 minutes of usable signal."
        )
    if 2 * trend.arms_swapped_windows > trend.statuses["ok"]:
        yield "the arm electrodes seem to be swapped, so the angle is not to be trusted."
