"""Pacemaker spikes, blanked in the counts before the low-pass makes them look like beats.

A spike is a jump from rest: a real QRS complex as steep has been moving for some samples. From the
jump on, every lead is held for a few samples. It needs no look ahead, and so adds no delay. A
simulator's QRS complex can jump from rest too, but does not fall back, and the hold then ends.
Counts are within 2^23, so a sum over 8 leads and 3 differences is under 2^29.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import jit
from .carry import AGE, AGE_BITS, COUNTS, LEAD_WORDS, LEADS
from .constants import FULL_SCALE, NO_SAMPLE, Constants

#: The counts that a jump is compared with. They must all have been seen since the last blanking.
BEFORE = 7
#: A spike falls back within this many samples of its jump.
FALLEN_SAMPLES = 3
#: A window with this many spikes is flagged as paced.
FEWEST_SPIKES = 3
#: Its bit of `qrst_result_t.flags`.
FLAG_PACED = 4


@jit
def blank_spikes(
    counts: NDArray[np.int32], carry: NDArray[np.int32], k: Constants
) -> tuple[NDArray[np.int32], int, bool, int, int]:
    """Blank the spikes of one window. Missing and clipped counts are mended on the way.

    Returns:
        The counts, how many were missing, whether one was clipped, the number of spikes, and the
        samples of blanking and rest that are left for the next window.
    """
    samples, leads = counts.shape
    x = np.empty((BEFORE + samples, leads), np.int32)
    for lead in range(leads):
        first = LEADS + lead * LEAD_WORDS + COUNTS
        x[:BEFORE, lead] = carry[first : first + BEFORE]
    # At a cold start, the counts before the first are no measure of anything.
    wait = (carry[AGE] >> AGE_BITS) & 31 if carry[AGE] else BEFORE
    # `farthest` is how far the latest jump went along `signs`, until it falls or a window ends.
    missing, clipped, spikes, farthest = 0, False, 0, 0
    signs = np.ones(leads, np.int64)
    for n in range(BEFORE, BEFORE + samples):
        jump = 0
        for lead in range(leads):
            count = counts[n - BEFORE, lead]
            if count == NO_SAMPLE:
                missing += 1
                count = x[n - 1, lead]
            elif count >= FULL_SCALE or count <= -FULL_SCALE:
                clipped = True
                count = FULL_SCALE if count > 0 else -FULL_SCALE
            x[n, lead] = count
            jump += abs(count - x[n - 1, lead])
        if wait:
            along = 0
            for lead in range(leads if farthest else 0):
                along += signs[lead] * (x[n, lead] - x[n - 1, lead])
            is_lasting = farthest > 0 and along > (farthest >> 8) * k.lasting_jump_q8
            farthest = max(farthest, along) if is_lasting and k.lasting_jump_q8 else 0
            if farthest and wait == k.blank_samples + BEFORE - FALLEN_SAMPLES:
                spikes, wait = spikes - 1, BEFORE
            if wait > BEFORE:
                x[n] = x[n - 1]
            wait -= 1
        elif jump > k.spike_counts * leads and jump > 2 * _movement(x, n):
            spikes, farthest = spikes + 1, jump
            for lead in range(leads):
                signs[lead] = -1 if x[n, lead] < x[n - 1, lead] else 1
            wait = k.blank_samples - 1 + BEFORE
            # The mean of two cancels the ringing that a converter's filter puts before a spike.
            x[n] = (x[n - 1] + x[n - 2]) >> 1
    return x[BEFORE:], missing, clipped, spikes, wait


@jit
def _movement(x: NDArray[np.int32], n: int) -> int:
    """How far the leads went before frame `n`, in steps of two, which that ringing cannot take."""
    total = 0
    for lead in range(x.shape[1]):
        for back in range(1, BEFORE, 2):
            total += abs(x[n - back, lead] - x[n - back - 2, lead])
    return total
