"""What looks like a valid ECG and is not. Each finding is a note; none stops a job."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .leads import STANDARD_LEADS, derivation
from .pieces import Piece
from .recording_stream import RecordingStream
from .titles import parse_title

#: From peak to peak within 2 s. Hearts give 0.1 to 10 mV, so units a step off fall outside.
PLAUSIBLE_SPAN_MV = (0.02, 40.0)
#: Carts filter at 0.05 to 0.16 Hz, which moves the angle less than the method's own error does.
STRONG_HIGH_PASS_HZ = 0.3
#: The reference needs this rate, so no model has been trained or scored on a lower one.
LOWEST_RATE_HZ = 100.0

_STRETCH_S, _STRETCHES = 2.0, 15
_MOST_SAMPLES = 1 << 21
# The search for heartbeats ends once it has covered this many stretches with them, some 30 minutes,
# or has met this many missing samples, which cost time and take no room in a file.
_ENOUGH_STRETCHES = 900
_MOST_MISSING = 1 << 25
# In a stretch with a beat, the steepest 4% of the slopes stand out from the median by far more
# than in noise (3.0) or hum (1.4), and span more than a few steps of the converter.
_STEEP_SHARE, _STEEP_RATIO, _STEEP_STEPS = 0.04, 4.5, 8
_LIMB_LEADS = STANDARD_LEADS[:6]
_LAG_S = 0.02
_LIMB_TOLERANCE = 0.25


def ecg_columns(leads: Sequence[str]) -> list[int]:
    """The leads that are named as an ECG's; if none is, those that are not named as another's."""
    kinds = [parse_title(lead).kind for lead in leads]
    named = [index for index, kind in enumerate(kinds) if kind in ("lead", "ecg")]
    return named or [index for index, kind in enumerate(kinds) if kind != "other"]


def typical_span_mv(recording: RecordingStream) -> float | None:
    """The median lead's usual height from peak to peak, or None if all are flat or missing."""
    if not (stretches := _stretches(recording)):
        return None
    spans_mv = _spans_mv(stretches)[ecg_columns(recording.leads)]
    return float(np.median(spans_mv[spans_mv > 0])) if (spans_mv > 0).any() else None


def is_in_whole_numbers(recording: RecordingStream) -> bool:
    """Whether a lead moves, and only in steps of 1, as a converter's counts do."""
    stretches = _stretches(recording)
    with np.errstate(all="ignore"):
        return bool(stretches) and not any((stretch % 1 > 0).any() for stretch in stretches)


def implausibilities(recording: RecordingStream) -> list[str]:
    """Check the rate, the amplitudes and the limb leads, on stretches with heartbeats.

    Returns:
        A warning for each finding.
    """
    columns = ecg_columns(recording.leads)
    leads = [recording.leads[column] for column in columns]
    if not leads or not (stretches := _stretches(recording)):
        return []
    spans_mv = _spans_mv(stretches)[columns]
    signals_mv = np.concatenate([stretch.T for stretch in stretches], axis=1)[columns]
    live = {lead: signals_mv[n] for n, lead in enumerate(leads) if spans_mv[n] > 0}
    with np.errstate(all="ignore"):
        return [
            *_low_rate(recording.rate_hz),
            *_wrong_scale(leads, spans_mv),
            *_twins(live),
            *_broken_limb_leads(live, max(round(_LAG_S * recording.rate_hz), 1)),
        ]


