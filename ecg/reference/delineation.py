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

# A rest is only the apex of a last, slow lobe if the speed soon rises again: to this share of the
# greatest, and to this multiple of the rest's.
_LOBE_WITHIN, _LOBE_SHARE, _LOBE_OVER_REST = samples(0.04), 0.1, 1.6
# The foot of the first and the last stroke belongs to the QRS while it keeps this share of the
# greatest speed, for so long at most.
_FOOT_SHARE, _FIRST_FOOT, _LAST_FOOT = 0.02, samples(0.004), samples(0.006)

# Bazett's QTc. A P wave is not feared before the usual one, nor a U wave before the long one.
_USUAL_QTC_S, _LONG_QTC_S, _LONGEST_QTC_S = 0.42, 0.52, 0.8
_USUAL_QRS_S, _USUAL_PR_S = 0.1, 0.14
# A later hump is the T wave if it is this many times larger, and no P wave: it is too far from the
# next QRS, or keeps this share of its size where a P wave would have ended.
_LATE_OVER_EARLY, _LONGEST_PR, _BROAD_SHARE, _HALF_P = 1.2, samples(0.26), 0.66, samples(0.05)
# The T wave's end is sought this long after its peak, or for this share of the time up to its peak.
_DESCENT, _DESCENT_SHARE = samples(0.2), 0.7
# It is found if the heart vector slows to this share of the descent's greatest speed, and has
# moved this far.
_SLOWED_SHARE, _LEAST_FALL_MV = 0.6, 0.02


@dataclass(frozen=True)
class WaveBounds:
    """Samples of the averaged beat. Both ends belong to the wave."""

    qrs_onset: int
    qrs_offset: int
    t_onset: int
    t_offset: int

    @property
    def rest(self) -> slice:
        """Where the origin is taken."""
        return _rest(self.qrs_onset)

    @property
    def qrs(self) -> slice:
        return slice(self.qrs_onset, self.qrs_offset + 1)

    @property
    def t(self) -> slice:
        return slice(self.t_onset, self.t_offset + 1)


@dataclass(frozen=True, eq=False)
class Delineation:
    """The wave bounds of a beat, and the origin of its loops.

    Without `t_end_found`, the T wave has no peak or runs into the next beat, and its offset is
    only where the search ended.
    """

    bounds: WaveBounds
    origin_mv: NDArray[np.float64]
    t_end_found: bool


def delineate(beat: AveragedBeat) -> Delineation:
    """Find the wave bounds of a beat, and the origin of its loops."""
    speed = np.linalg.norm(np.gradient(beat.xyz_mv, axis=0), axis=1)
    unrest = maximum_filter1d(speed, 2 * _HALF_REST + 1)
    fastest = speed[BEFORE - samples(0.06) : BEFORE + samples(0.06)].max()

    onset = _qrs_onset(unrest, _ONSET_SHARE * fastest)
    origin_mv = np.median(beat.xyz_mv[_rest(onset)], axis=0)
    smooth_mv = gaussian_filter1d(beat.xyz_mv - origin_mv, samples(0.01), axis=0)
    size_mv = np.linalg.norm(smooth_mv, axis=1)
    offset = _past_last_lobe(speed, _qrs_offset(unrest, size_mv, fastest), fastest)
    onset -= _foot(speed[onset::-1], _FOOT_SHARE * fastest, _FIRST_FOOT)
    offset += _foot(speed[offset:], _FOOT_SHARE * fastest, _LAST_FOOT)

    t_offset, found = _t_offset(beat, smooth_mv, size_mv, onset, offset)
    # A T wave has no sharp onset. A fixed share is steady, and leaves out the tail of the QRS.
    t_onset = offset + (t_offset - offset) // 3
    return Delineation(WaveBounds(onset, offset, t_onset, t_offset), origin_mv, found)


def _rest(onset: int) -> slice:
    return slice(onset - _ORIGIN_FROM, onset - _ORIGIN_TO + 1)


def _first_rest(unrest: NDArray[np.float64], margin: float) -> int:
    return int(np.argmax(unrest <= unrest.min() + margin)) - _HALF_REST


def _foot(speed: NDArray[np.float64], margin: float, longest: int) -> int:
    """How many samples a stroke's foot goes on: until the speed is within `margin` of the least."""
    at_rest = speed[:longest] <= speed[: samples(0.03)].min() + margin
    return int(np.argmax(np.append(at_rest, True)))


def _qrs_onset(unrest: NDArray[np.float64], margin: float) -> int:
    start = BEFORE - samples(0.02)
    return start - _first_rest(unrest[start : start - samples(0.12) : -1], margin)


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


