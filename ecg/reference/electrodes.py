"""Faults of single leads and electrodes, as they show beside the beats of the other leads."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations, compress, pairwise

import numpy as np
from numpy.typing import NDArray

from ..leads import BIPOLAR_LIMB_LEADS, INDEPENDENT_LEADS
from ..wiring import ELECTRODES, TO_ELECTRODES, TO_LEADS, WiringFault
from .angles import time_near_peak
from .averaging import BEFORE, AveragedBeat, cut_beats
from .delineation import WaveBounds
from .filters import samples, smooth_beat
from .quality import Refusal

Floats = NDArray[np.float64]

# A heart's vector turns, so its beat has a second axis: at least this share of the first, and this
# many times what the noise would give. A generator or a moving electrode has one.
_SECOND_AXIS_SHARE, _SECOND_AXIS_OVER_NOISE = 0.03, 1.5
# More than this share of a heart's beat is left when any one electrode is explained away.
_LEAST_BEYOND_ONE_ELECTRODE = 0.25
# A lead, or the difference of two electrodes, reaches this share of the median lead. A lead's QRS,
# or else its whole beat, is so many standard errors.
_LEAST_SHARE, _LEAST_QRS_OVER_NOISE, _LEAST_BEAT_OVER_NOISE = 0.025, 2.0, 3.0
# Hum may keep time with the beats. It is hardly faster in the QRS than in ST-T, where it is this
# many times faster than the median lead.
_LEAST_SPEED_RATIO, _HUM_OVER_T, _STEP = 1.3, 2.0, samples(0.004)
# Neighbours from V2 to V6 touch in 2% of clinical ECGs, which hardly moves the angle. They are
# refused only if one is a copy of the other, to within this share.
_MAY_TOUCH, _COPY_SHARE = frozenset(pairwise(INDEPENDENT_LEADS[3:])), 0.0005
# The standard error of the T vector, as a share of it, may be this large. Motion is no random
# error, so the limit is lower where one electrode makes this share of the noise.
_UNSTEADY_T, _UNSTEADY_T_BY_ONE, _BY_ONE_SHARE = 0.3, 0.15, 0.5
# An electrode is named if it alone makes this share of the noise, and 1.5 times its even share.
_NOISIEST_SHARE = 0.25


def judge_electrodes(
    beat_mv: Floats, errors_mv: Floats, bounds: WaveBounds, leads: Sequence[str]
) -> Refusal | None:
    """Look for a beat that no heart made, a lead without it, and electrodes that read the same.

    Args:
        beat_mv: The averaged beat from its origin, as (samples, leads).
        errors_mv: Each beat's weighted difference from it, as (beats, samples, leads).
        bounds: Its waves.
        leads: The names of the leads.
    """
    whole = slice(bounds.qrs_onset, bounds.t_offset + 1)
    wave_mv, noise_mv = beat_mv[whole], errors_mv[:, whole].reshape(-1, len(leads))
    energy, noise = wave_mv.T @ wave_mv, noise_mv.T @ noise_mv

    names, directions = _sources(tuple(leads))
    explained = np.einsum("sl,lm,sm->s", directions, energy, directions) / np.trace(energy)
    least_left = (
        _LEAST_BEYOND_ONE_ELECTRODE if tuple(leads) == INDEPENDENT_LEADS else _SECOND_AXIS_SHARE
    )
    if 1 - explained.max() < least_left**2:
        return _of_sources("What repeats is no heartbeat, and arises", [names[explained.argmax()]])
    sizes, axes = np.linalg.eigh(energy)
    second_noise = axes[:, -2] @ noise @ axes[:, -2]
    if sizes[-2] < max(
        _SECOND_AXIS_SHARE**2 * sizes[-1], _SECOND_AXIS_OVER_NOISE**2 * second_noise
    ):
        return Refusal("noise", "All leads show one wave, as from a generator, and no heartbeat.")

    # A limb lead is also empty if its two electrodes are shorted, but nothing tells which it is.
    if (is_empty := _are_empty(beat_mv, errors_mv, bounds)).any():
        return Refusal.of_leads("lead_off", "There is no heartbeat", compress(leads, is_empty))
    pairs, differences = _pairs(tuple(leads))
    shares = np.std(wave_mv @ differences, axis=0) / np.median(np.std(wave_mv, axis=0))
    twins = [
        pair
        for pair, share in zip(pairs, shares, strict=True)
        if share < (_COPY_SHARE if pair in _MAY_TOUCH else _LEAST_SHARE)
    ]
    if twins:
        shorted = tuple(dict.fromkeys(name for pair in twins for name in pair))
        fault = str(WiringFault("shorted", shorted))
        return Refusal("miswired", f"Electrodes read the same: {fault}.", _leads_of(shorted), fault)
    return None


def _are_empty(beat_mv: Floats, errors_mv: Floats, bounds: WaveBounds) -> NDArray[np.bool_]:
    """Mark the leads that hold next to nothing, only noise, or only hum."""
    is_empty = np.ones(beat_mv.shape[1], bool)
    whole = slice(bounds.qrs_onset, bounds.t_offset + 1)
    for wave, least in ((bounds.qrs, _LEAST_QRS_OVER_NOISE), (whole, _LEAST_BEAT_OVER_NOISE)):
        size_mv = beat_mv[wave].std(axis=0)
        error_mv = np.sqrt(errors_mv[:, wave].var(axis=1).sum(axis=0))
        is_empty &= size_mv < np.maximum(_LEAST_SHARE * np.median(size_mv), least * error_mv)
    steps_mv = beat_mv[_STEP:] - beat_mv[:-_STEP]
    in_qrs = steps_mv[bounds.qrs].std(axis=0)
    after = steps_mv[bounds.qrs_offset : bounds.t_offset].std(axis=0)
    hums = (in_qrs < _LEAST_SPEED_RATIO * after) & (after > _HUM_OVER_T * np.median(after))
    return is_empty | hums


def judge_t_vector(
    beat_mv: Floats, errors_mv: Floats, bounds: WaveBounds, leads: Sequence[str], to_xyz: Floats
) -> Refusal | None:
    """Judge whether the beats agree on the T vector. `to_xyz` takes a row of leads to X, Y, Z."""
    loop_mv = smooth_beat(beat_mv @ to_xyz)[bounds.t]
    weights, count = time_near_peak(loop_mv), len(errors_mv)
    spread_mv = np.linalg.norm(weights @ errors_mv[:, bounds.t] @ to_xyz)
    error = spread_mv * np.sqrt(count / (count - 1)) / np.linalg.norm(weights @ loop_mv)
    noise_mv = errors_mv[:, bounds.qrs_onset : bounds.t_offset]
    if error > _UNSTEADY_T or (
        error > _UNSTEADY_T_BY_ONE and max(_noise_shares(noise_mv, leads).values()) > _BY_ONE_SHARE
    ):
        return Refusal("noise", "The T wave differs too much from beat to beat.")
    return None


def noisy_electrodes(
    ecg_mv: Floats, average: AveragedBeat | None, leads: Sequence[str]
) -> Refusal | None:
    """Name the electrodes that make most of a window's noise, if a few do.

    Noise is what differs between beats, or all of the signal where none repeat.
    """
    noise_mv = ecg_mv
    if average is not None and len(average.beats) > 2:
        beats_mv = cut_beats(ecg_mv, average.beats)[
            :, BEFORE - samples(0.1) : BEFORE + samples(0.3)
        ]
        noise_mv = beats_mv - beats_mv.mean(axis=0)
    least = max(_NOISIEST_SHARE, 1.5 / len(leads))
    noisy = [name for name, share in _noise_shares(noise_mv, leads).items() if share > least]
    return _of_sources("Noise or motion arises", noisy) if noisy else None


def _noise_shares(noise_mv: Floats, leads: Sequence[str]) -> dict[str, float]:
    """Each electrode's share of the noise in (..., leads): that which no other helps to predict."""
    rows_mv = noise_mv.reshape(-1, len(leads))
    noise = rows_mv.T @ rows_mv
    noise = noise / (np.trace(noise) + 1e-12) + 1e-4 * np.eye(len(leads))
    names, directions = _sources(tuple(leads))
    shares = 1 / np.einsum("sl,lm,sm->s", directions, np.linalg.inv(noise), directions)
    return dict(zip(names, shares.tolist(), strict=True))


