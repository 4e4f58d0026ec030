"""Whether a window can be trusted, and if not, why."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .averaging import AveragedBeat
from .filters import RATE_HZ

Status = Literal[
    "ok", "lead_off", "saturation", "too_few_beats", "noise", "irregular_rhythm", "too_short"
]

_FLAT_RANGE_MV = 0.01
_FLAT_RUN_S = 2.0
# A lead is clipped if it rests this long, in all, on an extreme this far from its median.
_CLIPPED_S, _CLIPPED_DISTANCE_MV = 0.1, 1.0
_LARGEST_RANGE_MV = 50.0

_FEWEST_BEATS = 4
_FEWEST_AVERAGED = 3
_LONGEST_GAP_S = 3.0
_FASTEST_BPM = 200.0
_LEAST_LIKENESS = 0.66


def judge_leads(signals_mv: NDArray[np.float64], rate_hz: float) -> Status:
    """Look for a missing, flat or clipped lead in unfiltered (samples, leads)."""
    if not np.isfinite(signals_mv).all():
        return "lead_off"
    leads_mv = np.ascontiguousarray(signals_mv.T)
    lowest_mv, highest_mv = leads_mv.min(axis=1), leads_mv.max(axis=1)
    if (highest_mv < lowest_mv + _FLAT_RANGE_MV).any():
        return "lead_off"
    if (highest_mv > lowest_mv + _LARGEST_RANGE_MV).any():
        return "saturation"

    for extreme_mv in (lowest_mv, highest_mv):
        resting = leads_mv == extreme_mv[:, None]
        for lead in np.flatnonzero(resting.sum(axis=1) >= _CLIPPED_S * rate_hz):
            rest_mv = np.median(leads_mv[lead, ~resting[lead]])
            if abs(extreme_mv[lead] - rest_mv) > _CLIPPED_DISTANCE_MV:
                return "saturation"

    for lead_mv in leads_mv:
        changes = np.flatnonzero(lead_mv[1:] != lead_mv[:-1])
        if np.diff(changes, prepend=-1, append=len(lead_mv) - 1).max() >= _FLAT_RUN_S * rate_hz:
            return "lead_off"
    return "ok"


def judge_beats(beats: NDArray[np.intp], average: AveragedBeat | None) -> Status:
    """Judge the detected beats of a window, and their average if there is one."""
    if len(beats) < _FEWEST_BEATS or average is None:
        return "too_few_beats"
    if average.likeness < _LEAST_LIKENESS:
        return "noise"
    rr_s = np.diff(beats) / RATE_HZ
    if rr_s.max() > _LONGEST_GAP_S or 60 / np.median(rr_s) > _FASTEST_BPM:
        return "irregular_rhythm"
    if average.count < _FEWEST_AVERAGED:
        return "irregular_rhythm"
    return "ok"
