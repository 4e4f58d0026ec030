"""Pacemaker spikes: found in the unfiltered leads, at the recording's own rate, and cut out.

After a low-pass a spike looks like a narrow QRS complex, and is often the larger of the two. Before
it, a spike bends far more sharply than the signal around it slopes, and in all leads at once.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

Floats = NDArray[np.float64]

#: With fewer in a window, they may be an electrode's pops.
FEWEST_SPIKES = 3

# Curvature is taken over 2 ms, or over one sample where that is longer.
_STEP_S = 0.002
_LEAST_CURVATURE_MV, _OVER_NOISE = 0.3, 8
# Curvature against the median slope within this time on either side. The lower the rate, the
# sharper a QRS complex looks.
_AROUND_S, _SHARP_FROM_HZ = 0.02, 200
_OVER_SLOPE_BY_RATE = (_SHARP_FROM_HZ, 500), (6.5, 3.5)
# At any rate a spike is also told by its shape: one sample wide, and back where it began.
_WIDEST, _MOST_ASKEW, _OVER_SLOPE_IF_NARROW = 1.2, 0.3, 2.5
# A steep QRS complex has sharp corners too, but keeps its slope. Within this time of a spike, the
# signal is no steeper than this share of the spike for longer than this, or than three samples.
_BESIDE_S, _STEEP_SHARE, _LONGEST_STEEP_S = 0.016, 0.5, 0.012
# A loose electrode crackles in a lead or two, and a pacemaker shows in more.
_LEAST_IN_OTHER_LEADS = 0.15
# A spike lasts, with its recharge tail, while it is steeper than this share of its steepest.
_TAIL_SHARE, _ONSET_S, _LONGEST_S, _LULL_S = 0.02, 0.016, 0.024, 0.004
# Unless it is this steep, and so the second spike of a biventricular pacemaker.
_SECOND_SHARE = 0.3


def find_spikes(signals_mv: Floats, rate_hz: float) -> NDArray[np.intp]:
    """Return the sample of each pacemaker spike in (samples, leads), or none if there are few."""
    step = max(round(_STEP_S * rate_hz), 1)
    around = max(round(_AROUND_S * rate_hz), 3)
    if len(signals_mv) <= 4 * around:
        return np.empty(0, np.intp)
    x = signals_mv
    curvature_mv = np.pad(_rms(x[2 * step :] + x[: -2 * step] - 2 * x[step:-step]), step)
    if curvature_mv.max() < _LEAST_CURVATURE_MV:
        return np.empty(0, np.intp)
    noise_mv = float(np.median(curvature_mv))
    least_mv = max(_LEAST_CURVATURE_MV, _OVER_NOISE * noise_mv)
    peaks, _ = find_peaks(curvature_mv, height=least_mv, distance=around)

    def at(offsets: NDArray[np.intp] | int) -> Floats:
        return x.take(np.add.outer(peaks, offsets), axis=0, mode="clip")

    near = np.arange(-around, around + 1)
    slope_mv = np.median(_rms(at(near + step) - at(near - step)), axis=1) / 2
    sharpness = curvature_mv[peaks] / (slope_mv + noise_mv + 1e-9)
    is_spike = sharpness > np.interp(rate_hz, *_OVER_SLOPE_BY_RATE, left=np.inf)
    if step == 1:
        is_narrow = _rms(at(-2) + at(2) - 2 * at(0)) < _WIDEST * curvature_mv[peaks]
        returns = _rms(at(1) - at(-1)) < _MOST_ASKEW * curvature_mv[peaks]
        is_spike |= is_narrow & returns & (sharpness > _OVER_SLOPE_IF_NARROW)
    beside = np.arange(-(reach := max(round(_BESIDE_S * rate_hz), 4)), reach)
    slopes_mv = _rms(at(beside + 1) - at(beside))
    own_mv = slopes_mv[:, reach - step : reach + step].max(axis=1, keepdims=True)
    is_spike &= (slopes_mv > _STEEP_SHARE * own_mv).sum(axis=1) <= max(
        _LONGEST_STEEP_S * rate_hz, 3
    )
    by_lead_mv = np.sort(np.abs(at(-step) + at(step) - 2 * at(0)), axis=1)
    is_spike &= (
        by_lead_mv[:, max(x.shape[1] - 3, x.shape[1] // 2)]
        > _LEAST_IN_OTHER_LEADS * by_lead_mv[:, -1]
    )
    spikes = peaks[is_spike]
    return spikes if len(spikes) >= FEWEST_SPIKES else spikes[:0]


def without_spikes(signals_mv: Floats, rate_hz: float, spikes: NDArray[np.intp]) -> Floats:
    """Return a copy with a straight line in place of each spike and its tail."""
    slope_mv = _rms(np.diff(signals_mv, axis=0))
    before, after = round(_ONSET_S * rate_hz), round(_LONGEST_S * rate_hz)
    lull = max(round(_LULL_S * rate_hz), 1)
    is_cut = np.zeros(len(signals_mv), bool)
    for spike in spikes.tolist():
        is_cut[spike] = True
        if rate_hz < _SHARP_FROM_HZ:
            is_cut[spike + 1] |= _is_recharge(signals_mv[spike - 1 : spike + 3])
            continue
        first = max(spike - before, 0)
        near_mv = slope_mv[first : spike + after]
        # The slope of a QRS complex that has begun is no part of the spike.
        least_mv = max(_TAIL_SHARE * near_mv.max(), 1.5 * np.percentile(near_mv, 25))
        steep = np.union1d(first + np.flatnonzero(near_mv > least_mv), [spike - 1, spike])
        runs = np.split(steep, np.flatnonzero(np.diff(steep) > 2 * lull + 1) + 1)
        run = next(run for run in runs if spike in run)
        # A tail dies away. Where the slope rises again, the QRS complex has taken over.
        tail_mv = slope_mv[spike + lull : run[-1] + 1]
        rising = np.flatnonzero(tail_mv > 1.3 * np.minimum.accumulate(tail_mv))
        is_gentle = len(rising) and tail_mv[rising[0] :].max() < _SECOND_SHARE * near_mv.max()
        last = spike + lull + rising[0] - 1 if is_gentle else run[-1]
        is_cut[run[0] + 1 : last + 1] = True
    kept, cut = np.flatnonzero(~is_cut), np.flatnonzero(is_cut)
    mended_mv = signals_mv.copy()
    for lead_mv in mended_mv.T:
        lead_mv[cut] = np.interp(cut, kept, lead_mv[kept])
    return mended_mv


def _is_recharge(around_mv: Floats) -> bool:
    """Whether the sample after a spike points straight against it. The spike is sample 1 of 4."""
    if len(around_mv) < 4:
        return False
    spike_mv, next_mv = around_mv[1:3] - (around_mv[0] + around_mv[3]) / 2
    return bool(spike_mv @ next_mv < -0.8 * np.linalg.norm(spike_mv) * np.linalg.norm(next_mv))


def _rms(values_mv: Floats) -> Floats:
    """Over the leads."""
    return np.sqrt(np.einsum("...i,...i->...", values_mv, values_mv) / values_mv.shape[-1])
