"""A heart: the reference's averaged beat in all eight independent leads, with its wave bounds.

It holds all that the labels follow from, so a heart can be changed and then labelled again.
"""

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from ...ecg.leads import KORS
from ...ecg.reference.filters import RATE_HZ, filter_window
from ...ecg.reference.measure import MeasuredBeat

# Where the reference takes its origin, from the onset of the QRS.
_AT_REST_S = (-0.04, -0.015)


@dataclass(frozen=True, eq=False)
class ReferenceBeat:
    """An averaged beat in the eight independent leads, with its wave bounds, for augmentation."""

    #: (samples, 8) at the reference's rate, from the origin of the loops.
    leads_mv: NDArray[np.float32]
    #: Samples: the middle of the QRS; and the onset and offset of the QRS, then of the T wave.
    centre: int
    bounds: tuple[int, ...]

    @property
    def qrs_ms(self) -> float:
        return (self.bounds[1] - self.bounds[0]) * 1000 / RATE_HZ


def reference_beat(
    independent_mv: NDArray[np.float64], rate_hz: float, start_s: float, beat: MeasuredBeat
) -> ReferenceBeat:
    """Average a window's eight leads over the beats that the reference chose for XYZ."""
    filtered = filter_window(independent_mv, rate_hz)
    times_s = np.array(beat.averaged_beats_s) - start_s - filtered.delay_s
    rows = np.rint(times_s * beat.rate_hz).astype(int)[:, None] + np.arange(len(beat.xyz_mv))
    leads_mv = filtered.ecg_mv.take(rows - beat.centre, axis=0, mode="clip").mean(axis=0)
    loops_mv = beat.xyz_mv - beat.origin_mv
    rest = beat.bounds.qrs_onset + np.rint(np.array(_AT_REST_S) * beat.rate_hz).astype(int)
    leads_mv -= leads_mv[rest[0] : rest[1]].mean(axis=0)
    # The reference weighs its beats. The least change that gives its very loops makes up for that.
    leads_mv += (loops_mv - leads_mv @ KORS.T) @ np.linalg.pinv(KORS).T
    return ReferenceBeat(leads_mv.astype(np.float32), beat.centre, astuple(beat.bounds))
