"""The front-end chips that have drivers, and a board's choice of one with its settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...device_sim.adc import Adc
from ...device_sim.pipeline.constants import RATE_HZ
from ...ecg.errors import QrstkitError
from .wiring import Wiring, route_inputs, wire

#: The folder of `firmware/drivers` that every chip's driver builds on.
SHARED_DRIVER = "front-end"
DRIVERS_FOLDER = Path(__file__).parent.parent / "firmware" / "drivers"


@dataclass(frozen=True)
class Chip:
    """What the build must know of a chip. Its registers are in its driver."""

    name: str
    #: Its folder in `firmware/drivers`.
    driver: str
    channels: int
    #: The first is the default. Empty for a fixed gain.
    gains: tuple[int, ...]
    spi_mode: int
    spi_hz: int


_ADS_GAINS = (6, 1, 2, 3, 4, 8, 12)
_MAX_GAINS = (20, 40, 80, 160)
ADS129X = Chip("ADS129x", "ads129x", 8, _ADS_GAINS, spi_mode=1, spi_hz=2_000_000)
ADS1293 = Chip("ADS1293", "ads1293", 3, (), spi_mode=0, spi_hz=8_000_000)
#: By the name that `drivers` of board.toml gives.
CHIPS = {
    "ads129x": ADS129X,
    "ads1292r": Chip("ADS1292R", "ads1292r", 2, _ADS_GAINS, spi_mode=1, spi_hz=1_000_000),
    "ads1293": ADS1293,
    "max30001": Chip("MAX30001", "max3000x", 1, _MAX_GAINS, spi_mode=0, spi_hz=8_000_000),
    "max30003": Chip("MAX30003", "max3000x", 1, _MAX_GAINS, spi_mode=0, spi_hz=8_000_000),
    "max3000x": Chip("MAX3000x", "max3000x", 1, _MAX_GAINS, spi_mode=0, spi_hz=8_000_000),
}

# The ADS1293's rate is its crystal over 160 and one of these, which its driver has the codes of.
# With the first, its filter has the ADS129x's bandwidth of 65 Hz.
_ADS1293_DECIMATIONS = (80, 96, 64, 128)
_ADS1293_USUAL_CLOCK_HZ = 4_096_000
_ADS1293_CLOCKS_HZ = (3_700_000, 4_500_000)


@dataclass(frozen=True)
class FrontEnd:
    """A chip as a board has it. `configure_front_end` makes one."""

    chip: Chip
    #: The lead on each channel, "" for none. Empty for the model's leads, in order.
    channels: tuple[str, ...]
    #: 0 for a chip whose gain is fixed.
    gain: int
    rate_hz: int
    #: For an ADS1293: its crystal, and the electrode on each input (empty for the usual order).
    clock_hz: int = 0
    inputs: tuple[str, ...] = ()

    @property
    def adc(self) -> Adc:
        """What its driver delivers: the library's own counts, at the chip's rate."""
        return Adc(rate_hz=self.rate_hz)

    @property
    def source_folders(self) -> tuple[Path, ...]:
        """The folders of the driver's C sources."""
        return (DRIVERS_FOLDER / SHARED_DRIVER, DRIVERS_FOLDER / self.chip.driver)

    def wire(self, leads: Sequence[str]) -> Wiring:
        """Work out how a model's leads follow from the chip's channels.

        Raises:
            QrstkitError: The chip has too few channels, or a lead does not follow from them.
        """
        if not self.channels and len(leads) > self.chip.channels:
            raise QrstkitError(
                f"the model has {len(leads)} leads ({', '.join(leads)}), but the {self.chip.name} "
                f"has {_channels(self.chip)}. Use a model with fewer leads or another front end; "
                "if some leads follow from others, name those in front_end.channels of board.toml."
            )
        return wire(leads, self.channels)

    def macros(self, leads: Sequence[str], adc: Adc) -> dict[str, int | str]:
        """Give the `FRONT_END_` macros of `board_config.h`.

        Args:
            leads: The model's leads.
            adc: The converter that the firmware is built for. If it is another, the chip is unused.

        Raises:
            QrstkitError: The leads do not fit the chip.
        """
        channels = self.channels or tuple(leads)
        macros: dict[str, int | str] = {
            "ENABLED": int(adc == self.adc),
            "SPI_MODE": self.chip.spi_mode,
            "SPI_HZ": self.chip.spi_hz,
            "CHANNELS": len(channels),
            "GAIN": self.gain,
        }
        if self.chip == ADS1293:
            used = 0
            for lead in self.wire(leads).leads:
                used |= lead.positive_inputs
            macros["DECIMATION"] = self.clock_hz // 160 // self.rate_hz
            macros["INPUTS"] = route_inputs(channels, self.inputs, used).c_initialiser()
        return macros


