"""The page that `evaluate --report` writes."""

import textwrap
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...device_sim.bundle import Bundle
from ...ecg.read_options import ReadOptions
from ...ecg.reading import open_recording
from ...ecg.reference.measure import Measurement, measure
from ...train.cases import Case
from ...train.scores import RESAMPLES, Estimate, Scores, answered, differences_deg
from ..output.method_titles import METHOD_TITLES
from ..output.terminal import printable
from .drawing import draw_device_beat, draw_reference_beat
from .page import (
    BLUE,
    GREY,
    NARROW_IN,
    ORANGE,
    WIDE_IN,
    new_figure,
    plotted,
    side_by_side,
    write_report,
)

_WORST_CASES = 6
_WIDTH_GROUPS = 5


def write_evaluation_report(
    path: Path,
    bundle: Bundle,
    cases: Sequence[Case],
    scores: Scores,
    notices: Sequence[str],
    read_options: ReadOptions | None = None,
) -> None:
    scored = answered(cases)
    figures = {}
    if scores.agreement_deg:
        figures["agreement"] = plotted(partial(_agreement, scored, scores.agreement_deg))
        figures["methods"] = plotted(partial(_methods, scored, scores))
        if scores.interval:
            figures["interval"] = plotted(partial(_interval, scored, scores.interval.level))
        worst = [scored[i] for i in np.argsort(-np.abs(differences_deg(scored)))[:_WORST_CASES]]
        references = [measure(open_recording(c.source, read_options))[c.window] for c in worst]
        figures["worst"] = plotted(partial(_worst, worst, references, bundle))
    write_report(
        path,
        "evaluation",
        bundle=bundle,
        scores=scores,
        patients=len({case.patient for case in cases}),
        titles=METHOD_TITLES,
        resamples=RESAMPLES,
        figures=figures,
        notices=notices,
    )


def _agreement(cases: Sequence[Case], limits: Estimate, narrow: bool) -> Figure:
    reference = np.array([case.reference_deg for case in cases])
    differences = np.array(differences_deg(cases))
    figure = side_by_side(narrow, 4.2, (1, 1.35))
    left, right = figure.axes
    ticks = range(0, 181, 30)
    left.plot((0, 180), (0, 180), color=GREY, linewidth=0.8)
    left.scatter(reference, reference + differences, 7, BLUE, alpha=0.45, linewidths=0)
    left.set(
        xlabel="Reference, °", ylabel="Device, °", xticks=ticks, yticks=ticks, title="Each window"
    )
    right.scatter(reference + differences / 2, differences, 7, BLUE, alpha=0.45, linewidths=0)
    lines = ((limits.high, "--"), (limits.value, "-"), (limits.low, "--"))
    for value, style in lines:
        if value is not None:
            right.axhline(value, color=ORANGE, linestyle=style, linewidth=1, label=f"{value:+.1f}°")
    right.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.18), columnspacing=1)
    right.set(
        xlabel="Mean of the two, °",
        ylabel="Device less reference, °",
        xticks=ticks,
        title="Bland–Altman",
    )
    return figure


def _methods(cases: Sequence[Case], scores: Scores, narrow: bool) -> Figure:
    figure = side_by_side(narrow, 3.2, (1, 1))
    left, right = figure.axes
    for method in scores.methods:
        known = [case for case in cases if getattr(case, f"{method}_deg") is not None]
        style = "--" if method == "float" else "-"
        left.ecdf(
            np.abs(differences_deg(known, method)), linestyle=style, label=METHOD_TITLES[method]
        )
    left.set(
        xlim=(0, 60), xlabel="Error, °", ylabel="Share of windows", title="Windows within an error"
    )
    left.legend(loc="lower right")
    moves = [
        case.int8_deg - case.float_deg
        for case in cases
        if case.int8_deg is not None and case.float_deg is not None
    ]
    right.hist(moves, bins=41)
    right.set(
        xlabel="int8 less float, °",
        ylabel="Windows",
        title="What int8 changes",
        visible=bool(moves),
    )
    return figure


def _interval(cases: Sequence[Case], level: float, narrow: bool) -> Figure:
    rows = [(c.reference_deg, c.int8_deg, *c.interval_deg) for c in cases if c.interval_deg]
    table = np.array(rows)
    reference, angle, low, high = table[np.argsort(table[:, 3] - table[:, 2], kind="stable")].T
    holds, rank = (low <= reference) & (reference <= high), np.arange(len(rows))
    figure = side_by_side(narrow, 3.6, (2, 1))
    left, right = figure.axes
    left.vlines(rank, low - angle, high - angle, color="#d5dde8", label="Interval")
    for chosen, colour, label in ((holds, BLUE, "Held"), (~holds, ORANGE, "Missed")):
        left.scatter(
            rank[chosen], (reference - angle)[chosen], 7, colour, lw=0, label=label, zorder=3
        )
    left.set(
        xlabel="Windows, by the width of their interval",
        ylabel="Reference less device, °",
        title="Each window",
    )
    left.legend(ncols=3, loc="upper left", handlelength=1, columnspacing=1)
    groups = np.array_split(rank, min(_WIDTH_GROUPS, len(rank)))
    bars = right.bar(
        range(len(groups)),
        [100 * holds[group].mean() for group in groups],
        tick_label=[f"{(high - low)[group].mean():.0f}" for group in groups],
    )
    right.bar_label(bars, fmt="%.0f", label_type="center", color="white")
    right.axhline(100 * level, color=ORANGE, linewidth=1)
    right.set(
        xlabel="Mean width, °", ylabel="Held, %", ylim=(0, 100), title="Equal groups by width"
    )
    return figure


def _worst(
    cases: Sequence[Case], references: Sequence[Measurement], bundle: Bundle, narrow: bool
) -> Figure:
    rows = len(cases) * (2 if narrow else 1)
    figure = new_figure(NARROW_IN if narrow else WIDE_IN, 2.1 * rows)
    pairs = figure.subplots(rows, 1 if narrow else 2).reshape(-1, 2)
    for case, reference, (left, right) in zip(cases, references, pairs, strict=True):
        draw_reference_beat(left, reference)
        name = " ".join((printable(case.record), f"at {10 * case.window} s", *case.classes))
        title = f"{name}: reference {case.reference_deg:.0f}°"
        left.set_title(textwrap.fill(title, 36 if narrow else 54))
        if case.average is not None:
            draw_device_beat(right, case.average, bundle)
        right.set(title=f"Device {case.int8_deg:.0f}°", xlim=left.get_xlim())
    return figure
