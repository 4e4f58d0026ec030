"""Stream from one device or several: record each, publish it, and keep its totals."""

import asyncio
import math
import os
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...device_sim.adc import AdcSpec
from ...device_sim.bundle_file import ModelSpec
from ...device_sim.files.log_entries import WindowReport
from ...device_sim.settings import DeviceSettings
from ...ecg.errors import QrstkitError
from ...ecg.read_options import ReadOptions
from ...ecg.recording import WINDOW_S
from ..descriptions.description import DescriptionSpec
from ..links.several import run_each, short_names
from ..links.sources import DEFAULT_TIMEOUT_S
from ..links.state import LinkStatus
from ..recorder import Recorder
from ..recorder.files import device_record, record_paths
from ..streaming import open_stream
from ..updates import Notice, Update
from .lsl import LslOutlets, require_pylsl
from .monitor import Monitor


@dataclass(frozen=True)
class StreamOptions:
    """How to open each device. The fields are the arguments of `open_stream`."""

    model: ModelSpec | None = None
    leads: str | Sequence[str] | None = None
    settings: DeviceSettings | None = None
    lines: ReadOptions | None = None
    adc: AdcSpec = None
    device: DescriptionSpec | None = None
    quiet: bool = False
    keep_running: bool = False
    baud: int | None = None
    timeout_s: float = DEFAULT_TIMEOUT_S
    reconnect_s: float | None = None
    stop: bool = False


@dataclass(eq=False)
class WatchedDevice:
    """Where one device of a StreamJob stands. Other threads may read it at any time."""

    source: str
    #: Short and unique, for its files and outlets.
    name: str
    status: LinkStatus = field(default_factory=LinkStatus)
    #: None until the device has been opened.
    monitor: Monitor | None = None
    has_ended: bool = False
    #: What ended it early.
    error: QrstkitError | None = None
    #: Why it ended, if without an error.
    end_cause: str = ""
    #: The recording's files, and the samples that became a gap because the disk was too slow.
    files: list[str] = field(default_factory=list)
    dropped_samples: int = 0
    #: Filled only with `keep_results`.
    results: list[dict[str, Any]] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def mismatch(self) -> str | None:
        """The first difference between the device's results and the simulator's."""
        return self.monitor.first_difference if self.monitor else None

    def mark(self, text: str = "", origin: str = "api") -> bool:
        """Mark this moment, as `Stream.mark` does. Returns False if the stream is not running."""
        if self.monitor is None or self.has_ended:
            return False
        self.monitor.stream.mark(text, origin)
        return True

    def as_json(self) -> dict[str, Any]:
        """Return the totals, as `qrstkit stream --json` prints them."""
        return {
            "source": self.source,
            **(self.monitor.summary() if self.monitor else {}),
            "results": self.results,
            "files": self.files,
            "notices": self.notices,
            "failure": str(self.error) if self.error else self.mismatch,
        }


