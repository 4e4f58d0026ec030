"""Zero-phase filters, which also bring a window of any rate to the rate of the measurement.

A Butterworth filter run forwards and backwards multiplies each frequency by a real gain. Applying
that gain to the cosine transform is the same as filtering the window mirrored at its ends. It has
the same response at every sampling rate, and a longer or shorter inverse transform resamples.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from .pacing import find_spikes, without_spikes

RATE_HZ = 500.0

_HIGH_PASS_HZ, _HIGH_PASS_ORDER = 0.5, 4
_LOW_PASS_HZ, _LOW_PASS_ORDER = 45.0, 2
_MAINS_HZ, _NOTCH_HALF_WIDTH_HZ = (50.0, 60.0), 1.0
_QRS_BAND_HZ = (8.0, 25.0)
_LOOP_SMOOTHING_S = 0.006
#: Beyond any amplifier's range, and far from overflow.
LIMIT_MV = 1e6


@dataclass(frozen=True, eq=False)
class Filtered:
    """A window at `RATE_HZ`, as (samples, leads). Sample 0 lies `delay_s` after the input's."""

    ecg_mv: NDArray[np.float64]
    qrs_band_mv: NDArray[np.float64]
    delay_s: float
    #: Whether pacemaker spikes were cut out first.
    paced: bool = False


def mend(signals_mv: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bridge the gaps of a refused window with straight lines, so that its beats can be listed."""
    mended_mv = np.zeros_like(signals_mv)
    index = np.arange(len(signals_mv))
    for lead, lead_mv in enumerate(signals_mv.T):
        if (known := np.abs(lead_mv) < LIMIT_MV).any():
            mended_mv[:, lead] = np.interp(index, index[known], lead_mv[known])
    return mended_mv


def filter_window(signals_mv: NDArray[np.float64], rate_hz: float) -> Filtered:
    """Cut any pacemaker spikes from finite (samples, leads), and filter to both bands."""
    if paced := bool(len(spikes := find_spikes(signals_mv, rate_hz))):
        signals_mv = without_spikes(signals_mv, rate_hz, spikes)
    count = len(signals_mv)
    new_count = round(count * RATE_HZ / rate_hz)

    # Mirrored, a steady drift would become a triangle wave, whose corners pass the high-pass.
    leads_mv = signals_mv.T - signals_mv.mean(axis=0)[:, None]
    ramp = np.arange(count) - (count - 1) / 2
    leads_mv -= np.outer(leads_mv @ ramp / (ramp @ ramp), ramp)

    spectrum = fft.dct(leads_mv, norm="forward")[:, :new_count]
    ecg_mv, qrs_band_mv = (
        fft.idct(spectrum * gain[: spectrum.shape[1]], n=new_count, norm="forward").T
        for gain in _gains(new_count)
    )
    # The transform puts each sample in the middle of its interval, whose length has changed.
    return Filtered(ecg_mv, qrs_band_mv, 0.5 / RATE_HZ - 0.5 / rate_hz, paced)


def smooth_beat(xyz_mv: NDArray[np.float64]) -> NDArray[np.float64]:
    """Smooth an averaged beat for the mean vectors, whose threshold a narrow spike would set."""
    return gaussian_filter1d(xyz_mv, _LOOP_SMOOTHING_S * RATE_HZ, axis=0)


@lru_cache(maxsize=8)
def _gains(count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    frequency_hz = np.arange(count) * RATE_HZ / (2 * count)

    def low_pass(corner_hz: float, order: int) -> NDArray[np.float64]:
        return 1 / (1 + (frequency_hz / corner_hz) ** (2 * order))

    ecg = (1 - low_pass(_HIGH_PASS_HZ, _HIGH_PASS_ORDER)) * low_pass(_LOW_PASS_HZ, _LOW_PASS_ORDER)
    # The low-pass alone leaves 40% of 50 Hz, enough to hide the onset of the QRS.
    for mains_hz in _MAINS_HZ:
        ecg *= 1 - np.exp(-(((frequency_hz - mains_hz) / _NOTCH_HALF_WIDTH_HZ) ** 2))
    return ecg, ecg * (1 - low_pass(_QRS_BAND_HZ[0], 2)) * low_pass(_QRS_BAND_HZ[1], 2)


def samples(duration_s: float) -> int:
    """A duration as a whole number of samples at `RATE_HZ`."""
    return round(duration_s * RATE_HZ)
