"""What a network has to beat: least squares to eight leads, and then the reference method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import butter, sosfiltfilt

from ...device_sim.pipeline.constants import RATE_HZ
from ...ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, KORS
from ...ecg.recording import Recording
from ...ecg.reference.measure import measure

_BAND = butter(2, (0.5, 45), "bandpass", fs=RATE_HZ, output="sos")


def lead_moments(signals_mv: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the covariance of the device's leads and the independent leads, from 0.5 to 45 Hz.

    It is scaled so that in a sum every window weighs the same, whatever its amplitude.
    """
    filtered = sosfiltfilt(_BAND, signals_mv, axis=0)
    products = filtered.T @ filtered
    return products / np.trace(products)


def fit_baseline(moments: NDArray[np.float64]) -> NDArray[np.float64]:
    """Solve for the (device leads, 8) weights that best give the independent leads."""
    n = len(moments) - len(INDEPENDENT_LEADS)
    return np.linalg.lstsq(moments[:n, :n], moments[:n, n:], rcond=1e-6)[0].astype(np.float64)


def fit_device_leads(moments: NDArray[np.float64]) -> NDArray[np.float64]:
    """Solve for the reverse (8, device leads) weights: exact for standard and bipolar leads."""
    n = len(moments) - len(INDEPENDENT_LEADS)
    return np.linalg.lstsq(moments[n:, n:], moments[n:, :n], rcond=1e-9)[0].astype(np.float64)


def baseline_angles_deg(
    recording: Recording, leads: Sequence[str], weights: ArrayLike
) -> list[float | None]:
    """Measure each window's angle on eight leads that `weights` derive from `leads`."""
    signals_mv = recording.select(leads).signals_mv @ np.asarray(weights) @ KORS.T
    # As XYZ, since the checks of the electrodes would see that eight such leads are not real.
    derived = replace(recording, leads=FRANK_LEADS, signals_mv=signals_mv)
    return [result.angle_deg for result in measure(derived)]
