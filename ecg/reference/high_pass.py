"""Undo the high-pass filter that a file declares, which tilts ST-T and so moves the angle.

A file gives the corner, but seldom the order, or whether the filter had zero phase. So each usual
kind is undone in turn, and the averaged beat is scored by how much it then looks like an unfiltered
one. The correction is the mean of the inverse filters, weighted by their likelihoods.

The scores were fitted by tests/bench/fit_high_pass.py, on folds 1 to 8 of PTB-XL (Wagner et al.
2020, CC BY 4.0).
"""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import grey_opening
from scipy.special import softmax

from ..recording import WINDOW_S
from ..recording_stream import RecordingStream
from ..sanity import STRONG_HIGH_PASS_HZ
from .averaging import AFTER, BEFORE, average_beats
from .beats import detect_beats
from .delineation import WaveBounds, delineate
from .filters import LIMIT_MV, RATE_HZ, filter_window, mend, samples
from .quality import judge_beats

Floats = NDArray[np.float64]

WEIGHTS_FILE = Path(__file__).with_name("high_pass.npy")
#: Butterworth filters, as (order, whether it ran backwards too). Order 0 stands for one so steep
#: that it left the beats as they were.
KINDS = ((0, True), (1, True), (2, True), (1, False), (2, False), (4, False))
#: Above this corner, a slightly wrong kind would move the angle by tens of degrees.
HIGHEST_CORNER_HZ = 1.5
#: How much of its neighbours a stretch needs for `undo` to give the same in it as in the whole.
MARGIN_S = 10.0

# Nothing is restored under this frequency, which is below any heart rate.
_LOWEST_HZ, _LOWEST_ORDER = 0.35, 5
# The kind is judged from so many windows with clear beats. Without any, it is a usual one.
_WINDOWS, _CHANCES_UNSEEN = 6, np.array([0, 1, 1, 1, 1, 0]) / 4
_SMALLEST_WAVE_MV = 0.03
_STRIDE, _STILL_S = 5, 1.0


@dataclass(frozen=True, eq=False)
class HighPass:
    """A declared filter: its corner, and the probability of each of `KINDS`."""

    corner_hz: float
    chances: Floats

    def undo(self, signals_mv: Floats, rate_hz: float) -> Floats:
        """Restore (samples, leads). A gap stays a gap, and a lead that stands still stays still."""
        usable = np.abs(signals_mv) < LIMIT_MV
        bridged_mv = signals_mv if usable.all() else mend(signals_mv)
        lost_mv = _lost_mv(bridged_mv, rate_hz, self.corner_hz, self.chances[None])[0]
        still = np.diff(bridged_mv, axis=0, prepend=np.nan) == 0
        lost_mv[grey_opening(still, (math.ceil(_STILL_S * rate_hz), 1))] = 0
        return signals_mv + lost_mv


def declared_high_pass(recording: RecordingStream) -> HighPass | None:
    """Identify a recording's filter. None if it is too weak to matter, or too strong to undo."""
    rate_hz, corner_hz = recording.rate_hz, recording.high_pass_hz
    if not STRONG_HIGH_PASS_HZ <= corner_hz <= HIGHEST_CORNER_HZ:
        return None
    size = math.ceil(WINDOW_S * rate_hz)
    beats: list[Floats] = []
    due = 0
    for index, window_mv in enumerate(recording.pieces(size)):
        if index >= due and 2 * len(window_mv) > size:
            # Hours without a beat are searched in ever longer strides.
            due = index + 1 + index // 50
            if (beat := restored_beats(window_mv, rate_hz, corner_hz)) is not None:
                beats.append(beat)
        if len(beats) == _WINDOWS:
            break
    if not beats:
        return HighPass(corner_hz, _CHANCES_UNSEEN)
    scores = np.mean([shape_terms(beat) for beat in beats], axis=0) @ _weights()
    return HighPass(corner_hz, softmax(scores))


