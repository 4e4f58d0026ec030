"""The averaged beat to the network's int8 input.

The angle depends on the directions of the QRS and T loops and not on their sizes, so each is scaled
to fill int8, with one gain for all leads. The gain ramps from one to the other over 8 points of
the ST segment. The T gain is under 64 times the QRS gain, so a product stays under 2^30.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .constants import Constants

#: The real value of one step of the input, whose zero point is 0.
INPUT_SCALE = 1 / 128
RAMP_BITS = 3


@njit(cache=True)
def network_input(average: NDArray[np.int16], k: Constants) -> NDArray[np.int8]:
    """(points, leads), from -127 to 127, rounded half up."""
    points, leads = average.shape
    ramp = np.minimum(np.maximum(np.arange(points) - k.t_start_point, 0), 1 << RAMP_BITS)
    peak, t_peak = 1, 1
    for point in range(points):
        for lead in range(leads):
            size = abs(np.int64(average[point, lead]))
            peak, t_peak = max(peak, size), max(t_peak, size * ramp[point] >> RAMP_BITS)
    qrs_gain_q16 = (127 << 16) // peak
    t_gain_q16 = (127 << 16) // max(t_peak, peak >> k.max_t_gain_bits)
    scaled = np.empty((points, leads), np.int8)
    for point in range(points):
        gain_q16 = qrs_gain_q16 + ((t_gain_q16 - qrs_gain_q16) * ramp[point] >> RAMP_BITS)
        for lead in range(leads):
            scaled[point, lead] = max(
                -127, min((average[point, lead] * gain_q16 + 32768) >> 16, 127)
            )
    return scaled
