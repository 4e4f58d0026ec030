"""The messages of wears, keys and sleep. See docs/protocol.md, and wear_messages.c."""

import secrets
import struct
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, ClassVar

from ...device_sim.adc import DEFAULT_ADC, Adc
from ...device_sim.settings import DeviceSettings
from ...ecg.errors import QrstkitError
from .messages import Feature, Hello, PayloadReader, named_adc
from .summary import Summary, read_summary

KEY_BYTES = 16
SUBJECT_BYTES = 64
#: The seconds from one window to the next, in a wear that pauses between them.
EVERY_S = range(20, 3601)
#: As SURE_EVENT_32NDS in store.c.
_SURE_EVENT_SHARE = 17 / 32


class WearCause(IntEnum):
    """Why a part of the store began."""

    HOST = 1
    BOOT = 2
    #: The wear before it had seen no heart for an hour.
    OFF_BODY = 3
    NEW_MODEL = 4
    #: By the button or a START, after a wear's end.
    WOKEN = 5


class WearState(IntEnum):
    RECORDING = 0
    #: By a STOP or an empty battery. The wear is still open.
    STOPPED = 1
    ENDED = 2
    ASLEEP = 3
    #: On the test signal or on injected samples, which are never stored.
    TESTING = 4


class Outcome(IntEnum):
    DONE = 0
    LOCKED = 1
    NOT_FETCHED = 2
    WRONG_KEY = 3
    BATTERY_EMPTY = 4
    STORE_FAILED = 5
    INVALID = 6


@dataclass(frozen=True)
class Wear:
    """Whose the records after this one are, and what made them.

    A recording holds the parts with one `id` and one model, by the last such record of each part.
    """

    TYPE: ClassVar[int] = 0x0D
    #: The number of the part's first record.
    part: int
    #: The `part` with which the wear began.
    id: int
    #: A WearCause, or a later addition to them.
    cause: int
    is_closed: bool
    #: How many summaries the part had made before this record, whether or not they are still there.
    windows: int
    #: As `Summary.end_ms`.
    began_ms: int
    settings: DeviceSettings
    #: From one window to the next; 0 with no pause between them.
    every_s: int
    model_hash: str
    rate_hz: int
    window_samples: int
    full_scale_uv: int
    #: None for a wear that nobody named. It may hold any character.
    subject: str | None
    leads: tuple[str, ...]
    adc: Adc
    firmware: str

    def as_hello(self, hello: Hello) -> Hello:
        """Return the device's hello as it was under the firmware that stored this part."""
        features = hello.features & ~int(Feature.ADC) | (0 if self.full_scale_uv else Feature.ADC)
        return replace(
            hello,
            model_hash=self.model_hash,
            rate_hz=self.rate_hz,
            window_samples=self.window_samples,
            full_scale_uv=self.full_scale_uv,
            features=int(features),
            lead_count=len(self.leads),
            leads=self.leads,
            adc=self.adc,
            firmware=self.firmware,
        )


@dataclass(frozen=True)
class WearStatus:
    """Sent in answer to QUERY, SET_TIME and each command below."""

    #: Of the latest command below, with its Outcome.
    request: int
    outcome: int
    #: Whether this host has yet to give the key. It is then told nothing after `key_id`.
    is_locked: bool
    #: A WearState, or a later addition to them.
    state: int
    #: The `request` that set the recovery key; 0 if there is none.
    key_id: int
    #: Whether the last named wear has yet to be fetched.
    is_unfetched: bool
    #: Of 4 kB each: all, the unused, those of events, those of kept samples, and those passed over.
    sectors: int
    free_sectors: int
    event_sectors: int
    kept_sectors: int
    bad_sectors: int
    #: The wear's latest window since the boot.
    last: Summary | None
    #: None while the store is empty.
    wear: Wear | None

    @property
    def room_percent(self) -> int:
        """How much is left of the room that summaries are sure of. Samples make way for them."""
        share = (self.sectors - self.bad_sectors) * _SURE_EVENT_SHARE
        return max(round(100 * (1 - self.event_sectors / share)), 0) if share else 0


@dataclass(frozen=True)
class WearCommand:
    """A command that is done once, however often it is sent. A WearStatus names its `request`."""

    TYPE: ClassVar[int]
    request: int = field(default_factory=lambda: secrets.randbelow(2**32 - 1) + 1, kw_only=True)

    def payload(self) -> bytes:
        return struct.pack("<I", self.request) + self._arguments()

    def _arguments(self) -> bytes:
        return b""


