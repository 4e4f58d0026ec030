"""How a DSP kernel orders a convolution's inputs and weights.

Cut the padded input into rows of one window step each. A column of that table is then convolved
with its own few taps, at a stride of one row. So when a column's rows lie next to each other, each
tap needs only one value that the tap before it did not.

SMLAD multiplies two halfwords at once, so a column here is a pair of the table's columns.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...device_sim.int8.layer_types import Convolution
from .convolution_layout import weight_runs, window_runs, window_step

#: The points that a kernel computes at once, for which it has registers.
MOST_POINTS = 3


@dataclass(frozen=True)
class Band:
    """Neighbouring columns that have the same number of taps."""

    #: The run of the window that it lies in, and its first value within that run.
    run: int
    start: int
    #: Its values in each row.
    width: int
    taps: int

    @property
    def columns(self) -> int:
        return self.width // 2

    def rows(self, points: int) -> int:
        return self.taps + points - 1


def row_step(layer: Convolution) -> int:
    """The values in a row. A layer with a single point needs only one, as long as its window."""
    return window_step(layer) if layer.points > 1 else _rounded_up(window_runs(layer)[1], 4)


def load_bytes(layer: Convolution) -> int:
    """How many inputs the kernel loads at once: 2 where only that keeps the loads aligned."""
    return 2 if _alignment(layer) == 2 else 4


def is_aligned(layer: Convolution) -> bool:
    """Whether the kernel's loads are all aligned."""
    return _alignment(layer) > 1


def bands(layer: Convolution) -> list[Band]:
    """The bands of a window. Those columns that reach into its last row have one tap more."""
    runs, length, _ = window_runs(layer)
    taps, rest = divmod(length, row_step(layer))
    longer, whole = (_rounded_up(width, load_bytes(layer)) for width in (rest, row_step(layer)))
    parts = ((0, longer, taps + 1), (longer, whole - longer, taps))
    return [Band(run, *part) for run in range(runs) for part in parts if part[1] and part[2]]


def block_bytes(layer: Convolution, points: int) -> int:
    """The memory for the columns, as halfwords, when a layer computes this many points."""
    return sum(2 * band.width * band.rows(min(points, MOST_POINTS)) for band in bands(layer))


def ordered_weights(layer: Convolution) -> NDArray[np.int8]:
    """The weights as (channels, halfwords): by band, by column, by tap, and then the pair."""
    step, length = row_step(layer), window_runs(layer)[1]
    # The last weight of each run is now a zero, for the values that are no part of the window.
    weights = np.pad(weight_runs(layer, 1), ((0, 0), (0, 0), (0, 1)))
    parts = []
    for band in bands(layer):
        columns = band.start + np.arange(band.width)
        if load_bytes(layer) == 4:
            # SXTB16 pairs bytes 0 and 2 of a word, or 1 and 3.
            columns = columns.reshape(-1, 4)[:, [0, 2, 1, 3]]
        pairs = columns.reshape(-1, 1, 2)
        at = pairs + step * np.arange(band.taps)[:, None]
        parts.append(weights[:, band.run, np.where((pairs < step) & (at < length), at, -1).ravel()])
    return np.hstack(parts)


def _alignment(layer: Convolution) -> int:
    return int(np.gcd.reduce([4, row_step(layer), window_runs(layer)[2]]))


def _rounded_up(size: int, multiple: int) -> int:
    return size + -size % multiple
