"""Choose the beats of the dominant normal shape, align them, and average them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .filters import RATE_HZ, samples

# The averaged beat spans this many samples on either side of the centre of its QRS.
BEFORE, AFTER = samples(0.3), samples(0.9)

_QRS_HALF = samples(0.08)
_LARGEST_SHIFT = samples(0.03)
_SAME_SHAPE = 0.9
_PREMATURE = 0.8


@dataclass(frozen=True, eq=False)
class AveragedBeat:
    """The mean beat as (samples, 3), with the centre of the QRS at sample `BEFORE`.

    `beats` are the samples of the window that were laid on that centre, and `weights` their shares.
    `error_mv` is the standard error of each sample, as a distance. `rr_s` is the mean interval of
    all beats, and `next_beat_s` the lower quartile of the intervals after the averaged ones.
    `likeness` is that of a typical beat to its closest match: near 1 for an ECG, ectopy or not.
    """

    xyz_mv: NDArray[np.float64]
    error_mv: NDArray[np.float64]
    beats: NDArray[np.intp]
    weights: NDArray[np.float64]
    rr_s: float
    next_beat_s: float
    likeness: float


def average_beats(xyz_mv: NDArray[np.float64], beats: NDArray[np.intp]) -> AveragedBeat | None:
    """Average the dominant beat of a filtered window; None unless two lie wholly inside it."""
    if len(beats) < 2:
        return None
    rr = np.diff(beats)
    usual_rr = float(np.median(rr))
    length = min(round(0.7 * usual_rr), samples(0.5))
    whole = (beats >= samples(0.15)) & (beats + length < len(xyz_mv))
    if whole.sum() < 2:
        return None
    rr_before, rr_after = np.append(usual_rr, rr)[whole], np.append(rr, usual_rr)[whole]

    margin = AFTER + _LARGEST_SHIFT
    leads_mv = np.pad(xyz_mv.T, ((0, 0), (margin, margin)), mode="edge")
    beats = beats[whole] + margin

    complexes_mv = _complexes(leads_mv, beats)
    alike = _likeness(complexes_mv, complexes_mv)
    # Each beat votes for the beats that look like it. One that comes early and is followed by a
    # pause has a smaller vote, so that the normal shape wins even in bigeminy.
    votes = np.clip((alike - 0.7) / 0.3, 0, 1) @ np.clip(rr_before / rr_after, 0.3, 1.2)
    leader = np.argmax(votes)
    template_mv = complexes_mv[alike[leader] >= min(_SAME_SHAPE, alike[leader].max())].mean(axis=0)

    beats = _align(leads_mv, beats, template_mv)
    match = _likeness(_complexes(leads_mv, beats), template_mv[None])[:, 0]
    keep = match >= min(_SAME_SHAPE, match.max())
    # A premature beat starts on the T wave before it, and spoils that wave too.
    for interval in (rr_before, rr_after):
        timely = keep & (interval >= _PREMATURE * np.median(interval[keep]))
        if timely.sum() >= 3:
            keep = timely

    mean_mv, error_mv, weights = _robust_mean(
        _cut(leads_mv, beats[keep], BEFORE, AFTER), slice(BEFORE - samples(0.1), BEFORE + length)
    )
    return AveragedBeat(
        xyz_mv=mean_mv,
        error_mv=error_mv,
        beats=beats[keep] - margin,
        weights=weights,
        rr_s=float(rr.mean()) / RATE_HZ,
        next_beat_s=float(np.percentile(rr_after[keep], 25)) / RATE_HZ,
        likeness=float(np.median(np.sort(alike, axis=1)[:, -2])),
    )


def cut_beats(signals_mv: NDArray[np.float64], beats: NDArray[np.intp]) -> NDArray[np.float64]:
    """The span of an averaged beat around each of `beats`, as (beats, samples, leads)."""
    return signals_mv.take(beats[:, None] + np.arange(-BEFORE, AFTER + 1), axis=0, mode="clip")


def _cut(
    leads_mv: NDArray[np.float64], beats: NDArray[np.intp], before: int, after: int
) -> NDArray[np.float64]:
    """The stretch around each beat, as (beats, leads, samples)."""
    return np.stack([leads_mv[:, beat - before : beat + after + 1] for beat in beats])


def _complexes(leads_mv: NDArray[np.float64], beats: NDArray[np.intp]) -> NDArray[np.float64]:
    complexes_mv = _cut(leads_mv, beats, _QRS_HALF, _QRS_HALF)
    return complexes_mv - complexes_mv.mean(axis=2, keepdims=True)


def _likeness(first_mv: NDArray[np.float64], second_mv: NDArray[np.float64]) -> NDArray[np.float64]:
    """2 a·b / (a·a + b·b) for each pair: a correlation that also falls where the sizes differ."""
    first, second = first_mv.reshape(len(first_mv), -1), second_mv.reshape(len(second_mv), -1)
    energy = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1)
    return 2 * first @ second.T / (energy + 1e-12)


def _align(
    leads_mv: NDArray[np.float64], beats: NDArray[np.intp], template_mv: NDArray[np.float64]
) -> NDArray[np.intp]:
    reach = _QRS_HALF + _LARGEST_SHIFT
    shifted = sliding_window_view(_cut(leads_mv, beats, reach, reach), 2 * _QRS_HALF + 1, axis=2)
    return beats + np.einsum("blst,lt->bs", shifted, template_mv).argmax(axis=1) - _LARGEST_SHIFT


def _robust_mean(
    beats_mv: NDArray[np.float64], span: slice
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The mean, its standard error and its weights, less for beats that stray within `span`.

    The weights fall smoothly, so that no small change in the signal moves a beat in or out.
    """
    beats_mv = beats_mv - beats_mv[:, :, span].mean(axis=2, keepdims=True)
    compared_mv = beats_mv[:, :, span]
    stray_mv2 = ((compared_mv - np.median(compared_mv, axis=0)) ** 2).mean(axis=(1, 2))
    weights = 1 / np.maximum(stray_mv2, 2 * np.median(stray_mv2) + 1e-12)
    weights /= weights.sum()
    mean_mv = np.einsum("b,blt->lt", weights, beats_mv)
    return mean_mv.T, np.sqrt(weights**2 @ ((beats_mv - mean_mv) ** 2).sum(axis=1)), weights
