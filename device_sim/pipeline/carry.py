"""What one window hands to the next: 15 words, and 16 more for each lead, all int32.

With these words a host can start at any window of a stream and compute the device's bits.
`qrst_get_carry` in the C core gives them in this order. Histories run from oldest to newest.
Behind another converter, the resampler's last frames follow them.
"""

import numpy as np
from numpy.typing import NDArray

from ..adc import DEFAULT_ADC, Adc
from .resampler import history_words

#: Samples since the cold start, counted only as far as the baseline needs.
AGE = 0
#: Above this many bits, that word has the samples that are left of a pacemaker spike's blanking.
AGE_BITS = 16
#: The last beat's position against the window's start, and its height.
LAST_BEAT = 1
LAST_HEIGHT = 2
#: The last 12 values of the detector's activity signal.
ACTIVITY = 3
ACTIVITY_WORDS = 12
LEADS = ACTIVITY + ACTIVITY_WORDS

# Within the words of one lead: 7 counts, the baseline, and the last 8 odd filtered samples.
COUNTS = 0
BASELINE = 7
FILTERED = 8
LEAD_WORDS = 16

#: LAST_BEAT when no beat is recent enough to matter.
NO_BEAT = -2500


def cold_carry(leads: int, adc: Adc = DEFAULT_ADC) -> NDArray[np.int32]:
    """Return the carry of a cold start, for this many leads behind this converter."""
    carry = np.zeros(LEADS + LEAD_WORDS * leads + history_words(adc, leads), np.int32)
    carry[LAST_BEAT] = NO_BEAT
    return carry
