"""The messages of compression, time and the store. See docs/protocol.md, and store_messages.c."""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import ClassVar

from .frames import Frame
from .messages import (
    SAMPLES_HEADER,
    DeviceMessage,
    MalformedError,
    PayloadReader,
    Samples,
    parse,
)
from .rice import decompress
from .summary import Summary, read_summary
from .wear_messages import Wear, WearCommand, WearStatus, read_wear, read_wear_status

#: Each window's records begin at a multiple of this number.
WINDOW_NUMBERS = 128
#: The types of the records that outlast the samples: CHANGE, SUMMARY, CLOCK, EVENT and WEAR.
LASTING_TYPES = frozenset({0x06, 0x08, 0x09, 0x0A, 0x0D})


class Mode(IntEnum):
    """How a device sends what it samples."""

    #: As to a host that knows nothing of these messages.
    PLAIN = 0
    #: Compressed, and as numbered records if the device has a store.
    COMPACT = 1
    #: The same, but a fetch gives only what a quiet device sends.
    EVENTS = 2


class ClockReason(IntEnum):
    NOT_SAMPLING = 0
    RUNNING = 1
    #: The first sample of a stream.
    STARTED = 2
    #: The first sample after an overrun, or after the front end was restarted.
    RESUMED = 3
    #: The first sample after a planned pause between two windows.
    WOKEN = 4


class EventKind(IntEnum):
    BUTTON = 1
    BATTERY_EMPTY = 2
    FRONT_END_STALLED = 3
    #: A boot. `code` is its place in RESET_CAUSES, and `detail` the address of a crash, or 0.
    RESET = 4
    #: A sector is passed over. `code` is 1 for a write and 2 for an erase; `detail` its address.
    FLASH_FAULT = 5
    #: `detail` has a bit for each lead that is now off, and is 0 when all are back.
    ELECTRODES = 6
    #: The front end did not answer at the boot.
    FRONT_END_SILENT = 7


class HealthFlag(IntFlag):
    FETCHING = 1
    #: The store has had to drop its oldest samples.
    STORE_FULL = 2
    STORE_FAILED = 4
    BATTERY_EMPTY = 8
    FRONT_END_STALLED = 16
    IN_WINDOW = 32
    BAD_SECTORS = 64
    #: No sector works any more. What the store holds can still be fetched.
    STORE_WORN_OUT = 128


@dataclass(frozen=True)
class Boot:
    #: The number of the boot's first record; always 0 without a store.
    id: int
    #: What UTC was at the boot, in ms since 1970; 0 while the device does not know.
    utc_ms: int


@dataclass(frozen=True)
class Battery:
    millivolts: int
    percent: int


@dataclass(frozen=True)
class ClockStamp:
    """The device's uptime when it had taken the samples before `next_sample`."""

    #: A ClockReason, or a later addition to them.
    reason: int
    stream: int
    next_sample: int
    uptime_ms: int
    boot: Boot
    #: None for a board that does not measure it.
    battery: Battery | None
    #: The first four digits of the model's hash.
    model: str


@dataclass(frozen=True)
class DeviceEvent:
    #: An EventKind, or a later addition to them.
    kind: int
    #: As `Summary.end_ms`.
    time_ms: int
    #: See EventKind.
    code: int = 0
    detail: int = 0


@dataclass(frozen=True)
class Health:
    """Sent in answer to QUERY, FOLLOW and SET_TIME, and after a FOLLOW with each hello."""

    #: Those of the latest FOLLOW.
    mode: int
    tag: int
    flags: HealthFlag
    boot: Boot
    battery: Battery | None
    #: The numbers of the oldest record, of the present window's first, and of the next.
    oldest: int
    window: int
    end: int
    #: With IN_WINDOW: the present window's first sample, and the uptime then.
    window_sample: int
    window_ms: int
    #: A bit for each lead that is off.
    leads_off: int = 0
    #: Of the crash that caused this boot, or 0.
    crash_address: int = 0


