"""A user's raw counts to the pipeline's: 250 Hz, and the pipeline's scale.

The kernel is Keys' cubic (a = -1/2), widened by the whole number nearest to rate / 250 so that it
also filters before decimating. Its weights are Q14, tabled at 64 phases of the widened kernel, and
each row sums to exactly 1, so an offset passes unchanged. The table is computed with fractions, and
is the same on every machine.

Output n is computed once (n + 1) / 250 s of input has arrived, so both windows end on one frame.
It stands for the instant `delay_samples` earlier: an even number, since the detector steps on odd
samples. A sum stays under 2^24 × 1.26 × 2^14 < 2^39 and the gain under 2^16, so the product fits 64
bits. It is rounded half up, and clipped to the pipeline's rails.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..adc import Adc
from ..jit import jit
from .constants import FULL_SCALE, MV_PER_COUNT, NO_SAMPLE, RATE_HZ, WINDOW_SAMPLES

WEIGHT_BITS = 14
_KERNEL_PHASES = 64
_GAIN_BITS = 15


class Resampling(NamedTuple):
    """The integers that define the stage for one converter. The C core gets them as macros."""

    window_frames: int
    min_count: int
    max_count: int
    zero_count: int
    delay_samples: int
    #: The newest tap lies this many frames back, plus (offset + the output's lateness) / 2500.
    skip_frames: int
    offset: int
    #: From 2500ths of a frame to a row of the weights.
    phase_gain_q16: int
    taps: int
    #: The frames before a window that its first outputs need.
    history_frames: int
    #: A sum is multiplied by `gain`, and shifted right by `shift`.
    gain: int
    shift: int


class Resampled(NamedTuple):
    #: (2500, leads)
    counts: NDArray[np.int32]
    #: The missing counts, scaled to 250 Hz and rounded up.
    missing: int
    #: Whether a raw count was at a rail.
    clipped: bool


@lru_cache
def design(adc: Adc) -> tuple[Resampling, NDArray[np.int16]]:
    """Return the stage's constants, and its weights as (phases, taps), the newest tap first."""
    frames = adc.window_frames
    if adc.rate_hz == RATE_HZ:
        weights = [[1 << WEIGHT_BITS]]
        delay = skip = offset = phases = 0
        history = 1
    else:
        width = (adc.rate_hz + RATE_HZ // 2) // RATE_HZ
        phases = _KERNEL_PHASES // width
        weights = [_weights(Fraction(phase, phases), width) for phase in range(phases + 1)]
        delay = 2 if 3 * adc.rate_hz >= 2 * width * RATE_HZ else 4
        skip, offset = divmod((delay + 1) * frames - 2 * width * WINDOW_SAMPLES, WINDOW_SAMPLES)
        history = skip + 4 * width
    mantissa, exponent = math.frexp(adc.mv_per_count / MV_PER_COUNT)
    resampling = Resampling(
        window_frames=frames,
        min_count=adc.min_count,
        max_count=adc.max_count,
        zero_count=adc.zero_count,
        delay_samples=delay,
        skip_frames=skip,
        offset=offset,
        phase_gain_q16=(phases << 16) // WINDOW_SAMPLES,
        taps=len(weights[0]),
        history_frames=history,
        gain=round(mantissa * 2**_GAIN_BITS),
        shift=WEIGHT_BITS + _GAIN_BITS - exponent,
    )
    return resampling, np.array(weights, np.int16)


def history_words(adc: Adc, leads: int) -> int:
    """The words that the stage adds to the carry: its last frames, less the zero, oldest first."""
    return 0 if adc.is_default else design(adc)[0].history_frames * leads


def resample_window(
    counts: NDArray[np.int32], history: NDArray[np.int32], is_cold: bool, adc: Adc
) -> Resampled:
    """Convert one window of raw counts, and leave in `history` what the next one needs."""
    return Resampled(*_resample(counts, history, is_cold, *design(adc)))


def _weights(phase: Fraction, width: int) -> list[int]:
    distances = (abs(tap - (2 * width - 1) - phase) / width for tap in range(4 * width))
    row = [round(_cubic(distance) / width * 2**WEIGHT_BITS) for distance in distances]
    row[row.index(max(row))] += 2**WEIGHT_BITS - sum(row)
    return row


def _cubic(x: Fraction) -> Fraction:
    if x < 1:
        return (3 * x**3 - 5 * x**2 + 2) / 2
    return (-(x**3) + 5 * x**2 - 8 * x + 4) / 2


@jit
def _resample(
    counts: NDArray[np.int32],
    history: NDArray[np.int32],
    is_cold: bool,
    r: Resampling,
    weights: NDArray[np.int16],
) -> tuple[NDArray[np.int32], int, bool]:
    leads = counts.shape[1]
    x = np.empty((r.history_frames + r.window_frames, leads), np.int64)
    x[: r.history_frames] = history.reshape(r.history_frames, leads)
    missing, clipped = 0, False
    for frame in range(r.window_frames):
        row = r.history_frames + frame
        for lead in range(leads):
            count = counts[frame, lead]
            if count == NO_SAMPLE:
                missing += 1
                # A converter's own lowest count may be this very one.
                clipped |= count == r.min_count
                x[row, lead] = x[row - 1, lead]
            else:
                clipped |= count <= r.min_count or count >= r.max_count
                x[row, lead] = min(max(count, r.min_count), r.max_count) - r.zero_count
    # A step from zero to the first count would outlast the baseline's quick start.
    if is_cold:
        for row in range(r.history_frames):
            x[row] = x[r.history_frames]
    history[:] = x[r.window_frames :].ravel()

    resampled = np.empty((WINDOW_SAMPLES, leads), np.int32)
    for n in range(WINDOW_SAMPLES):
        arrived = -(-(n + 1) * r.window_frames // WINDOW_SAMPLES)
        age = arrived * WINDOW_SAMPLES - (n + 1) * r.window_frames + r.offset
        newest = r.history_frames + arrived - 1 - r.skip_frames - age // WINDOW_SAMPLES
        phase = (age % WINDOW_SAMPLES * r.phase_gain_q16 + 2**15) >> 16
        for lead in range(leads):
            total = 0
            for tap in range(r.taps):
                total += weights[phase, tap] * x[newest - tap, lead]
            value = (total * r.gain + (1 << (r.shift - 1))) >> r.shift
            resampled[n, lead] = min(max(value, -FULL_SCALE), FULL_SCALE)
    return resampled, -(-missing * WINDOW_SAMPLES // r.window_frames), clipped
