"""A stream's state in words, which the terminal and the page share."""

from collections.abc import Sequence
from typing import Any

from ...device_sim.files.log_entries import (
    COMPUTED_ON_HOST,
    UNKNOWN_MODEL,
    ChangeReport,
    DeviceFault,
    DeviceReset,
    LooseElectrodes,
    Marker,
    WindowReport,
)
from ...device_sim.files.stream_log import ON_HOST
from ...firmware_bridge.links.state import LinkState, LinkStatus
from ...firmware_bridge.patch.electrodes import OFF, ON
from ...firmware_bridge.watching.job import WatchedDevice
from ...firmware_bridge.watching.monitor import Monitor
from .clock import elapsed

#: A text, and whether it is "good", "bad" or neither.
Figure = tuple[str, str]

_MOVED = {"qrs": "the QRS vector", "t": "the T vector", "angle": "the angle"}
_LOW_BATTERY_PERCENT = 15
_OVERVIEW = (
    "Link",
    "Signal",
    "Time",
    "Heart rate",
    "Angle",
    "Quality",
    "Loss",
    "Validation",
    "Changes",
)


def figures(monitor: Monitor, events_only: bool) -> dict[str, Figure]:
    """Return the present figures of a stream, by their titles."""
    summary = monitor.summary()
    shown = {"Time": (elapsed(monitor.seconds), "")}
    if events_only:
        shown["Changes"] = (str(lasting_changes(monitor)), "")
    else:
        window = monitor.latest.as_json() if monitor.latest else None
        tone = "" if window is None else "good" if window["status"] == "ok" else "bad"
        shown |= {
            "Heart rate": (_heart_rate(window) if window else "–", ""),
            "Angle": (_angle(window) if window else "–", ""),
            "Quality": (_quality(window) if window else "first result within 20 s", tone),
            "Loss": (loss(summary), "bad" if summary["missing_samples"] else ""),
            "Validation": validation(monitor),
        }
    if monitor.stream.info.test_signal:
        shown["Signal"] = ("test signal", "bad")
    shown["Link"] = _link(monitor.stream.status)
    if electrodes := _electrodes(monitor.electrodes()):
        shown["Electrodes"] = electrodes
    if battery := _battery(monitor):
        shown["Battery"] = battery
    if progress := monitor.catch_up():
        shown["Catching up"] = (f"{progress[1]:.0%}, {elapsed(progress[0])} to go", "")
    return shown


def device_figures(device: WatchedDevice, events_only: bool) -> dict[str, Figure]:
    """Return `figures`, also for a device that has not answered yet or has ended."""
    shown = figures(device.monitor, events_only) if device.monitor else {}
    down_s = device.monitor.down_s if device.monitor else None
    if device.has_ended:
        link = ("failed", "bad") if device.error else ("ended", "")
    elif down_s is not None and device.status.state != LinkState.STREAMING:
        link = (f"down for {elapsed(down_s)}", "bad")
    else:
        return shown | {"Link": _link(device.status)}
    # What was good may no longer be so.
    shown.pop("Catching up", None)
    stale = {title: (text, "") for title, (text, tone) in shown.items() if tone == "good"}
    return shown | stale | {"Link": link}


def lasting_changes(monitor: Monitor) -> int:
    """Count the changes that are no shift of axis."""
    return sum(not change.is_axis_shift for change in monitor.changes.copy())


def overview(
    devices: Sequence[WatchedDevice], events_only: bool
) -> tuple[list[str], list[list[Figure]]]:
    """Return the titles and the rows of a table with a row for each device."""
    each = [device_figures(device, events_only) for device in devices]
    for device, shown in zip(devices, each, strict=True):
        if shown.get("Electrodes", ("", ""))[1] == "bad":
            shown["Quality"] = shown["Electrodes"]
        elif device.monitor and not device.monitor.latest:
            shown.pop("Quality", None)
        elif "Quality" in shown:
            shown["Quality"] = (shown["Quality"][0].partition(",")[0], shown["Quality"][1])
        if "Catching up" in shown and shown["Link"][0] == LinkState.STREAMING:
            shown["Link"] = (f"catching up {shown['Catching up'][0].partition(',')[0]}", "")
    titles = [title for title in (*_OVERVIEW, "Battery") if any(title in shown for shown in each)]
    rows = [
        [(device.name, ""), *(shown.get(title, ("–", "")) for title in titles)]
        for device, shown in zip(devices, each, strict=True)
    ]
    return ["Device", *titles], rows


def marker_line(marker: Marker) -> str:
    text = "" if marker.text in ("", "marker") else f": {marker.text}"
    return f"{elapsed(marker.time_s)}  Marker{text}"


