"""`qrstkit calibrate`: from 12-lead ECGs to a bundle for their wearer."""

from pathlib import Path
from typing import Annotated

import typer

from ....ecg.read_options import ReadOptions
from ...options.model import say_model
from ...options.one_recording import open_one
from ...options.outputs import check_outputs
from ...options.shared import DEFAULT_MODEL, AgeOption, SexOption, device_settings
from ...options.training import SeedOption
from ...output.terminal import JsonFlag, out, print_json, printable, progress, say


def calibrate(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", help="12-lead ECGs of the wearer: 10 s or more each.", readable=False
        ),
    ],
    path: Annotated[Path, typer.Option("--out", metavar="FILE.qrst", help="The bundle to write.")],
    model: Annotated[
        str | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="A bundle, or the name of a shipped one.",
            show_default=DEFAULT_MODEL,
        ),
    ] = None,
    sex: SexOption = None,
    age: AgeOption = None,
    wiring_checked: Annotated[
        bool,
        typer.Option(
            "--wiring-checked", "--arms-checked", help="Go on although the heart looks miswired."
        ),
    ] = False,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Fit a bundle to one wearer. The result holds personal data."""
    from ....device_sim.bundle_file import save_bundle
    from ....quantize import calibration

    settings = device_settings(sex, age, None, wiring_checked)
    check_outputs([path], [*sources, model], read_options)
    warnings: list[dict[str, str]] = []
    recordings = [open_one(source, warnings, read_options) for source in sources]
    name = model or DEFAULT_MODEL
    result = calibration.calibrate(
        recordings,
        name,
        settings=settings,
        seed=seed,
        progress=progress,
    )
    save_bundle(result.bundle, path)

    if not model:
        say_model(name, "the default")
    if as_json:
        print_json(
            {
                "bundle": str(path),
                "hash": result.bundle.hash,
                "model": name,
                "model_hash": result.bundle.training["calibration"]["general_hash"],
                "personal_data": True,
                "recordings": result.recordings,
                "windows": result.windows,
                "left_out": result.left_out,
                "reference_deg": result.reference_deg,
                "before_deg": result.before_deg,
                "after_deg": result.after_deg,
                "warnings": warnings,
            }
        )
    else:
        names = ", ".join(recording.name for recording in recordings)
        out.print(printable(f"{path}: {name}, calibrated on {10 * result.windows} s of {names}."))
        out.print(
            f"There the reference gives {result.reference_deg:.1f}°. The patch gave "
            f"{result.before_deg:.1f}°, and now gives {result.after_deg:.1f}°."
        )
    if result.left_out:
        counts = ", ".join(f"{count} {status}" for status, count in result.left_out.items())
        say(f"Windows left out: {counts}.")
    say(f"{path} now holds personal data, as will any firmware built from it.")
