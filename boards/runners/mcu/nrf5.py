"""Nordic's nRF51822 and nRF52840, as far as the shipped drivers use them.

Every peripheral has 4 kB of registers and the interrupt of its number. Its events are the words
from 0x100, and bit n of its INTEN lets the nth of them interrupt.
"""

from collections import defaultdict
from functools import partial

from ..cpu import CrashError
from .core import CortexM
from .peripherals import UART_BYTE_S, Peripherals, SpiChip

_CLOCK, _UART, _GPIOTE, _SAADC, _WDT = 0x00, 0x02, 0x06, 0x07, 0x10
_SPI_PORTS, _TIMERS, _RTCS = (0x03, 0x04, 0x23), (0x08, 0x09, 0x0A), (0x0B, 0x11, 0x24)
_GPIO_PORTS = (0x5000_0000, 0x5000_0300)
_INTENSET, _INTENCLR, _ENABLE, _CC = 0x304, 0x308, 0x500, 0x540
_COMPARE_EVENT, _PORT_EVENT = 0x140, 0x17C
_SPI_ENABLED, _SPIM_ENABLED = 1, 7
_LFCLK_HZ, _RTC_TICKS = 32768, 2**24
_SUPPLY_MV = 3000


def _address(peripheral: int, offset: int) -> int:
    return 0x4000_0000 + 0x1000 * peripheral + offset


