"""The inner loops of augmentation: hearts stretched, summed, projected and labelled again.

A heart is (GRID, 8) at 250 Hz here, and its bounds are those of `Heart` in fractions of a sample.
"""

import numpy as np
from numpy.typing import NDArray

from ...device_sim.jit import jit

Floats = NDArray[np.float32]

#: The samples of a heart, about one beat's interval, and the one at the device's position of it.
GRID, CENTRE = 240, 64

# What applies to the QRS gives way to what applies to the T wave over the start of the ST segment.
_RAMP_LEAD, _RAMP_SAMPLES = 3, 10
# The reference's 6 ms and its share of a loop's peak.
_SMOOTHING_SAMPLES, _SMOOTHING_REACH = 1.5, 4
_SHARE_OF_PEAK = 0.7


@jit(fastmath=True)
def mixed_leads(
    hearts: Floats,
    bounds: NDArray[np.float64],
    parents: NDArray[np.intp],
    shares: NDArray[np.float64],
    new_bounds: NDArray[np.float64],
    projections: Floats,
) -> Floats:
    """(n, leads, GRID): sums of `parents`, (n, 2), each stretched to `new_bounds`, (n, 4).

    `shares` are (n, parent, wave) and `projections` (n, wave, 8, leads), for QRS and T wave.
    """
    leads = np.zeros((len(parents), projections.shape[3], GRID), np.float32)
    heart, ramp = np.empty((8, GRID), np.float32), np.empty(GRID, np.float32)
    for n in range(len(parents)):
        onset, offset, _, end = new_bounds[n]
        for t in range(GRID):
            ramp[t] = min(max((t - offset + _RAMP_LEAD) / _RAMP_SAMPLES, 0), 1)
        heart[:] = 0
        for side in range(2):
            qrs_share, t_share = shares[n, side]
            if qrs_share == t_share == 0:
                continue
            source = hearts[parents[n, side]]
            own_onset, own_offset, _, own_end = bounds[parents[n, side]]
            qrs_pace = (own_offset - own_onset) / (offset - onset)
            t_pace = (own_end - own_offset) / (end - offset)
            for t in range(GRID):
                if t < offset:
                    at = own_onset + (t - onset) * (qrs_pace if t > onset else 1)
                elif t < end:
                    at = own_offset + (t - offset) * t_pace
                else:
                    at = own_end + t - end
                at = min(max(at, 0), GRID - 1.001)
                before, share = int(at), qrs_share + (t_share - qrs_share) * ramp[t]
                late = np.float32((at - before) * share)
                early = np.float32(share) - late
                for lead in range(8):
                    heart[lead, t] += source[before, lead] * early + source[before + 1, lead] * late
        for column in range(leads.shape[1]):
            for lead in range(8):
                weight = projections[n, 0, lead, column]
                change = projections[n, 1, lead, column] - weight
                for t in range(GRID):
                    leads[n, column, t] += heart[lead, t] * (weight + change * ramp[t])
    return leads


@jit(fastmath=True)
def mean_vectors(leads: Floats, bounds: NDArray[np.float64]) -> NDArray[np.float64]:
    """(n, 6): the reference's 70% vectors of loops whose first three leads are X, Y and Z."""
    reach = _SMOOTHING_REACH
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _SMOOTHING_SAMPLES) ** 2)
    taps = (taps / taps.sum()).astype(np.float32)
    vectors = np.zeros((len(leads), 6))
    smooth = np.empty((3, GRID), np.float32)
    for n in range(len(leads)):
        smooth[:] = 0
        for axis in range(3):
            for tap in range(len(taps)):
                into, shifted = smooth[axis, reach:], leads[n, axis, tap:]
                for t in range(GRID - 2 * reach):
                    into[t] += taps[tap] * shifted[t]
        size = np.sqrt(smooth[0] ** 2 + smooth[1] ** 2 + smooth[2] ** 2)
        for wave in range(2):
            last = min(max(round(bounds[n, 2 * wave + 1]), reach + 1), GRID - reach - 2)
            first = min(max(round(bounds[n, 2 * wave]), reach + 1), last)
            threshold, total = _SHARE_OF_PEAK * size[first : last + 1].max(), 0.0
            for t in range(first, last + 1):
                step = abs(size[t + 1] - size[t - 1]) / 2 + 1e-9
                weight = min(max(0.5 + (size[t] - threshold) / step, 0), 1)
                total += weight
                for axis in range(3):
                    vectors[n, 3 * wave + axis] += weight * smooth[axis, t]
            vectors[n, 3 * wave : 3 * wave + 3] /= total
    return vectors
