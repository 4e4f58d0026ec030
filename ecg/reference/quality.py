"""Whether a window can be trusted, and if not, why. There is one verdict for each stage."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .averaging import AveragedBeat
from .delineation import WaveBounds
from .filters import RATE_HZ, samples

Status = Literal[
    "ok", "lead_off", "saturation", "too_few_beats", "noise", "irregular_rhythm", "too_short"
]

_FLAT_RANGE_MV, _FLAT_RUN_S = 0.01, 2.0
_LARGEST_RANGE_MV = 50.0
# A lead is clipped if it rests this long, in all, on an extreme this far from its other samples.
_CLIPPED_S, _CLIPPED_DISTANCE_MV = 0.05, 0.5
# Recorders pad with their last value, as in the final 0.1 s of many PTB-XL records.
_PADDING_S = 0.25

_FEWEST_BEATS, _FEWEST_AVERAGED = 4, 3
_LONGEST_GAP_S, _FASTEST_BPM = 3.0, 200.0
_LEAST_LIKENESS = 0.9

_SMALLEST_T_MV = 0.01
_NOISE_SHARE_OF_T = 0.2
_LEAST_SPEED_RATIO = 1.5


def judge_leads(signals_mv: NDArray[np.float64], rate_hz: float) -> Status:
    """Look for a missing, flat or clipped lead in unfiltered (samples, leads)."""
    if not np.isfinite(signals_mv).all():
        return "lead_off"
    leads_mv = np.ascontiguousarray(signals_mv.T)
    lowest_mv, highest_mv = leads_mv.min(axis=1), leads_mv.max(axis=1)
    if (highest_mv <= lowest_mv + _FLAT_RANGE_MV).any():
        return "lead_off"
    if (highest_mv > lowest_mv + _LARGEST_RANGE_MV).any():
        return "saturation"

    still = leads_mv[:, 1:] == leads_mv[:, :-1]
    inner = slice(round(_PADDING_S * rate_hz), -round(_PADDING_S * rate_hz))
    for extreme_mv in (lowest_mv, highest_mv):
        resting = still & (leads_mv[:, 1:] == extreme_mv[:, None])
        for lead in np.flatnonzero(resting[:, inner].sum(axis=1) >= _CLIPPED_S * rate_hz):
            others_mv = leads_mv[lead, leads_mv[lead] != extreme_mv[lead]]
            if abs(extreme_mv[lead] - np.median(others_mv)) > _CLIPPED_DISTANCE_MV:
                return "saturation"

    for lead in np.flatnonzero(still.sum(axis=1) >= _FLAT_RUN_S * rate_hz - 1):
        runs = np.diff(np.flatnonzero(~still[lead]), prepend=-1, append=still.shape[1])
        if runs.max() >= _FLAT_RUN_S * rate_hz:
            return "lead_off"
    return "ok"


def judge_beats(beats: NDArray[np.intp], average: AveragedBeat, window_samples: int) -> Status:
    """Judge the number, the likeness and the rhythm of the detected beats."""
    if len(beats) < _FEWEST_BEATS:
        return "too_few_beats"
    if average.likeness < _LEAST_LIKENESS:
        return "noise"
    longest_gap_s = np.diff(beats, prepend=0, append=window_samples).max() / RATE_HZ
    if longest_gap_s > _LONGEST_GAP_S or 60 / average.rr_s > _FASTEST_BPM:
        return "irregular_rhythm"
    if len(average.beats) < _FEWEST_AVERAGED:
        return "irregular_rhythm" if len(beats) > _FEWEST_BEATS else "too_few_beats"
    return "ok"


def judge_waves(
    average: AveragedBeat, bounds: WaveBounds, origin_mv: NDArray[np.float64]
) -> Status:
    """Judge whether the averaged beat has a QRS, and a T wave that stands out from the noise."""
    t_size_mv = np.linalg.norm(average.xyz_mv[bounds.t] - origin_mv, axis=1).max()
    noise_mv = np.median(average.error_mv[bounds.qrs_offset : bounds.t_offset])
    if t_size_mv < _SMALLEST_T_MV or noise_mv > _NOISE_SHARE_OF_T * t_size_mv:
        return "noise"

    # Hum or tremor repeats as faithfully as a heart does, but has no fast part and slow part.
    step = samples(0.01)
    speed = np.linalg.norm(average.xyz_mv[step:] - average.xyz_mv[:-step], axis=1)
    if speed[bounds.qrs].max() < _LEAST_SPEED_RATIO * np.percentile(speed[bounds.t], 90):
        return "noise"
    return "ok"
