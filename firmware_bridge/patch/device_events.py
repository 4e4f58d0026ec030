"""What a patch's events and flags mean, as entries of the log and in words."""

from collections.abc import Sequence
from typing import Any

from ...device_sim.files.log_entries import DeviceFault, DeviceReset, LooseElectrodes, Marker
from ..protocol.messages import RESET_CAUSES, Hello
from ..protocol.store_messages import DeviceEvent, EventKind, Health, HealthFlag
from ..updates import Notice, Update
from .electrodes import OFF, ON, electrode_states

#: The causes of a reset that no one meant.
CRASHES = ("watchdog", "fault")

_SILENT_FRONT_END = "the front end does not answer"
#: A marker's text, and what the user is told.
_DEVICE_MARKERS: dict[int, tuple[str, str]] = {
    EventKind.BATTERY_EMPTY: ("battery empty", "the battery is empty, and the device has stopped."),
    EventKind.FRONT_END_STALLED: (
        "front end stalled",
        "the front end stopped giving samples. The device is restarting it.",
    ),
}
_FLAGGED_FAULTS = {
    HealthFlag.FRONT_END_STALLED: _SILENT_FRONT_END,
    HealthFlag.STORE_FAILED: "the flash has failed, and stores nothing",
    HealthFlag.STORE_WORN_OUT: "the flash is worn out, and stores nothing more",
    HealthFlag.BAD_SECTORS: "worn sectors of the flash are passed over",
    HealthFlag.BATTERY_EMPTY: "the battery is empty",
}


def event_updates(
    event: DeviceEvent, leads: Sequence[str], time_s: float, **dating: Any
) -> list[Update]:
    """Return what a device's event gives. `dating` has the entry's `utc` and `time_estimated`."""
    match event.kind:
        case EventKind.BUTTON:
            return [Marker(time_s, "button", "button", **dating)]
        case EventKind.RESET:
            cause = RESET_CAUSES[event.code if event.code < len(RESET_CAUSES) else 0]
            return [DeviceReset(time_s, cause, event.detail or None, **dating)]
        case EventKind.ELECTRODES:
            return [LooseElectrodes(time_s, loose_electrodes(leads, event.detail), **dating)]
        case EventKind.FLASH_FAULT:
            failed = "write" if event.code == 1 else "erase"
            text = f"the flash sector at {event.detail:#x} will not {failed}, and is passed over"
            return [DeviceFault(time_s, "flash", text, **dating)]
        case EventKind.FRONT_END_SILENT:
            return [DeviceFault(time_s, "front_end", _SILENT_FRONT_END, **dating)]
        case kind if kind in _DEVICE_MARKERS:
            text, notice = _DEVICE_MARKERS[kind]
            return [Marker(time_s, text, "device", **dating), Notice(notice)]
    return [Marker(time_s, f"event {event.kind}", "device", **dating)]


def loose_electrodes(leads: Sequence[str], leads_off: int) -> tuple[str, ...]:
    """Name the electrodes that explain a mask of leads that are off, or else all that might."""
    states = electrode_states(leads, [lead for n, lead in enumerate(leads) if leads_off >> n & 1])
    off = tuple(name for name, state in states.items() if state == OFF)
    return off or tuple(name for name, state in states.items() if state != ON)


def present_faults(hello: Hello, health: Health | None) -> list[str]:
    """Return what is wrong with a device now, or was at its boot, a phrase each."""
    faults = [text for flag, text in _FLAGGED_FAULTS.items() if health and health.flags & flag]
    if not hello.has_front_end and _SILENT_FRONT_END not in faults:
        faults.append(_SILENT_FRONT_END)
    if not hello.self_test_passed:
        faults.append("it failed its self-test at boot")
    if hello.reset_cause in CRASHES:
        address = f" at {health.crash_address:#010x}" if health and health.crash_address else ""
        faults.append(f"its last reset came from a {hello.reset_cause}{address}")
    return faults
