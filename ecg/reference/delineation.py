"""The bounds of the QRS and T loops of an averaged beat, and their common origin."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from .averaging import BEFORE, AveragedBeat
from .filters import RATE_HZ, samples

P = dict(on=0.03, off=0.08, o1=0.045, o0=0.02, ton=0.33, qt=0.52, pr=0.14, tp=0.08, quiet=0.014)


@dataclass(frozen=True)
class WaveBounds:
    """Samples of the averaged beat; both ends belong to the wave."""

    qrs_onset: int
    qrs_offset: int
    t_onset: int
    t_offset: int


def delineate(beat: AveragedBeat) -> tuple[WaveBounds, NDArray[np.float64]]:
    """The wave bounds of a beat, and the origin of its loops in mV."""
    onset, offset = _qrs_bounds(beat.xyz_mv)
    origin_mv = np.median(
        beat.xyz_mv[onset - samples(P["o1"]) : onset - samples(P["o0"]) + 1], axis=0
    )
    t_offset = _t_offset(beat, origin_mv, onset, offset)
    t_onset = offset + round(P["ton"] * (t_offset - offset))
    return WaveBounds(onset, offset, t_onset, t_offset), origin_mv


def _qrs_bounds(xyz_mv: NDArray[np.float64]) -> tuple[int, int]:
    speed = np.linalg.norm(np.gradient(xyz_mv, axis=0), axis=1)
    fastest = speed[BEFORE - samples(0.06) : BEFORE + samples(0.06)].max()
    half = samples(P["quiet"] / 2)
    busy = maximum_filter1d(speed, 2 * half + 1)

    def first_rest(stretch: NDArray[np.float64], share: float) -> int:
        level = stretch.min() + share * fastest
        return int(np.argmax(stretch <= level)) - half

    start = samples(0.02)
    onset = BEFORE - start - first_rest(busy[BEFORE - start : BEFORE - samples(0.14) : -1], P["on"])
    offset = BEFORE + start + first_rest(busy[BEFORE + start : BEFORE + samples(0.15)], P["off"])
    return onset, offset


def _t_offset(beat: AveragedBeat, origin_mv: NDArray[np.float64], onset: int, offset: int) -> int:
    smooth_mv = gaussian_filter1d(beat.xyz_mv[offset:] - origin_mv, samples(0.01), axis=0)
    size_mv = np.linalg.norm(smooth_mv, axis=1)
    wide_s = max(0.0, (offset - onset) / RATE_HZ - 0.1)
    latest_s = min(
        P["qt"] * beat.rr_s**0.5 + wide_s, beat.next_beat_s - P["pr"] * min(1, beat.rr_s / 0.7)
    )
    last = int(np.clip(onset + samples(latest_s) - offset, samples(0.1), len(size_mv) - 1))
    first = round(0.25 * last)
    peak = first + int(np.argmax(size_mv[first : last - samples(0.03)]))
    end = min(last, peak + samples(0.2))
    path_mv = np.cumsum(np.linalg.norm(np.diff(smooth_mv[peak : end + 1], axis=0), axis=1))
    return offset + peak + 1 + int(np.argmax(path_mv - np.linspace(0, path_mv[-1], len(path_mv))))
