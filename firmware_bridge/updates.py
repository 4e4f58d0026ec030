"""What a stream yields, from any kind of device. Times count from its first sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..device_sim.adc import DEFAULT_ADC, Adc
from ..device_sim.files.stream_log import true_beats_s, true_heart_rate_bpm
from ..device_sim.pipeline.change import ChangeEvent
from ..device_sim.pipeline.constants import MV_PER_STEP
from ..device_sim.pipeline.estimator import FLAG_ARMS_SWAPPED, FLAG_WIDE
from ..device_sim.pipeline.pacing import FLAG_PACED
from ..device_sim.result import WindowResult
from ..ecg.recording import WINDOW_S
from .protocol.messages import Result

#: The status of a window whose result never came.
NO_RESULT = "no_result"
#: What the simulator made of a window. Any other `validation` is a flaw of `windows`.
EQUAL, DIFFERS, UNKNOWN_MODEL, COMPUTED_ON_HOST = "equal", "differs", "unknown_model", "host"
#: The `validation` of a window of which a store has kept only the summary.
SUMMARY = "summary"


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


@dataclass(frozen=True, eq=False)
class WindowReport:
    first_sample: int
    start_s: float
    result: Result | None
    validation: str
    #: What the device began the window with, if that arrived.
    carry: NDArray[np.int32] | None = None
    #: With DIFFERS, the first stage that does, in words.
    difference: str | None = None
    #: (points, the model's leads), where the simulator ran and accepted the window.
    average_mv: NDArray[np.float64] | None = None
    #: Of its start, in ISO 8601, if the device was told the time.
    utc: str | None = None
    #: The front end's true rate over its nominal one. `start_s` and the JSON are corrected for it.
    rate_ratio: float = 1.0
    #: Whether it follows a power cut of unknown length, and so may be later than it says.
    time_estimated: bool = False

    @property
    def heart_rate_bpm(self) -> float | None:
        """The device's heart rate, corrected for the front end's oscillator."""
        rate_bpm = self.result.heart_rate_bpm if self.result else None
        return true_heart_rate_bpm(rate_bpm, self.rate_ratio)

    @property
    def status(self) -> str:
        return self.result.status if self.result else NO_RESULT

    def as_json(self) -> dict[str, Any]:
        """With the keys of `qrstkit replay`."""
        result = self.result
        interval = result and result.interval_centideg
        flags, averaged = (result.flags, result.averaged_beats) if result else (0, 0)
        return {
            "start_s": self.start_s,
            "status": self.status,
            "angle_deg": result and result.angle_deg,
            "low_deg": interval[0] / 100 if interval else None,
            "high_deg": interval[1] / 100 if interval else None,
            "wide": bool(flags & FLAG_WIDE),
            "arms_swapped": bool(flags & FLAG_ARMS_SWAPPED),
            "paced": bool(flags & FLAG_PACED),
            "heart_rate_bpm": self.heart_rate_bpm,
            "averaged_beats": averaged,
            "noise_percent": result.noise_permille / 10 if result and averaged else None,
            "beats_s": true_beats_s(result.beats if result else (), self.start_s, self.rate_ratio),
            "validation": self.validation,
        }


@dataclass(frozen=True)
class ChangeReport:
    #: The end of the window that confirmed it; negative if that was before the stream was joined.
    marked_s: float
    event: ChangeEvent

    def as_json(self) -> dict[str, Any]:
        event = self.event
        return {
            "marked_s": self.marked_s,
            "began_s": self.marked_s - (event.windows_ago + 1) * WINDOW_S,
            "moved": event.moved_names,
            "before_deg": event.before_centideg / 100,
            "after_deg": event.after_centideg / 100,
            "qrs_turn_deg": event.qrs_turn_centideg / 100,
            "t_turn_deg": event.t_turn_centideg / 100,
        }


@dataclass(frozen=True)
class SignOfLife:
    """A quiet device has sampled up to here."""

    time_s: float


@dataclass(frozen=True)
class Notice:
    """Something that the user should know, in a line. It may quote the device."""

    text: str


@dataclass(frozen=True)
class LinkChange:
    """The link entered another state."""

    #: The end of the samples received so far.
    time_s: float
    #: A `links.state.LinkState`.
    state: str
    #: Why the link stalled or dropped; empty for the other states.
    cause: str
    #: The host's clock in ISO 8601, since `time_s` stands still during an outage.
    utc: str


@dataclass(frozen=True)
class Marker:
    """A moment that someone marked. Its text may hold any character."""

    time_s: float
    text: str
    #: Where it was set: "key", "page", "api", or "button" on the device.
    origin: str


@dataclass(frozen=True)
class BatteryReading:
    """Comes in its place in the stream, every ten minutes of a patch that measures its battery."""

    time_s: float
    millivolts: int
    percent: int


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
    | ChangeReport
    | SignOfLife
    | Notice
    | LinkChange
    | Marker
    | BatteryReading
    | DeviceState
)


def average_mv(window: WindowResult | None) -> NDArray[np.float64] | None:
    if window is None or window.average is None:
        return None
    return window.average.astype(np.float64) * MV_PER_STEP
