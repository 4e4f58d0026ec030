"""What a stream yields, from any kind of device. Times count from its first sample."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ..device_sim.adc import DEFAULT_ADC, Adc
from ..device_sim.files.log_entries import TimedEvent, WindowReport
from ..device_sim.pipeline.constants import MV_PER_STEP
from ..device_sim.result import WindowResult


@dataclass(frozen=True, eq=False)
class SampleBlock:
    """At the stream's own rate. If it does not follow on the block before, there was a gap."""

    first_sample: int
    #: (samples, leads), with NO_SAMPLE for one that is missing.
    counts: NDArray[np.int32]
    #: The converter whose counts they are.
    adc: Adc = DEFAULT_ADC

    @property
    def end_sample(self) -> int:
        return self.first_sample + len(self.counts)

    @property
    def signals_mv(self) -> NDArray[np.float64]:
        return self.adc.to_millivolts(self.counts)


@dataclass(frozen=True)
class StreamStart:
    """When the first sample was taken. A patch is joined at its window's start, up to 10 s ago."""

    utc: datetime


@dataclass(frozen=True)
class Pause:
    """The samples that a patch did not take between two windows, by plan. They are no loss."""

    first_sample: int
    end_sample: int


@dataclass(frozen=True)
class SignOfLife:
    """A quiet device has sampled up to here."""

    time_s: float


@dataclass(frozen=True)
class Notice:
    """Something that the user should know, in a line. It may quote the device."""

    text: str


@dataclass(frozen=True)
class DeviceState:
    """How the device is now, for a display. It comes whenever it changes, and is not recorded."""

    battery_percent: float | None = None
    battery_mv: int | None = None
    electrodes_off: tuple[str, ...] | None = None
    #: The stored signal that is still to be fetched; 0 when the stream is live.
    backlog_s: float = 0.0
    #: During a catch-up, the newest samples, for display only: they come again in their order.
    live: SampleBlock | None = None


Update = (
    SampleBlock
    | WindowReport
    | TimedEvent
    | StreamStart
    | Pause
    | SignOfLife
    | Notice
    | DeviceState
)


def average_mv(window: WindowResult | None) -> NDArray[np.float64] | None:
    if window is None or window.average is None:
        return None
    return window.average.astype(np.float64) * MV_PER_STEP
