"""Counts to filtered samples: a low-pass that nulls mains, then a first-order high-pass.

The low-pass is a 4-sample box times a 5-sample box: zeros at 50 and 62.5 Hz, a gain of 20 and a
delay of 3.5 samples. Its sum stays under 20 × 2^23 < 2^28. The baseline is kept at that full
precision, so an electrode offset cancels exactly. Shifts round down.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .carry import AGE, BASELINE, COUNTS, LEAD_WORDS, LEADS
from .constants import FULL_SCALE, NO_SAMPLE, Constants

TAPS = 8
#: The largest filtered sample, 40 mV. Sums and differences of a few of them fit 16 bits.
MAX_FILTERED = 2**14 - 1


@njit(cache=True)
def filter_window(
    counts: NDArray[np.int32], carry: NDArray[np.int32], k: Constants
) -> tuple[NDArray[np.int16], int, bool]:
    """The filtered samples, the number of missing samples, and whether a lead saturated."""
    samples, leads = counts.shape
    filtered = np.empty((samples, leads), np.int16)
    x = np.empty(TAPS - 1 + samples, np.int64)
    age = carry[AGE]
    missing = 0
    saturated = False
    for lead in range(leads):
        words = carry[LEADS + lead * LEAD_WORDS :]
        x[: TAPS - 1] = words[COUNTS : COUNTS + TAPS - 1]
        for n in range(samples):
            count = np.int64(counts[n, lead])
            if count == NO_SAMPLE:
                missing += 1
                count = x[n + TAPS - 2]
            elif abs(count) >= FULL_SCALE:
                saturated = True
                count = np.sign(count) * FULL_SCALE
            x[n + TAPS - 1] = count

        baseline = np.int64(words[BASELINE])
        shift = 0
        for n in range(samples):
            smooth = x[n] + x[n + 7] + 2 * (x[n + 1] + x[n + 6])
            smooth += 3 * (x[n + 2] + x[n + 5]) + 4 * (x[n + 3] + x[n + 4])
            # From a cold start the baseline is roughly the mean so far, so it settles at once.
            while shift < k.highpass_shift and age + n - TAPS + 2 >= 2 << shift:
                shift += 1
            baseline += (smooth - baseline) >> shift
            value = (smooth - baseline) >> 10
            if abs(value) > MAX_FILTERED:
                saturated = True
                baseline = smooth
                value = 0
            filtered[n, lead] = value
        words[COUNTS : COUNTS + TAPS - 1] = x[samples:]
        words[BASELINE] = baseline
    carry[AGE] = samples
    return filtered, missing, saturated
