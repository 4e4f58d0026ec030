"""The charts of `trend`'s report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...device_sim.files.log_entries import BatteryReading
from ...device_sim.trend.periods import HOUR_S, Period
from ...train.serial.holter import HolterSummary
from .page import BLUE, GREEN, GREY, NARROW_IN, ORANGE, WIDE_IN, new_figure, side_by_side

_UNITS_S = {"days": 86400, "hours": 3600, "minutes": 60}
_CHANGE, _SHIFT = "#b3261e", "#7a5bc4"
#: On a narrower axis, a steady heart would look as if it jumped.
_LEAST_RATE_SPAN_BPM = 20


def draw_by_hour(days: Sequence[tuple[str, Sequence[Period]]], narrow: bool) -> Figure:
    """The rate and the angle in each hour of each day. A day is its name and its hours."""
    height_in = 1.3 + 0.22 * len(days)
    figure = new_figure(NARROW_IN, 2 * height_in) if narrow else new_figure(WIDE_IN, height_in)
    panels = figure.subplots(*((2, 1) if narrow else (1, 2)), sharey=True)
    for axes, name, title, colours in (
        (panels[0], "mean_rate_bpm", "Mean heart rate, bpm", "YlOrRd"),
        (panels[1], "median_angle_deg", "Median angle, °", "YlGnBu"),
    ):
        grid = np.full((len(days), 24), np.nan)
        for row, (_, hours) in zip(grid, days, strict=True):
            for hour in hours:
                local = hour.first.local
                row[local.hour if local else round(hour.start_s / HOUR_S) % 24] = getattr(
                    hour, name
                )
        image = axes.imshow(grid, colours, aspect="auto", extent=(0, 24, len(grid), 0))
        figure.colorbar(image, pad=0.02)
        axes.set(title=title, xlabel="hour", xticks=range(0, 25, 6), facecolor="#e4e7ea")
        axes.set_yticks(
            np.arange(len(grid)) + 0.5, [name.replace("estimated", "est.") for name, _ in days]
        )
    return figure


def draw_trend(summary: HolterSummary, narrow: bool) -> Figure:
    """The angle, the turn of each vector, the heart rate and the coverage."""
    trend = summary.trend
    series = {name: np.array(values) for name, values in trend.series.items()}
    edges_s = np.arange(len(series["coverage"]) + 1) * trend.span_s
    unit = _unit(edges_s[-1])
    edges = edges_s / _UNITS_S[unit]

    def line(
        axes: Axes, values: np.ndarray, colour: str, label: str = "", style: str = "-"
    ) -> None:
        # As steps, a lone span between two gaps is drawn too.
        if np.isfinite(values).any():
            axes.stairs(values, edges, baseline=None, color=colour, label=label, linestyle=style)

    heights = [3.0] * bool(np.isfinite(series["angle_deg"]).any())
    heights += [2.0] * bool(np.isfinite(series["t_turn_deg"]).any()) + [1.5, 1.0]
    figure = new_figure(NARROW_IN if narrow else WIDE_IN, 1 + sum(heights))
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
        panels[1].set(title="Each vector's turn from its baseline", ylabel="degrees", ylim=0)
    for axes in panels[:-2]:
        _legend(axes, narrow)
        for change in (*trend.axis_shifts, *trend.changes):
            colour, style = (_SHIFT, "--") if change.is_axis_shift else (_CHANGE, "-")
            began, marked = np.array([change.began_s, change.marked_s]) / _UNITS_S[unit]
            axes.axvspan(began, marked, color=colour, alpha=0.12, linewidth=0)
            axes.axvline(marked, color=colour, linewidth=0.8, linestyle=style)

    rate, coverage = panels[-2:]
    line(rate, series["heart_rate_bpm"], BLUE)
    slowest, fastest = rate.get_ylim()
    margin = max(0, _LEAST_RATE_SPAN_BPM - (fastest - slowest)) / 2
    rate.set(title="Heart rate", ylabel="bpm", ylim=(max(0, slowest - margin), fastest + margin))
    markers = summary.source.markers
    if times := [np.clip(marker.time_s / _UNITS_S[unit], 0, edges[-1]) for marker in markers]:
        top = rate.get_xaxis_transform()
        rate.plot(times, [1] * len(times), "v", color=ORANGE, transform=top, label="marker")
        rate.lines[-1].set_clip_on(False)
        rate.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    coverage.stairs(100 * np.nan_to_num(series["coverage"]), edges, fill=True, color="#a9b6c4")
    coverage.set(title="Accepted windows", ylabel="%", ylim=(0, 100), xlim=(0, edges[-1]))
    coverage.set_xlabel(f"{unit} from the start")
    return figure


def draw_battery(readings: Sequence[BatteryReading], narrow: bool) -> Figure:
    """The charge over time."""
    unit = _unit(readings[-1].time_s)
    figure = side_by_side(narrow, 1.8, (1,))
    times = [reading.time_s / _UNITS_S[unit] for reading in readings]
    figure.axes[0].plot(times, [reading.percent for reading in readings], color=BLUE)
    figure.axes[0].set(xlabel=f"{unit} from the start", ylabel="%", ylim=(0, 105), xlim=0)
    return figure


def _unit(duration_s: float) -> str:
    return next((name for name, s in _UNITS_S.items() if duration_s > 3 * s), "minutes")


def _legend(axes: Axes, narrow: bool) -> None:
    """Above the panel: beside its title, or on a phone, under that."""
    axes.legend(
        loc="lower left" if narrow else "lower right",
        bbox_to_anchor=(0 if narrow else 1, 1),
        borderaxespad=0,
        ncols=4,
        handlelength=1.1,
        handletextpad=0.3,
        columnspacing=0.7,
    )
    if narrow:
        axes.set_title(axes.get_title("left"), pad=19)
