"""`qrstkit replay`: the simulator, and golden files."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ....ecg.errors import QrstkitError
from ....ecg.read_options import ReadOptions
from ....ecg.runtime.outputs import check_table
from ...batch import finish, open_batch, say_leftovers
from ...options.adc import AdcOption
from ...options.model import say_model
from ...options.outputs import check_outputs
from ...options.shared import (
    DEFAULT_MODEL,
    AgeOption,
    JobsOption,
    JunitOption,
    LeadsOption,
    LimitOption,
    SexOption,
    WideLimitOption,
    WiringCheckedFlag,
    device_settings,
    model_option,
)
from ...output.terminal import JsonFlag, out, print_json, printable, say
from ..results import show_results

_COLUMNS = {
    "angle_deg": "angle °",
    "low_deg": "low °",
    "high_deg": "high °",
    "heart_rate_bpm": "bpm",
    "noise_percent": "noise %",
}


def replay(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATH]...", help="Recordings, or folders of them.", readable=False),
    ] = None,
    model: Annotated[
        str | None,
        model_option(f"{DEFAULT_MODEL}, or the one that made a golden file or a recording"),
    ] = None,
    leads: LeadsOption = None,
    adc: AdcOption = None,
    golden: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Write the counts and every stage.")
    ] = None,
    check: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Compare with a golden file.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row for each window.")
    ] = None,
    sex: SexOption = None,
    age: AgeOption = None,
    wide_limit: WideLimitOption = None,
    wiring_checked: WiringCheckedFlag = False,
    limit: LimitOption = None,
    jobs: JobsOption = None,
    junit: JunitOption = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Run recordings through the device's exact fixed-point pipeline."""
    from ....device_sim.files.replay_table import COLUMNS, window_rows, write_replay_table
    from ....device_sim.replay_batch import replay_recordings

    if check:
        if paths or golden or csv:
            raise QrstkitError(
                "--check takes no recordings, --golden or --csv: the file has its counts."
            )
        check_outputs([junit], [check, model])
        _check(check, model, adc, junit, as_json)
        return
    if junit:
        raise QrstkitError("--junit reports a comparison. Add --check FILE.npz, or leave it out.")
    if not paths:
        raise QrstkitError("give recordings to replay, or a golden file with --check.")
    settings = device_settings(sex, age, wide_limit, wiring_checked)
    check_outputs([golden, csv], [*paths, model], read_options)
    if csv:
        check_table(csv, COLUMNS)
    batch = open_batch(paths, jobs, limit, read_options)
    replayed: list[tuple[str, str, str]] = []
    results = replay_recordings(
        batch,
        model,
        leads=leads,
        adc=adc,
        settings=settings,
        golden=golden,
        collect=window_rows,
        on_model=lambda record, name, sha: replayed.append((record, name, sha)),
    )
    used: dict[tuple[str, str], list[str]] = {}
    for record, name, sha in replayed:
        used.setdefault((name, sha), []).append(record)
    if not model:
        for name, _ in used:
            say_model(name, "the default" if name == DEFAULT_MODEL else "as recorded")
    if csv:
        write_replay_table(csv, batch, results, [name for _, name, _ in replayed])
        say(f"Wrote {csv}.")
    if as_json or not csv:
        show_results(results, _COLUMNS, batch, as_json, _models_json(used))
    else:
        say_leftovers(batch)
    finish(batch)


def _models_json(used: dict[tuple[str, str], list[str]]) -> dict[str, Any]:
    """The model of all the records; or, where recorded streams brought their own, each one's."""
    models = [{"model": name, "model_hash": sha} for name, sha in used]
    if len(models) == 1:
        return {**models[0]}
    listed = [
        {**one, "records": records} for one, records in zip(models, used.values(), strict=True)
    ]
    return {"model": None, "model_hash": None, "models": listed}


def _check(
    path: Path, model: str | None, adc: str | None, junit: Path | None, as_json: bool
) -> None:
    from ....device_sim.files.golden import check_golden

    check = check_golden(path, model, adc=adc, junit=junit)
    first = check.mismatches[0] if check.mismatches else None
    if not model:
        say_model(check.model, "that of the golden file")
    if not check.same_model:
        say(f"{path} was written with another model than this one.")
    if as_json:
        print_json(
            {
                "windows": check.windows,
                "mismatches": len(check.mismatches),
                "first_mismatch": asdict(first) if first else None,
                "same_model": check.same_model,
                "model": check.model,
                "model_hash": check.model_hash,
            }
        )
    if first:
        line = f"{path}: {len(check.mismatches)} of {check.windows} windows differ. {first}"
    else:
        line = f"{path}: {check.windows} windows, 0 differing bits."
    say(line) if as_json else out.print(printable(line))
    if first:
        raise typer.Exit(1)
