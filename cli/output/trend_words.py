"""What `trend` found, in words and tables that the terminal and the report share."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...device_sim.files.log_entries import ChangeReport, DeviceFault, DeviceReset, LooseElectrodes
from ...device_sim.trend.periods import Figures
from ...device_sim.trend.series import Trend
from ...device_sim.trend.source import DeviceEvent, TrendSource
from ...device_sim.trend.study import Study, SubjectDay
from ...train.serial.holter import HolterSummary
from .clock import both_times, elapsed, hours

FIGURE_TITLES = ("Worn", "Usable", "Min bpm", "Mean bpm", "Max bpm", "Angle")

_TIMES = ("Time of day", "Elapsed")
_CHANGE_TITLES = (*_TIMES, "Began", "Moved", "Angle", "QRS turn", "T turn")
_PARTS = {"qrs": "QRS vector", "t": "T vector", "angle": "angle", "axis": "both together"}
_RESETS = {
    "power": "power-on",
    "pin": "its reset pin",
    "watchdog": "the watchdog",
    "software": "software",
    "fault": "a fault",
    "unknown": "an unknown cause",
}


@dataclass(frozen=True)
class Table:
    """Its first `text_columns` hold text, and the others figures."""

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int


def wear_line(source: TrendSource) -> str | None:
    """Who wore which patch; None for a file that no recorder wrote."""
    if not source.log:
        return None
    subject = "No subject was named" if source.subject is None else f"Subject {source.subject}"
    serial, firmware = source.serial or "unknown", source.firmware or "unknown"
    return f"{subject}. Serial number {serial}, firmware {firmware}."


def start_line(source: TrendSource) -> str:
    """When it began, as far as that is known."""
    start = source.clock.at(0)
    if start.local is None:
        return "It is undated: when it began is not known."
    if not start.has_date:
        return f"It began at {start.local:%H:%M:%S}, on a date that the file does not give."
    zone = (
        f"UTC{start.local:%z}" if start.local.tzinfo else "by the file's clock, in no stated zone"
    )
    estimate = " That is estimated." * start.is_estimated
    return f"It began on {start.local:%d %B %Y at %H:%M:%S}, {zone}.{estimate}"


def outcome_lines(summary: HolterSummary) -> list[str]:
    """How much was accepted and left out, and what was marked."""
    found, lines = summary.trend, []
    if found.statuses:
        line = f"{found.coverage:.0%} of {found.statuses.total()} windows accepted."
        lines.append(f"{elapsed(summary.source.duration_s)}: {line}{_marked(found)}")
    if left_out := [(s, n) for s, n in found.statuses.most_common() if s != "ok"]:
        reasons = ", ".join(f"{count} {status.replace('_', ' ')}" for status, count in left_out)
        lines.append(f"Left out: {reasons}.")
    return [*lines, *filter(None, (miswiring_line(summary), battery_line(summary.source)))]


def miswiring_line(summary: HolterSummary) -> str | None:
    """When windows were miswired, and how."""
    found = summary.trend
    if not found.miswired_span_s:
        return None
    first, last = (summary.source.clock.at(time_s) for time_s in found.miswired_span_s)
    times = [
        "{1} ({0})".format(*both_times(m)) if m.local else both_times(m)[1] for m in (first, last)
    ]
    faults = "".join(
        f"; {count} with {fault}" for fault, count in found.wiring_faults.most_common(3)
    )
    return f"The miswired windows lie between {times[0]} and {times[1]}{faults}."


def battery_line(source: TrendSource) -> str | None:
    """The first reading and the last."""
    if not source.battery:
        return None
    first, last = (
        f"{reading.percent}% ({reading.millivolts / 1000:.2f} V)"
        for reading in (source.battery[0], source.battery[-1])
    )
    return f"Battery: {first} at first, and {last} at the end."


def device_changes(summary: HolterSummary) -> list[ChangeReport]:
    """What the device marked, and the trend itself did not."""
    found = summary.trend
    own = {(round(c.marked_s), c.moved) for c in (*found.changes, *found.axis_shifts)}
    return [c for c in summary.source.logged_changes if (round(c.marked_s), c.moved) not in own]


def event_tables(summary: HolterSummary) -> dict[str, Table]:
    """The tables that have rows, by their headings."""
    source, found = summary.source, summary.trend

    def changes(events: Sequence[ChangeReport]) -> Table:
        rows = [(*both_times(source.clock.of(event)), *_change_cells(event)) for event in events]
        return Table(_CHANGE_TITLES, rows, 4)

    def of_device(*kinds: type) -> Table:
        events = [event for event in source.device_events if isinstance(event, kinds)]
        rows = [(*both_times(source.clock.of(event)), _device_text(event)) for event in events]
        return Table((*_TIMES, "Event"), rows, 3)

    logged = device_changes(summary)
    markers = [(*both_times(source.clock.of(m)), m.origin, m.text) for m in source.markers]
    tables = {
        "Lasting changes": changes(found.changes),
        "Lasting changes that only the device marked": changes(
            [change for change in logged if not change.is_axis_shift]
        ),
        "Shifts of axis": changes(found.axis_shifts),
        "Shifts of axis that only the device marked": changes(
            [change for change in logged if change.is_axis_shift]
        ),
        "Markers": Table((*_TIMES, "From", "Text"), markers, 4),
        "Resets and faults": of_device(DeviceReset, DeviceFault),
        "Loose electrodes": of_device(LooseElectrodes),
    }
    return {heading: table for heading, table in tables.items() if table.rows}


def figure_cells(figures: Figures) -> list[str]:
    """The cells under FIGURE_TITLES."""
    rates = figures.min_rate_bpm, figures.mean_rate_bpm, figures.max_rate_bpm
    return [
        hours(figures.worn_s),
        hours(figures.usable_s),
        *("–" if rate is None else f"{rate:.0f}" for rate in rates),
        "–" if figures.median_angle_deg is None else f"{figures.median_angle_deg:.0f}°",
    ]


def study_table(study: Study) -> Table:
    """A row for each subject and day. A recording that names nobody goes by its own name."""
    rows = []
    for day in study.days:
        worn, usable, _, rate, _, angle = figure_cells(day)
        counts = day.changes, day.axis_shifts, day.markers, day.resets, day.faults
        figures = worn, usable, rate, angle, *map(str, counts)
        rows.append([_wearer(day), _day_name(day), *figures])
    titles = ("Worn", "Usable", "bpm", "Angle", "Changes", "Shifts", "Markers", "Resets", "Faults")
    return Table(("Subject", "Day (UTC)", *titles), rows, 2)


def patch_table(study: Study) -> Table:
    """Each subject's recordings, patches and models."""
    named: dict[str, list[dict[str, None]]] = {}
    for day in study.days:
        columns = named.setdefault(_wearer(day), [{}, {}, {}, {}])
        for column, names in zip(
            columns, (day.serials, day.firmware, day.models, day.records), strict=True
        ):
            column.update(dict.fromkeys(names))
    rows = [[s, *(", ".join(c) or "unknown" for c in columns)] for s, columns in named.items()]
    return Table(("Subject", "Serial number", "Firmware", "Model", "Recordings"), rows, 5)


def _wearer(day: SubjectDay) -> str:
    return f"unnamed: {day.records[0]}" if day.subject is None else day.subject


def _day_name(day: SubjectDay) -> str:
    return f"{day.day}{' (own clock)' * bool(day.warnings)}" if day.day else "undated"


def _marked(found: Trend) -> str:
    if found.baseline_deg is None:
        return ""
    count, shifts = len(found.changes), len(found.axis_shifts)
    line = f" {count or 'No'} lasting change{'s' * (count > 1)}."
    line += f" {shifts} shift{'s' * (shifts > 1)} of axis." * bool(shifts)
    return f"{line} The baseline ends at {found.baseline_deg:.1f}°."


def _change_cells(change: ChangeReport) -> tuple[str, ...]:
    return (
        elapsed(change.began_s),
        ", ".join(_PARTS.get(part, part) for part in change.moved),
        f"{change.before_deg:.1f}° to {change.after_deg:.1f}°",
        f"{change.qrs_turn_deg:.1f}°",
        f"{change.t_turn_deg:.1f}°",
    )


def _device_text(event: DeviceEvent) -> str:
    if isinstance(event, DeviceReset):
        address = "" if event.crash_address is None else f", at 0x{event.crash_address:08x}"
        return f"Reset by {_RESETS.get(event.cause, event.cause)}{address}"
    if isinstance(event, DeviceFault):
        return f"Fault, {event.kind.replace('_', ' ')}: {event.text}"
    return f"{', '.join(event.off)} off" if event.off else "All electrodes on"
