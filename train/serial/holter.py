"""All that `qrstkit trend` finds in hours or days on a patch."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ...device_sim.files.log_entries import (
    DeviceFault,
    DeviceReset,
    LooseElectrodes,
    TimedEvent,
)
from ...device_sim.trend.miswiring import MISWIRED
from ...device_sim.trend.periods import Period, WearTally
from ...device_sim.trend.series import Trend, TrendPoint, summarise
from ...device_sim.trend.source import TrendSource, open_trend_source
from ...ecg.runtime.progress import Advance, Progress, no_progress

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class HolterSummary:
    """A recording's trend and lasting changes, with its hours and its days.

    Hours and days are the clock's where that is known, and else count from the start.
    """

    source: TrendSource
    trend: Trend
    hours: list[Period]
    days: list[Period]
    #: What a reader must know, such as that no change could have been marked.
    notes: list[str]

    def as_json(self) -> dict[str, Any]:
        """Return what `qrstkit trend --json` prints."""
        source, trend = self.source, self.trend

        def dated(events: Iterable[TimedEvent], kind: type = object) -> list[dict[str, Any]]:
            chosen = (event for event in events if isinstance(event, kind))
            return [event.as_json() | source.clock.of(event).as_json() for event in chosen]

        notes = [*(source.recording.notes if source.recording else ()), *self.notes]
        return {
            "record": source.record,
            "subject": source.subject,
            "serial": source.serial,
            "firmware": source.firmware,
            "model": source.model,
            "model_hash": source.model_hash,
            "test_signal": source.is_test_signal,
            "started": source.started and source.started.isoformat(),
            "start": source.clock.at(0).as_json(),
            "duration_s": source.duration_s,
            "every_s": source.every_s,
            "windows": trend.statuses.total(),
            "statuses": trend.statuses,
            "coverage": trend.coverage,
            "left_out": {
                "windows": trend.statuses.total() - trend.statuses["ok"],
                "miswired": trend.statuses[MISWIRED],
                "logged_events": source.miswired_changes,
            },
            "wiring_faults": trend.wiring_faults,
            "baseline_deg": trend.baseline_deg,
            "events": dated(trend.changes),
            "axis_shifts": dated(trend.axis_shifts),
            "logged_events": dated(c for c in source.logged_changes if not c.is_axis_shift),
            "logged_axis_shifts": dated(c for c in source.logged_changes if c.is_axis_shift),
            "markers": dated(source.markers),
            "resets": dated(source.device_events, DeviceReset),
            "faults": dated(source.device_events, DeviceFault),
            "electrodes": dated(source.device_events, LooseElectrodes),
            "battery": dated(source.battery),
            "days": [day.as_json() for day in self.days],
            "hours": [hour.as_json() for hour in self.hours],
            "warnings": [{"file": str(source.path), "message": note} for note in notes],
        }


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
    tally = WearTally(source.clock, source.every_s)
    with progress("Following", int(source.duration_s / source.every_s)) as advance:
        points = _reported(source.points(), on_point, advance)
        trend = summarise(tally.passing(points), source.duration_s, source.every_s)
    notes = list(_notes(trend, source, tally.days))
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


def _notes(trend: Trend, source: TrendSource, days: list[Period]) -> Iterator[str]:
    if source.is_test_signal:
        yield "this is the device's test signal, and no one's heart."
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
            "That takes more than 18 usable windows."
        )
    if miswired := trend.statuses[MISWIRED]:
        faults = " or ".join(fault for fault, _ in trend.wiring_faults.most_common(2))
        yield (
            f"{miswired} of {trend.statuses.total()} windows are left out as miswired"
            f"{f', probably with {faults}' * bool(faults)}."
            + " If the electrodes were right, give --wiring-checked."
            * (not source.wiring_checked)
        )
    if source.miswired_changes:
        yield (
            f"{source.miswired_changes} of the device's changes came from miswired windows, "
            f"and {'is' if source.miswired_changes == 1 else 'are'} left out."
        )
    if any(day.first.is_estimated for day in days):
        yield (
            "the device was off for a time that nothing tells. What followed is undated: its times "
            "are estimated, as the earliest that they can be."
        )
