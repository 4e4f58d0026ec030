"""The page that `demo` writes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...device_sim.bundle import Bundle
from ...device_sim.pipeline.constants import MV_PER_STEP, RATE_HZ
from ...device_sim.result import WindowResult
from ...ecg.reference.measure import Measurement
from .drawing import draw_device_beat, draw_reference_beat
from .page import GREY, NARROW_IN, WIDE_IN, new_figure, plotted, write_report

Rows = Sequence[tuple[str, str]]


def write_demo_report(
    path: Path,
    bundle: Bundle,
    reference: Measurement,
    window: WindowResult,
    angles: Rows,
    costs: Rows,
) -> None:
    stages = {name: values.size for name, values in window.stages().items()}
    figure = plotted(partial(_draw, bundle, reference, window))
    write_report(path, "demo", angles=angles, costs=costs, stages=stages, figure=figure)


def _draw(bundle: Bundle, reference: Measurement, window: WindowResult, narrow: bool) -> Figure:
    figure = new_figure(NARROW_IN, 9.5) if narrow else new_figure(WIDE_IN, 6)
    axes = figure.subplot_mosaic("S;T;D;R" if narrow else "SS;DR")
    signals_mv = window.filtered * MV_PER_STEP
    levels_mv = -np.arange(len(bundle.leads)) * np.ptp(signals_mv, axis=0).max()
    for name, span_s in ({"S": (0, 5), "T": (5, 10)} if narrow else {"S": (0, 10)}).items():
        for beat_s in window.beats_s:
            axes[name].axvline(beat_s, color=GREY, linewidth=0.5, linestyle=":")
        axes[name].plot(np.arange(len(signals_mv)) / RATE_HZ, signals_mv + levels_mv, linewidth=0.9)
        axes[name].set(xlabel="s", xlim=span_s)
        axes[name].set_yticks(levels_mv, bundle.leads)
    if window.average is not None:
        draw_device_beat(axes["D"], window.average, bundle)
    draw_reference_beat(axes["R"], reference)
    axes["S"].set_title("The device's filtered leads, and its beats")
    axes["D"].set_title(f"The device's average of {window.averaged_beats} beats")
    axes["R"].set_title("The reference's heart vector, of 12 leads")
    return figure