class StreamJob:
    """Streams from several devices side by side. One that fails disturbs no other.

    Args:
        sources: Serial ports, pyserial URLs or ble://NAME-OR-ADDRESS.
        options: How to open each.
        seconds: How much of each device's time to stream; without it, until cancelled.
        record: The recording's path without a suffix. Of several devices, each is recorded as
            `record-NAME`, or as `NAME` within `record` if that is a folder.
        overwrite: Whether a recording may replace one of the same name.
        lsl: Whether to publish on Lab Streaming Layer.
        keep_results: Whether to keep every result and notice in memory.

    Raises:
        QrstkitError: A recording cannot be written, or pylsl is missing.
    """

    def __init__(
        self,
        sources: Sequence[str],
        options: StreamOptions | None = None,
        *,
        seconds: float | None = None,
        record: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        lsl: bool = False,
        keep_results: bool = False,
    ) -> None:
        if not math.isfinite(seconds or 0):
            raise QrstkitError("--seconds takes a finite number of seconds.")
        self.devices = list(map(WatchedDevice, sources, short_names(sources)))
        self.options = options or StreamOptions()
        self._seconds, self._overwrite, self._lsl = seconds, overwrite, lsl
        self._keep_results = keep_results
        self._records = {} if record is None else _record_names(Path(record), self.devices)
        for path in self._records.values():
            record_paths(path, overwrite)
        if lsl:
            require_pylsl()

    def mark(self, text: str = "", origin: str = "api") -> int:
        """Mark this moment in every running stream, from any thread, and return their number."""
        return sum(device.mark(text, origin) for device in self.devices)

    async def run(
        self,
        on_update: Callable[[WatchedDevice, Update], None] = lambda device, update: None,
        on_open: Callable[[WatchedDevice], None] = lambda device: None,
        on_end: Callable[[WatchedDevice], None] = lambda device: None,
    ) -> list[WatchedDevice]:
        """Stream until every device has ended. Cancelling ends the streams and closes the files.

        Args:
            on_update: Is called for each update. It runs in the event loop, and must not wait.
            on_open: Is called when a device has answered and has its `monitor`.
            on_end: Is called when a device has ended, with or without an `error`.

        Returns:
            `devices`, which also hold the outcome after a cancellation.

        Raises:
            QrstkitError: A source is given twice.
        """
        by_source = {device.source: device for device in self.devices}

        async def watch(source: str) -> None:
            device = by_source[source]
            try:
                await self._watch(device, on_update, on_open)
            except QrstkitError as error:
                device.error = error
            finally:
                device.has_ended = True
                on_end(device)

        outcomes = await run_each([device.source for device in self.devices], watch)
        for device, unexpected in zip(self.devices, outcomes, strict=True):
            device.error = device.error or unexpected
        return self.devices

    async def _watch(
        self,
        device: WatchedDevice,
        on_update: Callable[[WatchedDevice, Update], None],
        on_open: Callable[[WatchedDevice], None],
    ) -> None:
        outputs = ExitStack()
        async with AsyncExitStack() as stack:
            # The device is put back first. A slow disk is then waited for, but not in the loop.
            stack.push_async_callback(asyncio.to_thread, outputs.close)
            opening = open_stream(device.source, **vars(self.options), status=device.status)
            stream = await stack.enter_async_context(opening)
            monitor = device.monitor = Monitor(stream)
            sinks: list[Callable[[Update], None]] = []
            if path := self._records.get(device.source):
                recorder = Recorder(path, stream.info, self._overwrite)
                outputs.callback(_note_files, device, recorder)
                sinks.append(outputs.enter_context(recorder).add)
            if self._lsl:
                outlets = LslOutlets(stream.info, f"qrstkit {device.name}")
                sinks.append(outputs.enter_context(outlets).add)
            on_open(device)

            def take(update: Update) -> None:
                for sink in (*sinks, monitor.add):
                    sink(update)
                if self._keep_results and isinstance(update, WindowReport):
                    device.results.append(update.as_json())
                elif self._keep_results and isinstance(update, Notice):
                    device.notices.append(update.text)
                on_update(device, update)

            try:
                async for update in stream.updates(self._seconds):
                    take(update)
            except asyncio.CancelledError:
                device.end_cause = "it was stopped at the terminal"
                for update in stream.remaining_updates():
                    take(update)
                raise
            device.end_cause = _end_cause(monitor, self._seconds)


def _record_names(record: Path, devices: Sequence[WatchedDevice]) -> dict[str, Path]:
    if len(devices) == 1:
        return {devices[0].source: record}
    return {device.source: device_record(record, device.name) for device in devices}


def _end_cause(monitor: Monitor, seconds: float | None) -> str:
    if seconds is not None and monitor.seconds > seconds - WINDOW_S:
        return f"the {seconds:g} s of --seconds are up"
    if monitor.device_state.battery_percent == 0:
        return "the device's battery is empty"
    return "the device has stopped recording"


def _note_files(device: WatchedDevice, recorder: Recorder) -> None:
    device.dropped_samples = recorder.dropped_samples
    if device.monitor and device.monitor.seconds:
        device.files = [str(path) for path in recorder.paths if path.exists()]
