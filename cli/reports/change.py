"""The report of `change fit` and `change score`: the ROC, and DeLong's tests."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from ...train.serial.learning.network import Floats
from ...train.serial.learning.roc import roc_curve
from ...train.serial.measured_pairs import MeasuredPairs
from .page import GREY, NARROW_IN, new_figure, plotted, write_report


def write_change_report(
    path: Path,
    measured: MeasuredPairs,
    scores: Mapping[str, Floats] | None,
    summary: str,
    tables: Sequence[object],
) -> None:
    """`scores` are by the title of their curve, and None where there are no labels."""
    roc = plotted(partial(_roc, measured, scores)) if scores else None
    notes = [*measured.errors, *measured.warnings]
    write_report(path, "change", summary=summary, tables=tables, roc=roc, notes=notes)


def _roc(measured: MeasuredPairs, scores: Mapping[str, Floats], narrow: bool) -> Figure:
    figure = new_figure(NARROW_IN, NARROW_IN) if narrow else new_figure(height_in=4.4)
    axes = figure.subplots()
    for title, values in scores.items():
        axes.plot(*roc_curve(measured.labels, values).T, label=title, clip_on=False)
    axes.plot([0, 1], [0, 1], ":", color=GREY, label="chance")
    axes.set(xlabel="1 − specificity", ylabel="sensitivity", xlim=(0, 1), ylim=(0, 1))
    axes.set_aspect("equal")
    axes.legend(loc="lower right")
    return figure