def device_event_line(event: DeviceReset | DeviceFault | LooseElectrodes) -> str:
    if isinstance(event, DeviceReset):
        address = f" at {event.crash_address:#010x}" if event.crash_address else ""
        text = f"Reset: {event.cause}{address}"
    elif isinstance(event, DeviceFault):
        text = f"Fault: {event.text}"
    else:
        text = f"Loose: {', '.join(event.off)}" if event.off else "All electrodes are on"
    return f"{elapsed(event.time_s)}  {text}"


def window_line(report: WindowReport) -> str:
    window = report.as_json()
    checked = {COMPUTED_ON_HOST: "", UNKNOWN_MODEL: "", "equal": "equal", "differs": "DIFFERS"}
    outcome = checked.get(report.validation, f"unchecked: {report.validation}")
    start = elapsed(report.start_s) + " or later" * report.time_estimated
    return (
        f"{start}  {_heart_rate(window):>7}  {_angle(window):<16}  "
        f"{_quality(window):<17}  {outcome}"
    ).rstrip()


def change_line(report: ChangeReport) -> str:
    change = report.as_json()
    turns = {"qrs": change["qrs_turn_deg"], "t": change["t_turn_deg"]}
    turned = [
        f"{_MOVED[name]} turned {turn:.0f}°"
        for name, turn in turns.items()
        if name in report.moved or report.is_axis_shift
    ]
    kind = "Shift of axis" if report.is_axis_shift else "Lasting change"
    went = f"the angle went from {change['before_deg']:.0f}° to {change['after_deg']:.0f}°"
    return (
        f"{elapsed(report.marked_s)}  {kind} since {elapsed(change['began_s'])}: "
        f"{', '.join([*turned, went])}"
    )


def loss(summary: dict[str, Any]) -> str:
    missing, frames = summary["missing_samples"], summary["lost_frames"]
    frames = frames or summary["link"]["damaged_frames"]
    if not missing and not frames:
        return "none"
    if not missing:
        return f"no sample ({frames} frames)"
    return f"{100 * missing / max(missing + summary['samples'], 1):.1f}% ({frames} frames)"


def validation(monitor: Monitor) -> tuple[str, str]:
    summary = monitor.summary()
    if monitor.stream.info.computed_on == ON_HOST:
        return "none: the host computes", ""
    if monitor.stream.bundle is None:
        return "off: unknown model", ""
    if summary["mismatches"]:
        return f"{summary['mismatches']} of {summary['checked']} DIFFER", "bad"
    if not summary["windows"]:
        return "–", ""
    unchecked = summary["windows"] - summary["checked"]
    text = f"{summary['checked']} equal" + (f", {unchecked} unchecked" if unchecked else "")
    return text, "good" if summary["checked"] else ""


def _heart_rate(window: dict[str, Any]) -> str:
    return f"{window['heart_rate_bpm']:.0f} bpm" if window["heart_rate_bpm"] else "–"


def _angle(window: dict[str, Any]) -> str:
    if window["angle_deg"] is None:
        return "–"
    text = f"{window['angle_deg']:.0f}°"
    if window["low_deg"] is not None:
        text += f" ({window['low_deg']:.0f}–{window['high_deg']:.0f})"
    flags = {"wide": " wide", "arms_swapped": " arms swapped?", "paced": " paced"}
    return text + "".join(words for key, words in flags.items() if window.get(key))


def _quality(window: dict[str, Any]) -> str:
    if window["wiring_fault"]:
        return f"miswired: {window['wiring_fault']}"
    noise = window["noise_percent"]
    is_ok = window["status"] == "ok" and noise is not None
    return f"ok, noise {noise:.1f}%" if is_ok else window["status"].replace("_", " ")


def _link(status: LinkStatus) -> Figure:
    tones = {LinkState.STREAMING: "good", LinkState.STALLED: "bad", LinkState.WAITING: "bad"}
    return str(status.state), tones.get(status.state, "")


def _electrodes(states: dict[str, str]) -> Figure | None:
    if off := [name for name, state in states.items() if state == OFF]:
        return f"{', '.join(off)} off", "bad"
    if unsure := [name for name, state in states.items() if state != ON]:
        return f"check {', '.join(unsure)}", "bad"
    return ("none off", "good") if states else None


def _battery(monitor: Monitor) -> Figure | None:
    percent, millivolts = monitor.device_state.battery_percent, monitor.device_state.battery_mv
    if percent is None:
        return None if millivolts is None else (f"{millivolts / 1000:.2f} V", "")
    return f"{percent:.0f}%", "bad" if percent <= _LOW_BATTERY_PERCENT else ""
