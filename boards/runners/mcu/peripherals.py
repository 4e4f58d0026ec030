"""The peripherals of any Cortex-M, and what the model of a vendor's chip adds its own to."""

from collections import Counter, deque
from collections.abc import Callable
from typing import Protocol

from ..cpu import CrashError
from .core import CortexM

#: With a start bit and a stop bit, at 115200 baud.
UART_BYTE_S = 10 / 115_200

_SYSTICK_CTRL, _SYSTICK_LOAD, _NVIC_ISER, _NVIC_ICER = (
    0xE000E010,
    0xE000E014,
    0xE000E100,
    0xE000E180,
)
_AIRCR = 0xE000ED0C
_SYSTICK_EXCEPTION, _FIRST_INTERRUPT = 15, 16


class SpiChip(Protocol):
    spi_mode: int
    max_spi_hz: int
    time_us: float
    selected: bool
    violations: list[str]

    def wait(self, microseconds: float) -> None: ...

    def select(self, selected: bool) -> None: ...

    def transfer(self, data: bytes) -> bytes: ...


class Peripherals:
    """A core with only SysTick and its interrupt controller. Other registers hold what is written.

    A subclass adds functions to `readers` and `writers`, by address, and raises interrupts through
    `asserted_interrupts`.
    """

    #: Its table in `battery/currents.toml`.
    name = "cortex-m"

    def __init__(self, core: CortexM, core_hz: int) -> None:
        self.core, self.core_hz = core, core_hz
        self.registers: dict[int, int] = {}
        self.readers: dict[int, Callable[[], int]] = {}
        self.writers: dict[int, Callable[[int], None]] = {
            _SYSTICK_CTRL: self._control_systick,
            _AIRCR: self._request_reset,
        }
        for word in range(4):
            self._add_interrupt_enables(word)
        #: The chip behind each select pin, by 32 times the port plus the pin.
        self.chips: dict[int, SpiChip] = {}
        #: What the SPI ports have done: transfers, bytes, seconds, and dma_seconds among those.
        self.spi: dict[str, float] = Counter()  # type: ignore[assignment]
        #: Takes each byte that the UART has sent.
        self.on_serial_output: Callable[[bytes], None] = lambda data: None
        self._serial_input: deque[int] = deque()
        self._enabled_interrupts = 0
        self._systick_pending = False

    def active_block(self) -> tuple[str, float]:
        """The row of the table of currents for the core when it is awake, and a factor for it."""
        return "core_per_mhz", self.core_hz / 1e6

    def powered_blocks(self) -> dict[str, float]:
        """The rows for all that stays on while the core sleeps, each with its factor."""
        return {"clock_per_mhz": self.core_hz / 1e6}

    def asserted_interrupts(self) -> int:
        """A bit for each interrupt line that is asserted."""
        return 0

    def pin_fell(self, pin: int) -> None:
        """An input went low."""

    def receive_byte(self, byte: int) -> bool:
        """Offer the UART a byte. Returns whether it had room."""
        return False

    def send_serial(self, data: bytes) -> None:
        """Send bytes to the UART, at its baud rate."""
        self._serial_input += data
        self._next_serial_byte()

    def read(self, address: int) -> int:
        reader = self.readers.get(address)
        return reader() if reader else self.registers.get(address, 0)

    def write(self, address: int, value: int) -> None:
        self.registers[address] = value
        if writer := self.writers.get(address):
            writer(value)

    def has_exception(self) -> bool:
        return self._systick_pending or bool(self.asserted_interrupts() & self._enabled_interrupts)

    def take_exception(self) -> int | None:
        if pending := self.asserted_interrupts() & self._enabled_interrupts:
            return _FIRST_INTERRUPT + (pending & -pending).bit_length() - 1
        was_pending, self._systick_pending = self._systick_pending, False
        return _SYSTICK_EXCEPTION if was_pending else None

    def drive_pins(self, first_pin: int, mask: int, high: bool) -> None:
        """Set the outputs of a port that are in `mask`."""
        for pin, chip in self.chips.items():
            if 0 <= pin - first_pin < 32 and mask >> pin - first_pin & 1 and chip.selected == high:
                self.catch_up(chip)
                chip.select(not high)
                self.spi["transfers"] += not high

    def exchange(self, chip: SpiChip | None, data: bytes, spi_hz: float, mode: int) -> bytes:
        """Clock bytes through a chip, if it is selected, while the core waits."""
        seconds = 8 * len(data) / spi_hz
        self.spi["bytes"] += len(data)
        self.spi["seconds"] += seconds
        answer = bytes(len(data))
        if chip and chip.selected:
            if mode != chip.spi_mode or spi_hz > chip.max_spi_hz:
                chip.violations.append(f"SPI ran in mode {mode} at {spi_hz:g} Hz")
            self.catch_up(chip)
            answer = chip.transfer(data)
        self.core.wait(seconds)
        return answer

    def catch_up(self, chip: SpiChip) -> None:
        """Bring a chip's own time up to the core's."""
        chip.wait(self.core.now_s * 1e6 - chip.time_us)

    def _next_serial_byte(self) -> None:
        if self._serial_input and self.receive_byte(self._serial_input[0]):
            self._serial_input.popleft()
        if self._serial_input:
            self.core.set_timer("uart in", self.core.now_s + UART_BYTE_S, self._next_serial_byte)

    def _add_interrupt_enables(self, word: int) -> None:
        def enable(bits: int) -> None:
            self._enabled_interrupts |= bits << 32 * word
            self.core.poll_soon()

        def disable(bits: int) -> None:
            self._enabled_interrupts &= ~(bits << 32 * word)

        self.writers |= {_NVIC_ISER + 4 * word: enable, _NVIC_ICER + 4 * word: disable}

    def _control_systick(self, control: int) -> None:
        self.core.cancel_timer("systick")
        if control & 3 == 3:
            period_s = (self.read(_SYSTICK_LOAD) + 1) / self.core_hz
            self.core.repeat("systick", period_s, self._tick)

    def _tick(self) -> None:
        self._systick_pending = True

    def _request_reset(self, value: int) -> None:
        if value & 4:
            raise CrashError("the firmware reset itself")
