"""The reports of `leads rank` and `leads sample-size`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...train.leads.studies.placements import Placement
from ...train.leads.studies.sample_size import SampleSizeStudy
from ...train.leads.studies.significance import LeadSignificance
from .page import BLUE, GREY, NARROW_IN, ORANGE, WIDE_IN, new_figure, plotted, write_report

_PLACEMENTS_DRAWN = 20


def write_ranking(
    path: Path,
    ranking: Sequence[Placement],
    subjects: int,
    shares: LeadSignificance | None,
    command: str | None,
) -> None:
    rows = [
        (
            f"{rank}. {' '.join(p.electrodes)}",
            ", ".join(p.leads),
            f"{p.mean_deg:.1f}°",
            "{:.1f} to {:.1f}°".format(*p.interval_deg),
            "{:.1f} to {:.1f}°".format(*p.behind_best_deg),
            f"{p.median_deg:.1f}°",
        )
        for rank, p in enumerate(ranking, 1)
    ]
    write_report(
        path,
        "leads_rank",
        ranking=ranking,
        rows=rows,
        ranking_image=ranking and plotted(partial(_draw_ranking, ranking)),
        subjects=subjects,
        shares=shares,
        shares_image=shares and plotted(partial(_draw_significance, shares)),
        command=command,
    )


def write_sample_size(
    path: Path, study: SampleSizeStudy, summary: str, header: list[str], rows: list[list[str]]
) -> None:
    image = plotted(partial(_draw_study, study))
    write_report(path, "leads_sample_size", summary=summary, header=header, rows=rows, image=image)


def _draw_ranking(ranking: Sequence[Placement], narrow: bool) -> Figure:
    drawn = ranking[:_PLACEMENTS_DRAWN]
    figure = new_figure(NARROW_IN if narrow else WIDE_IN, 1 + 0.22 * len(drawn))
    axes = figure.subplots()
    for row, placement in enumerate(drawn):
        axes.plot(placement.interval_deg, (row, row), color=BLUE)
        axes.plot(placement.mean_deg, row, "o", color=BLUE)
    axes.set_yticks(range(len(drawn)), [" ".join(p.electrodes) for p in drawn])
    axes.set(xlabel="mean error (°), with 95% interval")
    axes.invert_yaxis()
    return figure


def _draw_significance(shares: LeadSignificance, narrow: bool) -> Figure:
    figure = new_figure(NARROW_IN if narrow else WIDE_IN, 3)
    axes = figure.subplots()
    places = np.arange(len(shares.grad_cam))
    for shift, label, values, colour in (
        (-0.27, "Grad-CAM", shares.grad_cam, BLUE),
        (0, "amplitude", shares.amplitude, GREY),
        (0.27, "unique", shares.unique, ORANGE),
    ):
        heights = [100 * share for share in values.values()]
        axes.bar(places + shift, heights, 0.25, label=label, color=colour)
    axes.set_xticks(places, list(shares.grad_cam), rotation=90 * (narrow and len(places) > 8))
    axes.set(ylabel="share (%)")
    axes.legend()
    return figure


def _draw_study(study: SampleSizeStudy, narrow: bool) -> Figure:
    columns = min(len(study.outputs), 1 if narrow else 3)
    rows = -(-len(study.outputs) // columns)
    figure = new_figure(NARROW_IN if narrow else WIDE_IN, (2.5 if narrow else 3.3) * rows)
    median_uv, (low_uv, high_uv) = study.median_uv, study.limits_uv
    for n, (lead, found) in enumerate(study.sufficient.items()):
        axes = figure.add_subplot(rows, columns, n + 1)
        axes.fill_between(
            study.sizes, low_uv[:, n], high_uv[:, n], color=BLUE, alpha=0.2, lw=0, label="span"
        )
        axes.plot(study.sizes, median_uv[:, n], color=BLUE, label="median")
        if found.n_star:
            axes.axvline(found.n_star, color=ORANGE, label=f"N* = {found.n_star}")
        axes.set(title=lead, xlabel="subjects in training", ylabel="variability (µV)")
        if study.sizes[-1] > 100 * study.sizes[0]:
            axes.set_xscale("log")
            # A log axis labels itself in TeX, which the reports' style leaves unparsed.
            axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.legend(loc="upper right", frameon=True, framealpha=1, edgecolor="none")
    return figure
