"""Choose the beats of the dominant normal shape, align them, and average them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .filters import RATE_HZ, samples

# The averaged beat spans this many samples on either side of the centre of its QRS.
BEFORE, AFTER = samples(0.3), samples(0.7)

_QRS_HALF = samples(0.08)
_LARGEST_SHIFT = samples(0.03)
_SAME_SHAPE = 0.9
_PREMATURE = 0.8


@dataclass(frozen=True, eq=False)
class AveragedBeat:
    """The mean of `count` beats as (samples, 3), with the centre of the QRS at sample `BEFORE`."""

    xyz_mv: NDArray[np.float64]
    count: int
    rr_s: float
    next_beat_s: float
    likeness: float
    noise_mv: float


def average_beats(xyz_mv: NDArray[np.float64], beats: NDArray[np.intp]) -> AveragedBeat | None:
    """Average the dominant beat of a filtered window; None if no beat lies wholly inside it."""
    if len(beats) < 2:
        return None
    rr = np.diff(beats)
    usual_rr = float(np.median(rr))
    before = np.concatenate([[usual_rr], rr])
    after = np.concatenate([rr, [usual_rr]])
    whole = (beats >= samples(0.15)) & (beats + min(0.7 * usual_rr, samples(0.55)) < len(xyz_mv))
    if whole.sum() < 2:
        return None
    beats, before, after = beats[whole], before[whole], after[whole]

    margin = AFTER + _LARGEST_SHIFT
    padded_mv = np.pad(xyz_mv.T, ((0, 0), (margin, margin)), mode="edge")
    beats = beats + margin

    qrs = _cut(padded_mv, beats, _QRS_HALF, _QRS_HALF)
    qrs = (qrs - qrs.mean(axis=2, keepdims=True)).reshape(len(beats), -1)
    products = qrs @ qrs.T
    energy = np.diag(products) + 1e-12
    alike = 2 * products / (energy[:, None] + energy[None, :])
    likeness = float(np.median(np.sort(alike, axis=1)[:, -2]))
    vote = np.clip(before / after, 0.3, 1.2)
    leader = np.argmax(np.clip((alike - 0.7) / 0.3, 0, 1) @ vote)
    template = qrs[alike[leader] >= _SAME_SHAPE].mean(axis=0).reshape(3, -1)

    reach = _QRS_HALF + _LARGEST_SHIFT
    shifted = sliding_window_view(_cut(padded_mv, beats, reach, reach), 2 * _QRS_HALF + 1, axis=2)
    beats = beats + np.einsum("blst,lt->bs", shifted, template).argmax(axis=1) - _LARGEST_SHIFT
    qrs = _cut(padded_mv, beats, _QRS_HALF, _QRS_HALF)
    qrs = qrs - qrs.mean(axis=2, keepdims=True)
    match = 2 * (qrs * template).sum(axis=(1, 2))
    match /= (qrs**2).sum(axis=(1, 2)) + (template**2).sum() + 1e-12
    keep = match >= min(_SAME_SHAPE, match.max())

    for interval in (before, after):
        timely = keep & (interval >= _PREMATURE * np.median(interval[keep]))
        if timely.sum() >= 3:
            keep = timely

    stack_mv = _cut(padded_mv, beats[keep], BEFORE, AFTER)
    span = slice(BEFORE - samples(0.1), BEFORE + min(samples(0.45), int(0.7 * usual_rr)))
    stack_mv -= stack_mv[:, :, span].mean(axis=2, keepdims=True)
    distance_mv = np.sqrt(
        ((stack_mv[:, :, span] - np.median(stack_mv[:, :, span], axis=0)) ** 2).sum(1).mean(1)
    )
    weights = 1 / np.maximum(distance_mv / (1.5 * np.median(distance_mv) + 1e-9), 1) ** 2
    weights /= weights.sum()
    return AveragedBeat(
        xyz_mv=np.einsum("b,blt->tl", weights, stack_mv),
        count=int(keep.sum()),
        rr_s=float(np.mean(rr)) / RATE_HZ,
        next_beat_s=float(np.percentile(after[keep], 25)) / RATE_HZ,
        likeness=likeness,
        noise_mv=float(np.sqrt(((weights * distance_mv) ** 2).sum())),
    )


def _cut(
    leads_mv: NDArray[np.float64], beats: NDArray[np.intp], before: int, after: int
) -> NDArray[np.float64]:
    """The stretch around each beat, as (beats, leads, samples)."""
    return np.stack([leads_mv[:, beat - before : beat + after + 1] for beat in beats])
