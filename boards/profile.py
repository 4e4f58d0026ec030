"""What a window costs on an emulated core: instructions (not cycles), RAM and flash."""

import re
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..device_sim.bundle_file import ModelSpec, load_model
from ..device_sim.mismatch import first_mismatch
from ..device_sim.result import WindowResult
from ..ecg.errors import QrstkitError
from .codegen.generate import library_sources
from .runners.compiled import ArmProgram, push_window, start
from .runners.cpu import CrashError
from .runners.emulator import Emulator, Image, check_emulator
from .runners.trace import expected_stages

#: Taking frames in, digests, and starting the next window.
_REST = "stream"
#: The stage that a function, and all that it calls, counts towards.
_STAGES = {
    "qrst_resample": "resample",
    "qrst_take_block": _REST,
    "qrst_screen_block": "pacing",
    "qrst_filter_block": "filter",
    "qrst_detect_block": "detect",
    "qrst_detector_end": "detect",
    "qrst_choose_beats": "detect",
    "qrst_gather_beat": "average",
    "qrst_dominant_template": "average",
    "qrst_averaged_beat": "average",
    "qrst_lead_quality": "quality",
    "qrst_average_status": "quality",
    "qrst_network_input": "input",
    "qrst_network_run": "network",
    "qrst_angle_centideg": "angle",
}
_FLASH_PATTERNS = (
    r"(stream|weights|scaling|table|layer)_\d",
    r"kernel_\d|step_\d|qrst_(network_run|pad|convolve|pool|mean|lookup|add)"
    r"|qrst_(multiply|binary|gather|place)",
    r"__|mem|compiler_rt",
    r"harness_",
)


@dataclass(frozen=True)
class LayerCost:
    name: str
    kind: str
    macs: int
    instructions: int


@dataclass(frozen=True)
class Profile:
    """The instructions are those of the costliest window."""

    core: str
    windows: int
    stages: dict[str, int]
    layers: tuple[LayerCost, ...]
    #: The costliest call in any window: of the calls that end no window, and of those that do.
    worst_sample_instructions: int
    last_sample_instructions: int
    #: `qrst_t` and `qrst_result_t`.
    static_ram_bytes: int
    stack_bytes: int
    flash_parts: dict[str, int]

    @property
    def window_instructions(self) -> int:
        return sum(self.stages.values())

    @property
    def network_instructions(self) -> int:
        return self.stages.get("network", 0)

    @property
    def macs(self) -> int:
        return sum(layer.macs for layer in self.layers)

    @property
    def ram_bytes(self) -> int:
        return self.static_ram_bytes + self.stack_bytes

    @property
    def flash_bytes(self) -> int:
        """Code, weights and the run-time functions that they call."""
        return sum(self.flash_parts.values())


class _Counter:
    """Counts the library's instructions by stage, by layer and by frame, without the harness."""

    def __init__(self, program: ArmProgram, push: str) -> None:
        symbols = program.image.symbols
        harness = [symbol for name, symbol in symbols.items() if name.startswith("harness_")]
        self._harness = {a for s in harness for a in range(s.address, s.address + s.size)}
        self._push = symbols[push].address
        self._entries: dict[int, str | int] = {}
        for name, symbol in symbols.items():
            if step := re.match(r"step_\d+_layer_(\d+)", name):
                self._entries[symbol.address] = int(step[1])
            elif name in _STAGES:
                self._entries[symbol.address] = _STAGES[name]
        #: For each stage or layer under way, where it returns to.
        self._calls: list[tuple[int, str | int]] = [(0, _REST)]
        self.parts: Counter[str | int] = Counter()
        self.frames: list[int] = []
        self.emulator = Emulator(program.image, program.core, self._on_block)

    def _on_block(self, address: int, instructions: int) -> None:
        while address == self._calls[-1][0]:
            self._calls.pop()
        if address in self._entries:
            self._calls.append((self.emulator.return_address, self._entries[address]))
        elif address == self._push:
            self.frames.append(0)
        if self.frames and address not in self._harness:
            self.parts[self._calls[-1][1]] += instructions
            self.frames[-1] += instructions


def _flash_parts(image: Image) -> dict[str, int]:
    parts = dict.fromkeys(("weights", "network code", "run-time functions", "harness"), 0)
    # A function may have several names.
    for name, symbol in {s.address: (name, s) for name, s in image.symbols.items()}.values():
        for part, pattern in zip(parts, _FLASH_PATTERNS, strict=True):
            if re.match(pattern, name):
                parts[part] += symbol.size
                break
    parts["pipeline code"] = image.flash_bytes - sum(parts.values())
    del parts["harness"]
    return parts


def profile(
    bundle: ModelSpec,
    windows: Sequence[WindowResult],
    core: str = "cortex-m4",
    compiler: str = "zig",
    block: int | None = None,
) -> Profile:
    """Run each of the simulator's windows on an emulated core, and count what it costs.

    Args:
        bundle: The model.
        windows: What the simulator computed with it.
        core: A name in `cores.CORES`.
        compiler: "zig" for the packaged clang, or "gcc".
        block: The frames in each call of `qrst_push_block`. Default: `qrst_push`, a frame a call.

    Raises:
        QrstkitError: There is no window, the block is longer than one, or the core is unknown.
        CrashError: The core's result is not the simulator's.
    """
    bundle = load_model(bundle)
    if block is not None and not 1 <= block <= bundle.adc.window_frames:
        raise QrstkitError(f"--block takes 1 to {bundle.adc.window_frames} frames, one window.")
    check_emulator(core)
    if not windows:
        raise QrstkitError("there is no whole 10 s window to profile.")
    with tempfile.TemporaryDirectory(prefix="qrstkit-") as folder:
        program = ArmProgram.build(library_sources(bundle), Path(folder), core, compiler)
    counter = _Counter(program, "qrst_push_block" if block else "qrst_push")
    costliest: Counter[str | int] = Counter()
    worst_sample = last_sample = 0
    for window in windows:
        counter.frames = []
        start(counter.emulator, window)
        counter.parts = Counter()
        found = push_window(counter.emulator, window, tracing=False, block=block or 0)
        if mismatch := first_mismatch(expected_stages(window), found, core, window.index, found):
            raise CrashError(f"the profiled code is wrong: {mismatch}")
        costliest = max(costliest, counter.parts, key=Counter.total)
        worst_sample = max([worst_sample, *counter.frames[:-1]])
        last_sample = max(last_sample, counter.frames[-1])

    layers = tuple(
        LayerCost(layer.name, type(layer).__name__.lower(), layer.macs, costliest[n])
        for n, layer in enumerate(bundle.network.layers if bundle.network else ())
    )
    stages = {stage: costliest[stage] for stage in (_REST, *_STAGES.values())}
    if bundle.adc.is_default:
        del stages["resample"]
    if not bundle.constants.spike_counts:
        stages["filter"] += stages.pop("pacing")
    stages["network"] += sum(layer.instructions for layer in layers)
    return Profile(
        core=core,
        windows=len(windows),
        stages=stages,
        layers=layers,
        worst_sample_instructions=worst_sample,
        last_sample_instructions=last_sample,
        static_ram_bytes=program.image.static_ram_bytes,
        stack_bytes=counter.emulator.stack_bytes,
        flash_parts=_flash_parts(program.image),
    )
