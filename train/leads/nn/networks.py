"""The three networks: the LSTM of Shyam Kumar et al., and CR and CF of Matyschik et al."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..settings import NetworkSettings
from .layers import Array, Dense, Dropout, Reshape, Stack, TrainableLayer, convolution_block
from .lstm import Lstm

#: A network's unit, in which a QRS complex is a few and a P wave is still seen.
UNIT_MV = 0.25

_TAPS, _DENSE_UNITS = 9, 64
_WINDOWS_AT_ONCE = 64


def build_network(method: str, inputs: int, outputs: int, settings: NetworkSettings) -> Stack:
    """From (batch, window, inputs) to (batch, window, outputs). The last weights are the head's."""
    window, dropout = settings.window, Dropout(settings.dropout)
    layers: list[TrainableLayer] = []
    if method == "lstm":
        directions, width = 1 + settings.bidirectional, settings.frame * inputs
        layers.append(Reshape((-1, window // settings.frame, width)))
        for units in settings.units:
            layers += [Lstm(width, units, directions), dropout]
            width = units * directions
        layers.append(Dense(width, settings.frame * outputs))
    else:
        layers += [convolution_block(*pair, _TAPS) for pair in pairwise((inputs, *settings.units))]
        length = window >> len(settings.units)
        # CR keeps a row for each instant, and all rows share the dense layers. CF has one row.
        rows = length if method == "cr" else 1
        width = length * settings.units[-1] // rows
        layers += [Reshape((-1, rows, width)), dropout, Dense(width, _DENSE_UNITS, relu=True)]
        layers += [dropout, Dense(_DENSE_UNITS, window // rows * outputs)]
    return Stack((*layers, Reshape((-1, window, outputs))))


def run_network(network: Stack, weights: Sequence[Array], window: int, x_mv: Array) -> Array:
    """The output for (samples, inputs) of any length, from windows that fade into each other."""
    # A hop that is no multiple of a frame lets the windows' errors differ, and so partly cancel.
    hop = window // 4 + 1
    lead_in = window // 2
    padded = np.pad((x_mv / UNIT_MV).astype(np.float32), ((lead_in, window), (0, 0)))
    windows = sliding_window_view(padded, window, axis=0)[::hop].swapaxes(1, 2)
    fade = np.hanning(window + 2)[1:-1, None].astype(np.float32)
    total: Array | None = None
    shares = np.zeros((len(padded), 1), np.float32)
    for first in range(0, len(windows), _WINDOWS_AT_ONCE):
        results = network.run(weights, windows[first : first + _WINDOWS_AT_ONCE], None)[0] * fade
        if total is None:
            total = np.zeros((len(padded), results.shape[2]), np.float32)
        for index, result in enumerate(results, first):
            total[index * hop : index * hop + window] += result
            shares[index * hop : index * hop + window] += fade
    assert total is not None
    kept = slice(lead_in, lead_in + len(x_mv))
    return total[kept] / shares[kept] * UNIT_MV
