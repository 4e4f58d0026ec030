"""A Cortex-M that sleeps, takes interrupts and keeps time. Its registers belong to a `Bus`."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Protocol

import unicorn
from unicorn import Uc, UcError
from unicorn import arm_const as arm

from ...cores import find_core
from ...definitions.description import Memory
from ..cpu import CrashError
from ..unicorn_cpu import count_instructions

#: Only for when things happen. An estimate of charge brings its own figure.
_CYCLES_PER_INSTRUCTION = 1.6
#: Where the vendors put registers: factory data, two buses of peripherals, and the core's own.
_REGISTER_REGIONS = (0x1000_0000, 0x4000_0000, 0x5000_0000, 0xE000_0000)
_REGION_BYTES = 2**20
#: A handler returns to a WFI here, which ends its run.
_RETURN_ADDRESS = 0x3000_0000
_WFI = b"\x30\xbf"
#: What the core pushes on entry to an exception, with room to align it.
_EXCEPTION_FRAME_BYTES = 40
#: While interrupts are masked, a pending one is looked at again after so many instructions.
_MASKED_INSTRUCTIONS = 20
_LONGEST_HANDLER_INSTRUCTIONS = 1_000_000
_MOST_CHAINED_INTERRUPTS = 1000
_PAGE_BYTES = 4096


class Bus(Protocol):
    def read(self, address: int) -> int: ...

    def write(self, address: int, value: int) -> None: ...

    def take_exception(self) -> int | None:
        """The number of a pending exception (16 and up for interrupts), which is then handled."""

    def has_exception(self) -> bool: ...


class CortexM:
    """The core, at reset. Handlers run to completion, so priorities play no part.

    Args:
        core: A name from `cores.CORES` that Unicorn has.
        core_hz: Its clock.
        memory: Its flash and RAM.
        flash: The image, with its vector table first.
    """

    bus: Bus

    def __init__(self, core: str, core_hz: int, memory: Memory, flash: bytes) -> None:
        self.instructions = self.wake_ups = self.interrupts = 0
        #: Spent awake in delay loops and in waits for a bus, which are skipped and not run.
        self.waiting_s = 0.0
        self.asleep_s = 0.0
        self._instruction_s = _CYCLES_PER_INSTRUCTION / core_hz
        self._flash, self._core = flash, find_core(core)
        self._timers: dict[object, tuple[float, Callable[[], None]]] = {}
        self._sizes: dict[tuple[int, int], int] = {}
        self._stop_at_instructions = 0.0
        self._sleeping = self._stopped = self._in_handler = False
        self._uc = uc = Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        uc.ctl_set_cpu_model(getattr(arm, f"UC_CPU_{self._core.unicorn_model}"))
        self._map(memory.flash_origin, memory.flash_bytes, flash)
        self._map(memory.ram_origin, memory.ram_bytes, b"")
        self._map(_RETURN_ADDRESS, len(_WFI), _WFI)
        for base in _REGISTER_REGIONS:
            if base not in (memory.flash_origin, memory.ram_origin):
                uc.mmio_map(base, _REGION_BYTES, self._on_read, base, self._on_write, base)
        uc.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block)
        uc.reg_write(arm.UC_ARM_REG_SP, self._vector(0))
        self._resume_at = self._vector(1)

    @property
    def now_s(self) -> float:
        return self.instructions * self._instruction_s + self.waiting_s + self.asleep_s

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._uc.mem_read(address, size))

    def write(self, address: int, content: bytes) -> None:
        self._uc.mem_write(address, content)

    def set_timer(self, key: object, at_s: float, action: Callable[[], None]) -> None:
        """Call `action` once at this time, in place of what was set under the same key."""
        self._timers[key] = (at_s, action)
        self._stop_by(at_s)

    def cancel_timer(self, key: object) -> None:
        self._timers.pop(key, None)

    def repeat(self, key: object, period_s: float, action: Callable[[], None]) -> None:
        """Call `action` once every period from now on."""

        def fire(at_s: float) -> None:
            self.set_timer(key, at_s + period_s, lambda: fire(at_s + period_s))
            action()

        first_s = self.now_s + period_s
        self.set_timer(key, first_s, lambda: fire(first_s))

    def wait(self, seconds: float) -> None:
        """Let time pass with the core awake."""
        self.waiting_s += seconds
        self.poll_soon()

    def poll_soon(self) -> None:
        """An interrupt or a timer may have become due."""
        self._stop_by(self.now_s)

    def on_call(self, address: int, action: Callable[[int], int]) -> None:
        """At each call of a function, `action` takes its first argument and gives a new one."""

        def hook(uc: Uc, _address: int, _size: int, _user: object) -> None:
            uc.reg_write(arm.UC_ARM_REG_R0, action(uc.reg_read(arm.UC_ARM_REG_R0)))

        self._uc.hook_add(unicorn.UC_HOOK_CODE, hook, None, address, address)

    def profile(self) -> Counter[int]:
        """Return the instructions from now on, as they are counted, by their block's address."""
        counts: Counter[int] = Counter()
        before = self.instructions

        def hook(_uc: Uc, address: int, _size: int, _user: object) -> None:
            nonlocal before
            counts[address] += self.instructions - before
            before = self.instructions

        self._uc.hook_add(unicorn.UC_HOOK_BLOCK, hook)
        self._uc.ctl_flush_tb()  # type: ignore[attr-defined]
        return counts

    def run_until(self, end_s: float) -> None:
        """Run the firmware up to this time since reset.

        Raises:
            CrashError: It faulted or hung.
        """
        while self.now_s < end_s:
            next_s = min(self._fire_timers(), end_s)
            masked = False
            if self.bus.has_exception():
                # After a WFI the firmware unmasks interrupts at once, so handlers need not wait.
                masked = not self._sleeping and bool(self._uc.reg_read(arm.UC_ARM_REG_PRIMASK))
                if not masked:
                    self.wake_ups += self._sleeping
                    self._sleeping = False
                    self._handle_exceptions()
                    next_s = min(self._fire_timers(), end_s)
                    masked = self.bus.has_exception()
            if self._sleeping:
                # The excess keeps rounding from leaving the time just short.
                self.asleep_s += max(next_s - self.now_s, 0) + 1e-9
                continue
            self._stop_at_instructions = (
                self.instructions + _MASKED_INSTRUCTIONS if masked else math.inf
            )
            self._stop_by(next_s)
            self._sleeping = self._run(self._resume_at)
            self._resume_at = self._uc.reg_read(arm.UC_ARM_REG_PC)

    def _fire_timers(self) -> float:
        """Fire those that are due, and return the time of the next."""
        timers = self._timers
        while timers:
            key = min(timers, key=lambda key: timers[key][0])
            if timers[key][0] > self.now_s:
                return timers[key][0]
            timers.pop(key)[1]()
        return math.inf

    def _stop_by(self, at_s: float) -> None:
        if not self._in_handler:
            left = max((at_s - self.now_s) / self._instruction_s, 1)
            self._stop_at_instructions = min(self._stop_at_instructions, self.instructions + left)

    def _handle_exceptions(self) -> None:
        uc = self._uc
        context = uc.context_save()
        stack = (uc.reg_read(arm.UC_ARM_REG_SP) - _EXCEPTION_FRAME_BYTES) & ~7
        # A handler is masked against all others.
        uc.reg_write(arm.UC_ARM_REG_PRIMASK, 1)
        self._in_handler = True
        for _ in range(_MOST_CHAINED_INTERRUPTS):
            if (number := self.bus.take_exception()) is None:
                break
            self.interrupts += 1
            uc.reg_write(arm.UC_ARM_REG_SP, stack)
            uc.reg_write(arm.UC_ARM_REG_LR, _RETURN_ADDRESS | 1)
            self._stop_at_instructions = self.instructions + _LONGEST_HANDLER_INSTRUCTIONS
            self._run(self._vector(number))
            if uc.reg_read(arm.UC_ARM_REG_PC) != _RETURN_ADDRESS + len(_WFI):
                raise CrashError(f"the handler of exception {number} does not return")
        else:
            raise CrashError(f"the handler of exception {number} does not clear its cause")
        self._in_handler = False
        uc.context_restore(context)

    def _run(self, address: int) -> bool:
        """Returns whether it ended in a WFI."""
        self._stopped = False
        try:
            self._uc.emu_start(address | 1, 0xFFFF_FFFE)
        except UcError as error:
            at = self._uc.reg_read(arm.UC_ARM_REG_PC)
            raise CrashError(f"the emulated core faulted at {at:#x}: {error}") from error
        return not self._stopped

    def _on_block(self, uc: Uc, address: int, size: int, _user: object) -> None:
        if self.instructions >= self._stop_at_instructions and not self._is_in_it_block():
            self._stopped = True
            uc.emu_stop()
            return
        try:
            self.instructions += self._sizes[address, size]
        except KeyError:
            count = count_instructions(self._core, self.read(address, size))
            self._sizes[address, size] = count
            self.instructions += count

    def _is_in_it_block(self) -> bool:
        """Unicorn cannot stop there."""
        return bool(self._uc.reg_read(arm.UC_ARM_REG_EPSR) & 0x0600_FC00)

    def _on_read(self, _uc: Uc, offset: int, _size: int, base: int) -> int:
        return self.bus.read(base + offset)

    def _on_write(self, _uc: Uc, offset: int, _size: int, value: int, base: int) -> None:
        self.bus.write(base + offset, value)

    def _vector(self, number: int) -> int:
        return int.from_bytes(self._flash[4 * number : 4 * number + 4], "little")

    def _map(self, origin: int, size: int, content: bytes) -> None:
        start = origin - origin % _PAGE_BYTES
        self._uc.mem_map(start, math.ceil((origin + size - start) / _PAGE_BYTES) * _PAGE_BYTES)
        self._uc.mem_write(origin, content)
