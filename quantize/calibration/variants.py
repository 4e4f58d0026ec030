"""What else the wearer's ECG could have been, each variant with its exact QRS and T vectors.

The heart vector is turned and scaled, the QRS and the T wave apart, and reaches the leads through
the wearer's own lead field. So the variants share the wearer's geometry, and not the angle.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ...device_sim.bundle import Bundle
from ...device_sim.digitising import digitise, to_counts
from ...device_sim.front_end import apply_front_end
from ...device_sim.pipeline.carry import cold_carry
from ...device_sim.pipeline.constants import RATE_HZ, WINDOW_SAMPLES
from ...device_sim.pipeline.preprocess import Preprocessed, preprocess
from ...ecg.leads import INDEPENDENT_LEADS, KORS
from ...ecg.recording import Recording
from ...ecg.reference.angles import mean_vector
from ...ecg.reference.filters import filter_window, smooth_beat
from ...ecg.reference.measure import Measurement
from ...ecg.resampling import resample
from ...train.data.electrodes import moved_electrodes
from ...train.leads.linear import lead_matrix, solve
from ...train.leads.model_file import load_derivation_model

Floats = NDArray[np.float64]

# The same window played faster and slower, for other heart rates.
_PACES = (0.88, 0.94, 1.0, 1.06, 1.12)
_RAMP_S = 0.03
# The reference's origin lies this long before the onset of the QRS.
_ORIGIN_S = (0.04, 0.015)

# Standard deviations. Turns are about each axis: of the whole heart, then of the T wave by itself.
_TURN_DEG, _T_TURN_DEG = 8.0, 40.0
# Of the logarithms of sizes: the whole beat's, the T wave's, and each lead's.
_SIZE, _T_SIZE, _LEAD_SIZE = 0.15, 0.4, 0.04
# How often the T wave is inverted in every lead, which no turn does.
_INVERTED_SHARE = 0.12
# Of a chest electrode's place along the row, in spacings of electrodes.
_SHIFT = 0.1
# A loop is nearly flat, and says little of the field across it. The common field fills that in.
_COMMON_FIELD = 0.3


@dataclass(frozen=True, eq=False)
class Variant:
    """An augmented copy of the wearer's ECG after the pipeline, with its exact vectors."""

    #: What the device makes of it.
    window: Preprocessed
    #: (2, 3): the QRS and T vectors.
    vectors_mv: Floats


