from types import SimpleNamespace

import numpy as np
import pytest

from qrstkit.device_sim.adc import DEFAULT_ADC
from qrstkit.firmware_bridge.protocol.messages import Samples
from qrstkit.firmware_bridge.protocol.store_messages import Summary
from qrstkit.firmware_bridge.validator import signal_watch


@pytest.mark.parametrize(
    ("host_hz", "device_hz", "rate_hz", "wrong"),
    [
        (250, None, 250, False),
        (500, None, 500, True),
        (250, 251, 251, False),
        (125, 250, 125, True),
        (5000, 250, 250, False),
        (5000, 200, 200, True),
        (5000, None, None, False),
    ],
    ids=[
        "old firmware",
        "old firmware, too fast",
        "both clocks",
        "the device's clock is wrong too",
        "an emulator",
        "an emulator with a fault",
        "an emulator of old firmware",
    ],
)
def test_either_clock_can_find_a_wrong_rate(monkeypatch, host_hz, device_hz, rate_hz, wrong):
    watch = signal_watch.SignalWatch(SimpleNamespace(adc=DEFAULT_ADC, leads=("I",)))
    clock = SimpleNamespace(monotonic=lambda: sample / host_hz)
    monkeypatch.setattr(signal_watch, "time", clock)
    for sample in range(0, 30_000, 20):
        watch.hear(Samples(0, sample // 2500, sample, np.zeros((20, 1), np.int32)))
        if device_hz and sample % 2500 == 0:
            # The host sets the device's clock under way.
            end_ms = round(1000 * sample / device_hz) + 10**12 * (sample > 9000)
            watch.hear(Summary(sample, end_ms, 0, 0, None, None, 0, ()))
    report = watch.report()
    assert report.rate_hz == (rate_hz and pytest.approx(rate_hz, rel=0.001))
    assert [diagnosis.kind for diagnosis in report.diagnoses] == ["wrong_rate"] * wrong
