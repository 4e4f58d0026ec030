"""The payloads of the frames. See docs/protocol.md, and messages.c.

The protocol grows by new types and by new fields at a payload's end, so a reader ignores both.
"""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, IntFlag
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...device_sim.adc import DEFAULT_ADC, Adc, parse_adc
from ...device_sim.files.packed_counts import pack_counts, unpack_counts
from ...device_sim.pipeline.change import ChangeEvent
from ...device_sim.pipeline.constants import FULL_SCALE, MV_PER_COUNT, NO_SAMPLE
from ...device_sim.result import NO_ANGLE, Result
from ...device_sim.settings import DeviceSettings
from ...ecg.errors import QrstkitError
from .frames import Frame

PROTOCOL_VERSION = 1
#: Every type from the host has this bit.
FROM_HOST = 0x80
RESET_CAUSES = ("unknown", "power", "pin", "watchdog", "software", "fault", "wake")


class Source(IntEnum):
    """Where a stream's samples come from."""

    NONE = 0
    FRONT_END = 1
    TEST_SIGNAL = 2
    INJECTED = 3


class Origin(IntEnum):
    """Where a window's carry comes from."""

    COLD = 0
    CARRIED = 1
    #: Cold, because samples were dropped in the window before.
    OVERRUN = 2
    #: Cold, after a planned pause between two windows.
    WOKEN = 3


class Feature(IntFlag):
    """The bits of a hello's `features`."""

    CONFIGURE = 1
    CHANGE = 2
    QUIET = 4
    #: The samples are the raw counts of the converter that the hello describes.
    ADC = 8
    #: These three are in `store_messages`.
    COMPRESSION = 16
    STORE = 32
    TIME = 64
    #: The hello has a serial number and the firmware's version.
    IDENTITY = 128
    #: Resets, flash faults and loose electrodes are events, and the test signal is never stored.
    FAULTS = 256
    #: See `wear_messages`.
    WEARS = 512


class MalformedError(ValueError):
    """A valid frame whose payload lacks fields that its type has."""


class VersionError(MalformedError):
    """A hello of another version of the protocol."""

    def __init__(self, version: int) -> None:
        super().__init__(version)
        self.version = version


@dataclass(frozen=True)
class Hello:
    """What the device is. Sent at boot, every second, and when asked."""

    model_hash: str
    rate_hz: int
    window_samples: int
    #: What 2^23 counts stand for; 0 with `Feature.ADC`.
    full_scale_uv: int
    #: A bit for each later addition that a host must know of before using it.
    features: int
    #: How many unanswered bytes the host may have on the way, and its longest payload.
    receive_bytes: int
    max_payload_bytes: int
    lead_count: int
    has_front_end: bool
    just_booted: bool
    reset_cause: str
    self_test_passed: bool
    #: Both are as the device spelled them, and may hold any character.
    board: str
    leads: tuple[str, ...]
    #: The converter whose raw counts the device sends and takes.
    adc: Adc = DEFAULT_ADC
    #: None from a board that has no number, and both from firmware without `Feature.IDENTITY`.
    serial: str | None = None
    firmware: str | None = None

    @property
    def has_known_format(self) -> bool:
        """Whether the rate, the window and the scale are those that `adc` implies."""
        full_scale_uv = round(MV_PER_COUNT * 2**23 * 1000) if self.adc.is_default else 0
        expected = (self.adc.rate_hz, self.adc.window_frames, full_scale_uv)
        return (self.rate_hz, self.window_samples, self.full_scale_uv) == expected

    @property
    def default_source(self) -> Source:
        return Source.FRONT_END if self.has_front_end else Source.TEST_SIGNAL


@dataclass(frozen=True)
class Status:
    """Where the device stands. Sent every second, and in answer to each frame from the host."""

    stream: int
    #: A Source, or a later addition to them.
    source: int
    next_sample: int
    overrun_samples: int
    #: Of the frames from the host: how many were taken in, and the number of the last.
    received_frames: int
    last_sequence: int
    #: None from firmware that cannot be configured.
    settings: DeviceSettings | None = None
    quiet: bool = False


