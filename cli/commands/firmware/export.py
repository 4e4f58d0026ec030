"""`qrstkit export`: the C library for a user's own firmware."""

from pathlib import Path
from typing import Annotated

import typer

from ...options.adc import AdcOption
from ...options.engine import EngineOption, TflmOption
from ...options.model import chosen_model
from ...options.shared import (
    DEFAULT_MODEL,
    LeadsOption,
    ReplaceEditedFlag,
    model_option,
)
from ...output.terminal import (
    JsonFlag,
    out,
    print_json,
    printable,
)


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")],
    model: Annotated[
        str | None,
        model_option(f"that of --golden, the shipped one that DIR holds, or {DEFAULT_MODEL}"),
    ] = None,
    leads: LeadsOption = None,
    adc: AdcOption = None,
    layout: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="cmake (also a Zephyr module), arduino, platformio, esp-idf or cmsis-pack.",
        ),
    ] = "cmake",
    prefix: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Put NAME_ before every C name, to link two models together."
        ),
    ] = None,
    link: Annotated[
        bool,
        typer.Option(
            "--link", help="Add the wire protocol, so that your firmware answers `validate`."
        ),
    ] = False,
    golden: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Add a golden file's windows, as a C test for your target."
        ),
    ] = None,
    engine: EngineOption = "generated",
    tflm: TflmOption = None,
    force: ReplaceEditedFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the C library for your own firmware, with model.tflite."""
    from ....boards.export import export_library, exported_model
    from ....device_sim.files.golden import read_golden

    if golden and not model:
        chosen = chosen_model(None, leads, read_golden(golden).bundle, "that of the golden file")
    else:
        kept = None if model or leads else exported_model(folder)
        found = kept if kept and kept.network else None
        chosen = chosen_model(model, leads, found, "that of the export in this folder")
    bundle = chosen.bundle.with_adc(adc)
    files = export_library(
        bundle, folder, engine, tflm, force, prefix=prefix, format=layout, link=link, golden=golden
    )
    chosen.announce()
    if as_json:
        print_json({**chosen.json, "engine": engine, "files": list(map(str, files))})
    else:
        out.print(printable(f"Wrote {len(files)} files. Start with {folder / 'README.md'}."))
