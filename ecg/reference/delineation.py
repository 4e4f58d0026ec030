"""The bounds of the QRS and T loops of an averaged beat, and their common origin."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from .averaging import BEFORE, AveragedBeat
from .filters import RATE_HZ, samples

# The heart vector is at rest where its speed stays low for twice this long. "Low" is the least
# speed nearby plus a share of the greatest; the ST segment moves more than the PQ segment.
_HALF_REST = samples(0.008)
_ONSET_SHARE, _OFFSET_SHARE = 0.04, 0.08

# Equation 4 takes 25 ms up to the onset. Ending 15 ms sooner keeps out the foot of the QRS, which
# the zero-phase low-pass spreads backwards.
_ORIGIN_FROM, _ORIGIN_TO = samples(0.04), samples(0.015)

# Bazett's QTc: no T wave is sought beyond the longest, and a P wave is not feared before the usual.
_LONGEST_QTC_S, _USUAL_QTC_S = 0.52, 0.42
_USUAL_QRS_S, _USUAL_PR_S = 0.1, 0.14


@dataclass(frozen=True)
class WaveBounds:
    """Samples of the averaged beat. Both ends belong to the wave."""

    qrs_onset: int
    qrs_offset: int
    t_onset: int
    t_offset: int

    @property
    def qrs(self) -> slice:
        return slice(self.qrs_onset, self.qrs_offset + 1)

    @property
    def t(self) -> slice:
        return slice(self.t_onset, self.t_offset + 1)


def delineate(beat: AveragedBeat) -> tuple[WaveBounds, NDArray[np.float64]]:
    """The wave bounds of a beat, and the origin of its loops in mV."""
    speed = np.linalg.norm(np.gradient(beat.xyz_mv, axis=0), axis=1)
    unrest = maximum_filter1d(speed, 2 * _HALF_REST + 1)

    start = BEFORE - samples(0.02)
    fastest = speed[BEFORE - samples(0.06) : BEFORE + samples(0.06)].max()
    onset = start - _first_rest(unrest[start : start - samples(0.12) : -1], _ONSET_SHARE * fastest)
    origin_mv = np.median(beat.xyz_mv[onset - _ORIGIN_FROM : onset - _ORIGIN_TO + 1], axis=0)

    smooth_mv = gaussian_filter1d(beat.xyz_mv - origin_mv, samples(0.01), axis=0)
    size_mv = np.linalg.norm(smooth_mv, axis=1)
    offset = _qrs_offset(unrest, size_mv, fastest)
    t_offset = _t_offset(smooth_mv, size_mv, offset, _latest_t_offset(beat, onset, offset))
    # A T wave has no sharp onset. A fixed share is steady, and leaves out the tail of the QRS.
    t_onset = offset + (t_offset - offset) // 3
    return WaveBounds(onset, offset, t_onset, t_offset), origin_mv


def _first_rest(unrest: NDArray[np.float64], margin: float) -> int:
    return int(np.argmax(unrest <= unrest.min() + margin)) - _HALF_REST


def _qrs_offset(unrest: NDArray[np.float64], size_mv: NDArray[np.float64], fastest: float) -> int:
    # The sharpest part of a wide complex may be its first, or a pacemaker's spike. A hump of half
    # the complex's size so soon after it is too early for a T wave: the search starts past it.
    start = BEFORE + samples(0.02)
    humps = _humps(size_mv, start, BEFORE + samples(0.11))
    humps = humps[size_mv[humps] > 0.5 * size_mv[BEFORE - samples(0.06) : start].max()]
    if len(humps):
        late = int(humps[-1])
        fall_mv = size_mv[late : late + samples(0.06)]
        if fall_mv.min() < 0.7 * size_mv[late]:
            start = late + int(np.argmax(fall_mv < 0.7 * size_mv[late]))
            return start + _first_rest(unrest[start : start + samples(0.08)], 0.25 * unrest[start])
    return start + _first_rest(unrest[start : start + samples(0.13)], _OFFSET_SHARE * fastest)


def _latest_t_offset(beat: AveragedBeat, onset: int, offset: int) -> int:
    """How far the T wave can reach without being a U wave or part of the next beat."""
    widening_s = max(0.0, (offset - onset) / RATE_HZ - _USUAL_QRS_S)
    longest_s, usual_s = (
        qtc * beat.rr_s**0.5 + widening_s for qtc in (_LONGEST_QTC_S, _USUAL_QTC_S)
    )
    next_p_s, next_qrs_s = beat.next_beat_s - _USUAL_PR_S, beat.next_beat_s - 0.04
    qt_s = min(longest_s, max(next_p_s, usual_s), next_qrs_s)
    return min(max(onset + samples(qt_s), offset + samples(0.1)), len(beat.xyz_mv) - 1)


def _t_offset(
    smooth_mv: NDArray[np.float64], size_mv: NDArray[np.float64], qrs_offset: int, latest: int
) -> int:
    first, last = qrs_offset + (latest - qrs_offset) // 4, latest - samples(0.02)
    # Only a true hump counts if there is one: a maximum at either end is the slope of another wave.
    humps = _humps(size_mv, first, last)
    if not len(humps):
        humps = np.arange(first, last)
    peak = int(humps[np.argmax(size_mv[humps])])

    # The wave ends at the knee of the distance travelled since its peak, where that is furthest
    # above its chord. Unlike the magnitude, the distance does not depend on the origin.
    descent_mv = smooth_mv[peak : min(latest, peak + samples(0.2)) + 1]
    path_mv = np.cumsum(np.linalg.norm(np.diff(descent_mv, axis=0), axis=1))
    lead_mv = path_mv - np.linspace(0, path_mv[-1], len(path_mv) + 1)[1:]
    return peak + 1 + int(np.argmax(lead_mv))


def _humps(size_mv: NDArray[np.float64], first: int, last: int) -> NDArray[np.intp]:
    """The local maxima from sample `first` up to `last`."""
    slope = np.diff(size_mv[first - 1 : last + 1])
    return first + np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0))
