"""A change of sampling rate that keeps time, offsets and gaps where they were."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .pieces import PIECE_SAMPLES, Piece, with_margins

_ZERO_CROSSINGS = 10  # of the sinc, on each side
_KAISER_BETA = 7.0
_MAX_DENOMINATOR = 50_000  # bounds the filter's length for a rate such as 499.9873 Hz


def resample(signals: NDArray[np.float64], from_hz: float, to_hz: float) -> NDArray[np.float64]:
    """Resample (samples, leads) to `to_hz`. The first sample keeps its time, and NaN stays NaN."""
    return np.concatenate([signals[:0], *resample_pieces([signals], from_hz, to_hz)])


def resample_pieces(pieces: Iterable[Piece], from_hz: float, to_hz: float) -> Iterator[Piece]:
    """As `resample`, in bounded memory. How the input is cut changes no bit."""
    ratio = Fraction(to_hz / from_hz).limit_denominator(_MAX_DENOMINATOR)
    if ratio == 1:
        yield from pieces
        return
    up, down = ratio.numerator, ratio.denominator
    # Blocks start on whole periods of `down` samples, where an old and a new sample coincide.
    margin = down * math.ceil(4 * _ZERO_CROSSINGS / min(up, down))
    size = max(down * (PIECE_SAMPLES // max(up, down)), 4 * margin)
    for block, start, stop in with_margins(pieces, size, margin, margin):
        result = _resample_block(block, up, down, to_hz / from_hz)
        yield result[start * up // down : stop and stop * up // down]


def _resample_block(signals: Piece, up: int, down: int, exact_ratio: float) -> Piece:
    count = min(-(-len(signals) * up // down), math.ceil(len(signals) * exact_ratio - 1e-6))
    result = np.full((count, signals.shape[1]), np.nan)
    for column, signal in enumerate(signals.T):
        missing = ~np.isfinite(signal)
        if missing.all():
            continue
        bridged = _bridge(signal, missing) if missing.any() else signal
        # Filtering only the departure from the first sample leaves a flat lead exactly flat.
        level = bridged[0]
        result[:, column] = level
        if len(signal) > 1:
            result[:, column] += _polyphase(bridged - level, up, down, count)
        if missing.any():
            result[missing[np.arange(count) * down // up], column] = np.nan
            # A gap shorter than the new sampling period must not vanish.
            result[np.minimum(np.flatnonzero(missing) * up // down, count - 1), column] = np.nan
    return result


def _polyphase(signal: NDArray[np.float64], up: int, down: int, count: int) -> NDArray[np.float64]:
    """As SciPy's `resample_poly`, whose import takes as long as all else in a short command."""
    phases = _low_pass(up, down)
    length, centre = phases.shape[1], _ZERO_CROSSINGS * max(up, down)
    # An odd reflection continues both the level and the slope past each end.
    padded = np.pad(signal, (length - 1, length), "reflect", reflect_type="odd")
    windows = np.lib.stride_tricks.sliding_window_view(padded, length)
    result = np.empty(count)
    for first in range(min(up, count)):
        newest, phase = divmod(first * down + centre, up)
        outputs = result[first::up]
        np.einsum("ij,j->i", windows[newest::down][: len(outputs)], phases[phase], out=outputs)
    return result


def _bridge(signal: NDArray[np.float64], missing: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Straight lines across the gaps, so that the filter meets no step at their edges."""
    known = np.flatnonzero(~missing)
    return np.interp(np.arange(len(signal)), known, signal[known])


@lru_cache(maxsize=8)
def _low_pass(up: int, down: int) -> NDArray[np.float64]:
    """A Kaiser-windowed sinc as (phases, taps), with the newest sample's tap last."""
    period = max(up, down)
    places = np.arange(-_ZERO_CROSSINGS * period, _ZERO_CROSSINGS * period + 1)
    taps = np.sinc(places / period) * np.kaiser(len(places), _KAISER_BETA)
    phases = np.pad(taps, (0, -len(taps) % up)).reshape(-1, up).T[:, ::-1]
    # Each output sample uses one phase of the filter. Unless all phases have the same gain at
    # 0 Hz, an electrode offset of 300 mV turns into a ripple as large as a P wave.
    return np.ascontiguousarray(phases / phases.sum(axis=1, keepdims=True))
