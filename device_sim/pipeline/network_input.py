"""The network's int8 inputs: the averaged beat and, for a model that takes it, its context.

The angle depends on the directions of the QRS and T loops and not on their sizes, so each is scaled
to fill int8, with one gain for all leads. The gain ramps from one to the other over 8 points of
the ST segment. The T gain is under 64 times the QRS gain, so a product stays under 2^30.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import jit
from .constants import Constants

#: The real value of one step of an input, whose zero point is 0.
INPUT_SCALE = 1 / 128
RAMP_BITS = 3

#: A model's second input has the 4 values of the signal, the 2 of the wearer, or all 6 in turn.
SIGNAL_CONTEXT, WEARER_CONTEXT = 4, 2


@jit
def _ramp(point: int, k: Constants) -> int:
    return max(0, min(point - k.t_start_point, 1 << RAMP_BITS))


@jit
def _peaks(average: NDArray[np.int16], k: Constants) -> tuple[int, int]:
    peak, t_peak = 1, 1
    for point in range(average.shape[0]):
        for lead in range(average.shape[1]):
            size = abs(int(average[point, lead]))
            peak, t_peak = max(peak, size), max(t_peak, size * _ramp(point, k) >> RAMP_BITS)
    return peak, t_peak


@jit
def network_input(average: NDArray[np.int16], k: Constants) -> NDArray[np.int8]:
    """(points, leads), from -127 to 127, rounded half up."""
    peak, t_peak = _peaks(average, k)
    qrs_gain_q16 = (127 << 16) // peak
    t_gain_q16 = (127 << 16) // max(t_peak, peak >> k.max_t_gain_bits)
    scaled = np.empty(average.shape, np.int8)
    for point in range(average.shape[0]):
        gain_q16 = qrs_gain_q16 + ((t_gain_q16 - qrs_gain_q16) * _ramp(point, k) >> RAMP_BITS)
        for lead in range(average.shape[1]):
            value = (average[point, lead] * gain_q16 + 32768) >> 16
            scaled[point, lead] = max(-127, min(value, 127))
    return scaled


@jit
def _log2_q4(value: int) -> int:
    """Sixteenths of an octave, on straight lines between powers of two. `value` is under 2^27."""
    octave = 0
    while value >> (octave + 1):
        octave += 1
    return 16 * octave + (max(value, 1) << 4 >> octave) - 16


@jit
def signal_context(
    average: NDArray[np.int16], noise_q4: int, median_interval_samples: int, k: Constants
) -> NDArray[np.int8]:
    """What scaling the beat hides: the sizes of QRS, T and noise, and the interval between beats.

    Each is a logarithm, about 0 for an ordinary ECG.
    """
    peak, t_peak = _peaks(average, k)
    values = (
        2 * (_log2_q4(peak) - 16 * 9),
        2 * (_log2_q4(t_peak) - 16 * 7),
        _log2_q4(max(noise_q4, k.min_noise_q4)) - 16 * 6,
        4 * (_log2_q4(median_interval_samples) - 122),
    )
    context = np.empty(SIGNAL_CONTEXT, np.int8)
    for i in range(SIGNAL_CONTEXT):
        context[i] = max(-127, min(values[i], 127))
    return context


def wearer_context(sex: str | None, age_years: float | None) -> NDArray[np.int8]:
    """Sex from 0 (male) to 1 (female), and age from 0 to 1 over 100 years, as in the paper.

    An unknown sex is half-way, and an unknown age is 60.
    """
    age = 60 if age_years is None else int(age_years)
    return np.array(
        [{"male": 0, "female": 127, None: 64}[sex], min(age * 128 // 100, 127)], np.int8
    )
