"""What the live page is told of the devices, as JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ...device_sim.files.sample_time import sample_at
from ...firmware_bridge.links.state import LinkState
from ...firmware_bridge.watching.job import WatchedDevice
from ...firmware_bridge.watching.monitor import Monitor
from ...firmware_bridge.watching.outages import Outage
from ..output.clock import elapsed
from ..output.stream_words import change_line, device_figures, marker_line, overview

_BEFORE_THE_FIRST_FRAME = {
    LinkState.SEARCHING: "Searching for the device.",
    LinkState.CONNECTING: "Connecting.",
    LinkState.STARTING: "Waiting for the device's first valid frame.",
}
#: The account of an outage stays at the top of the page for this long after it.
_RECENT_S = 120


def live_state(
    devices: Sequence[WatchedDevice],
    events_only: bool,
    sample: int = 0,
    window: int = 0,
    live: int = 0,
    device: int = 0,
) -> dict[str, Any]:
    """Return what the page shows of one device, and the table of all.

    Args:
        devices: Those of a StreamJob.
        events_only: Whether they send only changes and signs of life.
        sample: The page has the samples before this one.
        window: It has this many windows.
        live: It has the samples before this one of those that a catch-up has yet to reach.
        device: The device's place among `devices`.
    """
    device = min(device, len(devices) - 1)
    watched = devices[device]
    titles, rows = overview(devices, events_only) if devices[1:] else ([], [])
    condition, notice = _condition(watched)
    state = {
        "device": device,
        "source": watched.source,
        "events_only": events_only,
        "condition": condition,
        "notice": notice,
        "figures": device_figures(watched, events_only),
        "overview": {"titles": titles, "rows": rows},
        "stream": None,
    }
    if not (monitor := watched.monitor):
        return state
    windows, trend = monitor.trend_since(window)
    rate_hz = monitor.stream.info.rate_hz
    changes = monitor.changes.copy()
    return state | {
        "stream": asdict(monitor.stream.info),
        "seconds": monitor.seconds,
        "blocks": monitor.samples_since(sample),
        "live_blocks": monitor.samples_since(live, live=True),
        "windows": windows,
        "trend": trend,
        "average": monitor.average(),
        "electrodes": monitor.electrodes(),
        "wiring_fault": monitor.latest and monitor.latest.wiring_fault,
        "catch_up": monitor.catch_up() if condition == "live" else None,
        "changes": [
            {"marked_s": c.marked_s, "text": change_line(c)} for c in changes if not c.is_axis_shift
        ],
        "shifts": [{"text": change_line(change)} for change in changes if change.is_axis_shift],
        "outages": [
            {
                "text": _outage_line(outage, monitor, watched.has_ended),
                "is_recent": bool(outage.length_s) and monitor.seconds < outage.end_s + _RECENT_S,
            }
            for outage in monitor.outages()
        ],
        "markers": [
            {
                "time_s": marker.time_s,
                "sample": sample_at(marker.time_s, rate_hz, monitor.latest),
                "label": marker.text,
                "text": marker_line(marker),
            }
            for marker in monitor.markers.copy()
        ],
    }


def _condition(device: WatchedDevice) -> tuple[str, str]:
    """One of "opening", "live", "down", "ended" and "failed", and the notice that goes with it."""
    state, cause = device.status.state, device.status.cause
    if device.has_ended and device.error:
        return "failed", f"The stream has failed: {device.error}"
    if device.has_ended:
        return "ended", f"The stream has ended: {device.end_cause or 'qrstkit has stopped'}."
    if state == LinkState.STREAMING:
        return "live", ""
    # An attempt to reconnect has no cause of its own, and may get as far as an open port.
    if device.monitor and device.monitor.down_s is not None:
        cause = device.monitor.outages()[-1].cause
    elif state in _BEFORE_THE_FIRST_FRAME:
        return "opening", _BEFORE_THE_FIRST_FRAME[state]
    return "down", f"The link is down, and is being tried again: {cause}"


def _outage_line(outage: Outage, monitor: Monitor, has_ended: bool) -> str:
    began = f"{elapsed(outage.start_s)}  The link"
    if outage.length_s is None:
        return f"{began} went down: {outage.cause}"
    line = f"{began} was down for {_duration(outage.length_s)}."
    if not monitor.received_samples:
        return line
    lost = _duration(outage.lost_s) if outage.lost_s else "nothing"
    if not monitor.stream.has_store:
        return f"{line} Lost: {lost}. Fetched: nothing, since the device has no store."
    line += f" Lost: {lost}. Fetched from the patch: {_duration(outage.late_s)}."
    if (left_s := outage.end_s - monitor.seconds) > 1:
        line += f" {'Left on the patch' if has_ended else 'Still to fetch'}: {_duration(left_s)}."
    return line


def _duration(seconds: float) -> str:
    return elapsed(seconds) if seconds >= 100 else f"{seconds:.{int(seconds < 10)}f} s"
