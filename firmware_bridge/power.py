"""Estimate a device's battery life, by playing the host to its firmware in an emulator."""

import logging
import math
import os
import tempfile
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..boards.battery.activity import Activity, ActivityCounter
from ..boards.battery.currents import load_currents
from ..boards.battery.estimate import BatteryEstimate, estimate_battery
from ..boards.build import build_firmware
from ..boards.definitions.description import Board, BoardSpec, load_board
from ..boards.firmware.zephyr_config import ConnectionParameters, connection_parameters
from ..boards.runners.chips.spi_nor import SECTOR_BYTES
from ..boards.runners.cpu import CrashError
from ..boards.runners.mcu.board import EmulatedBoard, Signal, chip_model
from ..device_sim.adc import DEFAULT_ADC
from ..device_sim.bundle import Bundle
from ..device_sim.bundle_file import ModelSpec, load_model
from ..device_sim.digitising import digitise_stream
from ..device_sim.pipeline.constants import RATE_HZ, WINDOW_SAMPLES
from ..ecg.errors import QrstkitError
from ..ecg.read_options import ReadOptions
from ..ecg.reading import example_recording, find_one_recording, open_recording
from ..ecg.recording import WINDOW_S
from ..ecg.runtime.progress import Progress, no_progress
from .protocol.follower import Follower
from .protocol.frames import Frame
from .protocol.messages import Command, Feature, Hello, Query, Quiet, Status
from .protocol.receiver import Receiver
from .protocol.store_messages import Mode, StoreCommand
from .protocol.wear_messages import (
    EVERY_S,
    KEY_BYTES,
    BeginWear,
    EndWear,
    Sleep,
    WearStatus,
    check_every,
)
from .virtual_patch.store_file import full_store

#: "events": the device stores everything and sends only changes and signs of life. "stream": it
#: also sends every sample and result.
MODES = ("events", "stream")

_STEP_S = 0.125
_RETRY_S = 0.5
_PATIENCE_S = 10
#: Between two hellos of a followed device, and longer than one takes to switch off.
_PAUSE_S = 5

_log = logging.getLogger(__name__)


