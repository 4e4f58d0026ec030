"""The known answer of `qrst_self_test`: its signal, and what the simulator makes of it."""

import numpy as np
from numpy.typing import NDArray

from ...device_sim.adc import DEFAULT_ADC, Adc
from ...device_sim.bundle import Bundle
from ...device_sim.pipeline.constants import MV_PER_COUNT, RATE_HZ
from ...device_sim.result import WindowResult
from ...device_sim.settings import DeviceSettings
from ...device_sim.simulator import Simulator

#: No wave of the signal is larger, in the pipeline's counts.
_LARGEST_WAVE = 25_000


def self_test_gain_q16(adc: Adc) -> int:
    """From the signal to the converter's counts: its true size, unless that would reach a rail."""
    reach = min(adc.max_count - adc.zero_count, adc.zero_count - adc.min_count)
    return int(2**16 * min(MV_PER_COUNT / adc.mv_per_count, reach / _LARGEST_WAVE))


def random_words(count: int) -> NDArray[np.int64]:
    """The states of the linear congruential generator from which the C takes its noise."""
    states, state = np.empty(count, np.int64), 1
    for index in range(count):
        state = states[index] = (state * 1664525 + 1013904223) % 2**32
    return states


def self_test_counts(leads: int, adc: Adc = DEFAULT_ADC) -> NDArray[np.int32]:
    """Return one window, (frames, leads), as templates/self_test.c.j2 computes it."""
    noise = random_words(adc.window_frames * leads) >> 23
    phase = np.arange(adc.window_frames)[:, None] * RATE_HZ // adc.rate_hz % 207
    lead = np.arange(leads)

    def wave(centre: int | NDArray[np.int64], reach: int) -> NDArray[np.int64]:
        return np.maximum(reach - np.abs(phase - centre), 0)

    counts = (
        (2600 - 230 * lead) * wave(70 + lead, 8)
        - (500 + 410 * lead) * wave(79 + lead, 6)
        + (260 - 70 * lead) * wave(145, 24)
        + noise.reshape(-1, leads)
    )
    if adc.is_default:
        return (counts + (lead - 3) * 700001).astype(np.int32)
    return ((counts * self_test_gain_q16(adc) >> 16) + adc.zero_count).astype(np.int32)


def self_test_answer(bundle: Bundle) -> WindowResult:
    """Return what the simulator makes of the self-test's signal."""
    simulator = Simulator(bundle, settings=DeviceSettings(wiring_checked=True))
    (result,) = simulator.push(self_test_counts(len(bundle.leads), bundle.adc))
    return result
