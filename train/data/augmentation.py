"""New hearts from the recorded ones, each with exact labels.

The device's filters and its averaging are linear. So a simulated beat is its heart as seen through
them, plus a remainder: noise, baseline and misaligned beats. A changed heart, seen through the same
filters and with the remainder put back, is what the device would have made of it. That takes a
fiftieth of the time of simulating 10 s again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ...device_sim.front_end import front_end_response
from ...device_sim.pipeline.constants import MV_PER_STEP, RATE_HZ, Constants
from ...ecg.leads import KORS
from ...ecg.reference.filters import RATE_HZ as HEART_RATE_HZ
from .beats import Beats
from .electrodes import CHEST_ELECTRODES, FIRST_CHEST, moved_electrodes
from .mixing import CENTRE, GRID, Floats, mean_vectors, mixed_leads
from .reference_beat import ReferenceBeat
from .torso import worn_mixings

# Standard deviations. Those of sizes and durations are of their logarithms.
_TURN_DEG, _WAVE_TURN_DEG = 7.0, 6.0
_AXIS_SIZE, _BEAT_SIZE, _T_SIZE, _LEAD_SIZE = 0.07, 0.15, 0.15, 0.03
_DURATION, _WAVE_DURATION, _SHIFT_SAMPLES = 0.06, 0.03, 1.2
# The share of a second heart. Taking some away makes up for mixtures being nearer the average.
_SHARES = (-0.6, 0.5)
# Few records have a T wave far from its usual direction, and a patch is worn to see just that. So
# these shares of hearts have theirs inverted, or turned by much more.
_INVERTED_SHARE, _FAR_TURNED_SHARE, _FAR_TURN_DEG = 0.08, 0.1, 35.0
# From this strength up, every heart is mixed.
_ALWAYS_MIXED = 0.6
# How far a heart's lead field is moved towards another's, at most.
_FIELD_SHARE = 0.7
# A loop is nearly flat, so it says little of the field across it. The common field fills that in.
_COMMON_FIELD_WEIGHT = 0.3
# A misplaced chest electrode lies up to this share of the way to either neighbour.
_FARTHEST_SHIFT = 0.5
# Long QT is rare in the data too. This share of hearts have the end of their T wave put off by up
# to 0.34 s, as far as the grid has room, and the next beat with it.
_LONG_QT_SHARE, _MOST_QT_DELAY, _LATEST_T_END = 0.14, 85, GRID - 6

_STRIDE = round(HEART_RATE_HZ / RATE_HZ)
_LAGS = np.arange(-48, 33)
_ORIGIN_SAMPLES = -20
_ALIGNED_SAMPLES = 90


class Augmenter:
    """Data augmentation: called with rows of `beats`, it returns new beats with exact labels.

    `hearts` go with the examples, and `to_device` is (8, leads), from the independent leads.
    In a share `misplaced` of the beats one of the device's chest electrodes is out of place, and
    in a share `worn` all are as `torso` has them. The label stays that of a proper 12-lead ECG.
    """

    def __init__(
        self,
        beats: Beats,
        hearts: Sequence[ReferenceBeat],
        to_device: NDArray[np.float64],
        k: Constants,
        front_end: str,
        misplaced: float = 0.0,
        worn: float = 0.0,
    ) -> None:
        self._beats, self._misplaced, self._worn = beats, misplaced, worn
        self._chest = np.flatnonzero(np.abs(to_device[FIRST_CHEST:]).max(axis=1) > 0.01)
        self._view = _device_view(k, front_end)
        self._projection = np.hstack([KORS.T, to_device])
        # Noisy copies share the heart of the row that they follow.
        self._heart_of = np.cumsum(~beats.noisy) - 1
        starts = np.flatnonzero(~beats.noisy)
        placed = [
            _placed(hearts[beats.example[start]], averages, self._view, to_device, k)
            for start, averages in zip(starts, np.split(beats.average, starts[1:]), strict=True)
        ]
        self._hearts = np.array([heart for heart, _, _ in placed])
        self._bounds = np.array([bounds for _, bounds, _ in placed])
        self._remainders = np.concatenate([remainders for _, _, remainders in placed])
        self._sizes_mv = np.linalg.norm(beats.vectors_mv[starts].reshape(-1, 2, 3), axis=2)
        self._common_field, self._fields = _lead_fields(self._hearts, self._bounds, self._sizes_mv)

    def __call__(
        self,
        rows: NDArray[np.intp],
        strength: float,
        generator: np.random.Generator,
        wiring: NDArray[np.float64] | None = None,
    ) -> Beats:
        """`wiring`, (rows, 8, leads), takes the place of `to_device`, as for swapped electrodes."""
        draw = _Draws(len(rows), strength, generator)
        own = self._heart_of[rows]
        parents = np.column_stack([own, generator.integers(0, len(self._hearts), len(rows))])
        size = draw.factor(_BEAT_SIZE, 1, 1)
        bounds, delays = _with_long_qt(_stretched(self._bounds[own], draw), draw)
        remainders = self._remainders[rows] * size.astype(np.float32)
        if wiring is not None:
            remainders = remainders @ (np.linalg.pinv(self._projection[:, 3:]) @ wiring)
        leads_mv = mixed_leads(
            self._hearts,
            self._bounds,
            parents,
            size * self._shares(parents, draw),
            bounds,
            self._projections(own, draw, wiring),
        )
        seen = leads_mv[:, 3:].reshape(-1, GRID) @ self._view.T
        average = seen.reshape(len(rows), -1, len(self._view)).transpose(0, 2, 1)
        beats = self._beats[rows]
        return replace(
            beats,
            average=np.rint(average + remainders).clip(-32767, 32767).astype(np.int16, "C"),
            median_interval_samples=beats.median_interval_samples + delays,
            vectors_mv=mean_vectors(leads_mv, bounds),
        )

    def _shares(self, parents: NDArray[np.intp], draw: "_Draws") -> NDArray[np.float64]:
        """(n, parent, wave). The second heart's waves are brought to the size of the first's."""
        is_mixed = draw.uniform(1) < draw.strength / _ALWAYS_MIXED
        other = is_mixed * np.interp(draw.uniform(1), (0, 1), _SHARES)
        ratio = self._sizes_mv[parents[:, 0]] / self._sizes_mv[parents[:, 1]]
        shares = np.stack([np.tile(1 - other.clip(0), 2), other * ratio.clip(0.3, 3)], axis=1)
        is_inverted = draw.uniform(1) < _INVERTED_SHARE * draw.strength
        shares[:, :, 1] *= draw.factor(_T_SIZE, 1) * np.where(is_inverted, -1, 1)
        return shares

    def _projections(
        self, own: NDArray[np.intp], draw: "_Draws", wiring: NDArray[np.float64] | None
    ) -> Floats:
        """(n, wave, 8, 3 + leads): from a heart to XYZ and the device's leads, once changed.

        The heart vector is turned and scaled, and shines through a field that is partly another
        patient's. What the vector does not explain in each lead stays.
        """
        other = draw.generator.integers(0, len(self._fields), len(own))
        towards = _FIELD_SHARE * draw.strength * draw.uniform(1, 1)
        field_change = towards * (self._fields[other] - self._fields[own])
        axes_deg = draw.normal(_TURN_DEG, 1, 3) + draw.normal(_WAVE_TURN_DEG, 2, 3)
        axes_deg[:, 1] += draw.normal(_FAR_TURN_DEG, 3) * (draw.uniform(1) < _FAR_TURNED_SHARE)
        turns = Rotation.from_rotvec(axes_deg.reshape(-1, 3), True).as_matrix().reshape(-1, 2, 3, 3)
        turns *= draw.factor(_AXIS_SIZE, 1, 1, 3)
        read = (draw.factor(_LEAD_SIZE, 8, 1) * self._readings(draw, wiring))[:, None]
        change = (turns - np.eye(3)) @ (self._common_field @ read)
        change += turns @ (field_change[:, None] @ read)
        return (read + KORS.T @ change).astype(np.float32)

    def _readings(self, draw: "_Draws", wiring: NDArray[np.float64] | None) -> NDArray[np.float64]:
        """(n, 8, 3 + leads): from the independent leads to XYZ and to the device's, as stuck on."""
        readings = np.tile(self._projection, (draw.count, 1, 1))
        if wiring is not None:
            readings[:, :, 3:] = wiring
        share = draw.uniform()
        if len(rows := np.flatnonzero(share < self._worn)):
            readings[rows, :, 3:] = worn_mixings(len(rows), draw.generator) @ readings[rows, :, 3:]
        if self._misplaced and len(self._chest):
            rows = np.flatnonzero(1 - share < self._misplaced)
            shifts = np.zeros((len(rows), CHEST_ELECTRODES))
            moved = np.arange(len(rows)), draw.generator.choice(self._chest, len(rows))
            shifts[moved] = draw.generator.uniform(-_FARTHEST_SHIFT, _FARTHEST_SHIFT, len(rows))
            readings[rows, :, 3:] = moved_electrodes(shifts) @ readings[rows, :, 3:]
        return readings


