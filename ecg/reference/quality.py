"""Whether a window can be trusted, and if not, why. There is one verdict for each stage."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .averaging import AveragedBeat
from .delineation import WaveBounds
from .filters import RATE_HZ, samples

Status = Literal[
    "ok",
    "lead_off",
    "saturation",
    "too_few_beats",
    "noise",
    "irregular_rhythm",
    "too_short",
    "miswired",
    "derived",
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
# Ectopic beats repeat as well as normal ones do. Artefacts that pass for beats do not, so more
# likeness is asked where under this share of the beats is averaged.
_MOST_BEATS, _LEAST_LIKENESS_OF_FEW = 0.65, 0.98

_SMALLEST_T_MV = 0.01
_NOISE_SHARE_OF_T = 0.2
_LEAST_SPEED_RATIO = 1.5


@dataclass(frozen=True)
class Refusal:
    """Why a window gets no angle: a status, a sentence, and the leads or the mistake at fault."""

    status: Status
    reason: str
    leads: tuple[str, ...] = ()
    wiring_fault: str | None = None

    @classmethod
    def of_leads(cls, status: Status, fault: str, leads: Iterable[str]) -> "Refusal":
        names = tuple(leads)
        return cls(status, f"{fault} in {', '.join(names)}.", names)


TOO_SHORT = Refusal("too_short", "The recording is shorter than 10 s.")
TOO_FEW_BEATS = Refusal("too_few_beats", "There are too few whole beats.")
_IRREGULAR = Refusal("irregular_rhythm", "The rhythm is too irregular or too fast to average.")


def judge_leads(
    signals_mv: NDArray[np.float64], rate_hz: float, leads: Sequence[str]
) -> Refusal | None:
    """Look for a missing, flat or clipped lead in unfiltered (samples, leads)."""
    leads_mv = np.ascontiguousarray(signals_mv.T)

    def refusal(status: Status, fault: str, marked: ArrayLike) -> Refusal | None:
        names = [leads[n] for n in np.flatnonzero(marked).tolist()]
        return Refusal.of_leads(status, fault, names) if names else None

    lowest_mv, highest_mv = leads_mv.min(axis=1), leads_mv.max(axis=1)
    if found := (
        refusal("lead_off", "Samples are missing", ~np.isfinite(leads_mv).all(axis=1))
        or refusal("lead_off", "The signal is flat", highest_mv <= lowest_mv + _FLAT_RANGE_MV)
        or refusal(
            "saturation", "The signal spans over 50 mV", highest_mv > lowest_mv + _LARGEST_RANGE_MV
        )
    ):
        return found
    still = leads_mv[:, 1:] == leads_mv[:, :-1]
    clipped = [_is_clipped(*lead, rate_hz) for lead in zip(leads_mv, still, strict=True)]
    stopped = [_stands_still(lead, rate_hz) for lead in still]
    return refusal("saturation", "The signal is clipped", clipped) or refusal(
        "lead_off", "The signal stands still", stopped
    )


def _is_clipped(lead_mv: NDArray[np.float64], still: NDArray[np.bool_], rate_hz: float) -> bool:
    inner = slice(round(_PADDING_S * rate_hz), -round(_PADDING_S * rate_hz))
    resting_mv = lead_mv[1:][inner][still[inner]]
    return any(
        np.count_nonzero(resting_mv == extreme_mv) >= _CLIPPED_S * rate_hz
        and abs(extreme_mv - np.median(lead_mv[lead_mv != extreme_mv])) > _CLIPPED_DISTANCE_MV
        for extreme_mv in (lead_mv.min(), lead_mv.max())
    )


def _stands_still(still: NDArray[np.bool_], rate_hz: float) -> bool:
    if np.count_nonzero(still) < _FLAT_RUN_S * rate_hz - 1:
        return False
    runs = np.diff(np.flatnonzero(~still), prepend=-1, append=len(still))
    return bool(runs.max() >= _FLAT_RUN_S * rate_hz)


def judge_beats(
    beats: NDArray[np.intp], average: AveragedBeat, window_samples: int
) -> Refusal | None:
    """Judge the number, the likeness and the rhythm of the detected beats."""
    if len(beats) < _FEWEST_BEATS:
        return TOO_FEW_BEATS
    are_most = len(average.beats) >= _MOST_BEATS * len(beats)
    if average.likeness < (_LEAST_LIKENESS if are_most else _LEAST_LIKENESS_OF_FEW):
        return Refusal("noise", "The beats do not stand out from the noise.")
    longest_gap_s = np.diff(beats, prepend=0, append=window_samples).max() / RATE_HZ
    if longest_gap_s > _LONGEST_GAP_S or 60 / average.rr_s > _FASTEST_BPM:
        return _IRREGULAR
    if len(average.beats) < _FEWEST_AVERAGED:
        return _IRREGULAR if len(beats) > _FEWEST_BEATS else TOO_FEW_BEATS
    return None


def noise_mv(average: AveragedBeat, bounds: WaveBounds) -> float:
    """The standard error of the averaged heart vector: its median over ST-T."""
    return float(np.median(average.error_mv[bounds.qrs_offset : bounds.t_offset]))


def judge_waves(
    average: AveragedBeat, bounds: WaveBounds, origin_mv: NDArray[np.float64]
) -> Refusal | None:
    """Judge whether the averaged beat has a QRS, and a T wave that stands out from the noise."""
    t_size_mv = np.linalg.norm(average.xyz_mv[bounds.t] - origin_mv, axis=1).max()
    if t_size_mv < _SMALLEST_T_MV or noise_mv(average, bounds) > _NOISE_SHARE_OF_T * t_size_mv:
        return Refusal("noise", "The T wave does not stand out from the noise.")

    # Hum or tremor repeats as faithfully as a heart does, but has no fast part and slow part.
    step = samples(0.01)
    speed = np.linalg.norm(average.xyz_mv[step:] - average.xyz_mv[:-step], axis=1)
    if speed[bounds.qrs].max() < _LEAST_SPEED_RATIO * np.percentile(speed[bounds.t], 90):
        return Refusal("noise", "The wave that repeats has no QRS complex.")
    return None
