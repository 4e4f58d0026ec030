"""The keys of a device description's TOML file, and the checks among them."""

import re
import uuid
from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from ...ecg.errors import QrstkitError
from ...ecg.leads import parse_leads
from ...ecg.limits import MAX_RATE_HZ, MIN_RATE_HZ
from ...ecg.read_options import SKIPPED
from ...ecg.runtime.toml_file import InvalidKeyError, TomlTable
from ...ecg.units import millivolts_per
from .frames import CHECKSUMS, ByteOrder, NumberType, Pattern

DESCRIPTION_VERSION = 1

_NUMBER_TYPE = re.compile(r"[iu]8|([iu](16|24|32|64)|f(32|64))[lb]e")
_BYTES_TOKEN = re.compile(r"""[\s,]*(?:'([^']*)'|"([^"]*)"|(?:0x)?([0-9a-f?]{2}))[\s,]*""", re.I)
_BLUETOOTH_BASE = "-0000-1000-8000-00805f9b34fb"
_LARGEST_FRAME_BYTES = 2**14


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text in quotes, not {value!r:.40}.")
    return value


def _version(version: int) -> int:
    if version > DESCRIPTION_VERSION:
        raise ValueError(f"is newer than {DESCRIPTION_VERSION}. Upgrade qrstkit.")
    return version


def _uuid(text: str) -> str:
    text = text.strip().lower().removeprefix("0x")
    try:
        return str(uuid.UUID(text.zfill(8) + _BLUETOOTH_BASE if len(text) in (4, 8) else text))
    except ValueError:
        raise ValueError("is no UUID. `qrstkit devices --inspect` lists them.") from None


def _pattern(given: Any) -> Pattern:
    text, at = _text(given), 0
    value = mask = b""
    while at < len(text):
        if not (token := _BYTES_TOKEN.match(text, at)):
            raise ValueError(
                f"has {text[at:].strip()!r:.20}. Write bytes in hex and text in single quotes, "
                "as \"01 A0 'start'\"."
            )
        if digits := token[3]:
            value += bytes.fromhex(digits.replace("?", "0"))
            mask += bytes.fromhex("".join("0" if digit == "?" else "f" for digit in digits))
        else:
            value += (quoted := (token[1] or token[2] or "").encode())
            mask += b"\xff" * len(quoted)
        at = token.end()
    return Pattern(value, mask)


def _command(given: Any) -> bytes:
    if set((pattern := _pattern(given)).mask) != {0xFF}:
        raise ValueError("has an empty command, or a ?. Give each byte.")
    return pattern.value


