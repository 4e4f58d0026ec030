"""The report of `trend`, laid out as a Holter report: overview, days, hours and events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...device_sim.trend.periods import DAY_S, HOUR_S
from ...device_sim.trend.series import Trend
from ...device_sim.trend.strips import strips_of
from ...train.serial.holter import HolterSummary
from ..output.clock import elapsed
from .page import BLUE, GREEN, GREY, ORANGE, STYLE, embedded, new_figure, write_report
from .strips import draw_strip

#: A page with more would take minutes to draw. Changes come before markers.
MOST_STRIPS = 40

_UNITS_S = {"days": 86400, "hours": 3600, "minutes": 60}
_MARK = "#b3261e"
#: On a narrower axis, a steady heart would look as if it jumped.
_LEAST_RATE_SPAN_BPM = 20


@dataclass
class _Event:
    began_s: float
    ended_s: float
    title: str
    has_strip: bool = True
    image: str | None = None


def write_trend_report(
    path: Path,
    summary: HolterSummary,
    titles: Sequence[str],
    tables: Mapping[str, Sequence[Sequence[str]]],
) -> None:
    """`tables` are the rows of changes under their headings, and `titles` head their columns."""
    source, trend = summary.source, summary.trend

    def when(time_s: float, form: str = "%a %d %b %H:%M:%S") -> str:
        if source.started:
            return (source.started + timedelta(seconds=time_s)).strftime(form)
        return elapsed(time_s)

    days = {
        when(day.start_s + HOUR_S, "%a %d %b") if source.started else f"Day {n}": day
        for n, day in enumerate(summary.days, 1)
    }
    with matplotlib.rc_context(STYLE):
        write_report(
            path,
            "trend",
            summary=summary,
            source=source,
            trend=trend,
            titles=titles,
            tables=tables,
            days=days,
            when=when,
            duration=elapsed(source.duration_s),
            chart=embedded(_chart(trend, summary)) if trend.statuses else None,
            by_hour=embedded(_by_hour(summary, list(days))) if len(days) > 2 else None,
            events=_events(summary),
            most_strips=MOST_STRIPS,
        )


def _events(summary: HolterSummary) -> list[_Event]:
    source = summary.source
    marked_s = {change.marked_s for change in summary.trend.changes}
    changes = [c for c in source.logged_changes if c.marked_s not in marked_s]
    events = [
        _Event(c.began_s, c.marked_s, f"Lasting change, {c.before_deg:.0f}° to {c.after_deg:.0f}°")
        for c in (*summary.trend.changes, *changes)
    ]
    for marker in source.markers:
        title = "Button pressed" if marker.origin == "button" else marker.text or "Marker"
        events.append(_Event(marker.time_s, marker.time_s, title))
    for event in events[MOST_STRIPS:]:
        event.has_strip = False
    drawn = events[:MOST_STRIPS]
    strips = strips_of(source, [(event.began_s, event.ended_s) for event in drawn])
    for event, strip in zip(drawn, strips, strict=True):
        if (figure := draw_strip(strip)) is not None:
            event.image = embedded(figure, dpi=110)
    return sorted(events, key=lambda event: event.ended_s)


def _by_hour(summary: HolterSummary, day_names: Sequence[str]) -> Figure:
    first_s = summary.days[0].start_s
    row_of = {round((day.start_s - first_s) / DAY_S): n for n, day in enumerate(summary.days)}
    figure = new_figure(10, 1.3 + 0.22 * len(day_names))
    panels = figure.subplots(1, 2, sharey=True)
    for axes, name, title, colours in (
        (panels[0], "mean_rate_bpm", "Mean heart rate, bpm", "YlOrRd"),
        (panels[1], "median_angle_deg", "Median angle, °", "YlGnBu"),
    ):
        grid = np.full((len(day_names), 24), np.nan)
        for hour in summary.hours:
            day, column = divmod(round((hour.start_s - first_s) / HOUR_S), 24)
            grid[row_of[day], column] = getattr(hour, name)
        image = axes.imshow(grid, colours, aspect="auto", extent=(0, 24, len(grid), 0))
        figure.colorbar(image, pad=0.02)
        axes.set(title=title, xlabel="hour", xticks=range(0, 25, 6), facecolor="#e4e7ea")
        axes.set_yticks(np.arange(len(grid)) + 0.5, day_names)
    return figure


def _chart(trend: Trend, summary: HolterSummary) -> Figure:
    series = {name: np.array(values) for name, values in trend.series.items()}
    edges_s = np.arange(len(series["coverage"]) + 1) * trend.span_s
    unit = next((name for name, s in _UNITS_S.items() if edges_s[-1] > 3 * s), "minutes")
    edges = edges_s / _UNITS_S[unit]

    def line(
        axes: Axes, values: np.ndarray, colour: str, label: str = "", style: str = "-"
    ) -> None:
        # As steps, a lone span between two gaps is drawn too.
        if np.isfinite(values).any():
            axes.stairs(values, edges, baseline=None, color=colour, label=label, linestyle=style)

    heights = [3.0] * bool(np.isfinite(series["angle_deg"]).any())
    heights += [2.0] * bool(np.isfinite(series["t_turn_deg"]).any()) + [1.5, 1.0]
    figure = new_figure(10, 1 + sum(heights))
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    if len(panels) > 2:
        angle, baseline, limit = panels[0], series["baseline_deg"], series["angle_limit_deg"]
        if np.isfinite(series["low_deg"]).any():
            low, high = (
                np.append(series[end], np.nan).repeat(2) for end in ("low_deg", "high_deg")
            )
            angle.fill_between(
                edges.repeat(2)[1:-1],
                low[:-2],
                high[:-2],
                alpha=0.15,
                linewidth=0,
                label="interval",
            )
        line(angle, series["angle_deg"], BLUE, "angle")
        line(angle, baseline, "black", "baseline")
        line(angle, np.maximum(baseline - limit, 0), GREY, "limits", ":")
        line(angle, np.minimum(baseline + limit, 180), GREY, style=":")
        angle.set(title="QRS-T angle", ylabel="degrees")
    if len(panels) > 3:
        for part, colour in (("qrs", GREEN), ("t", ORANGE)):
            line(panels[1], series[f"{part}_turn_deg"], colour, part.upper())
            line(panels[1], series[f"{part}_limit_deg"], colour, f"{part.upper()} limit", ":")
        panels[1].set(title="Turn of each vector from its baseline", ylabel="degrees", ylim=0)
    for axes in panels[:-2]:
        axes.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
        for change in trend.changes:
            began, marked = np.array([change.began_s, change.marked_s]) / _UNITS_S[unit]
            axes.axvspan(began, marked, color=_MARK, alpha=0.12, linewidth=0)
            axes.axvline(marked, color=_MARK, linewidth=0.8)

    rate, coverage = panels[-2:]
    line(rate, series["heart_rate_bpm"], BLUE)
    slowest, fastest = rate.get_ylim()
    margin = max(0, _LEAST_RATE_SPAN_BPM - (fastest - slowest)) / 2
    rate.set(title="Heart rate", ylabel="bpm", ylim=(max(0, slowest - margin), fastest + margin))
    if times := [marker.time_s / _UNITS_S[unit] for marker in summary.source.markers]:
        top = rate.get_xaxis_transform()
        rate.plot(times, [1] * len(times), "v", color=ORANGE, transform=top, label="marker")
        rate.lines[-1].set_clip_on(False)
        rate.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    coverage.stairs(100 * np.nan_to_num(series["coverage"]), edges, fill=True, color="#a9b6c4")
    coverage.set(title="Accepted windows", ylabel="%", ylim=(0, 100), xlim=(0, edges[-1]))
    coverage.set_xlabel(f"{unit} from the start")
    return figure