@dataclass(frozen=True, eq=False)
class WindowStart:
    stream: int
    window: int
    first_sample: int
    #: An Origin, or a later addition to them.
    origin: int
    #: The `input_crc` of the window that left this carry.
    previous_crc: int
    carry: NDArray[np.int32]
    #: The change detector's words before this window; None from firmware without one.
    change_state: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False)
class Samples:
    stream: int
    window: int
    first_sample: int
    #: (samples, leads)
    counts: NDArray[np.int32]


@dataclass(frozen=True)
class Change:
    """Sent before the result that confirms it, and again with each hello until the next."""

    stream: int
    window: int
    #: The sample after that window's last.
    next_sample: int
    event: ChangeEvent


DeviceMessage = Hello | Status | WindowStart | Samples | Result | Change


@dataclass(frozen=True)
class Query:
    """Asks for a hello."""

    TYPE: ClassVar[int] = 0x81

    def payload(self) -> bytes:
        return b""


@dataclass(frozen=True)
class Start:
    """Begins a stream, cold. The device ignores it if it is on that stream already."""

    TYPE: ClassVar[int] = 0x82
    stream: int
    source: Source
    first_window: int = 0
    first_sample: int = 0

    def payload(self) -> bytes:
        return struct.pack("<HBII", self.stream, self.source, self.first_window, self.first_sample)


@dataclass(frozen=True)
class Stop:
    TYPE: ClassVar[int] = 0x83

    def payload(self) -> bytes:
        return b""


@dataclass(frozen=True, eq=False)
class Inject:
    """The device takes these counts only if `first_sample` is the very one that it waits for."""

    TYPE: ClassVar[int] = 0x84
    HEADER_BYTES: ClassVar[int] = 8
    stream: int
    first_sample: int
    counts: NDArray[np.int32]

    def payload(self) -> bytes:
        samples, leads = self.counts.shape
        header = struct.pack("<HIBB", self.stream, self.first_sample, leads, samples)
        return header + pack_counts(self.counts)


@dataclass(frozen=True)
class Configure:
    """The settings hold until the device boots again."""

    TYPE: ClassVar[int] = 0x85
    settings: DeviceSettings

    def payload(self) -> bytes:
        return struct.pack("<BBH", *self.settings.words())


@dataclass(frozen=True)
class Quiet:
    """A quiet device goes on computing, and sends only changes and signs of life."""

    TYPE: ClassVar[int] = 0x86
    quiet: bool

    def payload(self) -> bytes:
        return bytes([self.quiet])


Command = Query | Start | Stop | Inject | Configure | Quiet


def within_24_bits(counts: NDArray[np.integer]) -> NDArray[np.int32]:
    """Counts past a rail become the rail, as in the pipeline, and never NO_SAMPLE."""
    clipped = np.clip(counts.astype(np.int64), -FULL_SCALE, FULL_SCALE)
    return np.where(counts == NO_SAMPLE, NO_SAMPLE, clipped).astype(np.int32)


def parse(frame: Frame) -> DeviceMessage | None:
    """The message in a frame from a device, or None if its type is unknown."""
    reader = _READERS.get(frame.type)
    return reader(PayloadReader(frame.payload)) if reader else None


