"""The keys of `board.toml`, and what their values may be."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from ...ecg.errors import QrstkitError
from ...ecg.leads import parse_leads
from ...ecg.runtime.toml_file import InvalidKeyError, TomlTable
from ..cores import ARM, CORES, HOST, RISCV
from ..toolchain import check_float_abi
from .front_ends import (
    ADS129X,
    CHIPS,
    DRIVERS_FOLDER,
    SHARED_DRIVER,
    FrontEnd,
    chosen_chip,
    configure_front_end,
)
from .pins import find_pinout, pin_number

_START_UP_DRIVERS = {ARM: "cortex-m", RISCV: "riscv"}

_Word = Annotated[int, Field(ge=0, lt=2**32)]
_Aligned = Annotated[_Word, Field(multiple_of=8)]


class MemoryTable(TomlTable):
    flash_origin: _Aligned
    flash_bytes: _Word
    ram_origin: _Aligned
    ram_bytes: _Word
    stack_bytes: Annotated[_Aligned, Field(ge=1024)]

    @model_validator(mode="after")
    def _apart(self) -> Self:
        ends = (self.flash_origin + self.flash_bytes, self.ram_origin + self.ram_bytes)
        if max(self.flash_origin, self.ram_origin) < min(ends):
            raise ValueError("makes flash and RAM overlap. Check the origins and sizes.")
        return self


class ClockTable(TomlTable):
    core_hz: _Word = 0
    crystal_hz: _Word = 0


class FrontEndTable(TomlTable):
    channels: list[str] = Field(default=[], max_length=8)
    gain: _Word | None = None
    rate_hz: _Word | None = None
    clock_hz: _Word | None = None
    inputs: list[str] = Field(default=[])

    @field_validator("channels")
    @classmethod
    def _leads(cls, names: list[str]) -> list[str]:
        if any("," in name for name in names):
            raise ValueError('must name one lead in each text, as in ["I", "II", "V2"].')
        wired = [name for name in names if name.strip()]
        with _blaming(""):
            leads = iter(parse_leads(",".join(wired)) if wired else ())
        return [next(leads) if name.strip() else "" for name in names]


class BoardFile(TomlTable):
    description: str = ""
    core: str
    float_abi: str | None = None
    model: str | None = None
    drivers: list[str] = Field(default=[])
    bare_metal_only: list[str] = Field(default=[])
    pyocd_target: str | None = None
    qemu_machine: str | None = None
    tested: str = ""
    memory: MemoryTable | None = None
    clock: ClockTable = ClockTable()
    pins: dict[str, str] = Field(default={})
    front_end: FrontEndTable = FrontEndTable()

    def configured_front_end(self) -> FrontEnd:
        """The chip with its defaults filled in; an ADS129x for a board that names none."""
        return configure_front_end(chosen_chip(self.drivers) or ADS129X, **dict(self.front_end))

    @field_validator("core")
    @classmethod
    def _known_core(cls, core: str) -> str:
        _check_choice("is", core, (HOST, *CORES))
        return core

    @field_validator("drivers")
    @classmethod
    def _known_drivers(cls, drivers: list[str]) -> list[str]:
        folders = {path.name for path in DRIVERS_FOLDER.iterdir() if path.is_dir()}
        for driver in drivers:
            _check_choice("has", driver, sorted({*folders, *CHIPS} - {SHARED_DRIVER}))
        return list(dict.fromkeys(drivers))

    @model_validator(mode="after")
    def _fits_the_core(self) -> Self:
        if self.core == HOST:
            return self
        if not self.clock.core_hz:
            raise InvalidKeyError("clock.core_hz", "is missing. Give the core's clock in Hz.")
        if not self.memory:
            raise InvalidKeyError("memory", "is missing. Copy it from a shipped board.")
        with _blaming("float_abi"):
            check_float_abi(CORES[self.core], self.float_abi)
        own = _START_UP_DRIVERS[CORES[self.core].architecture]
        for driver in set(_START_UP_DRIVERS.values()).intersection(self.drivers) - {own}:
            raise InvalidKeyError(
                "drivers", f"has {driver}, which cannot start the core {self.core}. Use {own}."
            )
        return self

    @model_validator(mode="after")
    def _fits_the_front_end(self) -> Self:
        with _blaming("front_end"):
            self.configured_front_end()
        return self

    @model_validator(mode="after")
    def _fits_the_pinout(self) -> Self:
        pinout = find_pinout(self.pyocd_target, self.drivers)
        taken: dict[int, str] = {}
        for name, pin in self.pins.items():
            try:
                if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
                    raise ValueError("is no name for a pin. Use a-z, 0-9 and _.")
                if pinout:
                    pinout.check(pin, has_crystal=bool(self.clock.crystal_hz))
                if (other := taken.setdefault(pin_number(pin), name)) != name:
                    raise ValueError(f"and pins.{other} are both {pin}. Give each its own.")
            except ValueError as error:
                raise InvalidKeyError(f"pins.{name}", str(error)) from None
        return self


def _check_choice(verb: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise ValueError(f"{verb} {value!r}. Choose from {', '.join(choices)}.")


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    """Make a library's refusal a validator's. A message that opens with a key blames that one."""
    try:
        yield
    except QrstkitError as error:
        if named := re.fullmatch(r"(drivers|front_end\.\w+) (.*)", str(error)):
            raise InvalidKeyError(*named.groups()) from None
        raise InvalidKeyError(key, f"is invalid: {error}") from None
