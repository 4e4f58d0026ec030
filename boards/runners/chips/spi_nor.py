"""An SPI NOR flash with the JEDEC commands, timed as a Macronix MX25R in either of its modes."""

PAGE_BYTES, SECTOR_BYTES = 256, 4096

_PROGRAM, _READ, _READ_STATUS, _WRITE_ENABLE, _ERASE = 0x02, 0x03, 0x05, 0x06, 0x20
_READ_ID, _WAKE, _POWER_DOWN = 0x9F, 0xAB, 0xB9
_WRITE_STATUS, _READ_CONFIGURATION = 0x01, 0x15
_PROTECTED, _HIGH_PERFORMANCE = 0x3C, 0x02
#: In µs, for a write's first byte and each other, an erase, and waking; by high-performance mode.
_TIMES_US = {False: (40, 12.4, 58_000, 35), True: (32, 3.2, 40_000, 45)}
_WRITE_STATUS_US = 10_000


class SpiNor:
    """Just powered on. It counts its work, and what a driver does wrong.

    Args:
        content: A power of two of bytes. Default: 8 MiB, erased.
    """

    spi_mode = 0
    max_spi_hz = 33_000_000

    def __init__(self, content: bytes | None = None) -> None:
        self.content = bytearray(content or b"\xff" * 2**23)
        #: The bits of the status register that last, and the two configuration registers.
        self.registers = bytearray(3)
        self.violations: list[str] = []
        #: Since power-on. Only `wait` moves it on.
        self.time_us = 0.0
        self.selected = self.powered_down = False
        self.programs = self.programmed_bytes = self.read_bytes = 0
        self.erase_times_us: list[float] = []
        #: The time out of deep power-down.
        self.standby_us = 0.0
        self._write_enabled = False
        self._busy_until_us = self._awake_at_us = 0.0
        self._received = bytearray()

    @property
    def busy(self) -> bool:
        return self.time_us < self._busy_until_us

    @property
    def is_high_performance(self) -> bool:
        return bool(self.registers[2] & _HIGH_PERFORMANCE)

    def wait(self, microseconds: float) -> None:
        self.time_us += microseconds
        self.standby_us += 0 if self.powered_down else microseconds

    def select(self, selected: bool) -> None:
        """True pulls CS low. A command takes effect when CS rises."""
        if self.selected and not selected and self._received:
            self._finish(self._received)
        self.selected, self._received = selected, bytearray()

    def transfer(self, data: bytes) -> bytes:
        """Shift bytes in, and return those that are shifted out."""
        received, first = self._received, len(self._received)
        received += data
        answer = b"" if self._refusal(received[0]) else self._answer(first, len(received))
        return answer.rjust(len(data), b"\0")

    def _answer(self, first: int, end: int) -> bytes:
        """What it drives at these positions of a command, from the first that it drives at all."""
        opcode = self._received[0]
        if opcode == _READ and end > 4:
            at = self._address(self._received) - 4
            self.read_bytes += end - max(first, 4)
            return bytes(self.content[at + max(first, 4) : at + end])
        repeated = {
            _READ_STATUS: [self.registers[0] | (3 if self.busy else 2 * self._write_enabled)],
            _READ_ID: [0xC2, 0x28, len(self.content).bit_length() - 1],
            _READ_CONFIGURATION: list(self.registers[1:]),
        }.get(opcode, [0])
        return bytes(repeated[(n - 1) % len(repeated)] for n in range(max(first, 1), end))

    def _address(self, received: bytearray) -> int:
        return int.from_bytes(received[1:4]) % len(self.content)

    def _refusal(self, opcode: int) -> str | None:
        if opcode == _WAKE:
            return None
        if self.powered_down or self.time_us < self._awake_at_us:
            return "in deep power-down"
        if self.busy and opcode != _READ_STATUS:
            return "while the chip was busy"
        if opcode in (_PROGRAM, _ERASE, _WRITE_STATUS) and not self._write_enabled:
            return "without a write enable"
        if opcode in (_PROGRAM, _ERASE) and self.registers[0] & _PROTECTED:
            return "to a protected block"
        return None

    def _finish(self, received: bytearray) -> None:
        opcode, address, data = received[0], self._address(received), received[4:]
        first_byte_us, next_byte_us, erase_us, wake_us = _TIMES_US[self.is_high_performance]
        if reason := self._refusal(opcode):
            self.violations.append(f"command {opcode:#x} came {reason}")
        elif opcode == _WRITE_ENABLE:
            self._write_enabled = True
        elif opcode == _WRITE_STATUS:
            self.registers[: len(received[1:4])] = received[1:4]
            self._begin_write(_WRITE_STATUS_US)
        elif opcode == _POWER_DOWN:
            self.powered_down = True
        elif opcode == _WAKE and self.powered_down:
            self.powered_down, self._awake_at_us = False, self.time_us + wake_us
        elif opcode == _PROGRAM and data:
            page = address - address % PAGE_BYTES
            for n, byte in enumerate(data):
                self.content[page + (address + n) % PAGE_BYTES] &= byte
            self.programs += 1
            self.programmed_bytes += len(data)
            self._begin_write(first_byte_us + next_byte_us * (len(data) - 1))
        elif opcode == _ERASE:
            sector = address - address % SECTOR_BYTES
            self.content[sector : sector + SECTOR_BYTES] = b"\xff" * SECTOR_BYTES
            self.erase_times_us.append(self.time_us)
            self._begin_write(erase_us)

    def _begin_write(self, microseconds: float) -> None:
        self._write_enabled, self._busy_until_us = False, self.time_us + microseconds
