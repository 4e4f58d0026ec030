"""What every model of a front-end chip offers: its SPI port, its DRDY pin and its inputs."""

from abc import ABC, abstractmethod


class FrontEndModel(ABC):
    """A chip, just powered on. Set its inputs, call `convert`, and let a driver read it."""

    #: The clock's polarity and phase that it needs, and the fastest clock for every command.
    spi_mode: int
    max_spi_hz: int
    #: Whether DRDY falls anew for each conversion, even if the last was never read.
    pulses_data_ready = True

    def __init__(self) -> None:
        #: The voltage across each channel, from channel 1.
        self.inputs_mv = [0.0] * 8
        #: What the driver did that the data sheet forbids.
        self.violations: list[str] = []
        #: A register that ignores writes, as a fault to inject.
        self.stuck_register: int | None = None
        #: Since power-on. Only `wait` moves it on.
        self.time_us = 0.0
        #: How often CS has fallen.
        self.transfers = 0
        self.selected = False
        #: Whether DRDY (or INTB) is low.
        self.data_ready = False
        self._received: list[int] = []

    @property
    @abstractmethod
    def converting(self) -> bool:
        """Whether `convert` would give data."""

    @property
    @abstractmethod
    def rate_hz(self) -> float:
        """The data rate that the registers choose."""

    @abstractmethod
    def convert(self) -> None:
        """End one conversion of the inputs, if the chip is converting."""

    @abstractmethod
    def powered_blocks(self) -> dict[str, int]:
        """How many of each of its blocks the registers leave powered."""

    @abstractmethod
    def power_cycle(self) -> None:
        """Lose the supply for a moment, and with it every setting."""

    def wait(self, microseconds: float) -> None:
        self.time_us += microseconds

    def select(self, selected: bool) -> None:
        """True pulls CS low."""
        self.transfers += selected and not self.selected
        self.selected, self._received = bool(selected), []

    def transfer(self, data: bytes) -> bytes:
        return bytes(map(self.exchange, data))

    def exchange(self, byte: int) -> int:
        """Shift one byte in, and return the one that is shifted out."""
        if not self.selected:
            self.violations.append("a byte came while CS was high")
            return 0
        self._received.append(byte)
        return self._answer(self._received)

    @abstractmethod
    def _answer(self, received: list[int]) -> int:
        """The byte that goes out with the last of those received since CS fell."""