def _stretches(recording: RecordingStream) -> list[Piece]:
    """Stretches with heartbeats, spread over the recording; without any, those that are not flat.

    A Holter recording begins and ends with its electrodes off, for minutes or for hours.
    """
    size = min(math.ceil(_STRETCH_S * recording.rate_hz), _MOST_SAMPLES // len(recording.leads))
    most = max(min(_STRETCHES, _MOST_SAMPLES // (size * len(recording.leads))), 1)
    lag = max(round(_LAG_S * recording.rate_hz), 1)
    columns = ecg_columns(recording.leads)
    beating, moving = _Spread(most), _Spread(most)
    due = missing = 0
    with np.errstate(all="ignore"):
        if recording.samples <= most * size:
            # Where all stretches are of one scale, it does not matter which have beats.
            stretches = list(recording.pieces(size))
            tops = [np.fmax.reduce(_heights(stretch)) for stretch in stretches]
            if all(top > 0 for top in tops) and max(tops, default=0) < 10 * min(tops, default=0):
                return stretches
        for index, stretch in enumerate(recording.pieces(size)):
            missing += stretch.size * bool(np.isnan(stretch[0]).all())
            if missing > _MOST_MISSING or beating.covered >= _ENOUGH_STRETCHES:
                break
            if index < due:
                continue
            # Hours without a beat are searched in ever longer strides.
            due = index + 1 + index // 500
            if (_heights(stretch) > 0).any():
                moving.offer(stretch)
                if _has_beat(stretch[:, columns], lag):
                    beating.offer(stretch)
    return beating.kept or moving.kept


class _Spread:
    """Keeps evenly spaced ones of the stretches that it is offered: up to twice `most`."""

    def __init__(self, most: int) -> None:
        self.kept: list[Piece] = []
        self.covered = 0
        self._most, self._stride = most, 1

    def offer(self, stretch: Piece) -> None:
        if self.covered % self._stride == 0:
            self.kept.append(stretch.copy())
            if len(self.kept) == 2 * self._most:
                self.kept, self._stride = self.kept[::2], 2 * self._stride
        self.covered += 1


def _has_beat(stretch: Piece, lag: int) -> bool:
    """Whether a lead has a QRS complex, judged by shape alone, since the units are in doubt."""
    if len(stretch) < 10 * lag:
        return False
    for lead in stretch.T:
        # A few slopes in each lag's span tell as much as all of them.
        slopes = np.sort(np.abs(lead[lag:] - lead[:-lag])[:: max(lag // 4, 1)])
        steep = slopes[-math.ceil(_STEEP_SHARE * len(slopes))]
        if steep > _STEEP_RATIO * slopes[len(slopes) // 2]:
            steps = np.abs(np.diff(lead))
            if steep >= _STEEP_STEPS * steps.min(where=steps > 0, initial=np.inf):
                return True
    return False


def _heights(piece: Piece) -> NDArray[np.float64]:
    leads = np.ascontiguousarray(piece.T)
    return np.fmax.reduce(leads, axis=1) - np.fmin.reduce(leads, axis=1)


def _spans_mv(stretches: list[Piece]) -> NDArray[np.float64]:
    """Each lead's median height over the stretches in which it moves, or 0."""
    with np.errstate(all="ignore"):
        heights = np.array([_heights(stretch) for stretch in stretches])
    moving = heights > 0
    ordered = np.sort(np.where(moving, heights, 0), axis=0)
    middle = len(heights) - 1 - moving.sum(axis=0) // 2
    return ordered[middle, np.arange(heights.shape[1])]


def _low_rate(rate_hz: float) -> Iterator[str]:
    if rate_hz < LOWEST_RATE_HZ:
        yield (
            f"The rate of {rate_hz:g} Hz is too low for a reliable angle, which needs "
            f"{LOWEST_RATE_HZ:g} Hz. Check that it is the true rate."
        )


def _wrong_scale(leads: Sequence[str], spans_mv: NDArray[np.float64]) -> Iterator[str]:
    low_mv, high_mv = PLAUSIBLE_SPAN_MV
    if not (spans_mv > 0).any():
        return
    typical_mv = np.median(spans_mv[spans_mv > 0])
    if not low_mv <= typical_mv <= high_mv:
        size = "large" if typical_mv > high_mv else "small"
        yield (
            f"The amplitudes are about a thousand times too {size} for an ECG: "
            f"{typical_mv:.2g} mV from peak to peak. Give the true units with --units."
        )
        return
    # One lead may well be weak or noisy, so it must be far from the others too.
    for size, off in (
        ("large", spans_mv > max(high_mv, 150 * typical_mv)),
        ("small", (spans_mv > 0) & (spans_mv < typical_mv / 300)),
    ):
        if off.any():
            yield (
                f"The amplitude of {', '.join(np.array(leads)[off])} is about a thousand times too "
                f"{size} beside the other leads. Check its units and its electrode."
            )


def _twins(live: dict[str, NDArray[np.float64]]) -> Iterator[str]:
    # Only leads that agree in a few samples are compared in all.
    glimpses = {(signal_mv[::97] + 0.0).tobytes() for signal_mv in live.values()}
    groups: dict[bytes, list[str]] = {}
    for lead, signal_mv in live.items() if len(glimpses) < len(live) else ():
        groups.setdefault((signal_mv + 0.0).tobytes(), []).append(lead)
    for twins in groups.values():
        if len(twins) > 1:
            yield (
                f"The leads {' and '.join(twins)} are identical. "
                "A channel was copied, or an electrode is off."
            )


def _broken_limb_leads(live: dict[str, NDArray[np.float64]], lag: int) -> Iterator[str]:
    # Differences leave out the baseline, which many recorders remove from each lead on its own.
    slopes = {lead: live[lead][lag:] - live[lead][:-lag] for lead in _LIMB_LEADS if lead in live}
    if len(slopes) < 3:
        return
    known = np.isfinite(sum(slopes.values()))
    # A calibration pulse is the same in every lead, as no heart's signal is.
    known &= np.ptp(list(slopes.values()), axis=0) > 0
    first, second, *others = slopes
    size = max(np.abs(slope[known]).sum() for slope in slopes.values())
    broken = []
    for lead in others:
        weights = derivation(lead, (first, second)) or {}
        residue = slopes[lead] - sum(weight * slopes[name] for name, weight in weights.items())
        if np.abs(residue[known]).sum() > _LIMB_TOLERANCE * size:
            broken.append(lead)
    if broken:
        yield (
            f"The limb leads break Einthoven's law: {first} and {second} do not give "
            f"{', '.join(broken)}. Leads are swapped, inverted or scaled apart; check their names."
        )
