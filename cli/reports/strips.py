"""An event's 10 s of ECG, with the averaged beats before and after it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...device_sim.pipeline.constants import RATE_HZ, Constants
from ...device_sim.trend.strips import Strip
from .page import BLUE, GREY, NARROW_IN, ORANGE, WIDE_IN, new_figure

_GRID = "#f3cfcf"


def draw_strip(strip: Strip, narrow: bool) -> Figure:
    """Squares are 0.2 s by 0.5 mV. On a phone, the 10 s take two rows that overlap."""
    parts = [x for x in (strip.signals_mv, strip.before_mv, strip.after_mv) if x is not None]
    tallest_mv = max(np.ptp(np.nan_to_num(x), axis=0).max() for x in parts)
    levels_mv = -np.arange(len(strip.leads)) * np.clip(np.ceil(2 * tallest_mv) / 2, 1, 5)
    spans_s = [] if strip.signals_mv is None else [(0, 5.5), (4.5, 10)] if narrow else [(0, 10)]
    has_beats = strip.before_mv is not None or strip.after_mv is not None
    count, height_in = len(spans_s) + has_beats, 0.6 * len(strip.leads)
    if narrow:
        figure = new_figure(NARROW_IN, (0.3 + 0.8 * height_in) * count + 0.3)
        figure.subplots(count, 1, sharey=True)
    else:
        figure = new_figure(WIDE_IN, 1 + height_in)
        places = figure.add_gridspec(1, 2, width_ratios=(5, 1))
        first = figure.add_subplot(places[0 if spans_s else 1])
        if count > 1:
            figure.add_subplot(places[1], sharey=first).tick_params(labelleft=False)
    for axes, span_s in zip(figure.axes, spans_s, strict=False):
        assert strip.signals_mv is not None
        time_s = np.arange(len(strip.signals_mv)) / RATE_HZ
        axes.plot(time_s, strip.signals_mv + levels_mv, color="#1c2430", linewidth=0.7)
        axes.axvline(strip.event_s, color=ORANGE, linewidth=1.5)
        axes.set(xlim=span_s)
    if has_beats:
        _draw_beats(figure.axes[-1], strip, levels_mv)
    figure.axes[0].set_yticks(levels_mv, strip.leads)
    figure.axes[0].set_ylim(*np.clip(figure.axes[0].get_ylim(), levels_mv[-1] - 5, 5))
    for axes in figure.axes:
        _rule(axes)
        axes.xaxis.set_major_formatter("{x:g} s")
    return figure


def _draw_beats(axes: Axes, strip: Strip, levels_mv: np.ndarray) -> None:
    k = Constants()
    time_s = (np.arange(k.beat_points) * k.beat_step_samples - k.beat_lead_in_samples) / RATE_HZ
    for name, beat_mv, colour in (
        ("before", strip.before_mv, GREY),
        ("after", strip.after_mv, BLUE),
    ):
        if beat_mv is not None:
            axes.plot(time_s, beat_mv + levels_mv, color=colour, linewidth=1)[0].set_label(name)
    axes.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), borderaxespad=0)
    axes.set(xlim=(time_s[0], time_s[-1]), xticks=(0, 0.4))


def _rule(axes: Axes) -> None:
    """As lines and not as ticks, which take far longer to draw."""
    across, down = axes.get_xlim(), axes.get_ylim()
    times_s = np.arange(np.ceil(across[0] / 0.2) * 0.2, across[1], 0.2)
    axes.vlines(times_s, *down, colors=_GRID, linewidth=0.5, zorder=0)
    levels_mv = np.arange(np.ceil(down[0] / 0.5) * 0.5, down[1], 0.5)
    axes.hlines(levels_mv, *across, colors=_GRID, linewidth=0.5, zorder=0)
