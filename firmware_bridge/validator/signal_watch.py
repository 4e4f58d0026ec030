"""A device's own stream, followed for what it says of the hardware."""

import statistics
import time
from collections import deque

import numpy as np
from numpy.typing import NDArray

from ..patch.windows import DeviceWindow
from ..protocol.frames import distance
from ..protocol.messages import Hello, Samples, Source
from ..protocol.receiver import Message, Reset
from ..protocol.store_messages import DeviceEvent, EventKind, Health, HealthFlag, Summary
from .diagnosis import SignalReport, diagnose, is_wrong_rate
from .rate_meter import RateMeter
from .signal_measures import WindowMeasures, measure_window

#: Five minutes. A diagnosis is of the device as it is now.
_MOST_WINDOWS = 30
# Faster than this many times its rate, a device is an emulator that does not keep time.
_MOST_SPEED_UP = 10
_LONGEST_WINDOW_MS = 100_000


class SignalWatch:
    """Give it every message and every window of a stream, and ask for `report` at any time."""

    def __init__(self, hello: Hello) -> None:
        self._hello = hello
        self._host_clock = RateMeter()
        # Each window's rate by the device's crystal, which also serves an emulator at full speed.
        self._device_rates_hz: deque[float] = deque(maxlen=_MOST_WINDOWS)
        self._summary: Summary | None = None
        self._windows: deque[WindowMeasures] = deque(maxlen=_MOST_WINDOWS)
        self._stalls = 0
        self.latest_counts: NDArray[np.int32] | None = None

    def hear(self, message: Message) -> None:
        """Note a message, as it arrives."""
        if isinstance(message, Samples):
            self._host_clock.add(message.first_sample, time.monotonic())
        elif isinstance(message, Summary):
            self._time_window(message)
        elif isinstance(message, DeviceEvent) and message.kind == EventKind.FRONT_END_STALLED:
            self._stalls += 1
            self._host_clock.restart()
        elif isinstance(message, Health) and message.flags & HealthFlag.FRONT_END_STALLED:
            self._stalls = self._stalls or 1
        elif isinstance(message, Reset):
            self._host_clock.restart()
            self._summary = None

    def measure(self, window: DeviceWindow, source: int) -> None:
        """Measure a window, if it is whole and a front end's."""
        if source == Source.FRONT_END and window.counts is not None:
            adc, rate_hz = self._hello.adc, self._rate_hz()
            true_hz = rate_hz if rate_hz and is_wrong_rate(rate_hz, adc.rate_hz) else adc.rate_hz
            self._windows.append(measure_window(window.counts, adc, true_hz))
            self.latest_counts = window.counts

    def report(self) -> SignalReport:
        hello, windows = self._hello, list(self._windows)
        return diagnose(windows, hello.leads, hello.adc.rate_hz, self._rate_hz(), self._stalls)

    def _time_window(self, summary: Summary) -> None:
        before, self._summary = self._summary, summary
        frames = self._hello.adc.window_frames
        if not before or distance(before.end_sample, summary.end_sample) != frames:
            return
        # Not if the clock was set in between.
        if 0 < (elapsed_ms := summary.end_ms - before.end_ms) < _LONGEST_WINDOW_MS:
            self._device_rates_hz.append(1000 * frames / elapsed_ms)

    def _rate_hz(self) -> float | None:
        """By the device's clock, unless the host's finds a fault that the device cannot see."""
        nominal_hz, host_hz = self._hello.adc.rate_hz, self._host_clock.rate_hz
        if host_hz and host_hz > _MOST_SPEED_UP * nominal_hz:
            host_hz = None
        if is_wrong_rate(host_hz, nominal_hz) or not self._device_rates_hz:
            return host_hz
        return statistics.median(self._device_rates_hz)
