"""Which peaks are beats.

This is decided when the window ends, so that the first beats after a cold start are judged as
well as the last. Heights are under 2^23, so their products with `_q8` constants fit 31 bits.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import jit
from .carry import LAST_BEAT, LAST_HEIGHT, NO_BEAT
from .constants import WINDOW_SAMPLES, Constants

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


@jit
def median_interval(positions: Integers, is_beat: Flags) -> int:
    """The upper median of the intervals between beats; 0 with fewer than three beats."""
    beats = positions[is_beat]
    count = len(beats) - 1
    median = 0
    for i in range(count if count >= 2 else 0):
        interval = beats[i + 1] - beats[i]
        shorter = 0
        for j in range(count):
            shorter += beats[j + 1] - beats[j] < interval
        if shorter <= count // 2:
            median = max(median, interval)
    return median


@jit
def _blunt(heights: Integers, sharpness: Integers, threshold: int, k: Constants) -> Flags:
    """The peaks that are blunt beside the second sharpest: the sharpest may be an artefact.

    A tall T wave follows nearly every beat, if not always over the threshold. A few blunt peaks
    are ectopic beats, and are not marked.
    """
    first, second = 0, 0
    for i in range(len(heights)):
        if heights[i] >= threshold:
            first, second = max(first, sharpness[i]), max(second, min(first, sharpness[i]))
    is_blunt = np.zeros(len(heights), np.bool_)
    blunt, sharp = 0, 0
    for i in range(len(heights)):
        if heights[i] >= max(threshold >> 1, k.min_height):
            is_blunt[i] = sharpness[i] < second * k.blunt_q8 >> 8
            blunt += is_blunt[i]
            sharp += heights[i] >= threshold and not is_blunt[i]
    if 3 * blunt < 2 * sharp:
        is_blunt[:] = False
    return is_blunt


@jit
def _over_threshold(
    positions: Integers,
    heights: Integers,
    is_broad: Flags,
    threshold: int,
    carry: NDArray[np.int32],
    k: Constants,
) -> Flags:
    is_beat = np.zeros(len(positions), np.bool_)
    last, last_height = np.int64(carry[LAST_BEAT]), np.int64(carry[LAST_HEIGHT])
    # Where the last beat's T wave may end. A cold start may follow any beat.
    t_ends = (last if last_height else 0) + k.broad_t_samples
    for i in range(len(positions)):
        since = positions[i] - last
        if heights[i] < threshold or since < k.refractory_samples:
            continue
        if since < k.t_wave_samples and heights[i] < last_height * k.wave_ratio_q8 >> 8:
            continue
        if is_broad[i] and positions[i] < t_ends:
            continue
        if (
            i + 1 < len(positions)
            and (is_broad[i] or not is_broad[i + 1])
            and positions[i + 1] - positions[i] < k.p_wave_samples
            and heights[i] < heights[i + 1] * k.wave_ratio_q8 >> 8
        ):
            continue
        is_beat[i] = True
        last, last_height = positions[i], heights[i]
        t_ends = last if is_broad[i] else last + k.broad_t_samples
    return is_beat


@jit
def _drop_extras(
    positions: Integers, heights: Integers, is_beat: Flags, last: int, weak: int, span: int
) -> None:
    beats = np.nonzero(is_beat)[0]
    for j in range(len(beats) - 1):
        if heights[beats[j]] < weak and positions[beats[j + 1]] - last < span:
            is_beat[beats[j]] = False
        else:
            last = positions[beats[j]]


@jit
def _search_gaps(
    positions: Integers,
    heights: Integers,
    is_beat: Flags,
    last: int,
    median: int,
    threshold: int,
    k: Constants,
) -> None:
    left = max(last, -median)
    first = 0
    for end in range(len(positions) + 1):
        if end < len(positions) and not is_beat[end]:
            continue
        right = positions[end] if end < len(positions) else WINDOW_SAMPLES + median // 2
        if right - left > median * k.search_interval_q8 >> 8:
            best, best_height = -1, threshold
            for i in range(first, end):
                clear = (
                    positions[i] - left >= k.t_wave_samples
                    and right - positions[i] >= k.p_wave_samples
                )
                if clear and heights[i] > best_height:
                    best, best_height = i, heights[i]
            if best >= 0:
                is_beat[best] = True
        left, first = right, end + 1


@jit
def choose_beats(
    positions: Integers,
    heights: Integers,
    level: int,
    floor: int,
    carry: NDArray[np.int32],
    k: Constants,
    is_broad: Flags | None = None,
    sharpness: Integers | None = None,
) -> Flags:
    """For each peak, whether it is a beat."""
    threshold = max(level * k.threshold_low_q8 >> 8, floor * k.floor_factor_q4 >> 4)
    threshold = max(min(threshold, level * k.threshold_high_q8 >> 8), k.min_height)
    broad = np.zeros(len(positions), np.bool_) if is_broad is None else is_broad
    if sharpness is not None:
        broad = broad | _blunt(heights, sharpness, threshold, k)
    is_beat = _over_threshold(positions, heights, broad, threshold, carry, k)

    last = int(carry[LAST_BEAT])
    median = median_interval(positions, is_beat)
    if median:
        span = median * k.split_interval_q8 >> 8
        _drop_extras(positions, heights, is_beat, last, level * k.weak_q8 >> 8, span)
        lowered = max(threshold * k.search_threshold_q8 >> 8, 2 * floor)
        for _ in range(2):
            _search_gaps(positions, heights, is_beat, last, median, lowered, k)

    carry[LAST_BEAT], carry[LAST_HEIGHT] = NO_BEAT, 0
    for i in range(len(positions)):
        if is_beat[i]:
            carry[LAST_BEAT], carry[LAST_HEIGHT] = positions[i] - WINDOW_SAMPLES, heights[i]
    return is_beat
