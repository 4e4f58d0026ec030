"""A first pass over a recording, for what a header must state before the samples."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...recording import Annotation
from ...recording_stream import RecordingStream

# No heart gives more within a second. An amplifier on its way to a rail does.
_LARGEST_ECG_MV = 50.0


class Spans:
    """Collects the stretches in which any lead is marked, across the pieces of a recording."""

    def __init__(self, recording: RecordingStream, what: str) -> None:
        self._recording, self._what = recording, what
        self._spans: list[tuple[int, int, NDArray[np.bool_]]] = []
        self._position = 0

    def add(self, marked: NDArray[np.bool_]) -> None:
        """Take the next piece, as (samples, leads). Stretches under a second apart are joined."""
        if marked.any():
            edges = np.flatnonzero(np.diff(marked.any(axis=1), prepend=False, append=False))
            for first, last in edges.reshape(-1, 2).tolist():
                start, leads = self._position + first, marked[first:last].any(axis=0)
                if self._spans and start - self._spans[-1][1] < self._recording.rate_hz:
                    start, _, earlier = self._spans.pop()
                    leads |= earlier
                self._spans.append((start, self._position + last, np.asarray(leads)))
        self._position += len(marked)

    def annotations(self) -> list[Annotation]:
        """One for each stretch, which names the leads unless it is all of them."""
        rate_hz, names = self._recording.rate_hz, np.array(self._recording.leads)
        return [
            Annotation(
                start / rate_hz,
                (stop - start) / rate_hz,
                self._what if leads.all() else f"{self._what} in {', '.join(names[leads])}",
            )
            for start, stop, leads in self._spans
        ]


@dataclass(frozen=True, eq=False)
class Survey:
    """Each lead's extremes, which are 0 if it has no sample, and the gaps.

    `levels` counts, for each lead, the seconds that may hold an ECG by their extremes in whole mV.
    """

    lowest_mv: NDArray[np.float64]
    highest_mv: NDArray[np.float64]
    levels: list[Counter[tuple[float, float]]]
    gaps: list[Annotation]


def is_gap(annotation: Annotation) -> bool:
    """Whether a writer added it to mark missing samples, which the next will mark anew."""
    return annotation.duration_s > 0 and bool(
        re.fullmatch(r"gap( in .+)?|padding", annotation.text)
    )


def survey(recording: RecordingStream) -> Survey:
    """Read the recording through once."""
    count, second = len(recording.leads), max(round(recording.rate_hz), 1)
    lowest, highest = np.full((2, count), np.nan)
    levels: list[Counter[tuple[float, float]]] = [Counter() for _ in range(count)]
    gaps = Spans(recording, "gap")
    for piece in recording.pieces(second * max((1 << 16) // second, 1)):
        missing = ~np.isfinite(piece)
        gaps.add(missing)
        leads, starts = np.where(missing, np.nan, piece).T, np.arange(0, len(piece), second)
        lows, highs = (extreme.reduceat(leads, starts, axis=1) for extreme in (np.fmin, np.fmax))
        lowest = np.fmin(lowest, np.fmin.reduce(lows, axis=1))
        highest = np.fmax(highest, np.fmax.reduce(highs, axis=1))
        for counted, low, high in zip(levels, lows, highs, strict=True):
            live = (low < high) & (high < low + _LARGEST_ECG_MV)
            counted.update(
                zip(np.floor(low[live]).tolist(), np.ceil(high[live]).tolist(), strict=True)
            )
    return Survey(np.nan_to_num(lowest), np.nan_to_num(highest), levels, gaps.annotations())
