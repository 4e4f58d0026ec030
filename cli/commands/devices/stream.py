"""`qrstkit stream`: watch and record devices."""

import errno
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...interrupts import run_until_interrupted
from ...options.adc import AdcOption
from ...options.link import (
    DescribedBaudOption,
    DeviceOption,
    ReplaceRecordingFlag,
    SourcesArgument,
    TimeoutOption,
    given_settings,
)
from ...options.shared import (
    AgeOption,
    LeadsOption,
    SexOption,
    WideLimitOption,
    WiringCheckedFlag,
    model_option,
)
from ...output.terminal import JsonFlag, complain, print_json, warn

if TYPE_CHECKING:
    from ....firmware_bridge.watching.job import StreamJob, WatchedDevice

_MARKER_KEYS = "mM \r\n"


def _for_lines(flag: str, metavar: str, text: str) -> Any:
    panel = "A board that prints lines of numbers"
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)


def stream(
    source: SourcesArgument,
    record: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT",
            help="Write OUT.hea, OUT.dat and OUT.jsonl; of several devices, OUT-NAME.*",
        ),
    ] = None,
    force: ReplaceRecordingFlag = False,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", min=0, help="End after N s of the device's time.")
    ] = None,
    view: Annotated[bool, typer.Option("--view", help="Show a live page on 127.0.0.1.")] = False,
    view_port: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=65535, help="The page's port.", show_default="any"),
    ] = 0,
    lsl: Annotated[
        bool,
        typer.Option("--lsl", help="Publish samples, results and markers on Lab Streaming Layer."),
    ] = False,
    model: Annotated[str | None, model_option("the shipped one that fits the device")] = None,
    leads: LeadsOption = None,
    sex: SexOption = None,
    age: AgeOption = None,
    wide_limit: WideLimitOption = None,
    wiring_checked: WiringCheckedFlag = False,
    events_only: Annotated[
        bool,
        typer.Option("--events-only", help="Have the device send only changes and signs of life."),
    ] = False,
    keep_running: Annotated[
        bool, typer.Option("--keep-running", help="Leave a patch running that was found stopped.")
    ] = False,
    stop: Annotated[
        bool, typer.Option("--stop", help="Stop the patch at the end. Else it is left as found.")
    ] = False,
    baud: DescribedBaudOption = None,
    timeout: TimeoutOption = 10,
    reconnect: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            min=0,
            help="Try for N seconds to reconnect a link that drops or goes mute.",
            show_default="3600 for Bluetooth, else 15",
        ),
    ] = None,
    device: DeviceOption = None,
    rate: Annotated[float | None, _for_lines("--rate", "HZ", "Lines a second.")] = None,
    columns: Annotated[
        str | None,
        _for_lines(
            "--columns", "NAMES", "In order, as time,I,II,-,V2. Also names a --device's leads."
        ),
    ] = None,
    units: Annotated[
        str | None, _for_lines("--units", "UNITS", "V, mV, uV, or the size of a count, as 4.88uV.")
    ] = None,
    adc: AdcOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Watch and record patches or other ECG devices. The key m sets a marker; Ctrl-C ends it."""
    from ....ecg.read_options import ReadOptions
    from ....firmware_bridge.watching.job import StreamJob, StreamOptions

    is_lines = (rate, columns, units) != (None, None, None)
    options = StreamOptions(
        model=model,
        leads=leads,
        settings=given_settings(sex, age, wide_limit, wiring_checked),
        lines=ReadOptions(rate, units, columns) if is_lines else None,
        adc=adc,
        device=device,
        quiet=events_only,
        keep_running=keep_running,
        stop=stop,
        baud=baud,
        timeout_s=timeout,
        reconnect_s=reconnect,
    )
    job = StreamJob(
        source,
        options,
        seconds=seconds,
        record=record,
        overwrite=force,
        lsl=lsl,
        keep_results=as_json,
    )
    _show_while_running(job, view_port if view or view_port else None)
    _conclude(job.devices, as_json)


def _show_while_running(job: "StreamJob", view_port: int | None) -> None:
    from ...output.keys import listening_for_keys
    from ...output.stream_terminal import TerminalView, describe
    from ...reports.live_page import LivePage

    def on_key(key: str) -> None:
        if key in _MARKER_KEYS or key.isdecimal():
            job.mark(key if key.isdecimal() else "marker", "key")

    def on_open(device: "WatchedDevice") -> None:
        assert device.monitor
        terminal.say(describe(device.monitor.stream.info))
        if page and not page.is_showing:
            page.show_devices(job.devices, job.options.quiet)
            terminal.say(f"Live page: {page.url}")
            page.open_in_browser()

    def on_end(device: "WatchedDevice") -> None:
        if device.error and not all(other.has_ended for other in job.devices):
            terminal.say(f"note: {device.error} The other devices go on.", "red")

    with ExitStack() as views:
        page = None if view_port is None else views.enter_context(LivePage(view_port))
        terminal = views.enter_context(TerminalView(job.devices, job.options.quiet))
        if views.enter_context(listening_for_keys(on_key)):
            terminal.hint = "m or 0-9 sets a marker. Ctrl-C ends the stream."
        run_until_interrupted(job.run(terminal.add, on_open, on_end))


def _conclude(devices: "list[WatchedDevice]", as_json: bool) -> None:
    first = devices[0]
    if len(devices) == 1 and not (first.monitor and (first.monitor.seconds or not first.error)):
        raise first.error or typer.Abort()
    try:
        _print_outcome(devices, as_json)
    except OSError as error:
        if error.errno != errno.EIO:  # The terminal was closed, which is what ended the stream.
            raise
    if any(device.mismatch or device.error for device in devices):
        raise typer.Exit(1 if any(device.mismatch for device in devices) else 2)


def _print_outcome(devices: "list[WatchedDevice]", as_json: bool) -> None:
    from ...output.stream_terminal import print_summary

    if as_json:
        documents = [device.as_json() for device in devices]
        print_json(documents[0] if len(devices) == 1 else {"devices": documents})
    else:
        print_summary(devices)
    for device in devices:
        whose = f"{device.source}: " * (len(devices) > 1)
        if device.dropped_samples:
            warn(f"{whose}the disk was too slow: {device.dropped_samples} samples became a gap.")
        for message in filter(None, (device.mismatch, device.error)):
            complain(whose + str(message).removeprefix(whose))