class _Draws:
    """Random numbers, with a first axis of `count`."""

    def __init__(self, count: int, strength: float, generator: np.random.Generator) -> None:
        self.count, self.strength, self.generator = count, strength, generator

    def uniform(self, *shape: int) -> NDArray[np.float64]:
        return self.generator.random((self.count, *shape))

    def normal(self, sd: float, *shape: int) -> NDArray[np.float64]:
        return self.generator.normal(0, sd * self.strength, (self.count, *shape))

    def factor(self, sd: float, *shape: int) -> NDArray[np.float64]:
        return np.exp(self.normal(sd, *shape))


def _stretched(bounds: NDArray[np.float64], draw: _Draws) -> NDArray[np.float64]:
    onset, offset, t_onset, end = bounds.T
    middle = (onset + offset) / 2 + draw.normal(_SHIFT_SAMPLES)
    qrs_pace, t_pace = (draw.factor(_DURATION, 1) * draw.factor(_WAVE_DURATION, 2)).T
    half = (offset - onset) / 2 * qrs_pace
    t_bounds = [middle + half + (bound - offset) * t_pace for bound in (t_onset, end)]
    return np.column_stack([middle - half, middle + half, *t_bounds])


def _with_long_qt(
    bounds: NDArray[np.float64], draw: _Draws
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The bounds with the ST segment and T wave of some hearts stretched, and by how much."""
    _, offset, t_onset, end = bounds.T
    is_long = draw.uniform() < _LONG_QT_SHARE * min(draw.strength / _ALWAYS_MIXED, 1)
    room = np.clip(_LATEST_T_END - end, 0, _MOST_QT_DELAY)
    delays = (is_long * room * np.sqrt(draw.uniform())).astype(np.int64)
    later_onset = t_onset + delays * (t_onset - offset) / (end - offset)
    return np.column_stack([bounds[:, :2], later_onset, end + delays]), delays


def _device_view(k: Constants, front_end: str) -> Floats:
    """(points, GRID): from a heart that beats on and on, in mV, to an averaged beat in steps."""
    frequency_hz = np.fft.rfftfreq(GRID, 1 / RATE_HZ)
    delay = np.exp(-2j * np.pi * frequency_hz / RATE_HZ)
    low_pass = np.polyval(np.ones(4) / 4, delay) * np.polyval(np.ones(5) / 5, delay)
    follow = 2.0**-k.highpass_shift
    gain = low_pass * (1 - follow / (1 - (1 - follow) * delay))
    # Less the low-pass's delay, since the device finds a beat's position after it.
    ahead = delay**-3.5 * front_end_response(front_end, frequency_hz)
    impulse = np.fft.irfft(gain * ahead, GRID) / MV_PER_STEP
    at = np.arange(k.beat_points) * k.beat_step_samples - k.beat_lead_in_samples
    view = impulse[(CENTRE + np.append(at, _ORIGIN_SAMPLES)[:, None] - np.arange(GRID)) % GRID]
    return (view[:-1] - view[-1]).astype(np.float32)


def _placed(
    heart: ReferenceBeat,
    averages: NDArray[np.int16],
    view: Floats,
    to_device: NDArray[np.float64],
    k: Constants,
) -> tuple[Floats, NDArray[np.float64], Floats]:
    """The heart and its bounds where they best fit the first average, and each one's remainder."""
    samples = heart.centre + _LAGS[:, None] + _STRIDE * (np.arange(GRID) - CENTRE)
    device_mv = (heart.leads_mv @ to_device).astype(np.float32)
    seen = view @ device_mv.take(samples, axis=0, mode="clip")
    # Slopes across the QRS, which the baseline does not reach.
    points = _ALIGNED_SAMPLES // k.beat_step_samples
    slopes, wanted = (
        np.diff(x[:, :points].astype(np.float32), axis=1).reshape(len(x), -1)
        for x in (seen, averages)
    )
    best = ((slopes**2).sum(axis=1) - 2 * wanted @ slopes.T).argmin(axis=1)
    bounds = (np.array(heart.bounds) - heart.centre - _LAGS[best[0]]) / _STRIDE + CENTRE
    return heart.leads_mv.take(samples[best[0]], axis=0, mode="clip"), bounds, averages - seen[best]


def _lead_fields(
    hearts: Floats, bounds: NDArray[np.float64], sizes_mv: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """(3, 8), for all hearts and for each: from heart vector to leads, by least squares."""
    moments = np.empty((len(hearts), 8, 8))
    for n, (onset, offset, t_onset, end) in enumerate(bounds.round().astype(int).clip(0)):
        # A T wave lasts longer, and a small one is mostly noise.
        qrs = hearts[n, onset : offset + 1] / sizes_mv[n, 0]
        t = hearts[n, t_onset : end + 1] / (2 * max(sizes_mv[n, 1], 0.15))
        products = qrs.T @ qrs + t.T @ t
        moments[n] = products / np.trace(products)
    common = moments.mean(axis=0)
    moments = np.concatenate([common[None], moments + _COMMON_FIELD_WEIGHT * common])
    fields = np.linalg.pinv(KORS @ moments @ KORS.T) @ KORS @ moments
    return fields[0], fields[1:]
