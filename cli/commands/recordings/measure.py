"""`qrstkit measure`: the reference angle, for one recording or a whole cohort."""

from pathlib import Path
from typing import Annotated

import typer

from ....ecg.read_options import ReadOptions
from ...batch import finish, open_batch, say_leftovers
from ...options.outputs import check_outputs
from ...options.shared import JobsOption, PathsArgument, WiringCheckedFlag
from ...output.terminal import JsonFlag, say
from ..results import say_counts, show_results

_COLUMNS = {
    "angle_deg": "angle °",
    "peak_angle_deg": "peak °",
    "area_angle_deg": "area °",
    "frontal_angle_deg": "frontal °",
    "tcrt": "TCRT",
    "heart_rate_bpm": "bpm",
}


def measure(
    paths: PathsArgument,
    vcg: Annotated[
        str,
        typer.Option(
            metavar="auto|kors|frank", help="Derive XYZ by Kors, or take recorded Frank leads."
        ),
    ] = "auto",
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a row for each window, with QT and more."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the --csv of an interrupted run.")
    ] = False,
    wiring_checked: WiringCheckedFlag = False,
    jobs: JobsOption = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Measure the reference angle of each 10 s, from 12 leads or Frank XYZ."""
    from ....ecg.reference.cohort import measure_recordings

    check_outputs([csv], paths, read_options)
    batch = open_batch(paths, jobs, read_options=read_options)
    results = measure_recordings(batch, csv, vcg=vcg, wiring_checked=wiring_checked, resume=resume)
    if as_json or csv is None:
        show_results(results, _COLUMNS, batch, as_json)
    else:
        say_counts(results)
        say_leftovers(batch)
    if csv:
        say(f"Wrote {csv}.")
    finish(batch)