class Variants:
    """Draws augmented copies of one 10 s window, which has the 12 leads and the bundle's."""

    def __init__(self, window: Recording, measurement: Measurement, bundle: Bundle) -> None:
        beat = measurement.beat
        assert beat is not None
        self._bundle = bundle
        self._vectors_mv = np.array([measurement.qrs_vector_mv, measurement.t_vector_mv])
        self._counts = digitise(window, bundle.leads, bundle.front_end)[:WINDOW_SAMPLES]
        bounds, rate_hz = beat.bounds, beat.rate_hz
        filtered = filter_window(
            np.hstack([window.select(n).signals_mv for n in (INDEPENDENT_LEADS, bundle.leads)]),
            window.rate_hz,
        )
        leads_mv = filtered.ecg_mv[:, : len(INDEPENDENT_LEADS)]
        # Exact for standard leads, and the best there is for any other.
        self._to_device = solve(filtered.ecg_mv.T @ filtered.ecg_mv, len(INDEPENDENT_LEADS))

        def starts(times_s: tuple[float, ...]) -> NDArray[np.intp]:
            return (
                np.rint((np.array(times_s) - filtered.delay_s) * rate_hz).astype(int) - beat.centre
            )

        offsets = np.arange(len(beat.xyz_mv))
        rows = starts(beat.averaged_beats_s)[:, None] + offsets
        beat_mv = leads_mv.take(rows, axis=0, mode="clip").mean(axis=0)
        first, last = (max(bounds.qrs_onset - round(s * rate_hz), 0) for s in _ORIGIN_S)
        origin_mv = np.median(beat_mv[first : last + 1], axis=0)
        beat_mv -= origin_mv
        # The reference weighs its beats. This is the least change that gives its very loops.
        beat_mv += (beat.xyz_mv - beat.origin_mv - beat_mv @ KORS.T) @ np.linalg.pinv(KORS).T
        smooth_mv = smooth_beat(beat_mv)
        self._loops_mv = smooth_mv[bounds.qrs], smooth_mv[bounds.t]
        self._field = _lead_field(self._loops_mv)

        # How much of each sample belongs to a T wave. All the rest goes with the QRS.
        ramp = _RAMP_S * rate_hz
        corners = [bounds.qrs_offset, bounds.qrs_offset + ramp, bounds.t_offset]
        in_t = np.zeros(len(leads_mv))
        for start in starts(measurement.beats_s):
            share = np.interp(
                np.arange(len(in_t)) - start, [*corners, corners[2] + ramp], [0, 1, 1, 0]
            )
            in_t = np.maximum(in_t, share)
        heart_mv = leads_mv - origin_mv
        waves_mv = np.hstack([heart_mv * (1 - in_t[:, None]), heart_mv * in_t[:, None]])
        recorded = window.select(bundle.leads)
        self._paced_mv = [
            np.hstack(
                [
                    _at_device(recorded.signals_mv, window.rate_hz * pace, bundle.front_end),
                    _at_device(waves_mv, rate_hz * pace, bundle.front_end),
                ]
            )
            for pace in _PACES
        ]

    def recorded(self) -> Variant:
        """The window as it was."""
        return Variant(self._preprocessed(self._counts), self._vectors_mv)

    def draw(self, rng: np.random.Generator, strength: float = 1.0) -> Variant:
        leads = len(self._bundle.leads)

        def turn(sd_deg: float) -> Floats:
            return Rotation.from_rotvec(rng.normal(0, strength * sd_deg, 3), True).as_matrix()

        def factor(sd: float, count: int = 1) -> Floats:
            return np.exp(rng.normal(0, min(strength, 2) * sd, count))

        whole, size = turn(_TURN_DEG), factor(_SIZE)
        electrodes = moved_electrodes(rng.normal(0, _SHIFT, 6)) * factor(_LEAD_SIZE, 8)
        t_sign = -1 if rng.random() < _INVERTED_SHARE else 1
        changes = [
            gain * (np.eye(8) + KORS.T @ (rotation - np.eye(3)) @ self._field) @ electrodes
            for gain, rotation in (
                (size, whole),
                (t_sign * size * factor(_T_SIZE), turn(_T_TURN_DEG) @ whole),
            )
        ]
        vectors_mv = [
            mean_vector(loop @ change @ KORS.T)
            for loop, change in zip(self._loops_mv, changes, strict=True)
        ]
        mixing = np.vstack([np.eye(leads), *((c - np.eye(8)) @ self._to_device for c in changes)])
        signals_mv = self._paced_mv[rng.integers(len(_PACES))] @ mixing
        return Variant(self._preprocessed(to_counts(signals_mv)), np.array(vectors_mv))

    def _preprocessed(self, counts: NDArray[np.int32]) -> Preprocessed:
        return preprocess(counts, cold_carry(len(self._bundle.leads)), self._bundle.constants)


def _lead_field(loops_mv: tuple[Floats, Floats]) -> Floats:
    """(3, 8): from the heart vector to the leads, by least squares. Kors undoes it exactly."""
    mixing = lead_matrix(INDEPENDENT_LEADS)
    common = mixing.T @ load_derivation_model("linear").matrix @ mixing
    products = _COMMON_FIELD * common / np.trace(common)
    for loop in loops_mv:
        products = products + loop.T @ loop / (2 * np.sum(loop**2))
    return np.linalg.solve(KORS @ products @ KORS.T, KORS @ products)


def _at_device(signals_mv: Floats, rate_hz: float, front_end: str) -> Floats:
    """One window at the device's rate. A short one ends in a straight line."""
    signals_mv = apply_front_end(signals_mv - signals_mv[0], rate_hz, front_end)
    signals_mv = resample(signals_mv, rate_hz, RATE_HZ)[:WINDOW_SAMPLES]
    return np.pad(signals_mv, ((0, WINDOW_SAMPLES - len(signals_mv)), (0, 0)), "edge")
