"""What `change fit` and `change score` print and write."""

from collections.abc import Mapping
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from ....ecg.runtime.csv_file import csv_rows
from ...output.terminal import out, print_json, print_table, printable, say

if TYPE_CHECKING:
    from ....train.serial.assessment import Assessment
    from ....train.serial.classifier import Classifier
    from ....train.serial.learning.network import Floats
    from ....train.serial.learning.roc import Auc, AucDifference
    from ....train.serial.measured_pairs import MeasuredPairs
    from ....train.serial.pair_scores import PairScores

METHOD_TITLES = {
    "absolute": "network, absolute angle",
    "signed": "network, signed angle",
    "logistic": "logistic regression",
}

Table = tuple[tuple[str, ...], list[tuple[str, ...]]]


def show_scores(
    pairs: "PairScores",
    how: str,
    report: Path | None,
    csv: Path | None,
    as_json: bool,
) -> None:
    """Print and write the scores, and exit with status 2 if a file was bad."""
    from ....train.serial.descriptors import DESCRIPTOR_NAMES

    measured, scores, found = pairs.measured, pairs.scores, pairs.assessment
    classifier = pairs.fitted.classifier if pairs.fitted else None
    results = _results(measured, scores)
    summary = _summary(measured, found, how)
    tables = _auc_tables(found) if found else [_score_table(results)]
    if as_json:
        print_json(_document(measured, scores, found, classifier) | {"results": results})
    else:
        out.print(printable(summary))
        for header, rows in tables:
            out.print()
            print_table(header, rows, text_columns=1 if found else 2)
    if csv:
        names = ("baseline", "followup", "patient", "label")
        with csv_rows(csv, (*names, *(f"score_{m}" for m in scores), *DESCRIPTOR_NAMES)) as write:
            for result, row in zip(results, measured.rows, strict=True):
                numbers = (round(x, 6) for x in (*result["scores"].values(), *astuple(row)))
                write([*(result[name] for name in names), *numbers])
        say(f"Wrote {csv}.")
    if report:
        from ...reports.change import write_change_report

        curves = {METHOD_TITLES[name]: values for name, values in scores.items()}
        write_change_report(report, measured, curves if found else None, summary, tables)
        say(f"Wrote {report}.")
    if measured.errors:
        raise typer.Exit(2)


def _results(measured: "MeasuredPairs", scores: "Mapping[str, Floats]") -> list[dict[str, Any]]:
    return [
        {
            "baseline": str(pair.baseline),
            "followup": str(pair.followup),
            "patient": pair.patient,
            "label": None if pair.is_case is None else int(pair.is_case),
            "scores": {name: float(values[index]) for name, values in scores.items()},
        }
        for index, pair in enumerate(measured.pairs)
    ]


def _document(
    measured: "MeasuredPairs",
    scores: "Mapping[str, Floats]",
    found: "Assessment | None",
    classifier: "Classifier | None",
) -> dict[str, Any]:
    from ....train.serial.learning.roc import roc_curve

    return {
        "pairs": len(measured.pairs),
        "patients": len(set(measured.patients)),
        "left_out": measured.left_out,
        "vcg": measured.vcg,
        "cases": found and found.cases,
        "controls": found and found.controls,
        "auc": found and {name: asdict(value) for name, value in found.aucs.items()},
        "absolute_less": found and {name: asdict(x) for name, x in found.absolute_less.items()},
        "roc": found and {n: roc_curve(measured.labels, x).tolist() for n, x in scores.items()},
        "hidden_layers": classifier and {n: net.hidden for n, net in classifier.networks.items()},
        "warnings": measured.warnings,
        "errors": measured.errors,
    }


def _summary(measured: "MeasuredPairs", found: "Assessment | None", how: str) -> str:
    count = len(measured.pairs)
    line = f"{count} pair{'s' * (count > 1)}"
    if found:
        patients = len(set(measured.patients))
        line += f" of {patients} patients ({found.cases} cases, {found.controls} controls)"
    left_out = f" {measured.left_out} more could not be compared." if measured.left_out else ""
    return f"{line}, {how}.{left_out}"


def _auc_tables(found: "Assessment") -> list[Table]:
    def row(name: str, x: "Auc | AucDifference", sign: str = "") -> tuple[str, ...]:
        value, low, high = (f"{number:{sign}.2f}" for number in (x.value, x.low, x.high))
        p_value = "< 0.001" if x.p_value < 0.001 else f"{x.p_value:.3f}"
        return METHOD_TITLES[name], value, f"{low} to {high}", p_value

    return [
        (
            ("method", "AUC", "95% interval", "p against 0.5"),
            [row(name, value) for name, value in found.aucs.items()],
        ),
        (
            ("absolute angle against", "AUC gained", "95% interval", "paired p"),
            [row(name, value, "+") for name, value in found.absolute_less.items()],
        ),
    ]


def _score_table(results: list[dict[str, Any]]) -> Table:
    return ("baseline", "follow-up", *METHOD_TITLES), [
        (
            *(Path(result[name]).name for name in ("baseline", "followup")),
            *(f"{result['scores'][name]:.2f}" for name in METHOD_TITLES),
        )
        for result in results
    ]
