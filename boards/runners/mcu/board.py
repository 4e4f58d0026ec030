"""A board's firmware on its microcontroller, with an ECG on its front end and a link to a host."""

import struct
from collections import Counter
from collections.abc import Callable, Sequence

from ....ecg.errors import QrstkitError
from ...cores import ARM, HOST, find_core
from ...definitions.description import Board
from ...definitions.pins import pin_number
from ...firmware.flash_image import FlashImage
from ..chips.front_end import FrontEndModel
from ..chips.models import model_for
from ..chips.spi_nor import SpiNor
from ..emulator import Image
from .core import CortexM
from .nrf5 import Nrf51, Nrf52840
from .peripherals import Peripherals, SpiChip
from .stm32f4 import Stm32f405

#: By how `pyocd_target` of board.toml begins. Any other board is a bare core.
_CHIPS: dict[str, type[Peripherals]] = {"nrf51": Nrf51, "nrf52": Nrf52840, "stm32f4": Stm32f405}
#: How often it is noted what is switched on. No multiple of it is a period of the firmware's.
_SAMPLE_PERIOD_S = 0.0073
_RING_HEADER = struct.Struct("<II")

#: The voltage on each channel of the front end, in mV, so many seconds after its first frame.
Signal = Callable[[float], Sequence[float]]


def chip_model(board: Board) -> type[Peripherals]:
    """Choose the model of a board's microcontroller.

    Raises:
        QrstkitError: The board is the host, or its core cannot be run this way.
    """
    if board.core == HOST:
        raise QrstkitError(
            f"{board.name} is this computer, which has no battery to estimate. "
            "Choose another of `qrstkit boards`."
        )
    core = find_core(board.core)
    if core.architecture != ARM or core.unicorn_model is None:
        raise QrstkitError(
            f"a whole firmware cannot be emulated on {board.core}. "
            "`qrstkit profile` estimates the core's share."
        )
    target = board.pyocd_target or ""
    return next((chip for name, chip in _CHIPS.items() if target.startswith(name)), Peripherals)


class EmulatedBoard:
    """A board at power-on. Call `run_for`, and read its counters and `output`.

    Args:
        board: Its description. It has an SPI NOR flash if it has the pin `flash_select`.
        elf: The content of its `firmware.elf`.
        leads: How many the model has.
        signal: What its front end measures.
        flash: What its flash holds. Default: 8 MiB, erased.
    """

    def __init__(
        self, board: Board, elf: bytes, leads: int, signal: Signal, flash: bytes | None = None
    ) -> None:
        chip_type = chip_model(board)
        assert board.memory
        image = FlashImage.from_elf(elf, board.memory).content
        self.core = CortexM(board.core, board.core_hz, board.memory, image)
        self.chip = self.core.bus = chip_type(self.core, board.core_hz)
        #: What the firmware has sent, in pieces, each with its time.
        self.output: list[tuple[float, bytes]] = []
        #: For how long each block has been on, by its chip's table of currents and its row there.
        self.powered_s: dict[tuple[str, str], float] = Counter()  # type: ignore[assignment]
        #: The time that `powered_s` is out of.
        self.sampled_s = 0.0
        self.frames = 0
        self._board, self._signal = board, signal
        self._pins = {name: pin_number(pin) for name, pin in board.pins.items()}
        self.symbols = Image.from_elf(elf).symbols
        self.front_end: FrontEndModel | None = None
        self.flash: SpiNor | None = None
        if board.front_end and {"front_end_select", "front_end_ready"} <= self._pins.keys():
            self.front_end = model_for(board, leads)
            self._connect(self.front_end, "front_end_select", "spi_clock")
            self._convert(0.0)
        if "flash_select" in self._pins:
            self.flash = SpiNor(flash)
            self._connect(self.flash, "flash_select", "flash_clock")
        self._has_rings = {"board_serial_in", "board_serial_out"} <= self.symbols.keys()
        self.chip.on_serial_output = self._sent
        self._on_call("cortex_m_delay_us", self._skip_delay)
        if self._has_rings:
            self._on_call("board_serial_send", self._empty_ring)
        self.core.repeat("sample", _SAMPLE_PERIOD_S, self._sample)

    @property
    def violations(self) -> list[str]:
        """What the drivers have done that the data sheets of the chips on the bus forbid."""
        return [violation for chip in self.chip.chips.values() for violation in chip.violations]

    def run_for(self, seconds: float) -> None:
        """Run the firmware for so long by its own clock.

        Raises:
            CrashError: It faulted, hung or reset.
        """
        self.core.run_until(self.core.now_s + seconds)
        for chip in self.chip.chips.values():
            self.chip.catch_up(chip)

    def send(self, data: bytes) -> None:
        """Send bytes to the firmware: into its debugger's ring if it has one, else to its UART."""
        if not self._has_rings:
            self.chip.send_serial(data)
            return
        ring = self.symbols["board_serial_in"]
        written, read = _RING_HEADER.unpack(self.core.read(ring.address, _RING_HEADER.size))
        for at, byte in enumerate(data, written):
            offset = _RING_HEADER.size + at % (ring.size - _RING_HEADER.size)
            self.core.write(ring.address + offset, bytes([byte]))
        self.core.write(ring.address, _RING_HEADER.pack(written + len(data), read))

    def _connect(self, chip: SpiChip, select: str, clock: str) -> None:
        self.chip.chips[self._pins[select]] = chip
        if isinstance(self.chip, Nrf51) and clock in self._pins:
            self.chip.spi_chips[self._pins[clock]] = chip

    def _on_call(self, function: str, action: Callable[[int], int]) -> None:
        if symbol := self.symbols.get(function):
            self.core.on_call(symbol.address, action)

    def _skip_delay(self, microseconds: int) -> int:
        self.core.wait(microseconds / 1e6)
        return 0

    def _sent(self, data: bytes) -> None:
        self.output.append((self.core.now_s, data))

    def _empty_ring(self, unchanged: int = 0) -> int:
        ring = self.symbols["board_serial_out"]
        written, read = _RING_HEADER.unpack(self.core.read(ring.address, _RING_HEADER.size))
        if written != read:
            content = self.core.read(ring.address, ring.size)[_RING_HEADER.size :]
            start = read % len(content)
            self._sent((2 * content)[start : start + written - read])
            self.core.write(ring.address, _RING_HEADER.pack(written, written))
        return unchanged

    def _convert(self, at_s: float) -> None:
        chip = self.front_end
        assert chip
        self.chip.catch_up(chip)
        period_s = 1 / chip.rate_hz if chip.converting else _SAMPLE_PERIOD_S
        self.core.set_timer("convert", at_s + period_s, lambda: self._convert(at_s + period_s))
        if chip.converting and not chip.selected:
            inputs_mv = self._signal(self.frames * period_s)
            chip.inputs_mv[: len(inputs_mv)] = inputs_mv
            self.frames += 1
            was_low = chip.data_ready and not chip.pulses_data_ready
            chip.convert()
            if chip.data_ready and not was_low:
                self.chip.pin_fell(self._pins["front_end_ready"])

    def _sample(self) -> None:
        if self._has_rings:
            self._empty_ring()
        self.sampled_s += _SAMPLE_PERIOD_S
        for block, factor in self.chip.powered_blocks().items():
            self.powered_s[self.chip.name, block] += factor * _SAMPLE_PERIOD_S
        if self.front_end and self._board.front_end:
            table = self._board.front_end.chip.driver
            for block, count in self.front_end.powered_blocks().items():
                self.powered_s[table, block] += count * _SAMPLE_PERIOD_S