def chosen_chip(drivers: Sequence[str]) -> Chip | None:
    """The chip among a board's drivers, if any.

    Raises:
        QrstkitError: There are several.
    """
    names = [name for name in drivers if name in CHIPS]
    if len(names) > 1:
        raise QrstkitError(f"drivers has the front ends {' and '.join(names)}. Keep one.")
    return CHIPS[names[0]] if names else None


def configure_front_end(
    chip: Chip,
    channels: Sequence[str] = (),
    gain: int | None = None,
    rate_hz: int | None = None,
    clock_hz: int | None = None,
    inputs: Sequence[str] = (),
) -> FrontEnd:
    """Check the keys of `[front_end]` against a chip, and fill in its defaults.

    Raises:
        QrstkitError: The chip cannot do what a key asks. The message names the key.
    """
    if any(channels[chip.channels :]):
        raise QrstkitError(
            f"front_end.channels names {len(channels)} channels, but the {chip.name} has "
            f"{_channels(chip)}. Name fewer, or choose another front end."
        )
    if gain is not None and not chip.gains:
        raise QrstkitError(f"the {chip.name} has a fixed gain. Remove front_end.gain.")
    if chip == ADS1293:
        clock_hz = _ADS1293_USUAL_CLOCK_HZ if clock_hz is None else clock_hz
        rates_hz = _ads1293_rates(clock_hz)
    elif clock_hz is not None or inputs:
        key = "inputs" if inputs else "clock_hz"
        raise QrstkitError(f"front_end.{key} is for an ADS1293, not the {chip.name}. Remove it.")
    else:
        rates_hz = (RATE_HZ,)
    return FrontEnd(
        chip,
        tuple(channels[: chip.channels]),
        gain=_one_of("gain", gain, chip.gains, chip) if chip.gains else 0,
        rate_hz=_one_of("rate_hz", rate_hz, rates_hz, chip),
        clock_hz=clock_hz or 0,
        inputs=tuple(inputs),
    )


def _ads1293_rates(clock_hz: int) -> tuple[int, ...]:
    """The whole rates that a crystal gives, with the default first."""
    lowest, highest = _ADS1293_CLOCKS_HZ
    rates_hz = [clock_hz // (160 * n) for n in _ADS1293_DECIMATIONS if not clock_hz % (160 * n)]
    if not (rates_hz and lowest <= clock_hz <= highest):
        raise QrstkitError(
            f"front_end.clock_hz is {clock_hz}. The ADS1293 needs a crystal of 3.7 to 4.5 MHz that "
            "gives a whole rate, such as 4_096_000 or 3_840_000."
        )
    return tuple(sorted(rates_hz, key=lambda rate_hz: rate_hz != RATE_HZ))


def _one_of(key: str, value: int | None, choices: Sequence[int], chip: Chip) -> int:
    if value is not None and value not in choices:
        listed = ", ".join(map(str, sorted(choices)))
        raise QrstkitError(
            f"front_end.{key} is {value}. For the {chip.name}, choose from {listed}."
        )
    return choices[0] if value is None else value


def _channels(chip: Chip) -> str:
    return "1 channel" if chip.channels == 1 else f"{chip.channels} channels"
