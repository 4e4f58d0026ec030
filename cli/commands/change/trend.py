"""`qrstkit trend`: hours or days on a patch, and the lasting changes in them."""

from contextlib import nullcontext
from dataclasses import asdict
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
    device_settings,
    model_option,
)
from ...output.clock import elapsed
from ...output.terminal import JsonFlag, out, print_json, print_table, progress, say

if TYPE_CHECKING:
    from ....device_sim.files.log_entries import ChangeReport
    from ....device_sim.trend.series import Trend, TrendPoint

_CHANGE_TITLES = ("began", "marked", "moved", "angle before", "angle after", "QRS turn", "T turn")
_PARTS = {"qrs": "QRS vector", "t": "T vector", "angle": "angle"}


def trend(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="PATH", help="A long recording, or what `stream` recorded.", readable=False
        ),
    ],
    model: Annotated[
        str | None, model_option(f"{DEFAULT_MODEL}; for what `stream` recorded, the logged results")
    ] = None,
    leads: LeadsOption = None,
    report: ReportOption = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write a row for each 10 s window.")
    ] = None,
    sex: SexOption = None,
    age: AgeOption = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Follow the angle, the heart rate and the coverage over time, and mark lasting changes."""
    from ....device_sim.trend.series import SERIES
    from ....device_sim.trend.source import open_trend_source
    from ....train.serial.holter import summarise_recording

    source = open_trend_source(path, model, leads, device_settings(sex, age, None), read_options)
    check_outputs([report, csv], source.files, read_options)
    names = ("start_s", "status", *SERIES, "arms_swapped")
    with csv_rows(csv, (*names, "change")) if csv else nullcontext() as write:

        def on_point(point: "TrendPoint") -> None:
            if write:
                moved = " ".join(point.event.moved_names) if point.event else ""
                write([*(getattr(point, name) for name in names), moved])

        summary = summarise_recording(source, on_point=on_point, progress=progress)

    if not model:
        say_model(
            source.model or source.model_hash[:12], "as recorded" if source.log else "the default"
        )
    found = summary.trend
    notes = [*(source.recording.notes if source.recording else ()), *summary.notes]
    tables = {"Lasting changes": found.changes}
    if source.logged_changes != found.changes:
        tables["Marked while it was recorded"] = source.logged_changes
    rows = {title: list(map(_change_row, changes)) for title, changes in tables.items() if changes}
    if as_json:
        print_json(
            {
                "record": source.record,
                "model": source.model,
                "model_hash": source.model_hash,
                "duration_s": source.duration_s,
                "windows": found.statuses.total(),
                "statuses": found.statuses,
                "coverage": found.coverage,
                "baseline_deg": found.baseline_deg,
                "events": list(map(asdict, found.changes)),
                "logged_events": list(map(asdict, source.logged_changes)),
                "markers": list(map(asdict, source.markers)),
                "started": source.started and source.started.isoformat(),
                "days": list(map(asdict, summary.days)),
                "hours": list(map(asdict, summary.hours)),
                "warnings": [{"file": str(source.path), "message": note} for note in notes],
            }
        )
    else:
        if found.statuses:
            out.print(_summary(found, source.duration_s))
        for title, table in rows.items():
            out.print(f"\n{title}:")
            print_table(_CHANGE_TITLES, table, text_columns=3)
        if source.markers:
            out.print("\nMarkers:")
            marked = [(elapsed(m.time_s), m.origin, m.text) for m in source.markers]
            print_table(("time", "from", "text"), marked, text_columns=3)
    if report:
        from ...reports.trend import write_trend_report

        write_trend_report(report, summary, _CHANGE_TITLES, rows)
    for written in filter(None, (report, csv)):
        say(f"Wrote {written}.")


def _summary(found: "Trend", duration_s: float) -> str:
    line = (
        f"{elapsed(duration_s)}: {found.coverage:.0%} of {found.statuses.total()} windows accepted."
    )
    if found.baseline_deg is None:
        return line
    count = len(found.changes)
    changes = f"{count or 'No'} lasting change{'s' * (count > 1)}"
    return f"{line} {changes}. The baseline ends at {found.baseline_deg:.1f}°."


def _change_row(change: "ChangeReport") -> tuple[str, ...]:
    degrees = change.before_deg, change.after_deg, change.qrs_turn_deg, change.t_turn_deg
    return (
        elapsed(change.began_s),
        elapsed(change.marked_s),
        ", ".join(_PARTS[part] for part in change.moved),
        *(f"{value:.1f}°" for value in degrees),
    )