class Nrf51(Peripherals):
    """The peripherals that both chips have. `spi_chips` has the chip on each SCK pin."""

    name = "nrf51822"

    def __init__(self, core: CortexM, core_hz: int) -> None:
        super().__init__(core, core_hz)
        self.spi_chips: dict[int, SpiChip] = {}
        #: The inputs that are held low.
        self.low_pins: set[int] = set()
        #: The outputs that are driven high.
        self.high_pins: set[int] = set()
        self.registers |= {0x1000_0060: 0x89AB_CDEF, 0x1000_0064: 0x0123_4567}  # DEVICEID
        self._events: dict[int, int] = defaultdict(int)
        self._enables: dict[int, int] = defaultdict(int)
        self._running: set[object] = set()
        self._rtc_started_s: dict[int, float] = {}
        for peripheral in (_CLOCK, _UART, _GPIOTE, _SAADC, *_SPI_PORTS, *_TIMERS, *_RTCS):
            self._add_events(peripheral)
        self._add_task(_CLOCK, 0x000, 0x004, "crystal", started_event=0x100)
        self._add_task(_CLOCK, 0x008, 0x00C, "lfclk", started_event=0x104)
        self._add_task(_UART, 0x000, 0x004, "receiver")
        self.writers[_address(_UART, 0x51C)] = self._transmit
        self.readers[_address(_UART, 0x518)] = self._take_received
        self._received: int | None = None
        self.writers[_address(_WDT, 0x000)] = self._start_watchdog
        self.writers[_address(_WDT, 0x600)] = self._feed_watchdog
        for number, base in enumerate(_GPIO_PORTS):
            self.writers[base + 0x508] = partial(self._drive_port, 32 * number, high=True)
            self.writers[base + 0x50C] = partial(self._drive_port, 32 * number, high=False)
            self.readers[base + 0x510] = partial(self._read_port, number)
        for port in _SPI_PORTS:
            self.writers[_address(port, 0x51C)] = partial(self._exchange_byte, port)
        for timer in _TIMERS:
            self.writers[_address(timer, 0x000)] = partial(self._switch_timer, timer, True)
            self.writers[_address(timer, 0x004)] = partial(self._switch_timer, timer, False)
        for rtc in _RTCS:
            self.writers[_address(rtc, 0x000)] = partial(self._start_rtc, rtc)
            self.readers[_address(rtc, 0x504)] = partial(self._read_rtc, rtc)
            for channel in range(4):
                self.writers[_address(rtc, _CC + 4 * channel)] = partial(self._arm, rtc, channel)

    def active_block(self) -> tuple[str, float]:
        return "core", 1

    def powered_blocks(self) -> dict[str, float]:
        running = self._running
        listening = "receiver" in running and self._get(_UART, _ENABLE) != 0
        crystal = "crystal" in running
        # A TIMER or a UART keeps the fast clock running: the crystal if started, or else the RC.
        return {
            "sleep": 1,
            "clock_crystal": crystal,
            "clock_internal": not crystal and (listening or not running.isdisjoint(_TIMERS)),
            "clock_watchdog": "watchdog" in running,
            "clock_gpiote": any(config & 3 == 1 for config in self._gpiote_configs()),
            "uart": listening,
        }

    def asserted_interrupts(self) -> int:
        events = self._events
        return sum(1 << n for n, enables in self._enables.items() if enables & events[n])

    def pin_fell(self, pin: int) -> None:
        for channel, config in enumerate(self._gpiote_configs()):
            if config & 3 == 1 and config >> 8 & 63 == pin and config >> 16 & 2:
                self._raise(_GPIOTE, 0x100 + 4 * channel)
        if self.read(_GPIO_PORTS[pin // 32] + 0x700 + 4 * (pin % 32)) >> 16 & 3 == 3:
            self._raise(_GPIOTE, _PORT_EVENT)

    def receive_byte(self, byte: int) -> bool:
        if self._received is not None or "receiver" not in self._running:
            return False
        self._received = byte
        self._raise(_UART, 0x108)
        return True

    def _get(self, peripheral: int, offset: int) -> int:
        return self.registers.get(_address(peripheral, offset), 0)

    def _raise(self, peripheral: int, event: int) -> None:
        self.write(_address(peripheral, event), 1)

    def _add_events(self, peripheral: int) -> None:
        def set_event(bit: int, value: int) -> None:
            self._events[peripheral] = self._events[peripheral] & ~bit | (bit if value else 0)
            if value and self._enables.get(peripheral, 0) & bit:
                self.core.poll_soon()

        def enable(bits: int) -> None:
            self._enables[peripheral] |= bits
            self.core.poll_soon()

        def disable(bits: int) -> None:
            self._enables[peripheral] &= ~bits

        for n in range(32):
            self.writers[_address(peripheral, 0x100 + 4 * n)] = partial(set_event, 1 << n)
        self.writers[_address(peripheral, _INTENSET)] = enable
        self.writers[_address(peripheral, _INTENCLR)] = disable

    def _add_task(
        self, peripheral: int, start: int, stop: int, name: str, started_event: int | None = None
    ) -> None:
        def on_start(_: int) -> None:
            self._running.add(name)
            if started_event:
                self._raise(peripheral, started_event)

        self.writers[_address(peripheral, start)] = on_start
        self.writers[_address(peripheral, stop)] = lambda _: self._running.discard(name)

    def _gpiote_configs(self) -> list[int]:
        return [self.registers.get(_address(_GPIOTE, 0x510) + 4 * n, 0) for n in range(4)]

    def _drive_port(self, first_pin: int, mask: int, high: bool) -> None:
        self.drive_pins(first_pin, mask, high)
        while mask:
            (self.high_pins.add if high else self.high_pins.discard)(
                first_pin + mask.bit_length() - 1
            )
            mask ^= 1 << mask.bit_length() - 1

    def _read_port(self, port: int) -> int:
        return 0xFFFF_FFFF - sum(1 << pin % 32 for pin in self.low_pins if pin // 32 == port)

    def _transmit(self, byte: int) -> None:
        self.on_serial_output(bytes([byte & 0xFF]))
        sent = partial(self._raise, _UART, 0x11C)
        self.core.set_timer("uart out", self.core.now_s + UART_BYTE_S, sent)

    def _take_received(self) -> int:
        byte, self._received = self._received, None
        return byte or 0

    def _start_watchdog(self, _: int) -> None:
        self._running.add("watchdog")
        self._feed_watchdog(0)

    def _feed_watchdog(self, _: int) -> None:
        def expire() -> None:
            raise CrashError("the watchdog was not fed in time")

        if "watchdog" in self._running:
            timeout_s = (self._get(_WDT, 0x504) + 1) / _LFCLK_HZ
            self.core.set_timer("watchdog", self.core.now_s + timeout_s, expire)

    def _clock_bytes(self, port: int, data: bytes) -> bytes:
        spi_hz = self._get(port, 0x524) / 2**31 * 8e6 or 250e3
        chip = self.spi_chips.get(self._get(port, 0x508))
        return self.exchange(chip, data, spi_hz, self._get(port, 0x554) >> 1 & 3)

    def _exchange_byte(self, port: int, byte: int) -> None:
        if self._get(port, _ENABLE) == _SPI_ENABLED:
            self.registers[_address(port, 0x518)] = self._clock_bytes(port, bytes([byte & 0xFF]))[0]
            self._raise(port, 0x108)

    def _switch_timer(self, timer: int, on: bool, _: int) -> None:
        """Only as a periodic timer, which its first compare event clears."""
        self.core.cancel_timer(timer)
        (self._running.add if on else self._running.discard)(timer)
        if on and self._get(timer, _CC):
            period_s = self._get(timer, _CC) * 2 ** self._get(timer, 0x510) / 16e6
            self.core.repeat(timer, period_s, partial(self._raise, timer, _COMPARE_EVENT))

    def _rtc_hz(self, rtc: int) -> float:
        return _LFCLK_HZ / (self._get(rtc, 0x508) + 1)

    def _rtc_ticks(self, rtc: int) -> int:
        now_s = self.core.now_s
        return int((now_s - self._rtc_started_s.get(rtc, now_s)) * self._rtc_hz(rtc))

    def _read_rtc(self, rtc: int) -> int:
        return self._rtc_ticks(rtc) % _RTC_TICKS

    def _start_rtc(self, rtc: int, _: int) -> None:
        if "lfclk" in self._running:
            self._rtc_started_s.setdefault(rtc, self.core.now_s)
            for channel in range(4):
                self._arm(rtc, channel, self._get(rtc, _CC + 4 * channel))

    def _arm(self, rtc: int, channel: int, value: int) -> None:
        if rtc in self._rtc_started_s:
            # A value less than two ticks ahead may be missed, and here always is.
            earliest = self._rtc_ticks(rtc) + 2
            ticks = earliest + (value - earliest) % _RTC_TICKS
            at_s = self._rtc_started_s[rtc] + (ticks + 1e-3) / self._rtc_hz(rtc)
            match = partial(self._raise, rtc, _COMPARE_EVENT + 4 * channel)
            self.core.set_timer((rtc, channel), at_s, match)


class Nrf52840(Nrf51):
    """It adds the DC/DC converter, SPI masters with DMA, and the ADC, which reads `supply_mv`."""

    name = "nrf52840"

    def __init__(self, core: CortexM, core_hz: int) -> None:
        super().__init__(core, core_hz)
        self.supply_mv = _SUPPLY_MV
        # The chip's type and revision, which Nordic's workarounds read.
        self.registers |= {0x1000_0130: 8, 0x1000_0134: 3}
        self.is_off = False
        self.writers[_address(_CLOCK, 0x500)] = self._switch_off
        for port in _SPI_PORTS:
            self.writers[_address(port, 0x010)] = partial(self._transfer, port)
        self.writers[_address(_SAADC, 0x000)] = lambda _: self._raise(_SAADC, 0x100)
        self.writers[_address(_SAADC, 0x004)] = self._convert_supply
        self.writers[_address(_SAADC, 0x008)] = lambda _: self._raise(_SAADC, 0x114)

    def active_block(self) -> tuple[str, float]:
        return "core_dcdc" if self._get(_CLOCK, 0x578) else "core", 1

    def powered_blocks(self) -> dict[str, float]:
        return {"sleep_off": 1} if self.is_off else super().powered_blocks()

    def _switch_off(self, _: int) -> None:
        """For good: the reset by which a pin would wake it is not modelled."""
        self.is_off = True
        self._enables.clear()
        self.core.cancel_timer("watchdog")

    def _transfer(self, port: int, _: int) -> None:
        if self._get(port, _ENABLE) != _SPIM_ENABLED:
            return
        in_at, in_bytes, out_at, out_bytes = (
            self._get(port, at) for at in (0x534, 0x538, 0x544, 0x548)
        )
        if any(n and at >> 29 != 1 for at, n in ((in_at, in_bytes), (out_at, out_bytes))):
            raise CrashError("EasyDMA was given a buffer outside RAM")
        out = self.core.read(out_at, out_bytes) if out_bytes else b""
        before_s = self.spi["seconds"]
        answer = self._clock_bytes(port, out.ljust(in_bytes, b"\0"))
        self.spi["dma_seconds"] += self.spi["seconds"] - before_s
        if in_bytes:
            self.core.write(in_at, answer[:in_bytes])
        self._raise(port, 0x118)

    def _convert_supply(self, _: int) -> None:
        """At the gain and reference that a channel has after reset: 3.6 V is full scale."""
        bits = 8 + 2 * self._get(_SAADC, 0x5F0)
        count = self.supply_mv * 2**bits // 3600 if self._get(_SAADC, 0x510) == 9 else 0
        self.core.write(self._get(_SAADC, 0x62C), count.to_bytes(2, "little"))
        self._raise(_SAADC, 0x104)
