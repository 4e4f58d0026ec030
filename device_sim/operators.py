"""The int8 arithmetic of the network, bit-exact with TFLite Micro's reference kernels."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray


def quantize_multiplier(real: float) -> tuple[int, int]:
    """`real` as multiplier × 2^(shift - 31), with the multiplier in [2^30, 2^31), or 0."""
    fraction, shift = math.frexp(real)
    multiplier = math.floor(fraction * 2**31 + 0.5)
    if multiplier == 2**31:
        multiplier, shift = 2**30, shift + 1
    return (0, 0) if shift < -31 else (multiplier, shift)


@njit(cache=True)
def requantize(accumulator: int, multiplier: int, shift: int) -> int:
    """Rounds twice: half up after the multiplication, and half away from zero after that."""
    value = ((accumulator << max(shift, 0)) * multiplier + 2**30) >> 31
    if shift >= 0:
        return value
    return (value + (1 << (-shift - 1)) - (value < 0)) >> -shift


@njit(cache=True)
def convolve(
    padded: NDArray[np.int16],
    weights: NDArray[np.int8],
    bias: NDArray[np.int32],
    multipliers: NDArray[np.int32],
    shifts: NDArray[np.int32],
    step: int,
    zero_point: int,
    low: int,
    high: int,
    output: NDArray[np.int8],
) -> None:
    """Fill `output`, (points, channels). Each point reads `step` further along `padded`.

    `padded` is the flat input less its zero point; `weights` is (channels, taps × input channels).
    """
    depth = weights.shape[1]
    for point in range(output.shape[0]):
        patch = padded[point * step : point * step + depth]
        for channel in range(output.shape[1]):
            total = np.int32(0)
            for i in range(depth):
                total = np.int32(total + np.int32(patch[i]) * np.int32(weights[channel, i]))
            value = requantize(
                np.int64(total) + bias[channel], np.int64(multipliers[channel]), shifts[channel]
            )
            output[point, channel] = max(low, min(value + zero_point, high))