def _past_last_lobe(speed: NDArray[np.float64], offset: int, fastest: float) -> int:
    """Move an offset from the apex of a terminal lobe, as of a bundle branch block, to its end."""
    after = speed[offset : offset + _LOBE_WITHIN + 1]
    rise = after - _LOBE_OVER_REST * np.minimum.accumulate(after)
    stroke = offset + int(np.argmax(rise))
    fall = speed[stroke : stroke + samples(0.04)]
    if rise.max() <= 0 or fall.max() < _LOBE_SHARE * fastest or fall.min() > 0.4 * fall.max():
        return offset
    top = int(np.argmax(fall))
    return stroke + top + int(np.argmax(fall[top:] <= fall[top:].min() + 0.2 * fall[top]))


def _latest_t_offset(beat: AveragedBeat, onset: int, offset: int, qtc_s: float) -> int:
    """How far the T wave can reach within this QTc, without being part of the next beat."""
    widening_s = max(0.0, (offset - onset) / RATE_HZ - _USUAL_QRS_S)
    longest_s, usual_s = (qtc * beat.rr_s**0.5 + widening_s for qtc in (qtc_s, _USUAL_QTC_S))
    next_p_s, next_qrs_s = beat.next_beat_s - _USUAL_PR_S, beat.next_beat_s - 0.04
    qt_s = min(longest_s, max(next_p_s, usual_s), next_qrs_s)
    return min(max(onset + samples(qt_s), offset + samples(0.1)), len(beat.xyz_mv) - 1)


def _t_offset(
    beat: AveragedBeat,
    smooth_mv: NDArray[np.float64],
    size_mv: NDArray[np.float64],
    onset: int,
    offset: int,
) -> tuple[int, bool]:
    """The end of the T wave, and whether it was found."""
    long, longest = (
        _latest_t_offset(beat, onset, offset, qtc_s) for qtc_s in (_LONG_QTC_S, _LONGEST_QTC_S)
    )
    peak, is_hump = _t_peak(size_mv, offset, long, longest, onset + samples(beat.next_beat_s))
    reach = max(_DESCENT, round(_DESCENT_SHARE * (peak - offset)))
    speed = np.linalg.norm(np.diff(smooth_mv[peak : peak + reach + 1], axis=0), axis=1)

    def knee(latest: int) -> int:
        # The wave ends at the knee of the distance travelled since its peak, where that is furthest
        # above its chord. Unlike the magnitude, the distance does not depend on the origin.
        descent = speed[: latest - peak]
        return 1 + int(np.argmax(np.cumsum(descent - descent.mean())))

    def slows(latest: int) -> bool:
        end = knee(latest)
        return bool(speed[end - 1 : latest - peak].min() < _SLOWED_SHARE * speed[:end].max())

    is_over_soon = (
        peak < long - samples(0.02)
        and slows(long)
        and size_mv[peak + knee(long)] < _SLOWED_SHARE * size_mv[peak]
    )
    # Past the trough, the next wave has begun.
    trough = peak + int(np.argmin(size_mv[peak : longest + 1])) + samples(0.02)
    latest = long if is_over_soon else min(max(trough, long), longest)
    end = peak + knee(latest)
    fall_mv = np.linalg.norm(smooth_mv[peak] - smooth_mv[end])
    return end, bool(is_hump and slows(latest) and fall_mv > _LEAST_FALL_MV)


def _t_peak(
    size_mv: NDArray[np.float64], offset: int, long: int, longest: int, next_onset: int
) -> tuple[int, bool]:
    """The peak of the T wave, and whether it is a true hump and not the slope of another wave."""
    first, last = offset + (long - offset) // 4, long - samples(0.02)
    humps, late = _humps(size_mv, first, last), _humps(size_mv, last, longest - samples(0.02))
    flanks_mv = size_mv.take(np.add.outer(late, [-_HALF_P, _HALF_P]), mode="clip").mean(axis=1)
    late = late[(late < next_onset - _LONGEST_PR) | (flanks_mv > _BROAD_SHARE * size_mv[late])]
    late = late[size_mv[late] > _LATE_OVER_EARLY * size_mv[humps].max(initial=0)]
    candidates = late if len(late) else humps if len(humps) else np.arange(first, last)
    return int(candidates[np.argmax(size_mv[candidates])]), bool(len(late) or len(humps))


def _humps(size_mv: NDArray[np.float64], first: int, last: int) -> NDArray[np.intp]:
    """The local maxima from sample `first` up to `last`."""
    slope = np.diff(size_mv[first - 1 : last + 1])
    return first + np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0))
