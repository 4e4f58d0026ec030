"""What a stream tells and its log keeps. Times in seconds count from the recording's start."""

from dataclasses import asdict, dataclass, field
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Interval
from numpy.typing import NDArray

from ...ecg.recording import WINDOW_S
from ..pipeline.change import AXIS, ChangeEvent
from ..result import NO_RESULT, Result, true_heart_rate_bpm, window_json

#: What the simulator made of a window. Any other `validation` says why it is unchecked.
EQUAL, DIFFERS, UNKNOWN_MODEL, COMPUTED_ON_HOST = "equal", "differs", "unknown_model", "host"
#: The `validation` of a window of which a store has kept only the summary.
SUMMARY = "summary"

#: No recording is longer, so a time beyond it is damage.
LONGEST_S = 400 * 86400
Seconds = Annotated[float, Interval(ge=-LONGEST_S, le=LONGEST_S)]
Degrees = Annotated[float, Interval(ge=0, le=180)]
Count = Annotated[int, Ge(0)]


@dataclass(frozen=True, eq=False)
class WindowReport:
    """A window's result in its place in a stream, and whether the simulator agrees with it."""

    first_sample: int
    start_s: float
    #: None if it never came. A summary has no beats, digests, settings or input CRC.
    result: Result | None
    validation: str
    #: What the device began the window with, if that arrived.
    carry: NDArray[np.int32] | None = None
    #: With DIFFERS, the first stage that does, in words. It is not logged.
    difference: str | None = None
    #: (points, the model's leads), where the simulator ran and accepted the window. Not logged.
    average_mv: NDArray[np.float64] | None = None
    #: Of its start, in ISO 8601; None if it is undated.
    utc: str | None = None
    #: The front end's true rate over its nominal one. `start_s` and the JSON are corrected for it.
    rate_ratio: float = 1.0
    #: Whether it follows a power cut of unknown length, and so may be later than it says.
    time_estimated: bool = False
    #: The likely mistake of a miswired window, such as "RA and LA swapped".
    wiring_fault: str | None = None

    @property
    def status(self) -> str:
        return self.result.status if self.result else NO_RESULT

    @property
    def angle_centideg(self) -> int | None:
        return self.result.angle_centideg if self.result else None

    @property
    def angle_deg(self) -> float | None:
        return self.result.angle_deg if self.result else None

    @property
    def low_deg(self) -> float | None:
        return self.result.low_deg if self.result else None

    @property
    def high_deg(self) -> float | None:
        return self.result.high_deg if self.result else None

    @property
    def arms_swapped(self) -> bool:
        return bool(self.result and self.result.arms_swapped)

    @property
    def vectors(self) -> tuple[int, ...]:
        """The QRS vector then the T vector, each X, Y, Z; zeros if there is no angle."""
        return self.result.vectors if self.result else (0,) * 6

    @property
    def heart_rate_bpm(self) -> float | None:
        """The device's heart rate, corrected for the front end's oscillator."""
        return true_heart_rate_bpm(self.result, self.rate_ratio) if self.result else None

    @property
    def full_result(self) -> Result | None:
        """The result with all that it takes to compute the window again: no summary."""
        return None if self.validation == SUMMARY else self.result

    def as_json(self) -> dict[str, Any]:
        """Return the keys of `qrstkit replay`, and `validation`."""
        fields = window_json(self.result, self.start_s, self.rate_ratio, self.wiring_fault)
        return fields | {"validation": self.validation}


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something that happened at one moment, which is dated as a window's start is."""

    utc: str | None = field(default=None, compare=False)
    time_estimated: bool = field(default=False, compare=False)

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class ChangeReport(Event):
    """What the change detector marked. `moved` names the parts that passed their limits."""

    began_s: Seconds
    #: The end of the window that confirmed it; negative if that was before the stream was joined.
    marked_s: Seconds
    moved: tuple[str, ...]
    before_deg: Degrees
    after_deg: Degrees
    qrs_turn_deg: Degrees
    t_turn_deg: Degrees

    @classmethod
    def of(cls, event: ChangeEvent, marked_s: float, every_s: float = WINDOW_S) -> "ChangeReport":
        """Place a detector's event in a stream in which a window begins `every_s`."""
        return cls(
            round(marked_s - WINDOW_S - event.windows_ago * every_s, 3),
            marked_s,
            event.moved_names,
            event.before_centideg / 100,
            event.after_centideg / 100,
            event.qrs_turn_centideg / 100,
            event.t_turn_centideg / 100,
        )

    @property
    def time_s(self) -> float:
        return self.marked_s

    @property
    def is_axis_shift(self) -> bool:
        """Whether both vectors turned together, as with posture. That is no lasting change."""
        return AXIS in self.moved


@dataclass(frozen=True)
class Marker(Event):
    """A moment that someone marked. Its text may hold any character."""

    time_s: Seconds
    text: str
    #: Where it was set: "key", "page", "api", or on the device, "button" or "device".
    origin: str


@dataclass(frozen=True)
class BatteryReading(Event):
    """Comes every ten minutes of a patch that measures its battery."""

    time_s: Seconds
    millivolts: Count
    percent: Count


@dataclass(frozen=True)
class DeviceReset(Event):
    """The device booted."""

    time_s: Seconds
    #: "power", "pin", "watchdog", "software", "fault" or "unknown".
    cause: str
    #: After a fault, the address of the instruction, if the board kept it.
    crash_address: Count | None = None


@dataclass(frozen=True)
class DeviceFault(Event):
    """Something that went wrong in the device."""

    time_s: Seconds
    #: "flash", "front_end" or "battery"; or "damage", for stored records that could not be read.
    kind: str
    text: str


@dataclass(frozen=True)
class LooseElectrodes(Event):
    """The electrodes that are off from now on; none once they are all on again."""

    time_s: Seconds
    off: tuple[str, ...]


@dataclass(frozen=True)
class LinkChange(Event):
    """The link entered another state. Its `utc` is the host's, which an outage does not stop."""

    #: The end of the samples received so far.
    time_s: Seconds
    #: A `links.state.LinkState`.
    state: str
    #: Why the link stalled or dropped; empty for the other states.
    cause: str


@dataclass(frozen=True)
class Gap:
    """Samples that were lost, or that the store has dropped. A pause between windows is none."""

    first_sample: Count
    samples: Count


TimedEvent = (
    ChangeReport
    | Marker
    | BatteryReading
    | DeviceReset
    | DeviceFault
    | LooseElectrodes
    | LinkChange
)
Entry = WindowReport | Gap | TimedEvent
