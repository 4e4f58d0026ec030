"""One window from counts to an averaged beat, stage after stage.

The stages are joined here in plain Python: Numba's cache does not notice a change in a function
that is called from another file.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..adc import DEFAULT_ADC, Adc
from .averager import averaged_beat, dominant_template, gather_beats
from .beats import choose_beats, median_interval
from .carry import AGE, AGE_BITS, LEAD_WORDS, LEADS
from .constants import OK, Constants, packed
from .detector import activity_of, broad_peaks, find_peaks, peak_sharpness
from .filters import filter_window
from .pacing import FEWEST_SPIKES, blank_spikes
from .quality import (
    average_status,
    heart_rate_decibpm,
    lead_quality,
    signal_status,
    template_status,
)
from .resampler import resample_window


@dataclass(frozen=True)
class Preprocessed:
    filtered: NDArray[np.int16]
    #: Positions in samples from the window's start. A beat on the edge may lie just before it.
    beats: NDArray[np.int16]
    status: int
    heart_rate_decibpm: int
    averaged_beats: int
    noise_permille: int
    #: The noise left in the noisiest lead, in sixteenths of a step.
    noise_q4: int
    median_interval_samples: int
    #: (points, leads); None unless the status is OK.
    average: NDArray[np.int16] | None
    #: (2500, leads) in the pipeline's own counts; None if the converter gives those already.
    resampled: NDArray[np.int32] | None = None
    paced: bool = False


def preprocess(
    counts: NDArray[np.int32], carry: NDArray[np.int32], k: Constants, adc: Adc = DEFAULT_ADC
) -> Preprocessed:
    """Process one window, and leave in `carry` what the next one needs.

    Args:
        counts: (`adc.window_frames`, leads), in the converter's raw counts.
        carry: What the window begins with, as from `cold_carry`. It is changed in place.
        k: The bundle's constants.
        adc: The converter that gave the counts.
    """
    blanks, finds_broad, finds_blunt = k.spike_counts > 0, k.broad_q8 > 0, k.blunt_q8 > 0
    k = packed(k)
    resampled, raw_missing, clipped = None, 0, False
    if not adc.is_default:
        carry, history = np.split(carry, [LEADS + LEAD_WORDS * counts.shape[1]])
        counts, raw_missing, clipped = resample_window(counts, history, carry[AGE] == 0, adc)
        resampled = counts
    spikes = wait = 0
    if blanks:
        counts, gaps, at_a_rail, spikes, wait = blank_spikes(counts, carry, k)
        raw_missing, clipped = raw_missing + gaps, clipped or at_a_rail
    filtered, missing, saturated = filter_window(counts, carry, k)
    carry[AGE] |= wait << AGE_BITS
    missing, saturated = missing + raw_missing, saturated or clipped
    activity, flat = activity_of(filtered, carry, k)
    positions, heights, level, floor = find_peaks(activity, k)
    is_broad = broad_peaks(filtered, positions, heights, k) if finds_broad else None
    sharpness = peak_sharpness(filtered, positions, heights) if finds_blunt else None
    is_beat = choose_beats(positions, heights, level, floor, carry, k, is_broad, sharpness)
    beats = positions[is_beat]

    average, size, noise_permille, noise_q4, median = None, 0, 0, 0, 0
    status = signal_status(missing, flat, saturated, len(beats), level, floor, k)
    if status == OK:
        member_of, sums, sizes, residuals = gather_beats(filtered, positions, heights, k)
        dominant, members, inside = dominant_template(positions, is_beat, member_of)
        status = template_status(members, inside, level, floor, k)
    if status == OK:
        size = int(sizes[dominant])
        average = averaged_beat(sums[dominant], size, k)
        amplitude, noise_permille, noise_q4 = lead_quality(average, residuals[dominant], size)
        median = median_interval(positions, is_beat)
        status = average_status(amplitude, noise_permille, beats, median, k)
    return Preprocessed(
        filtered=filtered,
        beats=beats.astype(np.int16),
        status=status,
        heart_rate_decibpm=heart_rate_decibpm(beats),
        averaged_beats=size,
        noise_permille=noise_permille,
        noise_q4=noise_q4,
        median_interval_samples=median,
        average=average if status == OK else None,
        resampled=resampled,
        paced=spikes >= FEWEST_SPIKES,
    )
