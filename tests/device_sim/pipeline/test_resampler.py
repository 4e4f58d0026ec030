from dataclasses import replace

import numpy as np
import pytest

from qrstkit import (
    DeviceSettings,
    Simulator,
    find_recordings,
    load_model,
    read_recording,
    replay,
    synthetic_ecg,
)
from qrstkit.device_sim.adc import Adc
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.pipeline.constants import MV_PER_COUNT, NO_SAMPLE
from qrstkit.device_sim.pipeline.resampler import design, history_words, resample_window

RATES_HZ = (125, 128, 166, 167, 200, 250, 256, 374, 375, 400, 500, 512, 777, 1024)
BUNDLE = load_model()
# A heart that almost looks miswired falls on either side of that guard at the least change.
CHECKED = DeviceSettings(wiring_checked=True)
HEART = synthetic_ecg(3, duration_s=20, noise_mv=0.01).recording


def resampled_mv(adc, signal_mv):
    """The second of two windows, in millivolts, and the time of each of its samples."""
    counts = adc.to_counts(signal_mv(np.arange(2 * adc.window_frames)[:, None] / adc.rate_hz))
    history = np.zeros(history_words(adc, 1), np.int32)
    resample_window(counts[: adc.window_frames], history, True, adc)
    second = resample_window(counts[adc.window_frames :], history, False, adc)
    time_s = 10 + (np.arange(2500) - design(adc)[0].delay_samples) / 250
    return second.counts[:, 0] * MV_PER_COUNT, time_s


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_sine_keeps_its_size_its_offset_and_its_time(rate_hz):
    def signal_mv(time_s):
        return 20 + np.sin(2 * np.pi * 11.3 * time_s)

    found, time_s = resampled_mv(Adc(rate_hz, 0.31, 0, 2**18), signal_mv)
    assert np.abs(found - signal_mv(time_s)).max() < 0.008


@pytest.mark.parametrize("rate_hz", [500, 512, 777, 1024])
def test_the_fourth_harmonic_of_mains_does_not_fold_into_the_heart_band(rate_hz):
    found, _ = resampled_mv(Adc(rate_hz), lambda time_s: np.sin(2 * np.pi * 240 * time_s))
    assert np.abs(found).max() < 0.02


def test_the_weights_never_change():
    # Keys' kernel half way between two samples is -1/16, 9/16, 9/16, -1/16.
    resampling, weights = design(Adc(256, 0.7326, 0, 4095))
    assert weights[[0, 32]].tolist() == [[0, 16384, 0, 0], [-1024, 9216, 9216, -1024]]
    assert (resampling.gain, resampling.shift) == (round(0.7326 / (400e3 / 2**23) * 2**11), 25)


def test_every_width_of_kernel_passes_an_offset_and_cannot_overflow():
    for rate_hz in (125, 375, 625, 875):
        weights = design(Adc(rate_hz))[1].astype(int)
        assert (weights.sum(axis=1) == 2**14).all()
        assert np.abs(weights).sum(axis=1).max() < 1.26 * 2**14


@pytest.mark.parametrize("rate_hz", [128, 200, 256, 400, 500, 512])
def test_real_hearts_keep_their_angle_their_rate_and_their_windows(rate_hz, chapman):
    recordings, ours = chapman
    theirs = [replay(one, BUNDLE.with_adc(Adc(rate_hz)), settings=CHECKED)[0] for one in recordings]
    pairs = [(a, b) for a, b in zip(ours, theirs, strict=True) if a.status == "ok"]
    assert len(pairs) > 50
    assert all(b.status == "ok" for _, b in pairs)
    assert np.mean([abs(a.angle_deg - b.angle_deg) for a, b in pairs]) <= 1
    assert np.mean([abs(b.heart_rate_bpm / a.heart_rate_bpm - 1) for a, b in pairs]) <= 0.003


@pytest.fixture(scope="module")
def chapman(dataset):
    paths = find_recordings([dataset("chapman")])[:60]
    recordings = [read_recording(path).select(BUNDLE.leads) for path in paths]
    return recordings, [replay(one, BUNDLE, settings=CHECKED)[0] for one in recordings]


@pytest.mark.parametrize("rate_hz", [128, 250, 1024])
@pytest.mark.parametrize("rail", [0, 4095])
def test_one_count_at_a_rail_refuses_its_window_alone(rate_hz, rail):
    bundle = BUNDLE.with_adc(Adc(rate_hz, 2.441, 0, 4095))
    counts = digitise(HEART, bundle.leads, adc=bundle.adc)
    counts[5 * rate_hz + 1, 2] = rail
    assert [window.status for window in Simulator(bundle).push(counts)] == ["saturation", "ok"]


def test_beats_taller_than_the_range_are_never_ok():
    narrow = BUNDLE.with_adc("rate=256,count=0.7326uV,min=0,max=4095")
    tallest_mv = np.abs(HEART.select(narrow.leads).signals_mv).max()
    for peak_mv, status in ((1.45, "ok"), (1.56, "saturation")):
        scaled = replace(HEART, signals_mv=HEART.signals_mv * peak_mv / tallest_mv)
        assert {window.status for window in replay(scaled, narrow)} == {status}


def test_the_lowest_24_bit_count_is_a_rail_if_the_converter_says_so():
    bundle = BUNDLE.with_adc("min=-8388608")
    counts = digitise(HEART, bundle.leads)
    counts[100, 0] = NO_SAMPLE
    assert Simulator(BUNDLE).push(counts)[0].status == "ok"
    assert Simulator(bundle).push(counts)[0].status == "saturation"


@pytest.mark.parametrize("rate_hz", [125, 1000])
def test_a_gap_is_judged_by_its_length_in_time(rate_hz):
    bundle = BUNDLE.with_adc(Adc(rate_hz))
    for gap_ms, status in ((48, "ok"), (56, "lead_off")):
        counts = digitise(HEART, bundle.leads, adc=bundle.adc)
        counts[rate_hz : rate_hz + gap_ms * rate_hz // 1000, 1] = NO_SAMPLE
        assert Simulator(bundle).push(counts)[0].status == status


def test_the_default_converter_spelled_out_changes_nothing():
    assert BUNDLE.with_adc("rate=250,min=-8388607") is BUNDLE
    assert BUNDLE.with_adc("rate=256").hash == BUNDLE.hash
