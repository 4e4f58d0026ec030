"""An event's 10 s of ECG, beside the averaged beats before and after it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from ...device_sim.pipeline.constants import RATE_HZ, Constants
from ...device_sim.trend.strips import Strip
from .page import BLUE, GREY, ORANGE, new_figure

_GRID = "#f3cfcf"


def draw_strip(strip: Strip) -> Figure | None:
    """Both panels share one scale, with squares of 0.2 s and 0.5 mV. None with nothing to draw."""
    parts = [x for x in (strip.signals_mv, strip.before_mv, strip.after_mv) if x is not None]
    if not parts:
        return None
    step_mv = np.clip(np.ceil(2 * max(np.ptp(x, axis=0).max() for x in parts)) / 2, 1, 5)
    levels_mv = -np.arange(len(strip.leads)) * step_mv
    figure = new_figure(10, 1 + 0.6 * len(strip.leads))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
    if strip.signals_mv is None:
        left.set_title("The samples at the event were not kept")
    else:
        time_s = np.arange(len(strip.signals_mv)) / RATE_HZ
        left.plot(time_s, strip.signals_mv + levels_mv, color="#1c2430", linewidth=0.7)
        left.axvline(strip.event_s, color=ORANGE, linewidth=1)
    k = Constants()
    time_s = (np.arange(k.beat_points) * k.beat_step_samples - k.beat_lead_in_samples) / RATE_HZ
    for name, beat_mv, colour in (
        ("before", strip.before_mv, GREY),
        ("after", strip.after_mv, BLUE),
    ):
        if beat_mv is not None:
            right.plot(time_s, beat_mv + levels_mv, color=colour, linewidth=1)[0].set_label(name)
    if right.lines:
        right.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), borderaxespad=0)
    left.set(xlim=(0, 10), xlabel="s")
    right.set(xlim=(time_s[0], time_s[-1]), xlabel="s")
    left.set_yticks(levels_mv, strip.leads)
    for axes in (left, right):
        axes.xaxis.set_minor_locator(MultipleLocator(0.2))
        axes.yaxis.set_minor_locator(MultipleLocator(0.5))
        axes.tick_params(which="minor", length=0)
        axes.grid(which="both", color=_GRID, linewidth=0.5)
    return figure
