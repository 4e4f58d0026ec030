"""A pin's name as a number, and the pins that each known chip has and can spare."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Pinout:
    chip: str
    pins: tuple[str, ...]
    #: What each pin that is no GPIO is needed for.
    reserved: Mapping[str, str] = field(default_factory=dict)
    #: The GPIO pins that the fast crystal takes, on a board that has one.
    crystal: tuple[str, ...] = ()

    def check(self, pin: str, has_crystal: bool) -> None:
        """Raise ValueError, with the rest of a sentence, unless a board can use the pin."""
        number, is_dotted = pin_number(pin), "." in pin
        by_number = {pin_number(name): name for name in self.pins if ("." in name) == is_dotted}
        if (name := by_number.get(number)) is None:
            raise ValueError(
                f"is {pin}, which the {self.chip} lacks. It has {self.pins[0]} to {self.pins[-1]}."
            )
        if has_crystal and name in self.crystal:
            raise ValueError(f"is {pin}, which the crystal needs. Choose another pin.")
        if name in self.reserved:
            raise ValueError(f"is {pin}, which {self.reserved[name]} needs. Choose another pin.")


NRF52840 = Pinout(
    "nRF52840",
    (*(f"P0.{n}" for n in range(32)), *(f"P1.{n}" for n in range(16))),
    {
        **dict.fromkeys(("P0.0", "P0.1"), "the 32.768 kHz crystal"),
        # They are no GPIO until a word of the UICR is written, which no image does.
        **dict.fromkeys(("P0.9", "P0.10"), "the NFC antenna"),
        "P0.18": "reset",
    },
)
#: By how `pyocd_target` begins, or by a driver that only this chip has.
_PINOUTS = {
    "nrf52840": NRF52840,
    "nrf52-dma": NRF52840,
    "nrf51": Pinout("nRF51", tuple(f"P0.{n}" for n in range(32))),
    "stm32f4": Pinout(
        "STM32F4",
        tuple(f"P{port}{n}" for port in "ABCDEFGHI" for n in range(12 if port == "I" else 16)),
        crystal=("PH0", "PH1"),
    ),
}


def find_pinout(pyocd_target: str | None, drivers: Collection[str]) -> Pinout | None:
    """Return the pins of a board's chip, or None for a chip that is not known here."""
    names = [(pyocd_target or "").lower(), *drivers]
    return next((_PINOUTS[key] for name in names for key in _PINOUTS if name.startswith(key)), None)


def pin_number(pin: str) -> int:
    """32 times the port, plus the pin: 22 for P0.22 and for PA22, 47 for P1.15 and for PB15."""
    match = re.fullmatch(r"P(?:([A-Z])|([0-9])\.)([0-9]{1,2})", pin.strip().upper())
    if not match or int(match[3]) > 31:
        raise ValueError(f"is {pin!r}, which is no pin. Write it as PA9 or P0.24.")
    return 32 * (ord(match[1]) - ord("A") if match[1] else int(match[2])) + int(match[3])
