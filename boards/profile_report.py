"""Profile a model on a board with real recordings, and check the result against a budget."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..device_sim.bundle_file import ModelSpec, load_model
from ..device_sim.replay import replay_stream
from ..ecg.errors import QrstkitError
from ..ecg.read_options import ReadOptions
from ..ecg.reading import example_recording, find_recordings, open_recording
from ..ecg.recording import WINDOW_S
from .budget import Excess, excesses
from .cores import CORES, HOST
from .definitions.description import BoardSpec, load_board, shipped_boards
from .profile import Profile, profile

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PowerEstimate:
    """The charge of the core's work alone: no sleep current, front end or radio."""

    window_instructions: int
    core_hz: int
    #: Loads, branches and waits for flash take more than one cycle.
    cycles_per_instruction: float = 1.6
    #: The active current, which varies several-fold between chips. See the data sheet.
    ua_per_mhz: float = 100.0

    @property
    def duty_cycle(self) -> float:
        return self.window_instructions * self.cycles_per_instruction / (WINDOW_S * self.core_hz)

    @property
    def mah_per_day(self) -> float:
        active_ma = self.ua_per_mhz * self.core_hz / 1e9
        return active_ma * self.duty_cycle * 24


@dataclass(frozen=True)
class ProfileReport:
    """The result of `profile_board`."""

    cost: Profile
    #: The core's share of the battery, at the board's clock.
    power: PowerEstimate
    over_budget: tuple[Excess, ...]


def profile_board(
    bundle: ModelSpec,
    board: BoardSpec = "cortex-m4",
    path: str | os.PathLike[str] | None = None,
    *,
    compiler: str = "zig",
    windows: int = 20,
    block: int | None = None,
    budget: Mapping[str, int] | None = None,
    cycles_per_instruction: float = 1.6,
    ua_per_mhz: float = 100.0,
    read_options: ReadOptions | None = None,
) -> ProfileReport:
    """Count the instructions, RAM and flash of the most expensive window, on an emulated core.

    Args:
        bundle: The model.
        board: A board, or the name of a core, which is then given a typical clock.
        path: A recording, or a folder of them. Default: a built-in ECG.
        compiler: "zig" for the packaged clang, or "gcc".
        windows: How many windows to run, from the first.
        block: The frames in each call of `qrst_push_block`. Default: `qrst_push`, a frame a call.
        budget: Limits by the names in `budget.FIGURES`, as `parse_budget` gives them.
        cycles_per_instruction: Assumed in the estimate of charge.
        ua_per_mhz: The core's active current, in µA/MHz.
        read_options: What the files do not say themselves, such as a table's rate.

    Raises:
        QrstkitError: The board is unknown, there is no whole window, or there is a budget and
            every window is refused, which would pass it too easily.
    """
    bundle = load_model(bundle)
    core, core_hz = _core_and_clock(board)
    recordings = (
        (
            open_recording(found, read_options)
            for found in find_recordings([Path(path)], read_options)
        )
        if path
        else [example_recording()]
    )
    stream = (
        window
        for recording in recordings
        for window in replay_stream(recording, bundle, as_recorded=False)
    )
    chosen = list(islice(stream, windows))
    if chosen and all(window.status != "ok" for window in chosen):
        source, reason = path or "the built-in ECG", chosen[0].status
        message = f"{source}: every window is refused ({reason}), which costs less than an angle."
        if budget:
            raise QrstkitError(f"{message} Check --budget on a cleaner recording.")
        _log.warning("%s", message)
    cost = profile(bundle, chosen, core, compiler, block)
    power = PowerEstimate(cost.window_instructions, core_hz, cycles_per_instruction, ua_per_mhz)
    return ProfileReport(cost, power, tuple(excesses(cost, budget or {})))


def _core_and_clock(spec: BoardSpec) -> tuple[str, int]:
    if isinstance(spec, str) and spec not in shipped_boards():
        if spec in CORES:
            return spec, CORES[spec].typical_hz
        if not Path(spec).exists():
            names = ", ".join(sorted({*CORES, *shipped_boards()} - {HOST}))
            raise QrstkitError(f"no board or core {spec}. Give a folder, or one of {names}.")
    board = load_board(spec)
    if board.core == HOST:
        raise QrstkitError(
            f"{board.name} has no emulated core to count instructions on. Use --board cortex-m4."
        )
    return board.core, board.core_hz