@dataclass(frozen=True)
class BeginWear(WearCommand):
    """Closes the present wear, and begins a named one with a new baseline and a new key.

    Raises:
        QrstkitError: The subject is empty or too long, or `every_s` is out of range.
    """

    TYPE: ClassVar[int] = 0x89
    subject: str
    key: bytes = field(repr=False)
    settings: DeviceSettings = field(default_factory=DeviceSettings)
    every_s: int = 0
    #: Begin even if the last named wear has not been fetched.
    force: bool = False

    def __post_init__(self) -> None:
        if not 0 < len(self.subject.encode()) <= SUBJECT_BYTES:
            raise QrstkitError(f"a subject's id takes 1 to {SUBJECT_BYTES} bytes of UTF-8.")
        check_every(self.every_s)

    def _arguments(self) -> bytes:
        subject = self.subject.encode()
        fields = self.force, *self.settings.words(), self.every_s, self.key, len(subject)
        return struct.pack(f"<?BBHH{KEY_BYTES}sB", *fields) + subject


@dataclass(frozen=True)
class EndWear(WearCommand):
    """Stops the sampling, and closes the wear."""

    TYPE: ClassVar[int] = 0x8A


@dataclass(frozen=True)
class Fetched(WearCommand):
    """Says that the records before `end` are safe on the host's disk."""

    TYPE: ClassVar[int] = 0x8B
    end: int

    def _arguments(self) -> bytes:
        return struct.pack("<I", self.end)


@dataclass(frozen=True)
class Erase(WearCommand):
    """Empties the store, if its last wear was closed before record `end`."""

    TYPE: ClassVar[int] = 0x8C
    end: int = 0
    #: Empty it whatever it holds and whoever owns it, and forget the key.
    discard: bool = False

    def _arguments(self) -> bytes:
        return struct.pack("<I?", self.end, self.discard)


@dataclass(frozen=True)
class Sleep(WearCommand):
    """Powers a patch down after a wear's end, until its button is pressed."""

    TYPE: ClassVar[int] = 0x8D


@dataclass(frozen=True)
class _KeyCommand(WearCommand):
    key: bytes = field(repr=False)

    def _arguments(self) -> bytes:
        return struct.pack(f"{KEY_BYTES}s", self.key)


@dataclass(frozen=True)
class SetKey(_KeyCommand):
    """Sets the recovery key, which the device never sends."""

    TYPE: ClassVar[int] = 0x8E


@dataclass(frozen=True)
class Unlock(_KeyCommand):
    """Makes a newly paired host the store's owner, if it has the recovery key."""

    TYPE: ClassVar[int] = 0x8F


def check_every(every_s: float) -> None:
    """Raise QrstkitError unless a patch can take one window in this many seconds, or it is 0."""
    if every_s and every_s not in EVERY_S:
        raise QrstkitError(
            f"--every takes whole seconds from {EVERY_S[0]} to {EVERY_S[-1]}, not {every_s:g}. "
            "Leave it out for every window."
        )


def read_wear(fields: PayloadReader) -> Wear:
    part, wear_id, cause, is_closed, windows = fields.take("IIB?I")
    began_ms, (*settings, every_s) = fields.time(), fields.take("BBHH")
    model_hash, (rate_hz, window_samples, full_scale_uv) = fields.raw(32).hex(), fields.take("HHI")
    subject, leads, adc, firmware = (fields.text() for _ in range(4))
    return Wear(
        part=part,
        id=wear_id,
        cause=cause,
        is_closed=is_closed,
        windows=windows,
        began_ms=began_ms,
        settings=DeviceSettings.from_words(*settings),
        every_s=every_s,
        model_hash=model_hash,
        rate_hz=rate_hz,
        window_samples=window_samples,
        full_scale_uv=full_scale_uv,
        subject=subject or None,
        leads=tuple(leads.split(",")),
        adc=named_adc(adc) if adc else DEFAULT_ADC,
        firmware=firmware,
    )


def read_wear_status(fields: PayloadReader) -> WearStatus:
    head = fields.take("IB?BI?5H")
    (last,), (wear,) = fields.array("B", "s"), fields.array("H", "s")
    rest: tuple[Any, ...] = (
        read_summary(PayloadReader(last)) if last else None,
        read_wear(PayloadReader(wear)) if wear else None,
    )
    return WearStatus(*head, *rest)
