"""Recordings as a faulty front end would deliver them, and what `validate` makes of those."""

from dataclasses import replace

import numpy as np

from qrstkit.device_sim.adc import DEFAULT_ADC
from qrstkit.device_sim.digitising import digitise
from qrstkit.firmware_bridge.validator.diagnosis import diagnose
from qrstkit.firmware_bridge.validator.signal_measures import measure_window


def _last_lead(change):
    def fault(recording):
        signals_mv = recording.signals_mv.copy()
        signals_mv[:, -1] = change(signals_mv)
        return replace(recording, signals_mv=signals_mv)

    return fault


def gain(factor):
    def fault(recording):
        # The electrodes' offsets are added later.
        signals_mv = recording.signals_mv - np.nanmedian(recording.signals_mv, axis=0)
        return replace(recording, signals_mv=factor * signals_mv)

    return fault


def hum(mains_hz, amplitude_mv):
    def fault(recording):
        time_s = np.arange(len(recording.signals_mv))[:, None] / recording.rate_hz
        wave_mv = amplitude_mv * np.sin(2 * np.pi * mains_hz * time_s)
        return replace(recording, signals_mv=recording.signals_mv + wave_mv)

    return fault


def sampled_at(factor):
    """By a converter that runs at `factor` times the rate that it claims."""

    def fault(recording):
        # Repeated, so that a short recording still fills a window.
        signals_mv = np.tile(recording.signals_mv, (2 if factor < 1 else 1, 1))
        return replace(recording, signals_mv=signals_mv, rate_hz=recording.rate_hz / factor)

    return fault


def _noise(rms_mv):
    return _last_lead(lambda mv: np.random.default_rng(0).normal(0, rms_mv, len(mv)))


#: By the diagnosis that each should get, and its name.
FAULTS = {
    ("dead_channel", "constant"): _last_lead(lambda _: 0),
    ("dead_channel", "electrode off"): _last_lead(lambda _: np.nan),
    ("dead_channel", "on a rail"): _last_lead(lambda _: 500),
    ("dead_channel", "shorted, 3 µV of noise"): _noise(0.003),
    ("dead_channel", "floating, 0.5 mV of noise"): _noise(0.5),
    ("mains_hum", "50 Hz, 100 µV"): hum(50, 0.1),
    ("mains_hum", "60 Hz, 100 µV"): hum(60, 0.1),
    ("mains_hum", "49.2 Hz, 2 mV"): hum(49.2, 2),
    ("wrong_gain", "x2"): gain(2),
    ("wrong_gain", "/2"): gain(1 / 2),
    ("wrong_gain", "x4"): gain(4),
    ("wrong_gain", "/4"): gain(1 / 4),
    ("wrong_gain", "x6"): gain(6),
    ("wrong_gain", "/6"): gain(1 / 6),
    ("wrong_gain", "x10"): gain(10),
    ("wrong_gain", "/10"): gain(1 / 10),
    ("wrong_gain", "x1000"): gain(1000),
    ("wrong_gain", "/1000"): gain(1 / 1000),
    ("wrong_gain", "one lead x12"): _last_lead(lambda mv: 12 * (mv[:, -1] - np.median(mv[:, -1]))),
    ("wrong_rate", "twice, by the waves alone"): sampled_at(2),
    ("wrong_rate", "half, by the waves alone"): sampled_at(1 / 2),
}


def diagnosed(recording, adc=DEFAULT_ADC, rate_hz=None):
    """The report on up to three windows, as `validate` would check."""
    counts, frames = digitise(recording, recording.leads, adc=adc), adc.window_frames
    windows = [counts[n * frames : (n + 1) * frames] for n in range(min(len(counts) // frames, 3))]
    measures = [measure_window(window, adc, adc.rate_hz) for window in windows]
    return diagnose(measures, recording.leads, adc.rate_hz, rate_hz)
