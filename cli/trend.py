"""`qrstkit trend`: hours or days on a patch, and the lasting changes in them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..ecg.errors import FileError
from .csv_output import csv_rows
from .one_recording import open_one
from .options import (
    DEFAULT_MODEL,
    AgeOption,
    LeadsOption,
    ModelOption,
    ReportOption,
    SexOption,
    device_settings,
)
from .several_outputs import check_outputs
from .terminal import JsonFlag, out, print_json, print_table, progress, say, warn

if TYPE_CHECKING:
    from ..train.serial.trend import MarkedChange, Trend, TrendPoint

_CHANGE_TITLES = ("began", "marked", "moved", "angle before", "angle after", "QRS turn", "T turn")
_PARTS = {"qrs": "QRS vector", "t": "T vector", "angle": "angle"}


def trend(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="PATH", help="A long recording, or what `stream` recorded.", readable=False
        ),
    ],
    model: ModelOption = DEFAULT_MODEL,
    leads: LeadsOption = None,
    report: ReportOption = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write a row for each 10 s window.")
    ] = None,
    sex: SexOption = None,
    age: AgeOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Follow the angle, the heart rate and the coverage over time, and mark lasting changes."""
    from ..device_sim.bundle_file import load_model
    from ..device_sim.replay import replay_stream
    from ..train.serial.trend import SERIES, WINDOW_S, follow, summarise

    bundle, settings = load_model(model, leads), device_settings(sex, age, None)
    check_outputs([report, csv], [path, model])
    warnings: list[dict[str, str]] = []
    recording = open_one(path, warnings)
    if recording.duration_s < WINDOW_S:
        raise FileError(path, f"is shorter than one window of {WINDOW_S:g} s. Use a longer one.")
    points = follow(replay_stream(recording, bundle, settings=settings))
    with ExitStack() as stack:
        if csv:
            titles = ("start_s", "status", *SERIES, "arms_swapped", "change")
            points = _written(points, stack.enter_context(csv_rows(csv, titles)), titles[:-1])
        advance = stack.enter_context(progress("Replaying", int(recording.duration_s / WINDOW_S)))
        found = summarise(_counted(points, advance), recording.duration_s)

    notes = list(_notes(found, has_network=bundle.network is not None))
    for note in notes:
        warn(f"{path}: {note}")
        warnings.append({"file": str(path), "message": note})
    rows = [_change_row(change) for change in found.changes]
    if as_json:
        print_json(
            {
                "record": recording.name,
                "duration_s": recording.duration_s,
                "windows": found.statuses.total(),
                "statuses": found.statuses,
                "coverage": found.coverage,
                "baseline_deg": found.baseline_deg,
                "events": [asdict(change) for change in found.changes],
                "warnings": warnings,
            }
        )
    else:
        out.print(_summary(found, recording.duration_s))
        if rows:
            print_table(_CHANGE_TITLES, rows, text_columns=3)
    if report:
        from .trend_report import write_trend_report

        write_trend_report(
            report,
            found,
            record=recording.name,
            model=bundle,
            duration=_clock(recording.duration_s),
            notes=notes,
            titles=_CHANGE_TITLES,
            rows=rows,
        )
    for written in filter(None, (report, csv)):
        say(f"Wrote {written}.")


def _written(
    points: "Iterable[TrendPoint]", write: Callable[[Iterable[object]], None], names: Iterable[str]
) -> "Iterator[TrendPoint]":
    for point in points:
        moved = " ".join(point.event.moved_names) if point.event else ""
        write([*(getattr(point, name) for name in names), moved])
        yield point


def _counted(points: "Iterable[TrendPoint]", advance: Callable[[], None]) -> "Iterator[TrendPoint]":
    for point in points:
        advance()
        yield point


def _notes(found: "Trend", has_network: bool) -> Iterator[str]:
    if not has_network:
        yield "without a model there is no angle, so no change can be marked."
    elif found.baseline_deg is None:
        yield (
            "too few windows were accepted to learn a baseline, so no change can be marked. "
            "That takes more than 3 minutes of usable signal."
        )
    if 2 * found.arms_swapped_windows > found.statuses["ok"]:
        yield "the arm electrodes seem to be swapped, so the angle is not to be trusted."


def _summary(found: "Trend", duration_s: float) -> str:
    line = (
        f"{_clock(duration_s)}: {found.coverage:.0%} of {found.statuses.total()} windows accepted."
    )
    if found.baseline_deg is None:
        return line
    count = len(found.changes)
    changes = f"{count or 'No'} lasting change{'s' * (count > 1)}"
    return f"{line} {changes}. The baseline ends at {found.baseline_deg:.1f}°."


def _change_row(change: "MarkedChange") -> tuple[str, ...]:
    degrees = change.before_deg, change.after_deg, change.qrs_turn_deg, change.t_turn_deg
    return (
        _clock(change.began_s),
        _clock(change.marked_s),
        ", ".join(_PARTS[part] for part in change.moved),
        *(f"{value:.1f}°" for value in degrees),
    )


def _clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
