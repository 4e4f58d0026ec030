"""The heartbeat that an exported library's example plays."""

import numpy as np
from numpy.typing import NDArray

from ...device_sim.bundle import Bundle
from ...device_sim.pipeline.constants import RATE_HZ
from ...ecg.synthetic import synthetic_ecg

_SAMPLES, _SAMPLES_BEFORE_QRS = 200, 60
#: The share of the converter's range that the beat may fill.
_MOST_OF_RANGE = 0.8


def example_beat_uv(bundle: Bundle) -> NDArray[np.int64]:
    """One synthetic beat at 250 Hz, as (samples, leads), that can be played in a loop.

    Each lead has its own shape, since a model refuses leads that are all alike or look miswired.
    """
    heart = synthetic_ecg(heart_rate_bpm=60 * RATE_HZ / _SAMPLES, rate_hz=RATE_HZ, noise_mv=0)
    recording, start = heart.recording, round(heart.beats_s[2] * RATE_HZ) - _SAMPLES_BEFORE_QRS
    leads = [lead if recording.has([lead]) else "II" for lead in bundle.leads]
    signals_mv = np.hstack([recording.select([lead]).signals_mv for lead in leads])
    beat_mv = signals_mv[start : start + _SAMPLES]
    beat_mv = beat_mv - np.linspace(beat_mv[0], beat_mv[-1], _SAMPLES)
    adc = bundle.adc
    room_mv = _MOST_OF_RANGE * (adc.max_count - adc.zero_count) * adc.mv_per_count
    return np.round(1000 * beat_mv * min(1, room_mv / np.abs(beat_mv).max())).astype(np.int64)
