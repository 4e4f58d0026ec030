"""The heartbeat that an exported library's example plays."""

import numpy as np
from numpy.typing import NDArray

from ...device_sim.bundle import Bundle
from ...device_sim.pipeline.constants import RATE_HZ
from ...device_sim.simulator import Simulator
from ...ecg.synthetic import synthetic_ecg
from .self_test import random_words

_SAMPLES, _SAMPLES_BEFORE_QRS = 200, 60
#: The share of the converter's range that the beat may fill.
_MOST_OF_RANGE = 0.8
_SEEDS, _WINDOWS = 16, 3


def example_beat_uv(bundle: Bundle) -> NDArray[np.int64]:
    """One synthetic beat at 250 Hz, as (samples, leads), that can be played in a loop.

    A model may take a synthetic heart for a miswired one, or for none. So this is the first that it
    accepts, if there is one.
    """
    beats = (_beat_uv(bundle, seed) for seed in range(_SEEDS))
    return next((beat for beat in beats if _is_accepted(bundle, beat)), _beat_uv(bundle, 0))


def _beat_uv(bundle: Bundle, seed: int) -> NDArray[np.int64]:
    rate_bpm, adc = 60 * RATE_HZ / _SAMPLES, bundle.adc
    heart = synthetic_ecg(seed, heart_rate_bpm=rate_bpm, rate_hz=RATE_HZ, noise_mv=0)
    recording, start = heart.recording, round(heart.beats_s[2] * RATE_HZ) - _SAMPLES_BEFORE_QRS
    leads = [lead if recording.has([lead]) else "II" for lead in bundle.leads]
    signals_mv = np.hstack([recording.select([lead]).signals_mv for lead in leads])
    beat_mv = signals_mv[start : start + _SAMPLES]
    beat_mv = beat_mv - np.linspace(beat_mv[0], beat_mv[-1], _SAMPLES)
    room_mv = _MOST_OF_RANGE * (adc.max_count - adc.zero_count) * adc.mv_per_count
    return np.round(1000 * beat_mv * min(1, room_mv / np.abs(beat_mv).max())).astype(np.int64)


def _is_accepted(bundle: Bundle, beat_uv: NDArray[np.int64]) -> bool:
    """Whether every window is "ok", with the counts that the example computes."""
    adc = bundle.adc
    phases = np.arange(_WINDOWS * adc.window_frames) * RATE_HZ // adc.rate_hz % _SAMPLES
    noise_uv = random_words(beat_uv[phases].size).reshape(len(phases), -1) >> 27
    noisy_uv = beat_uv[phases] + noise_uv
    counts = adc.zero_count + np.trunc(noisy_uv * round(65536 / adc.count_uv) / 65536)
    return all(window.status == "ok" for window in Simulator(bundle).push(counts.astype(np.int32)))
