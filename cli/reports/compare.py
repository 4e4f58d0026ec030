"""The report of `compare`: two beats and their loops, one over the other."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...train.serial.comparison import Comparison
from .page import BLUE, GREY, NARROW_IN, ORANGE, new_figure, plotted, side_by_side, write_report

_DIRECTIONS = ("X, left", "Y, down", "Z, back")
_PLANES = {"frontal": (0, 1), "transverse": (0, 2), "sagittal": (2, 1)}
_COLOURS = {"baseline": BLUE, "follow-up": ORANGE}


def write_compare_report(
    path: Path, found: Comparison, source: str, rows: Sequence[Sequence[str]], meaning: str
) -> None:
    beats, loops = (plotted(partial(draw, found)) for draw in (_beats, _loops))
    notes = [(Path(file).name, note) for file, note in found.notes]
    write_report(
        path,
        "compare",
        found=found,
        source=source,
        rows=[(f"{title} ({unit})", *cells) for title, unit, *cells in rows],
        meaning=meaning,
        notes=notes,
        beats=beats,
        loops=loops,
    )


def _scaled(found: Comparison) -> tuple[list[NDArray[np.float64]], str]:
    """The two beats from their origins, and their unit: mV, or else each one's own peak."""
    ecgs = found.baseline, found.followup
    beats = [ecg.beat.xyz_mv - ecg.beat.origin_mv for ecg in ecgs]
    if all(ecg.amplitudes_known for ecg in ecgs):
        return beats, "mV"
    return [x / ecg.features.qrs_peak_mv for x, ecg in zip(beats, ecgs, strict=True)], "relative"


def _beats(found: Comparison, narrow: bool) -> Figure:
    figure = side_by_side(narrow, 2.2 if narrow else 3, (1, 1, 1), sharey=True)
    panels, (hearts, unit) = figure.axes, _scaled(found)
    for ecg, heart, (label, colour) in zip(
        (found.baseline, found.followup), hearts, _COLOURS.items(), strict=True
    ):
        beat, bounds = ecg.beat, ecg.beat.bounds
        shown = np.arange(
            max(bounds.qrs_onset - 50, 0), min(bounds.t_offset + 40, len(beat.xyz_mv))
        )
        marks = [bounds.qrs_onset, bounds.qrs_offset, bounds.t_offset]
        for axes, lead in zip(panels, heart.T, strict=True):
            axes.plot(
                (shown - bounds.qrs_onset) * 1000 / beat.rate_hz,
                lead[shown],
                "-o",
                markevery=[mark - shown[0] for mark in marks],
                markersize=3.5,
                color=colour,
                linewidth=1.2,
                label=label,
            )
    for axes, title in zip(panels, _DIRECTIONS, strict=True):
        axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
        axes.set(title=title, xlabel="ms from the QRS onset", ylabel=unit)
    panels[0].legend()
    return figure


def _loops(found: Comparison, narrow: bool) -> Figure:
    figure = new_figure(NARROW_IN, 6) if narrow else new_figure(height_in=6.6)
    grid = figure.subplots(3, 2).T if narrow else figure.subplots(2, 3)
    hearts, unit = _scaled(found)
    beats = list(zip(hearts, (found.baseline.beat.bounds, found.followup.beat.bounds), strict=True))
    waves = {
        "QRS": [heart[bounds.qrs] for heart, bounds in beats],
        "T": [heart[bounds.qrs_offset : bounds.t_offset + 1] for heart, bounds in beats],
    }
    for panels, (wave, loops) in zip(grid, waves.items(), strict=True):
        reach = 1.1 * max(np.abs(loop).max() for loop in loops)
        for axes, (plane, (across, down)) in zip(panels, _PLANES.items(), strict=True):
            for loop, (label, colour) in zip(loops, _COLOURS.items(), strict=True):
                axes.plot(loop[:, across], loop[:, down], color=colour, linewidth=1.2, label=label)
            axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
            axes.axvline(0, color=GREY, linewidth=0.5, zorder=0)
            axes.locator_params(nbins=3 if narrow else 6)
            axes.set(
                title=f"{wave}, {plane}",
                xlabel=f"{_DIRECTIONS[across]} ({unit})",
                ylabel=f"{_DIRECTIONS[down]} ({unit})",
                xlim=(-reach, reach),
                ylim=(reach, -reach) if down == 1 else (-reach, reach),
                aspect="equal",
            )
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure
