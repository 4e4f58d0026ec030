"""`qrstkit zephyr`: the firmware as a Zephyr application with Bluetooth."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ...options.model import board_model
from ...options.shared import BoardModelOption, LeadsOption, ReplaceEditedFlag
from ...output.terminal import JsonFlag, out, print_json, printable, say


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
    key: Annotated[
        Path | None,
        typer.Option(
            "--key",
            metavar="FILE",
            help="The private key that signs the firmware.",
            show_default="the one that DIR was written with, or a new one",
        ),
    ] = None,
    firmware_version: Annotated[
        str | None,
        typer.Option(
            metavar="X.Y.Z", help="The version that the patch reports.", show_default="qrstkit's"
        ),
    ] = None,
    production: Annotated[
        bool, typer.Option("--production", help="Lock the chip's debug port.")
    ] = False,
    model: BoardModelOption = None,
    leads: LeadsOption = None,
    force: ReplaceEditedFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the firmware with Bluetooth and updates, as a Zephyr application for an nRF52840."""
    from ....boards.zephyr_application import WEST_BOARD, application_key, export_application

    chosen = board_model(model, leads, board)
    is_new_key = key is None and application_key(folder) is None
    files = export_application(
        chosen.bundle,
        folder,
        force,
        board,
        name,
        key=key,
        production=production,
        firmware_version=firmware_version,
    )
    chosen.announce()
    signing_key = str(application_key(folder))
    if is_new_key:
        say(
            "The signing key is new. Copy it somewhere safe, since a patch takes updates with no "
            "other. To update patches that you have already flashed, give their key as --key."
        )
    if as_json:
        facts = {"signing_key": signing_key, "production": production}
        print_json({**chosen.json, **facts, "files": list(map(str, files))})
    else:
        command = f"west build --sysbuild -b {WEST_BOARD} {shlex.quote(str(folder))}"
        out.print(printable(f"Signing key: {signing_key}"), soft_wrap=True)
        out.print(printable(f"Wrote {len(files)} files. In a Zephyr workspace: {command}"))
