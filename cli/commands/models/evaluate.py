"""`qrstkit evaluate`: a bundle's errors against the reference."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....ecg.errors import QrstkitError
from ....ecg.read_options import ReadOptions
from ....ecg.runtime.atomic import check_writable
from ...batch import batch_json, finish, open_batch
from ...options.model import chosen_model
from ...options.outputs import check_outputs
from ...options.shared import (
    JobsOption,
    LimitOption,
    ModelOption,
    PathsArgument,
    ReportOption,
    WideLimitOption,
    WiringCheckedFlag,
    device_settings,
)
from ...output.method_titles import METHOD_TITLES
from ...output.terminal import JsonFlag, out, print_json, print_table, say

if TYPE_CHECKING:
    from ....train.scores import Estimate, Scores, Share


def evaluate(
    paths: PathsArgument,
    model: ModelOption = None,
    report: ReportOption = None,
    folds: Annotated[
        str | None,
        typer.Option(
            metavar="9,10", help="PTB-XL folds to score, even if trained on.", show_default="9,10"
        ),
    ] = None,
    wide_limit: WideLimitOption = None,
    wiring_checked: WiringCheckedFlag = False,
    as_worn: Annotated[
        bool,
        typer.Option(
            "--as-worn",
            help="Simulate limb electrodes on the torso, and chest ones about 1 cm out of place.",
        ),
    ] = False,
    limit: LimitOption = None,
    store: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Keep the main scores in the bundle's file, as NAME."),
    ] = None,
    jobs: JobsOption = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Score a bundle against the reference measurement, on patients that it has not seen."""
    from ....device_sim.bundle_file import shipped_models
    from ....train import evaluation

    chosen = chosen_model(model)
    bundle = chosen.bundle
    model = bundle.source
    settings = device_settings(None, None, wide_limit, wiring_checked)
    if store is not None:
        if model in shipped_models():
            raise QrstkitError(
                f"--store does not change the shipped {model}. Give a bundle's path."
            )
        check_writable(Path(model))
    wanted = _parse_folds(folds) if folds else None
    check_outputs([report], [*paths, model], read_options)
    batch = open_batch(paths, jobs, read_options=read_options)
    found = evaluation.evaluate(
        batch, bundle, folds=wanted, settings=settings, as_worn=as_worn, limit=limit
    )
    scores = found.scores
    if store is not None:
        evaluation.store_scores(found, store, model)
    chosen.announce()
    if as_json:
        document = {**asdict(scores), "coverage": scores.coverage, "as_worn": as_worn}
        print_json(document | chosen.json | batch_json(batch))
    else:
        _show(scores)
    if report:
        from ...reports.evaluation import write_evaluation_report

        write_evaluation_report(report, bundle, found.cases, scores, found.notices, read_options)
        say(f"Wrote {report}.")
    finish(batch)


def _parse_folds(text: str) -> tuple[int, ...]:
    folds: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(10|[1-9])(?:[-–](10|[1-9]))?\s*", part)
        if not match or int(match[1]) > int(match[2] or 10):
            raise QrstkitError(f"--folds {text}: give folds from 1 to 10, as in 9,10 or 1-8.")
        folds.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return tuple(sorted(folds))


def _with_interval(estimate: "Estimate") -> str:
    if estimate.low is None:
        return f"{estimate.value:.1f}"
    return f"{estimate.value:.1f} ({estimate.low:.1f}–{estimate.high:.1f})"


def _percent(share: "Share") -> str:
    if share.value is None:
        return "unknown"
    return f"{share.value:.1%} ({share.count} of {share.total})"


def _show(scores: "Scores") -> None:
    rows = [
        (METHOD_TITLES[method], *map(_with_interval, (e.rmse_deg, e.mean_deg, e.median_deg)))
        for method, e in scores.methods.items()
    ]
    if rows:
        print_table(("Error in ° (95% interval)", "RMSE", "mean", "median"), rows)
    refusals = ", ".join(f"{reason} {count}" for reason, count in scores.refusals.items())
    out.print(
        f"An angle for {scores.answered} of the {scores.measured} windows that the reference "
        f"accepts ({scores.coverage:.1%}). Refused: {refusals or 'none'}."
    )
    if interval := scores.interval:
        out.print(
            f"The {interval.level:.0%} interval holds the reference in {_percent(interval.holds)}. "
            f"Mean width {interval.mean_width_deg:.1f}°, where a constant one would need "
            f"{interval.constant_width_deg:.1f}°."
        )
    if scores.answered:
        wide = scores.wide
        out.print(
            f"Wide, over {wide.limit_deg:g}°: sensitivity {_percent(wide.sensitivity)}, "
            f"specificity {_percent(wide.specificity)}."
        )
    if scores.arms_swapped:
        out.print(f"Flagged as having swapped arm electrodes: {_percent(scores.arms_swapped)}.")