@dataclass(frozen=True)
class Records:
    """Every record that the store has from number `first` up to `end`, which may be none."""

    TYPE: ClassVar[int] = 0x0B
    #: Whether it was sent as it was stored, and not in answer to a fetch.
    is_live: bool
    first: int
    end: int
    data: bytes = b""

    def payload(self) -> bytes:
        return struct.pack("<?II", self.is_live, self.first, self.end) + self.data

    def frames(self) -> Iterator[Frame]:
        """Yield each record as the frame that would carry it alone."""
        at = 0
        while at + 2 <= len(self.data):
            kind, length = divmod(int.from_bytes(self.data[at : at + 2], "little"), 2**12)
            at += 2 + length
            yield Frame(kind, 0, self.data[at - length : at])

    def messages(self) -> Iterator["AnyDeviceMessage"]:
        """Yield the records, without those of an unknown type or form."""
        for frame in self.frames():
            message = None
            with suppress(MalformedError):
                message = parse_message(frame)
            if message:
                yield message


AnyDeviceMessage = (
    DeviceMessage | Summary | ClockStamp | DeviceEvent | Health | Records | Wear | WearStatus
)


@dataclass(frozen=True)
class Follow:
    """Sets the mode, acknowledges the records before `first`, and fetches those up to `end`."""

    TYPE: ClassVar[int] = 0x87
    mode: Mode
    #: Comes back in each HEALTH from then on.
    tag: int = 0
    first: int = 0
    end: int = 0

    def payload(self) -> bytes:
        return struct.pack("<BBII", self.mode, self.tag, self.first, self.end)


@dataclass(frozen=True)
class SetTime:
    TYPE: ClassVar[int] = 0x88
    utc_ms: int

    def payload(self) -> bytes:
        return self.utc_ms.to_bytes(6, "little")


StoreCommand = Follow | SetTime | WearCommand


def parse_message(frame: Frame) -> AnyDeviceMessage | None:
    """Return the message in any frame from a device, or None if its type is unknown.

    Raises:
        MalformedError: The payload lacks fields that its type has.
    """
    reader = _READERS.get(frame.type)
    return reader(PayloadReader(frame.payload)) if reader else parse(frame)


def _boot_and_battery(fields: PayloadReader) -> tuple[Boot, Battery | None]:
    boot, battery = Boot(fields.take("I")[0], fields.time()), Battery(*fields.take("HB"))
    return boot, battery if battery.millivolts else None


def _packed_samples(fields: PayloadReader) -> Samples:
    stream, window, first_sample, leads, count = fields.take(SAMPLES_HEADER)
    counts = decompress(fields.rest(), count, leads)
    if counts is None or not counts.size:
        raise MalformedError("a block of samples is empty or cut short")
    return Samples(stream, window, first_sample, counts)


def _clock_stamp(fields: PayloadReader) -> ClockStamp:
    reason, stream, next_sample = fields.take("BHI")
    uptime_ms, (boot, battery) = fields.time(), _boot_and_battery(fields)
    model = fields.raw(4).decode(errors="replace")
    return ClockStamp(reason, stream, next_sample, uptime_ms, boot, battery, model)


def _event(fields: PayloadReader) -> DeviceEvent:
    (kind,), time_ms = fields.take("B"), fields.time()
    return DeviceEvent(kind, time_ms, *(fields.take("BI") if fields.has_more else ()))


def _records(fields: PayloadReader) -> Records:
    is_live, first, end = fields.take("?II")
    return Records(is_live, first, end, fields.rest())


def _health(fields: PayloadReader) -> Health:
    mode, tag, flags = fields.take("BBB")
    boot, battery = _boot_and_battery(fields)
    oldest, window, end, sample = fields.take("IIII")
    window_ms, faults = fields.time(), fields.take("BI") if fields.has_more else ()
    return Health(
        mode, tag, HealthFlag(flags), boot, battery, oldest, window, end, sample, window_ms, *faults
    )


_READERS: dict[int, Callable[[PayloadReader], AnyDeviceMessage]] = {
    0x07: _packed_samples,
    0x08: read_summary,
    0x09: _clock_stamp,
    0x0A: _event,
    Records.TYPE: _records,
    0x0C: _health,
    Wear.TYPE: read_wear,
    0x10: read_wear_status,
}