def _of_sources(fault: str, names: Sequence[str]) -> Refusal:
    places = [
        f"electrode {name} (leads {' and '.join(_leads_of([name]))})"
        if name in ELECTRODES[:3]
        else name
        for name in names
    ]
    return Refusal("noise", f"{fault} in {', '.join(places)}.", _leads_of(names))


def _leads_of(names: Sequence[str]) -> tuple[str, ...]:
    """The leads of these names, with a limb electrode's two leads in its place."""
    leads = (
        [lead for lead, poles in BIPOLAR_LIMB_LEADS.items() if name in poles] or [name]
        for name in names
    )
    return tuple(dict.fromkeys(lead for some in leads for lead in some))


@cache
def _sources(leads: tuple[str, ...]) -> tuple[tuple[str, ...], Floats]:
    """The electrodes and channels in which noise can arise, and each one's unit row of leads."""
    if leads != INDEPENDENT_LEADS:
        return leads, np.eye(len(leads))
    rows = np.vstack([TO_LEADS, np.eye(len(leads))[:2]])
    return (*ELECTRODES, *leads[:2]), rows / np.linalg.norm(rows, axis=1, keepdims=True)


@cache
def _pairs(leads: tuple[str, ...]) -> tuple[list[tuple[str, str]], Floats]:
    """The pairs of electrodes or channels, and the matrix from leads to their differences."""
    columns = dict(zip(leads, np.eye(len(leads)), strict=True))
    pairs = list(combinations(leads, 2))
    if leads == INDEPENDENT_LEADS:
        columns |= zip(ELECTRODES, TO_ELECTRODES.T, strict=True)
        # I equals II where LA and LL are shorted, which is among the electrodes' pairs.
        pairs = list(dict.fromkeys([*combinations(ELECTRODES, 2), *pairs[1:]]))
    return pairs, np.transpose([columns[a] - columns[b] for a, b in pairs])