def _number_type(given: Any) -> NumberType:
    if not _NUMBER_TYPE.fullmatch(text := _text(given).lower()):
        raise ValueError(
            f"is {text!r:.20}. Give i, u or f, the bits, and le or be, as u8, i16le or i24be."
        )
    order: ByteOrder = "big" if text.endswith("be") else "little"
    return NumberType(text[0], int(text[1:].rstrip("lbe")) // 8, order)


def _count_mv(given: Any) -> float:
    if not (count_mv := millivolts_per(_text(given))):
        raise ValueError('is no voltage. Give one count, as "0.3815uV".')
    return count_mv


def _checksum_name(name: str) -> str:
    if name not in CHECKSUMS:
        raise ValueError(f"is {name!r:.40}. Give one of {', '.join(CHECKSUMS)}.")
    return name


def named_channels(names: Sequence[str]) -> tuple[str | None, ...]:
    """A lead for each name, and None for a channel that is left out."""
    if not (used := [name for name in names if name not in SKIPPED]):
        raise QrstkitError("no lead is named. Give one for each channel, such as I, II or ECG.")
    leads = iter(parse_leads(",".join(used)))
    return tuple(None if name in SKIPPED else next(leads) for name in names)


def _channels(given: Any) -> tuple[str | None, ...]:
    texts = map(_text, given if isinstance(given, list) else [given])
    try:
        return named_channels([name.strip() for text in texts for name in text.split(",")])
    except QrstkitError as error:
        raise ValueError(f"cannot be used: {error}") from error


_AnyCase = BeforeValidator(lambda value: _text(value).lower())
_Uuid = Annotated[str, AfterValidator(_uuid)]
_Pattern = Annotated[Pattern, PlainValidator(_pattern)]
_NumberType = Annotated[NumberType, PlainValidator(_number_type)]
_Commands = Annotated[
    list[Annotated[bytes, PlainValidator(_command)]],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]
_Offset = Annotated[int, Field(ge=0, le=_LARGEST_FRAME_BYTES)]
_Size = Annotated[int, Field(ge=1, le=_LARGEST_FRAME_BYTES)]


class _Serial(TomlTable):
    baud: int | None = Field(default=None, ge=1, le=10**8)
    data_bits: int = Field(default=8, ge=5, le=8)
    parity: Annotated[Literal["none", "even", "odd"], _AnyCase] = "none"
    stop_bits: int = Field(default=1, ge=1, le=2)


class _Bluetooth(TomlTable):
    notify: _Uuid | None = None
    write: _Uuid | None = None
    split: bool = False


class _CommandTable(TomlTable):
    start: _Commands = Field(default_factory=list)
    stop: _Commands = Field(default_factory=list)
    pause_s: float = Field(default=0.1, ge=0, le=60)


class _Frame(TomlTable):
    size: _Size = Field(alias="bytes")
    header: _Pattern = Pattern(b"", b"")
    footer: _Pattern = Pattern(b"", b"")


class _Counter(TomlTable):
    offset: _Offset
    type: _NumberType
    unit: Annotated[Literal["frames", "samples", "s", "ms", "us", "ns"], _AnyCase] = "frames"


class _Checksum(TomlTable):
    type: Annotated[str, _AnyCase, AfterValidator(_checksum_name)]
    offset: _Size
    start: _Offset = 0
    byte_order: Annotated[ByteOrder, _AnyCase] = "little"


class _Samples(TomlTable):
    offset: _Offset
    type: _NumberType
    per_frame: _Size = 1
    order: Annotated[Literal["interleaved", "by_lead"], _AnyCase] = "interleaved"
    stride: _Size | None = None
    count_mv: Annotated[float, PlainValidator(_count_mv)] = Field(alias="count")
    min: int | None = None
    max: int | None = None
    zero: int | None = None

    @property
    def rails(self) -> tuple[int, int]:
        """By default those of the type."""
        least, most = self._range
        return least if self.min is None else self.min, most if self.max is None else self.max

    @property
    def zero_count(self) -> int:
        """By default the middle of an unsigned range."""
        low, high = self.rails
        return ((low + high + 1) // 2 if low >= 0 else 0) if self.zero is None else self.zero

    @property
    def _range(self) -> tuple[int, int]:
        span = 2 ** (8 * self.type.size)
        return (0, span - 1) if self.type.kind == "u" else (-span // 2, span // 2 - 1)

    @model_validator(mode="after")
    def _within_the_type(self) -> Self:
        (least, most), (low, high) = self._range, self.rails
        _check_range("min", low, least, most - 1)
        _check_range("max", high, low + 1, most)
        _check_range("zero", self.zero_count, least, most)
        return self


class DescriptionFile(TomlTable):
    """A whole file. docs/other-devices.md explains each key."""

    version: Annotated[int, Field(ge=1), AfterValidator(_version)]
    name: str | None = None
    rate_hz: float = Field(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)
    channels: Annotated[tuple[str | None, ...], PlainValidator(_channels)] = Field(alias="leads")
    serial: _Serial = _Serial()
    bluetooth: _Bluetooth = _Bluetooth()
    commands: _CommandTable = _CommandTable()
    frame: _Frame
    counter: _Counter | None = None
    samples: _Samples
    checksum: _Checksum | None = None

    @property
    def is_packetised(self) -> bool:
        """Whether each Bluetooth notification holds whole frames."""
        return bool(self.bluetooth.notify) and not self.bluetooth.split

    @property
    def sample_offsets(self) -> tuple[tuple[int, ...], ...]:
        """The place of each value in a frame, as (samples, channels)."""
        samples, size = self.samples, self.samples.type.size
        by_lead = samples.order == "by_lead"
        group = size * (samples.per_frame if by_lead else len(self.channels))
        stride = samples.stride or group
        _check_range("samples.stride", stride, group, max(self.frame.size, group))
        across, down = (stride, size) if by_lead else (size, stride)
        return tuple(
            tuple(samples.offset + row * down + n * across for n in range(len(self.channels)))
            for row in range(samples.per_frame)
        )

    @model_validator(mode="after")
    def _link_is_complete(self) -> Self:
        notify, write = self.bluetooth.notify, self.bluetooth.write
        if write and not notify:
            problem = "is missing. Give the UUID that sends the frames."
            raise InvalidKeyError("bluetooth.notify", problem)
        if notify and not write and (self.commands.start or self.commands.stop):
            problem = "is missing. Give the UUID that takes the commands."
            raise InvalidKeyError("bluetooth.write", problem)
        if not (self.is_packetised or self.frame.header or self.frame.footer or self.checksum):
            problem = "is missing. It tells where a frame begins in the bytes."
            raise InvalidKeyError("frame.header", problem)
        return self

    @model_validator(mode="after")
    def _parts_fit_the_frame(self) -> Self:
        size, header, footer = self.frame.size, self.frame.header, self.frame.footer
        values = [at for row in self.sample_offsets for at in row]
        # The bytes that each part takes. A part of the header with ? may hold anything.
        taken = {
            "frame.header": {at for at, bits in enumerate(header.mask) if bits},
            "frame.footer": {at for at, bits in enumerate(footer.mask, size - len(footer)) if bits},
            "samples.offset": {at + n for at in values for n in range(self.samples.type.size)},
        }
        if counter := self.counter:
            taken["counter.offset"] = {counter.offset + n for n in range(counter.type.size)}
        if checksum := self.checksum:
            _check_range("checksum.start", checksum.start, 0, checksum.offset - 1)
            length = CHECKSUMS[checksum.type][0]
            taken["checksum.offset"] = {checksum.offset + n for n in range(length)}
        for key, places in taken.items():
            if places and not 0 <= min(places) <= max(places) < size:
                raise InvalidKeyError(
                    key,
                    f"makes this part end at byte {max(places) + 1}, and frame.bytes is {size}. "
                    "Check them, the type and the number of leads.",
                )
        for (other, theirs), (key, places) in combinations(taken.items(), 2):
            if shared := places & theirs:
                raise InvalidKeyError(
                    key,
                    f"makes this part overlap {other.removesuffix('.offset')} at offset "
                    f"{min(shared)}. Offsets count from 0, and include the header.",
                )
        return self


def _check_range(key: str, value: int, low: int, high: int) -> None:
    if not low <= value <= high:
        raise InvalidKeyError(key, f"is {value}, and must be from {low} to {high}.")
