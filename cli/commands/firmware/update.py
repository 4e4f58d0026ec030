"""`qrstkit update`: signed firmware, over the air."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...interrupts import run_until_interrupted
from ...options.link import TimeoutOption
from ...output import terminal
from ...output.terminal import JsonFlag, out, print_json, printable, say

if TYPE_CHECKING:
    from ....firmware_bridge.update.result import UpdateResult


def update(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="ble://NAME-OR-ADDRESS.")],
    image: Annotated[
        Path, typer.Argument(metavar="IMAGE", help="The build's zephyr.signed.bin or .hex.")
    ],
    timeout: TimeoutOption = 10,
    reconnect: Annotated[
        float, typer.Option(metavar="N", min=0, help="Wait N seconds for a patch that goes away.")
    ] = 60,
    as_json: JsonFlag = False,
) -> None:
    """Install signed firmware on a patch over Bluetooth. Run it again to resume."""
    from ....firmware_bridge.update import update_firmware

    done: list[UpdateResult] = []

    async def install() -> None:
        job = update_firmware(
            source, image, timeout_s=timeout, reconnect_s=reconnect, progress=terminal.progress
        )
        done.append(await job)

    run_until_interrupted(install())
    if not done:
        say("Run the same command again to go on from here.")
        raise typer.Abort
    (result,) = done
    patch = f"Patch {result.serial}" if result.serial else source
    if as_json:
        print_json(result.as_json())
    elif result.updated:
        before = f" (before: {result.previous_firmware})" if result.previous_firmware else ""
        out.print(
            printable(f"{patch} runs firmware {result.firmware}{before}, and has confirmed it.")
        )
    else:
        out.print(printable(f"{patch} already runs this image of firmware {result.firmware}."))
