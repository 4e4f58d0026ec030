"""What a window costs on an emulated core: instructions (not cycles), RAM and flash."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..device_sim.bundle import Bundle
from ..device_sim.comparison import first_mismatch
from ..device_sim.result import WindowResult
from ..ecg.errors import QrstkitError
from .compiled import ArmProgram, push_window, start
from .emulator import CrashError, Emulator
from .generate import library_sources
from .toolchain import ARM_CORES
from .trace import expected_stages


@dataclass(frozen=True)
class Profile:
    """The instructions are those of the costliest window."""

    core: str
    windows: int
    window_instructions: int
    network_instructions: int
    macs: int
    #: `qrst_t` and `qrst_result_t`.
    static_ram_bytes: int
    stack_bytes: int
    #: Code, weights and the run-time functions that they call.
    flash_bytes: int

    @property
    def ram_bytes(self) -> int:
        return self.static_ram_bytes + self.stack_bytes


class _Counter:
    """Counts the library's instructions, and among them the network's, leaving out the harness."""

    def __init__(self, program: ArmProgram) -> None:
        symbols = program.image.symbols
        harness = [symbol for name, symbol in symbols.items() if name.startswith("harness_")]
        self.harness = {a for s in harness for a in range(s.address, s.address + s.size)}
        self._network_entry = (
            symbols["qrst_network_run"].address if "qrst_network_run" in symbols else None
        )
        self._network_exit: int | None = None
        self.emulator = Emulator(program.image, program.core, self._on_block)
        self.window = self.network = 0

    def _on_block(self, address: int, instructions: int) -> None:
        if address == self._network_entry:
            self._network_exit = self.emulator.return_address
        elif address == self._network_exit:
            self._network_exit = None
        if address not in self.harness:
            self.window += instructions
        if self._network_exit:
            self.network += instructions


def profile(
    bundle: Bundle, windows: Sequence[WindowResult], core: str = "cortex-m4", compiler: str = "zig"
) -> Profile:
    """Run each of the simulator's `windows` on `core`, and check that it gives the same result."""
    if core not in ARM_CORES:
        raise QrstkitError(f"no board {core} to profile on. Choose from {', '.join(ARM_CORES)}.")
    if not windows:
        raise QrstkitError("there is no whole 10 s window to profile.")
    with tempfile.TemporaryDirectory(prefix="qrstkit-") as folder:
        program = ArmProgram.build(library_sources(bundle), Path(folder), core, compiler)
    counter = _Counter(program)
    costs = []
    for window in windows:
        start(counter.emulator, window)
        counter.window = counter.network = 0
        found = push_window(counter.emulator, window, tracing=False)
        if mismatch := first_mismatch(expected_stages(window), found, core, window.index, found):
            raise CrashError(f"the profiled code is wrong: {mismatch}")
        costs.append((counter.window, counter.network))
    return Profile(
        core=core,
        windows=len(windows),
        window_instructions=max(costs)[0],
        network_instructions=max(network for _, network in costs),
        macs=bundle.network.macs if bundle.network else 0,
        static_ram_bytes=program.image.static_ram_bytes,
        stack_bytes=counter.emulator.stack_bytes,
        flash_bytes=program.image.flash_bytes - len(counter.harness),
    )
