import numpy as np
import pytest
from scipy.signal import firwin, resample_poly

from qrstkit.ecg.resampling import resample

RATES_HZ = [100, 128.5, 257, 360, 499.9, 500, 1000, 1024]


def wave(rate_hz, hz=7.0):
    return np.sin(2 * np.pi * hz * np.arange(round(10 * rate_hz)) / rate_hz + 0.4)[:, None]


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_sine_on_an_offset_keeps_its_time_and_size_to_the_ends(rate_hz):
    error_mv = np.abs(resample(wave(rate_hz) + 300, rate_hz, 250) - (wave(250) + 300))
    assert error_mv.shape == (2500, 1)
    assert error_mv[25:-25].max() < 0.001
    assert error_mv.max() < 0.02


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_an_offset_that_sets_in_later_leaves_no_ripple(rate_hz):
    step = np.where(np.arange(round(10 * rate_hz)) < rate_hz, 0.0, 300.0)[:, None]
    assert np.abs(resample(step, rate_hz, 250)[300:] - 300).max() < 1e-9


def test_what_the_new_rate_cannot_hold_is_removed():
    assert np.abs(resample(wave(1000, hz=200), 1000, 250)[25:-25]).max() < 0.001


@pytest.mark.parametrize("rate_hz", [100, 360, 500])
def test_a_gap_keeps_its_time_and_spoils_nothing_else(rate_hz):
    signal = wave(rate_hz, hz=1) + 300
    signal[2 * rate_hz : 3 * rate_hz] = np.nan
    result = resample(signal, rate_hz, 250)
    assert np.flatnonzero(np.isnan(result)).tolist() == list(range(500, 750))
    error_mv = np.abs(result - wave(250, hz=1) - 300)
    assert max(error_mv[:490].max(), error_mv[760:].max()) < 0.002
    # Beside the gap, no more than the wave moves in one of the old sampling periods.
    assert np.nanmax(error_mv) < 2 * np.pi / rate_hz


def test_one_missing_sample_does_not_vanish():
    signal = wave(1000)
    signal[1002] = np.nan
    assert np.flatnonzero(np.isnan(resample(signal, 1000, 250))).tolist() == [250]


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_flat_and_empty_leads_stay_exactly_so(rate_hz):
    signals = np.full((round(10 * rate_hz), 2), [0.1, np.nan])
    np.testing.assert_array_equal(resample(signals, rate_hz, 250), np.full((2500, 2), signals[0]))


@pytest.mark.parametrize(("samples", "expected"), [(0, 0), (1, 1), (2, 1), (5, 3)])
def test_a_very_short_signal_is_resampled_too(samples, expected):
    assert resample(np.ones((samples, 1)), 500, 250).tolist() == [[1.0]] * expected


@pytest.mark.parametrize("length", [2, 7, 3000])
@pytest.mark.parametrize(("up", "down"), [(1, 2), (5, 2), (25, 36), (125, 128)])
def test_it_is_scipys_polyphase_filter(up, down, length):
    signal = np.r_[0, np.random.default_rng(0).normal(size=length - 1)]
    taps = firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 7))
    phase = np.arange(len(taps)) % up
    taps /= up * np.bincount(phase, weights=taps)[phase]
    expected = resample_poly(signal, up, down, window=taps, padtype="antireflect")
    np.testing.assert_allclose(resample(signal[:, None], down, up)[:, 0], expected, atol=1e-12)
