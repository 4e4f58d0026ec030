"""`qrstkit quantize`: from a trained network to a bundle."""

from pathlib import Path
from typing import Annotated

import typer

from ..ecg.atomic import check_writable
from ..ecg.errors import FileError
from .terminal import JsonFlag, out, print_json, printable


def quantize(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The folder that `train` wrote.")],
    path: Annotated[Path, typer.Option("--out", metavar="FILE.qrst", help="The bundle to write.")],
    as_json: JsonFlag = False,
) -> None:
    """Quantise a trained network to int8 for TFLite Micro, and make a bundle of it."""
    from ..device_sim.bundle_file import save_bundle
    from ..device_sim.tflite_reader import UnsupportedModelError
    from ..quantize.bundling import quantize
    from ..train.run import load_run

    run = load_run(folder)
    check_writable(path)
    try:
        bundle = quantize(run)
    except UnsupportedModelError as error:
        raise FileError(folder, f"{error}.") from error
    save_bundle(bundle, path)
    macs = bundle.network.macs if bundle.network else 0
    if as_json:
        print_json(
            {"bundle": str(path), "hash": bundle.hash, "macs": macs, "scores": bundle.scores}
        )
    else:
        moved = bundle.scores["int8_against_float_deg"]["mean"]
        out.print(
            printable(
                f"{path}: {macs:,} multiply-accumulates. "
                f"Rounding to int8 moves the angle by {moved:.2f}° on average."
            )
        )
