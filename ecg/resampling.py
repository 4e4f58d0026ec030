"""A change of sampling rate that keeps time, offsets and gaps where they were."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_ZERO_CROSSINGS = 10  # of the sinc, on each side
_KAISER_BETA = 7.0
_MAX_DENOMINATOR = 50_000  # bounds the filter's length for a rate such as 499.9873 Hz


def resample(signals: NDArray[np.float64], from_hz: float, to_hz: float) -> NDArray[np.float64]:
    """`signals` (samples, leads) at `to_hz`. The first sample keeps its time, and NaN stays NaN."""
    from scipy.signal import resample_poly

    ratio = Fraction(to_hz / from_hz).limit_denominator(_MAX_DENOMINATOR)
    if ratio == 1:
        return signals.copy()
    up, down = ratio.numerator, ratio.denominator
    count = min(-(-len(signals) * up // down), math.ceil(len(signals) * to_hz / from_hz - 1e-6))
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
            # An odd reflection continues both the level and the slope past each end.
            result[:, column] += resample_poly(
                bridged - level, up, down, window=_low_pass(up, down), padtype="antireflect"
            )[:count]
        if missing.any():
            result[missing[np.arange(count) * down // up], column] = np.nan
            # A gap shorter than the new sampling period must not vanish.
            result[np.minimum(np.flatnonzero(missing) * up // down, count - 1), column] = np.nan
    return result


def _bridge(signal: NDArray[np.float64], missing: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Straight lines across the gaps, so that the filter meets no step at their edges."""
    known = np.flatnonzero(~missing)
    return np.interp(np.arange(len(signal)), known, signal[known])


@lru_cache(maxsize=8)
def _low_pass(up: int, down: int) -> NDArray[np.float64]:
    from scipy.signal import firwin

    period = max(up, down)
    taps = firwin(2 * _ZERO_CROSSINGS * period + 1, 1 / period, window=("kaiser", _KAISER_BETA))
    # Each output sample uses one phase of the filter. Unless all phases have the same gain at
    # 0 Hz, an electrode offset of 300 mV turns into a ripple as large as a P wave.
    phase = np.arange(len(taps)) % up
    return taps / (up * np.bincount(phase, weights=taps)[phase])