def restored_beats(window_mv: Floats, rate_hz: float, corner_hz: float) -> Floats | None:
    """The averaged beat with each kind undone, as (kinds, leads, bins). None without beats."""
    filtered = filter_window(mend(window_mv), rate_hz)
    beats = detect_beats(filtered.qrs_band_mv)
    average = average_beats(filtered.ecg_mv, beats)
    if average is None or judge_beats(beats, average, len(filtered.ecg_mv)):
        return None
    bounds = delineate(average).bounds
    # What the filter took is slow, so a fifth of the samples hold it.
    lost_mv = _lost_mv(filtered.ecg_mv[::_STRIDE], RATE_HZ / _STRIDE, corner_hz, np.eye(len(KINDS)))
    rows = (average.beats[:, None] + np.arange(len(average.xyz_mv)) - BEFORE) / _STRIDE
    means = _bin_means(bounds, samples(average.next_beat_s))
    bins = np.zeros((len(means), lost_mv.shape[1]))
    nearest = np.clip(np.rint(rows).astype(int), 0, bins.shape[1] - 1)
    for weight, columns in zip(average.weights, nearest, strict=True):
        np.add.at(bins.T, columns, weight * means.T)
    return (means @ average.xyz_mv + bins @ lost_mv).transpose(0, 2, 1)


def _bin_means(bounds: WaveBounds, next_beat: int) -> Floats:
    """The matrix from a beat's samples to the means of its stretches, less that of its origin."""
    onset, offset, end = bounds.qrs_onset, bounds.qrs_offset, bounds.t_offset
    next_p = min(max(onset + next_beat - samples(0.18), end + samples(0.03)), BEFORE + AFTER)
    edges = np.rint(
        [
            *np.linspace(max(onset - samples(0.22), 0), onset - samples(0.07), 4),
            *(onset - samples(time_s) for time_s in (0.045, 0.025, 0.005)),
            offset,
            *np.linspace(offset + samples(0.02), end, 6)[:-1],
            *np.linspace(end, next_p, 4),
        ]
    )
    index = np.arange(BEFORE + AFTER + 1)
    means = (index >= edges[:-1, None]) & (index <= np.maximum(edges[1:], edges[:-1])[:, None])
    origin = np.isin(index, index[bounds.rest])
    return means / np.maximum(means.sum(axis=1, keepdims=True), 1) - origin / origin.sum()


def shape_terms(beats_mv: Floats) -> Floats:
    """The terms of each kind's score: the products of its bins, as a mean over the leads."""
    size = np.sqrt((beats_mv[0] ** 2).mean(axis=1, keepdims=True) + _SMALLEST_WAVE_MV**2)
    shapes = beats_mv / size
    products = np.einsum("kli,klj->kij", shapes, shapes) / shapes.shape[1]
    return np.hstack([products[:, *np.triu_indices(shapes.shape[2])], np.eye(len(KINDS))])


def _lost_mv(signals_mv: Floats, rate_hz: float, corner_hz: float, chances: Floats) -> Floats:
    """What the filter took from finite (samples, leads), for each row of probabilities."""
    size = fft.next_fast_len(len(signals_mv) + round(MARGIN_S * rate_hz), real=True)
    gains = chances @ _inverses(corner_hz, fft.rfftfreq(size, 1 / rate_hz)) - 1
    spectrum = fft.rfft(signals_mv - signals_mv.mean(axis=0), size, axis=0)
    return fft.irfft(gains[:, :, None] * spectrum, size, axis=1)[:, : len(signals_mv)]


@cache
def _weights() -> Floats:
    return np.load(WEIGHTS_FILE)


def _inverses(corner_hz: float, frequency_hz: Floats) -> NDArray[np.complex128]:
    """The gain that undoes each kind, as (kinds, frequencies)."""
    frequency_hz = np.maximum(frequency_hz, 1e-3)
    restored = 1 / (1 + (_LOWEST_HZ / frequency_hz) ** (2 * _LOWEST_ORDER))
    gains = []
    for order, both_ways in KINDS:
        poles = np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / max(2 * order, 1))
        gain = np.prod(1 - poles[:, None] * corner_hz / (1j * frequency_hz), axis=0)
        gains.append(np.abs(gain) ** 2 if both_ways else gain)
    return 1 + restored * (np.array(gains) - 1)
