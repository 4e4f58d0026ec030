"""Filtered samples to peaks that may be beats.

On every second sample, the activity is the size of the second difference over 32 ms, summed over
the leads (under 8 × 2^16), and the envelope is the sum of the last 12 of those (under 2^23). A
peak of the envelope is placed at the centre of mass of its activity, less the filters' delay.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import jit
from .carry import ACTIVITY, ACTIVITY_WORDS, FILTERED, LEAD_WORDS, LEADS
from .constants import Constants

#: Peaks are more than 50 samples apart.
MAX_PEAKS = 50
DELAY_SAMPLES = 12
#: The QRS level is the median of the highest peaks in 5 parts of the window. The floor is the mean
#: of the envelope's lowest values in 25 parts.
LEVEL_PARTS = 5
FLOOR_PARTS = 25
#: A peak's breadth is a second difference over this many samples on either side.
BREADTH_SAMPLES = 24
#: Its sharpness is a sum of second differences over 16 ms, up to this far on either side.
SHARPNESS_SAMPLES = 8


@jit
def activity_of(
    filtered: NDArray[np.int16], carry: NDArray[np.int32], k: Constants
) -> tuple[NDArray[np.int64], bool]:
    """The activity, after its 12 earlier values, and whether a lead lay flat for too long."""
    steps = len(filtered) // 2
    activity = np.zeros(ACTIVITY_WORDS + steps, np.int64)
    activity[:ACTIVITY_WORDS] = carry[ACTIVITY : ACTIVITY + ACTIVITY_WORDS]
    z = np.empty(8 + steps, np.int64)
    flat = False
    for lead in range(filtered.shape[1]):
        words = carry[LEADS + lead * LEAD_WORDS :]
        z[:8] = words[FILTERED : FILTERED + 8]
        for m in range(steps):
            z[8 + m] = filtered[2 * m + 1, lead]
        quiet_samples = 0
        for m in range(steps):
            curvature = abs(z[m] - 2 * z[m + 4] + z[m + 8])
            activity[ACTIVITY_WORDS + m] += curvature
            quiet_samples = quiet_samples + 2 if curvature <= k.flat_curvature else 0
            flat |= quiet_samples > k.flat_samples
        words[FILTERED : FILTERED + 8] = z[steps:]
    carry[ACTIVITY : ACTIVITY + ACTIVITY_WORDS] = activity[steps:]
    return activity, flat


@jit
def find_peaks(
    activity: NDArray[np.int64], k: Constants
) -> tuple[NDArray[np.int64], NDArray[np.int64], int, int]:
    """The positions and heights of the peaks, the QRS level, and the envelope's floor."""
    steps = len(activity) - ACTIVITY_WORDS
    envelope = np.empty(steps + 1, np.int64)
    envelope[0] = activity[:ACTIVITY_WORDS].sum()
    for m in range(steps):
        envelope[m + 1] = envelope[m] + activity[m + ACTIVITY_WORDS] - activity[m]

    tops = np.empty(MAX_PEAKS, np.int64)
    count = 0
    top, height = 0, 0
    for m in range(steps):
        if envelope[m + 1] > max(height, envelope[m]):
            top, height = m, envelope[m + 1]
        elif height and (2 * (m - top) >= k.hold_samples or m == steps - 1):
            # A peak that is still rising as the window ends is left to the next window.
            tops[count] = top
            count += 1
            height = 0

    positions = np.empty(count, np.int64)
    heights = np.empty(count, np.int64)
    highest = np.zeros(LEVEL_PARTS, np.int64)
    for i in range(count):
        top = tops[i]
        heights[i] = envelope[top + 1]
        moment = 0
        for age in range(ACTIVITY_WORDS):
            moment += age * activity[ACTIVITY_WORDS + top - age]
        positions[i] = 2 * top + 1 - (2 * moment + heights[i] // 2) // heights[i] - DELAY_SAMPLES
        part = top * LEVEL_PARTS // steps
        highest[part] = max(highest[part], heights[i])

    floor = 0
    part_steps = steps // FLOOR_PARTS
    for start in range(1, steps, part_steps):
        floor += envelope[start : start + part_steps].min()
    for _ in range(LEVEL_PARTS // 2):
        highest[highest.argmax()] = 0
    return positions, heights, highest.max(), floor // FLOOR_PARTS


@jit
def broad_peaks(
    filtered: NDArray[np.int16],
    positions: NDArray[np.int64],
    heights: NDArray[np.int64],
    k: Constants,
) -> NDArray[np.bool_]:
    """Mark the peaks that are large rather than sharp, as a tall T wave is.

    A breadth is under 8 × 2^16 and a height under 2^23, so both sides fit 31 bits.
    """
    is_broad = np.zeros(len(positions), np.bool_)
    for i in range(len(positions)):
        middle = max(positions[i], 0)
        left, right = max(middle - BREADTH_SAMPLES, 0), middle + BREADTH_SAMPLES
        right = min(right, len(filtered) - 1)
        breadth = 0
        for lead in range(filtered.shape[1]):
            breadth += abs(
                2 * filtered[middle, lead] - filtered[left, lead] - filtered[right, lead]
            )
        is_broad[i] = breadth > heights[i] * k.broad_q8 >> 8
    return is_broad


@jit
def peak_sharpness(
    filtered: NDArray[np.int16], positions: NDArray[np.int64], heights: NDArray[np.int64]
) -> NDArray[np.int64]:
    """How tightly each peak bends, in 512ths of its height, up to 255.

    A T wave can be as narrow as a QRS complex, but has no corners. The sum is under 2^24.
    """
    sharpness = np.zeros(len(positions), np.int64)
    reach = SHARPNESS_SAMPLES
    for i in range(len(positions)):
        middle = max(reach + 2, min(positions[i], len(filtered) - reach - 3))
        bends = 0
        for n in range(middle - reach, middle + reach + 1, 2):
            for lead in range(filtered.shape[1]):
                bends += abs(2 * filtered[n, lead] - filtered[n - 2, lead] - filtered[n + 2, lead])
        sharpness[i] = min((bends << 8) // ((heights[i] >> 1) + 1), 255)
    return sharpness
