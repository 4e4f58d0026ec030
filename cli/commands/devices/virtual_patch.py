"""`qrstkit virtual-patch`: the real firmware, fed from a recording."""

import sys
import zlib
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from ....ecg.errors import QrstkitError
from ....ecg.read_options import ReadOptions
from ...interrupts import run_until_interrupted
from ...options.adc import AdcOption
from ...options.model import chosen_model
from ...options.shared import CompilerOption, LeadsOption, ModelOption
from ...output.terminal import JsonFlag, out, print_json, say, warn

_ADDRESS = "127.0.0.1:5555"
_FAULTS = "Faults and events, in seconds of the device's time"


def _fault(text: str, metavar: str = "N") -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_FAULTS)


def virtual_patch(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[PATH]", help="A recording.", show_default="a built-in one", readable=False
        ),
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Port 0 is any free one.", show_default=_ADDRESS),
    ] = None,
    pty: Annotated[
        bool, typer.Option("--pty", help="Be a serial port instead. Not on Windows.")
    ] = False,
    model: ModelOption = None,
    leads: LeadsOption = None,
    adc: AdcOption = None,
    full_speed: Annotated[
        bool, typer.Option("--full-speed", help="Sample as fast as the client reads.")
    ] = False,
    once: Annotated[
        bool, typer.Option("--once", help="Exit at the recording's end, and do not loop it.")
    ] = False,
    stay_on: Annotated[
        bool, typer.Option("--stay-on", help="Keep running between clients, as a patch does.")
    ] = False,
    worn: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="Record for so long before the first client."),
    ] = 0,
    every: Annotated[
        int,
        typer.Option(
            metavar="SECONDS", help="Take one window in so many seconds.", show_default="all"
        ),
    ] = 0,
    no_rtc: Annotated[bool, typer.Option("--no-rtc", help="Lose the date at each reset.")] = False,
    store: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Keep the flash in this file.", show_default="for this run only"
        ),
    ] = None,
    no_store: Annotated[bool, typer.Option("--no-store", help="Have no flash.")] = False,
    loss: Annotated[float, _fault("Lose this share of the frames, both ways.", "PERCENT")] = 0,
    disconnect_every: Annotated[float | None, _fault("Drop the link after every N s.")] = None,
    outage: Annotated[float, _fault("Stay away for N s each time.")] = 2,
    reset_every: Annotated[float | None, _fault("Reset the device every N s.")] = None,
    cut_every: Annotated[float | None, _fault("Cut the power in a write or an erase.")] = None,
    random_times: Annotated[
        bool,
        typer.Option("--random", help="Draw those four times at random.", rich_help_panel=_FAULTS),
    ] = False,
    seed: Annotated[int, _fault("The seed of all that is random.")] = 0,
    drift: Annotated[float, _fault("How fast the front end's oscillator runs.", "PERCENT")] = 0,
    front_end_fails_every: Annotated[
        float | None, _fault("The front end stops until it is restarted.")
    ] = None,
    battery_life: Annotated[float | None, _fault("The battery is empty after N s.")] = None,
    button_every: Annotated[float | None, _fault("Press the button every N s.")] = None,
    electrodes_off_every: Annotated[
        float | None, _fault("Take electrodes off after every N s on the skin.")
    ] = None,
    electrodes_off_for: Annotated[float, _fault("Leave them off for N s.")] = 30,
    electrodes: Annotated[
        str | None, _fault("Which come off, such as LA,V2. Without it, all.", "NAMES")
    ] = None,
    wear_out: Annotated[
        int | None, _fault("Each sector of the flash fails after N to 2N erases in one boot.")
    ] = None,
    bad_sectors: Annotated[int, _fault("N sectors of the flash have failed already.")] = 0,
    compiler: CompilerOption = "zig",
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Run the real firmware on a recording, as a device for `stream` and `validate`."""
    import ipaddress

    from ....ecg.reading import example_recording, open_recording
    from ....firmware_bridge.protocol.wear_messages import check_every
    from ....firmware_bridge.virtual_patch.faults import Faults, leads_lost_with
    from ....firmware_bridge.virtual_patch.ports import SocketPort, TerminalPort
    from ....firmware_bridge.virtual_patch.server import VirtualPatch, patch_command

    if pty and listen:
        raise QrstkitError("a virtual patch is in one place. Give --listen or --pty.")
    if store and no_store:
        raise QrstkitError("--store and --no-store contradict each other. Give one.")
    check_every(every)
    if electrodes and not electrodes_off_every:
        raise QrstkitError("--electrodes only names them. Say when with --electrodes-off-every.")
    chosen = chosen_model(model, leads)
    bundle = chosen.bundle.with_adc(adc)
    faults = Faults(
        loss=loss / 100,
        disconnect_every_s=disconnect_every,
        outage_s=outage,
        seed=seed,
        reset_every_s=reset_every,
        cut_every_s=cut_every,
        random_times=random_times,
        drift=drift / 100,
        front_end_fails_every_s=front_end_fails_every,
        battery_life_s=battery_life,
        button_every_s=button_every,
        electrodes_off_every_s=electrodes_off_every,
        electrodes_off_s=electrodes_off_for,
        leads_off=leads_lost_with(electrodes, bundle.leads) if electrodes else Faults.leads_off,
        wear_out_erases=wear_out,
        bad_sectors=bad_sectors,
    )
    recording = open_recording(path or example_recording(), read_options)
    for note in recording.notes:
        warn(f"{path}: {note}")
    with (
        closing(TerminalPort() if pty else SocketPort(listen or _ADDRESS)) as port,
        patch_command(
            recording, bundle, compiler, store or not no_store, zlib.crc32(port.source.encode())
        ) as command,
    ):
        if isinstance(port, SocketPort) and not ipaddress.ip_address(port.host).is_loopback:
            warn("whoever can reach this address can read the recording. 127.0.0.1 keeps it here.")
        patch = VirtualPatch(
            command,
            port,
            full_speed=full_speed,
            once=once,
            stay_on=stay_on,
            has_rtc=not no_rtc,
            worn_s=worn,
            every_s=every,
            faults=faults,
            say=say,
        )

        def announce() -> None:
            if as_json:
                print_json({"source": port.source, "leads": bundle.leads, **chosen.json})
            else:
                out.print(f"Listening on {port.source}")
            sys.stdout.flush()
            say(f"Playing {recording.name}. In another terminal: qrstkit stream {port.source}")

        chosen.announce()
        if worn:
            say(f"Wearing it for {worn:g} s first.")
        run_until_interrupted(patch.serve(announce))
