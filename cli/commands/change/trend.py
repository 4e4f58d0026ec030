"""`qrstkit trend`: hours or days on a patch, and the lasting changes in them."""

import os
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....ecg.read_options import ReadOptions
from ....ecg.runtime.csv_file import csv_rows
from ...options.model import say_model
from ...options.outputs import check_outputs
from ...options.shared import (
    DEFAULT_MODEL,
    AgeOption,
    LeadsOption,
    ReportOption,
    SexOption,
    WiringCheckedFlag,
    device_settings,
    model_option,
)
from ...output.terminal import JsonFlag, out, print_json, printable, progress, say

if TYPE_CHECKING:
    from ....device_sim.trend.series import TrendPoint
    from ....device_sim.trend.source import TrendSource
    from ....device_sim.trend.study import Study
    from ...output.trend_words import Table

#: The terminal shows so many rows of a table of events. The report and the JSON have all.
_MOST_ROWS = 50


def trend(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="PATH",
            help="A long recording, a wear, or a study's folder of them.",
            readable=False,
        ),
    ],
    model: Annotated[
        str | None, model_option(f"{DEFAULT_MODEL}; for what `stream` recorded, the logged results")
    ] = None,
    leads: LeadsOption = None,
    report: ReportOption = None,
    csv: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv",
            help="Write a row for each window; of a study, for each subject and day.",
        ),
    ] = None,
    sex: SexOption = None,
    age: AgeOption = None,
    wiring_checked: WiringCheckedFlag = False,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Follow the angle, the heart rate and the coverage over time, and mark lasting changes."""
    from ....device_sim.trend.source import open_trend_source
    from ....device_sim.trend.study import is_study, study_recordings, summarise_study

    settings = device_settings(sex, age, None, wiring_checked)
    opened = partial(
        open_trend_source, model=model, leads=leads, settings=settings, read_options=read_options
    )
    paths = study_recordings(path, read_options) if os.path.isdir(path) else []  # noqa: PTH112
    study = None
    if is_study(paths):
        check_outputs([report, csv], [path, *paths, model], read_options)
        study = summarise_study(paths, opened, progress)
        _show_study(study, report, csv, as_json)
    else:
        source = opened(paths[0] if paths else path)
        check_outputs([report, csv], source.files, read_options)
        _show_recording(source, report, csv, as_json)
        if not model:
            why = "as recorded" if source.log else "the default"
            say_model(source.model or source.model_hash[:12], why)
    for written in filter(None, (report, csv)):
        say(f"Wrote {written}.")
    if study and study.errors:
        raise typer.Exit(2)


def _show_recording(
    source: "TrendSource", report: Path | None, csv: Path | None, as_json: bool
) -> None:
    from ....device_sim.trend.series import SERIES
    from ....train.serial.holter import summarise_recording
    from ...output import trend_words as words

    names = ("start_s", "status", *SERIES, "arms_swapped", "wiring_fault")
    titles = (*names, *source.clock.at(0).as_json(), "subject", "serial", "change")
    with csv_rows(csv, titles) if csv else nullcontext() as write:

        def on_point(point: "TrendPoint") -> None:
            if write:
                moved = " ".join(point.event.moved_names) if point.event else ""
                times = source.clock.at(point.start_s).as_json().values()
                cells = (getattr(point, name) for name in names)
                write([*cells, *times, source.subject, source.serial, moved])

        summary = summarise_recording(source, on_point=on_point, progress=progress)
    if as_json:
        print_json(summary.as_json())
    else:
        lines = words.wear_line(source), words.start_line(source), *words.outcome_lines(summary)
        for line in filter(None, lines):
            out.print(printable(line))
        for heading, table in words.event_tables(summary).items():
            _print(heading, table, _MOST_ROWS)
    if report:
        from ...reports.trend import write_trend_report

        write_trend_report(report, summary)


def _show_study(study: "Study", report: Path | None, csv: Path | None, as_json: bool) -> None:
    from ....device_sim.trend.study import write_study_table
    from ...output import trend_words as words

    if as_json:
        print_json(study.as_json())
    else:
        _print("Patches", words.patch_table(study))
        _print("By subject and day", words.study_table(study))
    if csv:
        write_study_table(csv, study)
    if report:
        from ...reports.page import write_report

        write_report(report, "study", study=study, words=words)


def _print(heading: str, table: "Table", most_rows: int | None = None) -> None:
    out.print(f"\n{heading}:")
    shown = table.rows[:most_rows]
    # Unlike `print_table`, this folds no cell, so that a subject or a time can be searched for.
    rows = [list(map(printable, row)) for row in (table.titles, *shown)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if column < table.text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        out.print("  ".join(cells).rstrip())
    if more := len(table.rows) - len(shown):
        out.print(f"And {more} more, which --report and --json list.")
