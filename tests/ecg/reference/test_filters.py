import numpy as np
import pytest
from scipy import signal

from qrstkit.ecg.reference.filters import filter_window, mend
from qrstkit.ecg.synthetic import synthetic_ecg


def test_the_result_is_that_of_scipys_forward_and_backward_butterworth():
    signals_mv = synthetic_ecg(noise_mv=0, rate_hz=5000, duration_s=30).recording.signals_mv[:, :2]
    # At ten times the rate, where the bilinear transform does not warp the low-pass.
    sections = np.vstack(
        [
            signal.butter(4, 0.5, "highpass", fs=5000, output="sos"),
            signal.butter(2, 45, fs=5000, output="sos"),
        ]
    )
    expected_mv = signal.sosfiltfilt(sections, signals_mv, axis=0)[::10]
    found_mv = filter_window(signals_mv[::10], 500).ecg_mv
    assert np.abs(found_mv - expected_mv)[5000:10000].max() < 0.003


@pytest.mark.parametrize("rate_hz", [100, 257, 500, 1000])
def test_a_tone_keeps_its_size_and_timing_from_any_rate(rate_hz):
    tone_mv = np.sin(2 * np.pi * 7 * np.arange(10 * rate_hz) / rate_hz)
    filtered = filter_window(tone_mv[:, None], rate_hz)
    expected_mv = np.sin(2 * np.pi * 7 * (np.arange(5000) / 500 + filtered.delay_s))
    assert np.abs(filtered.ecg_mv[:, 0] - expected_mv)[1000:4000].max() < 0.01


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_offset_and_drift_are_removed(mains_hz):
    time_s = np.arange(5000) / 500
    signal_mv = 300 + 2 * time_s + np.sin(2 * np.pi * mains_hz * time_s)
    assert np.abs(filter_window(signal_mv[:, None], 500).ecg_mv[500:-500]).max() < 0.01


def test_gaps_are_bridged_and_an_empty_lead_becomes_zero():
    signals_mv = np.array([[1, np.nan], [np.inf, np.nan], [3, np.nan], [np.nan, np.nan]])
    assert mend(signals_mv).tolist() == [[1, 0], [2, 0], [3, 0], [3, 0]]
