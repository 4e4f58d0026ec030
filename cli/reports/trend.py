"""The report of `trend`, laid out as a Holter report: overview, days, hours and events."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

from ...device_sim.files.log_entries import ChangeReport, Marker
from ...device_sim.trend.periods import Period
from ...device_sim.trend.strips import strips_of
from ...train.serial.holter import HolterSummary
from ..output import trend_words as words
from ..output.clock import both_times, elapsed, hours
from .page import Plot, plotted, write_report
from .strips import draw_strip
from .trend_charts import draw_battery, draw_by_hour, draw_trend

#: A page with more would take minutes to draw. Lasting changes come first, and shifts of axis last.
MOST_STRIPS = 40


@dataclass
class _Event:
    heading: str
    time_s: float
    figure: Plot | None
    has_samples: bool


def write_trend_report(path: Path, summary: HolterSummary) -> None:
    source, trend = summary.source, summary.trend
    names = [_day_name(day, number) for number, day in enumerate(summary.days, 1)]
    edges_s = pairwise([*(day.first.elapsed_s for day in summary.days), math.inf])
    named_hours = [
        (name, [hour for hour in summary.hours if from_s <= hour.first.elapsed_s < to_s])
        for name, (from_s, to_s) in zip(names, edges_s, strict=True)
    ]
    write_report(
        path,
        "trend",
        summary=summary,
        source=source,
        trend=trend,
        words=words,
        hours=hours,
        day_rows=[
            [name, *words.figure_cells(day)] for name, day in zip(names, summary.days, strict=True)
        ],
        hour_rows=[(name, list(map(_hour_row, of_day))) for name, of_day in named_hours],
        duration=elapsed(source.duration_s),
        chart=plotted(partial(draw_trend, summary)) if trend.statuses else None,
        by_hour=plotted(partial(draw_by_hour, named_hours)) if len(names) > 2 else None,
        battery=plotted(partial(draw_battery, source.battery)) if source.battery[1:] else None,
        events=_events(summary),
        most_strips=MOST_STRIPS,
    )


def _day_name(day: Period, number: int) -> str:
    first = day.first
    name = f"{first.local:%a %d %b}" if first.local and first.has_date else f"Day {number}"
    return name + " (estimated)" * first.is_estimated


def _hour_row(hour: Period) -> list[str]:
    first = hour.first
    name = f"{first.local:%H}:00" if first.local else f"+{hours(hour.start_s)}"
    return [name + " (estimated)" * first.is_estimated, *words.figure_cells(hour)]


def _events(summary: HolterSummary) -> list[_Event]:
    source, trend = summary.source, summary.trend
    changes = [*trend.changes, *trend.axis_shifts, *words.device_changes(summary)]
    by_rank: list[ChangeReport | Marker] = [
        *(change for change in changes if not change.is_axis_shift),
        *source.markers,
        *(change for change in changes if change.is_axis_shift),
    ]
    drawn = by_rank[:MOST_STRIPS]
    spans_s = [(getattr(event, "began_s", event.time_s), event.time_s) for event in drawn]
    events = []
    for event, strip in zip(drawn, strips_of(source, spans_s), strict=True):
        time_of_day, since = both_times(moment := source.clock.of(event))
        when = time_of_day if moment.local else "Time of day unknown"
        figure = None if strip.is_empty else plotted(partial(draw_strip, strip), dpi=110)
        heading = f"{when} · elapsed {since} · {_title(event)}"
        events.append(_Event(heading, event.time_s, figure, strip.signals_mv is not None))
    return sorted(events, key=lambda event: event.time_s)


def _title(event: ChangeReport | Marker) -> str:
    if isinstance(event, Marker):
        return "Button pressed" if event.origin == "button" else event.text or "Marker"
    kind = "Shift of axis" if event.is_axis_shift else "Lasting change"
    return f"{kind}, {event.before_deg:.0f}° to {event.after_deg:.0f}°"