def estimate_power(
    bundle: ModelSpec,
    board: BoardSpec,
    mode: str = "events",
    battery_mah: float = 220,
    path: str | os.PathLike[str] | None = None,
    *,
    every_s: int | None = None,
    windows: int = 2,
    currents: str | os.PathLike[str] | None = None,
    compiler: str = "zig",
    read_options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> BatteryEstimate:
    """Estimate the charge a day of a whole device, by part, and its days on a battery.

    The board's firmware is built and run from reset, with models of its microcontroller, front end
    and full flash, and a host in range. What it does is counted, and multiplied by typical
    currents.

    Args:
        bundle: The model.
        board: A shipped board's name, or a board's folder.
        mode: One of MODES.
        battery_mah: The battery's rated charge.
        path: A recording for the front end to measure, whose noise decides how well the samples
            compress. Default: a built-in ECG.
        every_s: Take one window in so many seconds, or all for 0. Default: as the board does.
        windows: How many 10 s windows to count over.
        currents: A TOML file that replaces some of the shipped currents.
        compiler: "zig" for the packaged clang, or "gcc".
        read_options: What the recording does not say itself, such as a table's rate.
        progress: Told of each window.

    Raises:
        QrstkitError: An argument is wrong, the board cannot be emulated, or its firmware does not
            build, run or keep up.
    """
    bundle = load_model(bundle)
    if not 0 < battery_mah < math.inf:
        raise QrstkitError(f"a battery of {battery_mah} mAh is none. Give a charge above 0.")
    table = load_currents(currents)
    activity = count_activity(
        bundle,
        board,
        mode,
        path,
        every_s=every_s,
        windows=windows,
        compiler=compiler,
        read_options=read_options,
        progress=progress,
    )
    return estimate_battery(activity, table, battery_mah)


def count_activity(
    bundle: Bundle,
    board: BoardSpec,
    mode: str = "events",
    path: str | os.PathLike[str] | None = None,
    *,
    every_s: int | None = None,
    windows: int = 2,
    compiler: str = "zig",
    read_options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Activity:
    """Run a board's firmware, and count what it does in a second.

    The arguments and errors are those of `estimate_power`. `estimate_battery` prices the result,
    so one run serves any number of tables and batteries.
    """
    if mode not in MODES:
        raise QrstkitError(f"no mode {mode}. Choose from {', '.join(MODES)}.")
    if windows < 1:
        raise QrstkitError(f"{windows} windows are too few to count over. Give 1 or more.")
    check_every(every_s or 0)
    board = load_board(board)
    chip_model(board)
    connection = connection_parameters(board)
    signal = _signal(bundle, board, path, read_options, windows + 1)
    with tempfile.TemporaryDirectory(prefix="qrstkit-") as folder:
        elf = build_firmware(bundle, board, folder, compiler).elf.read_bytes()
    flash = full_store() if "flash_select" in board.pins else None
    host = _Host(EmulatedBoard(board, elf, len(bundle.leads), signal, flash), connection)
    try:
        with progress(f"Running {board.name}", windows) as advance:
            host.connect(quiet=mode == "events")
            if host.hello.features & Feature.WEARS:
                activity = _count_wear(host, every_s, windows, advance)
            elif every_s:
                raise QrstkitError(f"--every is for wears, and {board.name} has no store for them.")
            else:
                activity = host.count(WINDOW_S, windows, advance)
                host.ask(Query())
    except CrashError as error:
        raise CrashError(
            f"{board.name} cannot be estimated: {error}. Only the peripherals that the shipped "
            "boards use are emulated, for the chip that pyocd_target names in board.toml."
        ) from error
    if dropped := host.status.overrun_samples:
        raise QrstkitError(
            f"{board.name} cannot keep up in {mode} mode: it dropped {dropped} "
            "samples. Use fewer leads, a smaller model or a faster board."
        )
    if not host.hello.has_front_end:
        _log.warning("%s has no front end, so the estimate leaves one out.", board.name)
    return activity


def _count_wear(
    host: "_Host", every_s: int | None, windows: int, advance: Callable[[], object]
) -> Activity:
    """Long pauses are not run: they are the shortest one, and more of what the board does in it."""
    wear, is_quiet = host.wear_status.wear, host.status.quiet
    if every_s is None:
        every_s = wear.every_s if wear else 0
    shortest_s = EVERY_S[0] if every_s else 0
    if wear and wear.every_s != shortest_s:
        host.ask(BeginWear("power", bytes(KEY_BYTES), every_s=shortest_s))
        host.ask(Quiet(is_quiet))
    if every_s:
        host.listen(WINDOW_S + 1)
        in_pause = host.count(_PAUSE_S)
        activity = host.count(shortest_s, windows, advance)
        activity = activity.mixed_with(in_pause, 1 - shortest_s / every_s)
    else:
        activity = host.count(WINDOW_S, windows, advance)
    store_bytes = host.wear_status.sectors * SECTOR_BYTES
    return replace(activity, every_s=every_s, store_bytes=store_bytes, asleep=host.count_sleep())


class _Host:
    """Sends what `qrstkit stream` would, by the device's clock."""

    hello: Hello
    status: Status
    wear_status: WearStatus

    def __init__(self, device: EmulatedBoard, connection: ConnectionParameters | None) -> None:
        #: The device's time in seconds and the length of each frame that was sent.
        self.writes: list[tuple[float, int]] = []
        self._device, self._connection = device, connection
        self._receiver = Receiver()
        self._follower: Follower | None = None
        self._pieces_read = 0

    def connect(self, quiet: bool) -> None:
        """Wait for the device to boot, set its mode, and let it send its backlog."""
        self._wait_for(lambda: hasattr(self, "status"), "it sends nothing")
        self.ask(Query())
        self.ask(Quiet(quiet))
        mode = Mode.EVENTS if quiet else Mode.COMPACT
        self._follower = follower = Follower(self.hello.features, _RETRY_S, mode)
        self.listen(1)
        self._wait_for(lambda: not follower.behind, "it does not send its backlog")

    def count(
        self, seconds: float, times: int = 1, advance: Callable[[], object] = lambda: None
    ) -> Activity:
        counter = ActivityCounter(self._device)
        for _ in range(times):
            self.listen(seconds)
            advance()
        return counter.read(self.writes, self._connection)

    def count_sleep(self) -> Activity:
        """End the wear, leave, and count what the board does then."""
        self._follower = self._connection = None
        self.ask(EndWear())
        self.ask(Sleep())
        self.listen(_PAUSE_S)
        return self.count(1)

    def ask(self, command: Command | StoreCommand) -> None:
        """Send a command, and wait for the status that answers it."""
        sequence = self._send(command)
        self._wait_for(lambda: self.status.last_sequence >= sequence, "it does not answer")

    def listen(self, seconds: float) -> None:
        device, follower = self._device, self._follower
        for _ in range(round(seconds / _STEP_S)):
            for command in follower.commands(device.core.now_s) if follower else ():
                self._send(command)
            device.run_for(_STEP_S)
            pieces = device.output[self._pieces_read :]
            self._pieces_read += len(pieces)
            for message in self._receiver.feed(b"".join(data for _, data in pieces)):
                if isinstance(message, Hello):
                    self.hello = message
                elif isinstance(message, Status):
                    self.status = message
                elif isinstance(message, WearStatus):
                    self.wear_status = message
                if follower:
                    follower.take(message, device.core.now_s)

    def _send(self, command: Command | StoreCommand) -> int:
        sequence = len(self.writes) + 1
        data = Frame(command.TYPE, sequence, command.payload()).encode()
        self.writes.append((self._device.core.now_s, len(data)))
        self._device.send(data)
        return sequence

    def _wait_for(self, is_done: Callable[[], bool], failure: str) -> None:
        give_up_at_s = self._device.core.now_s + _PATIENCE_S
        while not is_done():
            if self._device.core.now_s > give_up_at_s:
                raise CrashError(failure)
            self.listen(_STEP_S)


def _signal(
    bundle: Bundle,
    board: Board,
    path: str | os.PathLike[str] | None,
    read_options: ReadOptions | None,
    windows: int,
) -> Signal:
    """The start of a recording on the front end's channels, repeated if it is short."""
    source = example_recording() if path is None else find_one_recording(path, read_options)
    recording = open_recording(source, read_options)
    channels = board.channels or bundle.leads
    wired = [lead for lead in channels if lead]
    pieces = [np.zeros((0, len(wired)), np.int32)]
    for piece in digitise_stream(recording, wired):
        pieces.append(piece)
        if sum(map(len, pieces)) >= windows * WINDOW_SAMPLES:
            break
    wired_mv = DEFAULT_ADC.to_millivolts(np.concatenate(pieces))
    wired_mv = wired_mv[np.isfinite(wired_mv).all(axis=1)]
    if len(wired_mv) < WINDOW_SAMPLES:
        raise QrstkitError(
            f"{path}: has under 10 s of {', '.join(wired)}. Give a longer recording."
        )
    signals_mv = np.zeros((len(wired_mv), len(channels)))
    signals_mv[:, [bool(lead) for lead in channels]] = wired_mv

    def signal(seconds: float) -> list[float]:
        at, share = divmod(seconds * RATE_HZ, 1)
        before, after = (signals_mv[n % len(signals_mv)] for n in (int(at), int(at) + 1))
        return (before + share * (after - before)).tolist()

    return signal
