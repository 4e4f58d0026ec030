"""`qrstkit leads derive`: from a few leads to a record and a chart of all of them."""

from pathlib import Path
from typing import Annotated

import typer

from ....ecg.errors import QrstkitError
from ....ecg.read_options import ReadOptions
from ....ecg.runtime.outputs import is_forced
from ...batch import batch_json, finish, open_batch
from ...options.shared import JobsOption, LimitOption, PathsArgument
from ...output.leads_scores import print_scores, scores_json
from ...output.terminal import JsonFlag, out, print_json, printable, say

_CHARTS = ("png", "pdf", "svg", "none")


def derive(
    paths: PathsArgument,
    folder: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="The folder for the records and charts.")
    ],
    leads: Annotated[
        str | None,
        typer.Option(
            metavar="II,V2,...",
            help="Derive from these leads alone, and score against any others.",
            show_default="all that were recorded",
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="A file from `leads fit`; or linear, kors or inverse-dower.",
            show_default="the best that ships",
        ),
    ] = None,
    chart: Annotated[
        str, typer.Option(metavar="|".join(_CHARTS), help="The chart's format.")
    ] = "png",
    limit: LimitOption = None,
    jobs: JobsOption = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Write the 12 leads and X, Y, Z as a WFDB record, with a chart on ECG paper."""
    from ....ecg.leads import parse_leads
    from ....train.leads.derived_record import derive_records
    from ....train.leads.scores import mean_by_lead
    from ...reports.ecg_paper import save_chart

    if chart not in _CHARTS:
        raise QrstkitError(f"--chart is one of {', '.join(_CHARTS)}, not {chart!r}.")
    names = None if leads is None else parse_leads(leads)
    batch = open_batch(paths, jobs, limit, read_options)
    drawing = None if chart == "none" else (f".{chart}", save_chart)
    written = derive_records(batch, folder, names, model, chart=drawing, overwrite=is_forced())

    scores = mean_by_lead([w.scores for w in written])
    if as_json:
        results = [
            {
                "record": w.record,
                "header": str(w.header),
                "chart": w.chart and str(w.chart),
                "model": w.model,
                "method": w.method,
                "inputs": w.inputs,
                "derived": w.derived,
                "in_training": w.in_training,
                "scores": scores_json(w.scores),
            }
            for w in written
        ]
        print_json({"results": results, "scores": scores_json(scores), **batch_json(batch)})
    else:
        for w in written:
            derived, source = ", ".join(w.derived) or "no lead", ", ".join(w.inputs)
            out.print(printable(f"{w.header}: {derived} derived from {source}, by {w.model}."))
        if scores:
            out.print("Against the recorded leads, from 0.5 to 45 Hz:")
            print_scores(scores)
        if written:
            say("Derived leads are estimates. They can miss or invent what only they would show.")
    finish(batch)
