"""Streams in the terminal: a line for each event, the present state below, and a summary."""

import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from rich.live import Live
from rich.table import Table
from rich.text import Text

from ...device_sim.files.log_entries import (
    ChangeReport,
    DeviceFault,
    DeviceReset,
    LooseElectrodes,
    Marker,
    WindowReport,
)
from ...device_sim.files.stream_log import StreamInfo
from ...firmware_bridge.updates import Notice, Update
from ...firmware_bridge.watching.job import WatchedDevice
from .clock import elapsed
from .stream_words import (
    change_line,
    device_event_line,
    device_figures,
    lasting_changes,
    loss,
    marker_line,
    overview,
    validation,
    window_line,
)
from .terminal import err, out, print_table, printable, warn

_STYLES = {"good": "green", "bad": "red", "": ""}
_REFRESH_S = 0.25
_MOST_UNSHOWN_LINES = 10_000


class TerminalView:
    """It prints from its own thread, since a terminal can stall: Ctrl-S, or a full pipe."""

    def __init__(self, devices: Sequence[WatchedDevice], events_only: bool) -> None:
        #: A line under the table, such as the keys that can be pressed.
        self.hint = ""
        self._devices, self._events_only = devices, events_only
        self._is_live = err.is_terminal and not err.is_dumb_terminal
        self._lines: deque[tuple[str, str]] = deque(maxlen=_MOST_UNSHOWN_LINES)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def say(self, text: str, style: str = "") -> None:
        """Print a line above the table, without waiting for the terminal."""
        self._lines.append((text, style))

    def add(self, device: WatchedDevice, update: Update) -> None:
        """Print the update, if it is one that gets a line."""
        is_alone = len(self._devices) == 1
        if isinstance(update, WindowReport):
            # With several devices the table shows the results, and lines would scroll it away.
            if not (is_alone or update.difference or not self._is_live):
                return
            text, style = window_line(update), "red" if update.difference else ""
        elif isinstance(update, ChangeReport):
            text, style = change_line(update), "bold yellow"
        elif isinstance(update, Marker):
            text, style = marker_line(update), "cyan"
        elif isinstance(update, DeviceReset | DeviceFault | LooseElectrodes):
            text, style = device_event_line(update), "yellow"
        elif isinstance(update, Notice):
            text, style = f"note: {update.text}", "yellow"
        else:
            return
        self.say(text if is_alone else f"{device.name}: {text}", style)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    def _show(self) -> None:
        live = Live(
            console=err,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        closing = False
        # A terminal that has been closed is no reason to end the recording.
        with suppress(OSError):
            try:
                if self._is_live:
                    live.start()
                while not closing:
                    closing = self._closing.wait(_REFRESH_S)
                    while self._lines:
                        text, style = self._lines.popleft()
                        err.print(printable(text), style=style)
                    if self._is_live:
                        live.update(self._state(), refresh=True)
            finally:
                live.stop()

    def _state(self) -> Table:
        table = Table.grid(padding=(0, 2))
        if len(self._devices) == 1:
            for title, figure in device_figures(self._devices[0], self._events_only).items():
                table.add_row(Text(title, "bold"), _cell(figure))
        else:
            titles, rows = overview(self._devices, self._events_only)
            kept = _columns_that_fit(titles, rows, err.width)
            table.add_row(*(Text(titles[n], "bold") for n in kept))
            for row in rows:
                table.add_row(*(_cell(row[n]) for n in kept))
        whole = Table.grid()
        whole.add_row("")
        whole.add_row(table)
        whole.add_row(Text(self.hint, "dim"))
        return whole


def describe(info: StreamInfo) -> str:
    """Return a line that says what a stream is."""
    model, leads = info.model or info.model_hash[:12], ",".join(info.leads)
    parts = [
        f"{info.source}: {info.device}, {leads} at {info.rate_hz:g} Hz, model {model}",
        info.serial and f"serial {info.serial}",
        info.subject and f"subject {info.subject}",
        f"a window every {info.every_s} s" if info.every_s else None,
        "test signal" * info.test_signal,
    ]
    return ", ".join(filter(None, parts))


def print_summary(devices: Sequence[WatchedDevice]) -> None:
    """Print the totals: a few lines for one device, or a table for several."""
    if len(devices) > 1:
        titles = ("device", "outcome", "loss", "validation", "streamed", "windows", "ok", "changes")
        print_table(titles, map(_summary_row, devices), text_columns=4)
    else:
        for line in _summary_lines(devices[0]):
            out.print(printable(line))
    for device in devices:
        if cause := device.monitor and device.monitor.stream.why_not_recording():
            if len(devices) > 1:
                warn(f"{device.name}: the patch is not recording: {cause}.")
            else:
                out.print(f"The patch is not recording: {cause}.", style="yellow")
        if device.files:
            out.print(printable(f"Wrote {', '.join(device.files)}"))


def _columns_that_fit(
    titles: list[str], rows: list[list[tuple[str, str]]], width: int
) -> list[int]:
    """Leave out the least needed columns, since a table of cut-off figures says nothing."""
    widths = {
        title: 2 + max(len(title), *(len(row[n][0]) for row in rows))
        for n, title in enumerate(titles)
    }
    for title in ("Time", "Battery", "Validation", "Heart rate"):
        if sum(widths.values()) > width:
            widths.pop(title, None)
    return [titles.index(title) for title in widths]


def _cell(figure: tuple[str, str]) -> Text:
    return Text(printable(figure[0]), _STYLES[figure[1]], no_wrap=True, overflow="ellipsis")


def _summary_row(device: WatchedDevice) -> list[str]:
    outcome = "MISMATCH" if device.mismatch else "FAILED" if device.error else "ok"
    if not (monitor := device.monitor):
        return [device.name, outcome if device.error else "not reached", *["–"] * 6]
    summary = monitor.summary()
    counts = summary["windows"], summary["statuses"].get("ok", 0), lasting_changes(monitor)
    texts = loss(summary), validation(monitor)[0], elapsed(summary["seconds"])
    return [device.name, outcome, *texts, *map(str, counts)]


def _summary_lines(device: WatchedDevice) -> list[str]:
    assert device.monitor
    summary = device.monitor.summary()
    lines = [f"Streamed {elapsed(summary['seconds'])}: windows {summary['windows']}"]
    if statuses := ", ".join(f"{name} {count}" for name, count in summary["statuses"].items()):
        lines[0] += f" ({statuses})"
        lines.append(f"validation: {validation(device.monitor)[0]}")
    link = summary["link"]
    troubles = {
        "disconnects": summary["disconnects"],
        "resets": link["resets"],
        "samples overrun": link["overrun_samples"],
    }
    named = (f"{name} {count}" for name, count in troubles.items() if count)
    lines.append(", ".join([f"loss: {loss(summary)}", *named]))
    changes = lasting_changes(device.monitor)
    shifts = len(summary["changes"]) - changes
    lines.append(f"changes: {changes}" + f", shifts of axis {shifts}" * bool(shifts))
    return lines + [f"markers: {len(summary['markers'])}"] * bool(summary["markers"])
