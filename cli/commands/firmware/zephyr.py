"""`qrstkit zephyr`: the firmware as a Zephyr application with Bluetooth."""

from pathlib import Path
from typing import Annotated

import typer

from ...options.model import board_model
from ...options.shared import BoardModelOption, LeadsOption, ReplaceEditedFlag
from ...output.terminal import JsonFlag, out, print_json, printable


def zephyr(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")],
    board: Annotated[
        str, typer.Option("--board", metavar="BOARD", help="An nRF52840 board's name or folder.")
    ] = "nrf52840-dk",
    name: Annotated[
        str | None,
        typer.Option(
            "--name", metavar="NAME", help="The name to advertise.", show_default="my-patch"
        ),
    ] = None,
    model: BoardModelOption = None,
    leads: LeadsOption = None,
    force: ReplaceEditedFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the firmware with Bluetooth, as a Zephyr application for an nRF52840."""
    from ....boards.zephyr_application import WEST_BOARD, export_application

    chosen = board_model(model, leads, board)
    bundle = chosen.bundle
    files = export_application(bundle, folder, force, board, name)
    chosen.announce()
    if as_json:
        print_json({**chosen.json, "files": list(map(str, files))})
    else:
        command = f"west build -b {WEST_BOARD} {folder}"
        out.print(printable(f"Wrote {len(files)} files. In a Zephyr workspace: {command}"))
