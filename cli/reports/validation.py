"""The report of `validate`."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...device_sim.pipeline.constants import NO_SAMPLE
from ...firmware_bridge.rack import RackValidation
from ...firmware_bridge.validator import Validation
from ..output import validation as words
from ..output.terminal import printable
from .page import BLUE, NARROW_IN, WIDE_IN, Plot, new_figure, plotted, write_report


def write_validation_report(path: Path, rack: RackValidation) -> None:
    functions = {"traces": _traces, "rows": _rows, "printable": printable}
    write_report(path, "validation", rack=rack, words=words, **functions)


def _rows(row: Callable[[Any], list[str]], items: Iterable[object]) -> list[list[str]]:
    return [list(map(printable, row(item))) for item in items]


def _traces(found: Validation) -> Plot | None:
    return None if found.latest_counts is None else plotted(partial(_draw, found))


def _draw(found: Validation, narrow: bool) -> Figure:
    """The front end's last window, unfiltered, with each lead on a scale of its own."""
    counts, adc, leads = found.latest_counts, found.hello.adc, found.hello.leads
    assert counts is not None
    signals_mv = np.where(counts == NO_SAMPLE, np.nan, adc.to_millivolts(counts))
    time_s = np.arange(len(counts)) / adc.rate_hz
    figure = new_figure(NARROW_IN if narrow else WIDE_IN, 0.5 + 1.1 * len(leads))
    rows = figure.subplots(len(leads), 1, sharex=True, squeeze=False)[:, 0]
    for axes, lead, lead_mv in zip(rows, leads, signals_mv.T, strict=False):
        axes.plot(time_s, lead_mv, color=BLUE, linewidth=0.6)
        axes.set(ylabel=f"{printable(lead)}, mV", xlim=(0, len(counts) / adc.rate_hz))
        axes.ticklabel_format(axis="y", useOffset=False)
        if np.isnan(lead_mv).all():
            axes.set_yticks([])
            axes.text(0.5, 0.5, "no samples", ha="center", transform=axes.transAxes)
    rows[-1].set_xlabel("Time, s")
    figure.align_ylabels()
    return figure
