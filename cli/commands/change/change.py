"""`qrstkit change`: a classifier for pairs of ECGs."""

from pathlib import Path
from typing import Annotated

import typer

from ....ecg.read_options import ReadOptions
from ...options.outputs import check_outputs
from ...options.shared import ReportOption, WiringCheckedFlag
from ...options.training import SeedOption
from ...output.terminal import JsonFlag, progress, say
from .compare import SharedLeadsOption
from .results import show_scores

PairsArgument = Annotated[
    Path,
    typer.Argument(
        metavar="PAIRS",
        help="A table with the columns baseline, followup, label; or a PTB-XL folder.",
        readable=False,
    ),
]
CsvOption = Annotated[
    Path | None,
    typer.Option("--csv", metavar="FILE.csv", help="Write each pair's scores and descriptors."),
]


def fit(
    source: PairsArgument,
    path: Annotated[
        Path | None, typer.Option("--out", metavar="FILE.change", help="The classifier to write.")
    ] = None,
    leads: SharedLeadsOption = None,
    wiring_checked: WiringCheckedFlag = False,
    restarts: Annotated[int, typer.Option(min=1, help="Networks to build, for the best.")] = 100,
    folds: Annotated[int, typer.Option(min=2, help="Folds of patients, to cross-validate.")] = 5,
    seed: SeedOption = 0,
    report: ReportOption = None,
    csv: CsvOption = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Restarts to run at once.", show_default="all cores")
    ] = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Fit the classifier, and cross-validate it by patient. Of PTB-XL it takes folds 1 to 8."""
    from ....train.serial.classifier_file import save_classifier
    from ....train.serial.pair_scores import fit_pairs

    check_outputs([path, report, csv], [source], read_options)
    result = fit_pairs(
        source,
        leads=leads,
        wiring_checked=wiring_checked,
        restarts=restarts,
        folds=folds,
        seed=seed,
        final_fit=path is not None,
        jobs=jobs,
        read_options=read_options,
        progress=progress,
    )
    if path and result.fitted:
        save_classifier(path, result.fitted)
        say(f"Wrote {path}.")
    show_scores(result, f"cross-validated in {folds} folds by patient", report, csv, as_json)


def score(
    path: Annotated[
        Path, typer.Argument(metavar="FILE.change", help="From `change fit`.", readable=False)
    ],
    source: PairsArgument,
    leads: SharedLeadsOption = None,
    wiring_checked: WiringCheckedFlag = False,
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Score pairs, and give the AUC if they have labels. Of PTB-XL it takes folds 9 and 10."""
    from ....train.serial.pair_scores import score_pairs

    check_outputs([report, csv], [path, source], read_options)
    result = score_pairs(
        path,
        source,
        leads=leads,
        wiring_checked=wiring_checked,
        read_options=read_options,
        progress=progress,
    )
    show_scores(result, f"scored by {path.name}", report, csv, as_json)
