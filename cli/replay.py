"""`qrstkit replay`: the simulator, and golden files."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..ecg.atomic import check_writable
from ..ecg.errors import QrstkitError
from .batch import Batch
from .options import (
    DEFAULT_MODEL,
    AgeOption,
    JobsOption,
    LeadsOption,
    LimitOption,
    SexOption,
    WideLimitOption,
    device_settings,
)
from .results import Result, Results, show_results
from .terminal import JsonFlag, out, print_json, printable, say

if TYPE_CHECKING:
    from ..device_sim.bundle import Bundle
    from ..device_sim.result import WindowResult
    from ..device_sim.settings import DeviceSettings
    from ..ecg.recording_stream import RecordingStream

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
        typer.Option(
            "--model",
            metavar="MODEL",
            help="A bundle, the name of a shipped one, or `none` for no network.",
            show_default=f"{DEFAULT_MODEL}; with --check, the one that wrote the file",
        ),
    ] = None,
    leads: LeadsOption = None,
    golden: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Write the counts and every stage.")
    ] = None,
    check: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Compare with a golden file.")
    ] = None,
    sex: SexOption = None,
    age: AgeOption = None,
    wide_limit: WideLimitOption = None,
    limit: LimitOption = None,
    jobs: JobsOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Run recordings through the device's exact fixed-point pipeline."""
    from ..device_sim.bundle_file import load_model
    from ..device_sim.golden import write_golden

    if check:
        if paths or golden:
            raise QrstkitError(
                "--check takes no recordings and no --golden: the file has its counts."
            )
        _check(check, model, as_json)
        return
    if not paths:
        raise QrstkitError("give recordings to replay, or a golden file with --check.")
    bundle = load_model(model or DEFAULT_MODEL, leads)
    if golden:
        check_writable(golden)
    job = partial(
        _replay, bundle=bundle, settings=device_settings(sex, age, wide_limit), keep=bool(golden)
    )
    batch = Batch(paths, jobs, limit)
    replays = list(batch.run_in_pieces("Replaying", job))
    show_results([results for results, _, _ in replays], _COLUMNS, batch, as_json)
    if golden:
        batch.stop_if_all_failed()
        if batch.errors and golden.exists():
            say(f"{golden} is left as it was, since a new one would lack the files that failed.")
        else:
            write_golden(golden, bundle, ((record, windows) for _, record, windows in replays))
            say(f"Wrote {golden}.")
    batch.finish()


def window_result(record: str, window: "WindowResult | None") -> Result:
    """A window as JSON. None stands for a recording that ends before its first window does."""
    from ..device_sim.constants import TOO_SHORT

    return {
        "record": record,
        "start_s": window.start_s if window else 0.0,
        "status": window.status if window else TOO_SHORT,
        "angle_deg": window and window.angle_deg,
        "low_deg": window and window.low_deg,
        "high_deg": window and window.high_deg,
        "wide": bool(window and window.wide),
        "arms_swapped": bool(window and window.arms_swapped),
        "heart_rate_bpm": window and window.heart_rate_bpm,
        "averaged_beats": window.averaged_beats if window else 0,
        "noise_percent": window.noise_permille / 10 if window and window.averaged_beats else None,
        "beats_s": window.beats_s if window else (),
    }


def _replay(
    recording: "RecordingStream", bundle: "Bundle", settings: "DeviceSettings", keep: bool
) -> "tuple[Results, str, list[WindowResult]]":
    """The results, the record's name and, with `keep`, every stage of every window."""
    from ..device_sim.replay import replay_stream

    name, windows = recording.name, replay_stream(recording, bundle, settings=settings)
    kept = list(windows) if keep else []
    results = Results.of(window_result(name, window) for window in kept or windows)
    return results if results.packs else Results.of([window_result(name, None)]), name, kept


def _check(path: Path, model: str | None, as_json: bool) -> None:
    from ..device_sim.golden import check_golden

    check = check_golden(path, model)
    first = check.mismatches[0] if check.mismatches else None
    if not check.same_model:
        say(f"{path} was written with another model than this one.")
    if as_json:
        print_json(
            {
                "windows": check.windows,
                "mismatches": len(check.mismatches),
                "first_mismatch": asdict(first) if first else None,
                "same_model": check.same_model,
            }
        )
    if first:
        line = f"{path}: {len(check.mismatches)} of {check.windows} windows differ. {first}"
    else:
        line = f"{path}: {check.windows} windows, 0 differing bits."
    say(line) if as_json else out.print(printable(line))
    if first:
        raise typer.Exit(1)