class PayloadReader:
    """Takes a payload's fields in order. Raises MalformedError at one that is not there."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload
        self._at = 0

    @property
    def has_more(self) -> bool:
        """Earlier firmware ends a payload before the fields that were added since."""
        return self._at < len(self._payload)

    def raw(self, length: int) -> bytes:
        self._at += length
        if self._at > len(self._payload):
            raise MalformedError("the payload ends before its fields do")
        return self._payload[self._at - length : self._at]

    def rest(self) -> bytes:
        return self.raw(len(self._payload) - self._at)

    def take(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.raw(struct.calcsize(f"<{layout}")))

    def array(self, count_layout: str, layout: str) -> tuple[Any, ...]:
        (count,) = self.take(count_layout)
        return self.take(f"{count}{layout}")

    def time(self) -> int:
        return int.from_bytes(self.raw(6), "little")

    def text(self) -> str:
        return self.array("B", "s")[0].decode(errors="replace")


def _named(names: Sequence[str], code: int) -> str:
    return names[code] if code < len(names) else f"code_{code}"


def _hello(fields: PayloadReader) -> Hello:
    (version,) = fields.take("B")
    if version != PROTOCOL_VERSION:
        raise VersionError(version)
    model_hash = fields.raw(32).hex()
    rate_hz, window_samples, full_scale_uv, features = fields.take("HHII")
    receive_bytes, max_payload_bytes, lead_count = fields.take("HHB")
    has_front_end, just_booted, reset_cause, self_test_failed = fields.take("??B?")
    return Hello(
        model_hash=model_hash,
        rate_hz=rate_hz,
        window_samples=window_samples,
        full_scale_uv=full_scale_uv,
        features=features,
        receive_bytes=receive_bytes,
        max_payload_bytes=max_payload_bytes,
        lead_count=lead_count,
        has_front_end=has_front_end,
        just_booted=just_booted,
        reset_cause=_named(RESET_CAUSES, reset_cause),
        self_test_passed=not self_test_failed,
        board=fields.text(),
        leads=tuple(fields.text().split(",")),
        adc=named_adc(fields.text()) if features & Feature.ADC else DEFAULT_ADC,
        serial=fields.text() or None if features & Feature.IDENTITY else None,
        firmware=fields.text() if features & Feature.IDENTITY else None,
    )


def named_adc(text: str) -> Adc:
    """Return the converter that a device describes."""
    try:
        return parse_adc(text)
    except QrstkitError:
        # Of a later qrstkit. With no full scale, the hello's format then counts as unknown.
        return DEFAULT_ADC


def _status(fields: PayloadReader) -> Status:
    status = Status(*fields.take("HBIIII"))
    if not fields.has_more:
        return status
    *words, quiet = fields.take("BBH?")
    return replace(status, settings=DeviceSettings.from_words(*words), quiet=quiet)


def _window_start(fields: PayloadReader) -> WindowStart:
    stream, window, first_sample, origin, previous_crc = fields.take("HIIBI")
    carry = np.array(fields.array("H", "i"), np.int32)
    change_state = fields.array("H", "i") if fields.has_more else None
    return WindowStart(stream, window, first_sample, origin, previous_crc, carry, change_state)


#: What a block of samples begins with, packed or not: stream, window, first sample, leads, frames.
SAMPLES_HEADER = "HIIBB"


def _samples(fields: PayloadReader) -> Samples:
    stream, window, first_sample, leads, count = fields.take(SAMPLES_HEADER)
    if not leads or not count:
        raise MalformedError("a message of samples holds none")
    counts = unpack_counts(fields.raw(3 * leads * count), leads)
    return Samples(stream, window, first_sample, counts)


def _result(fields: PayloadReader) -> Result:
    stream, window, input_crc, status, averaged, angle, rate, noise = fields.take("HIIBBhHH")
    vectors, digests, beats = fields.take("6h"), fields.array("B", "I"), fields.array("B", "h")
    low, high, flags = fields.take("hhB")
    return Result(
        stream=stream,
        window=window,
        input_crc=input_crc,
        status_code=status,
        averaged_beats=averaged,
        angle_centideg=None if angle == NO_ANGLE else angle,
        heart_rate_decibpm=rate,
        noise_permille=noise,
        vectors=vectors,
        digests=digests,
        beats=beats,
        interval_centideg=None if low == high == NO_ANGLE else (low, high),
        flags=flags,
        settings=DeviceSettings.from_words(*fields.take("BBH")),
        change_crc=fields.take("I")[0] if fields.has_more else None,
    )


def _change(fields: PayloadReader) -> Change:
    stream, window, next_sample, *event = fields.take("HIIBHhhhh")
    return Change(stream, window, next_sample, ChangeEvent(*event))


_READERS: dict[int, Callable[[PayloadReader], DeviceMessage]] = {
    0x01: _hello,
    0x02: _status,
    0x03: _window_start,
    0x04: _samples,
    0x05: _result,
    0x06: _change,
}
