"""`qrstkit build`: from a bundle to firmware for a board."""

from pathlib import Path
from typing import Annotated

import typer

from ...options.adc import AdcOption
from ...options.engine import EngineOption, TflmOption
from ...options.model import board_model
from ...options.shared import (
    BoardModelOption,
    CompilerOption,
    LeadsOption,
)
from ...output.terminal import (
    JsonFlag,
    out,
    print_json,
    printable,
    warn,
)


def build(
    context: typer.Context,
    board: Annotated[
        str,
        typer.Option(
            "--board", metavar="BOARD", help="One of `qrstkit boards`, or your own folder."
        ),
    ],
    folder: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="The folder for the firmware.")
    ] = Path("build"),
    model: BoardModelOption = None,
    leads: LeadsOption = None,
    adc: AdcOption = None,
    compiler: CompilerOption = "zig",
    cflags: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FLAGS",
            help='More flags for the compiler and linker, as in --cflags "-Os -flto".',
        ),
    ] = None,
    float_abi: Annotated[
        str | None,
        typer.Option(
            metavar="soft|softfp|hard",
            help="How floats are passed, and whether the FPU is used.",
            show_default="soft; hard on the Cortex-M55",
        ),
    ] = None,
    debug: Annotated[
        bool,
        typer.Option("--debug", help="Build for gdb: -Og, debugging information and the sources."),
    ] = False,
    engine: EngineOption = "generated",
    tflm: TflmOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Build firmware for a board: firmware.elf, .hex and .bin."""
    from ....boards.build import build_firmware

    chosen = board_model(model, leads, board)
    bundle = chosen.bundle.with_adc(adc)
    # Unless a compiler was asked for, the engine chooses.
    source = context.get_parameter_source("compiler")
    asked = compiler if source and source.name != "DEFAULT" else None
    firmware = build_firmware(
        bundle,
        board,
        folder,
        asked,
        engine,
        tflm,
        cflags=cflags or (),
        float_abi=float_abi,
        debug=debug,
    )
    for line in firmware.warnings.splitlines():
        warn(line)
    chosen.announce()
    if as_json:
        print_json(
            {
                "board": firmware.board.name,
                **chosen.json,
                "compiler": firmware.compiler,
                "engine": firmware.engine,
                "files": [str(path) for path in firmware.files],
                "flash_bytes": firmware.flash_bytes,
                "ram_bytes": firmware.ram_bytes,
                "stack_bytes": firmware.stack_bytes,
            }
        )
        return
    out.print(printable(f"Built  {', '.join(map(str, firmware.files))}"))
    if firmware.source_folder:
        out.print(printable(f"Source {firmware.source_folder}"))
    if memory := firmware.board.memory:
        out.print(f"Flash  {firmware.flash_bytes} of {memory.flash_bytes} bytes")
        out.print(
            f"RAM    {firmware.ram_bytes} of {memory.ram_bytes} bytes, "
            f"with {firmware.stack_bytes} of stack"
        )
