"""The findings of `validate`, for the terminal and as JSON."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ...device_sim.pipeline.wiring import named_fault
from ...firmware_bridge.patch.checking import WindowCheck
from ...firmware_bridge.protocol.messages import Source
from ...firmware_bridge.rack import DeviceValidation, RackValidation
from ...firmware_bridge.validator import Validation
from ...firmware_bridge.validator.diagnosis import LeadSignal
from .terminal import complain, out, print_table, printable, warn

RACK_HEADER = ("Source", "Verdict", "Checked", "Mismatches", "Lost frames", "Diagnoses")
LEAD_HEADER = ("Lead", "QRS, mV", "Offset, mV", "Mains, µV")


def verdict(device: DeviceValidation) -> str:
    return "PASS" if device.passed else "ERROR" if device.is_error else "FAIL"


def rack_row(device: DeviceValidation) -> list[str]:
    if (found := device.validation) is None:
        return [device.source, verdict(device), *["–"] * 4]
    signal = found.signal
    return [
        device.source,
        verdict(device),
        f"{found.checked} of {found.windows}",
        str(found.mismatches),
        str(found.link.lost_frames),
        str(len(signal.diagnoses)) if signal.leads or signal.diagnoses else "–",
    ]


def lead_row(lead: LeadSignal) -> list[str]:
    return [
        lead.lead,
        "–" if lead.qrs_mv is None else f"{lead.qrs_mv:.{3 if lead.qrs_mv < 0.1 else 2}f}",
        "–" if lead.offset_mv is None else f"{lead.offset_mv:.1f}",
        f"{lead.hum_uv:.0f}",
    ]


def link_rows(found: Validation) -> list[tuple[str, int]]:
    link = found.link
    return [
        ("frames received", link.received_frames),
        ("lost from the device", link.lost_from_device),
        ("lost to the device", link.lost_to_device),
        ("damaged", link.damaged_frames),
        ("repeated", link.repeated_frames),
        ("samples overrun", link.overrun_samples),
        ("resets", link.resets),
    ]


def patch_line(found: Validation) -> str:
    """Which patch it is, and who wears it, as far as it tells."""
    about = {
        "serial": found.hello.serial,
        "firmware": found.hello.firmware,
        "subject": found.subject,
    }
    return ", ".join(f"{name} {text}" for name, text in about.items() if text)


def signal_line(found: Validation) -> str | None:
    """Where the device's own samples came from, and how fast."""
    rate_hz = found.signal.rate_hz
    rate = f", measured at {rate_hz:.1f} Hz" if rate_hz else ""
    if found.sample_source == Source.FRONT_END:
        return f"from the front end{rate}"
    if found.sample_source == Source.TEST_SIGNAL:
        why = "" if found.hello.has_front_end else ": no front end answered at boot"
        return f"the built-in test signal{rate}{why}"
    return None


def print_summary(rack: RackValidation) -> None:
    """One device in full, or a table of several; then the diagnoses."""
    _print_findings(rack)
    for device in rack.devices:
        if cause := device.validation and device.validation.not_recording:
            if len(rack.devices) > 1:
                warn(f"{device.source}: the patch is not recording: {cause}.")
            else:
                out.print(f"The patch is not recording: {cause}.", style="yellow")
        for diagnosis in device.validation.signal.diagnoses if device.validation else ():
            line = f"diagnosis: {_prefix(rack, device)}{diagnosis.message}"
            out.print(printable(line), style="yellow")


def _prefix(rack: RackValidation, device: DeviceValidation) -> str:
    return f"{device.source}: " if len(rack.devices) > 1 else ""


def _print_findings(rack: RackValidation) -> None:
    if len(rack.devices) > 1:
        print_table(RACK_HEADER, map(rack_row, rack.devices), text_columns=2)
        passed = sum(device.passed for device in rack.devices)
        _print_verdict(rack.passed, f"{passed} of {len(rack.devices)} devices passed")
        return
    found = rack.devices[0].validation
    if found is None or (found.other_model and not found.windows):
        return
    counted = f"windows {found.windows}, checked {found.checked}, mismatches {found.mismatches}"
    _print_verdict(rack.passed, counted)
    statuses = Counter(c.result.status for c in found.checks if c.result and not c.unchecked)
    reasons = Counter(check.unchecked for check in found.checks if check.unchecked)
    faults = Counter(filter(None, (_wiring_fault(c, found.hello.leads) for c in found.checks)))
    link = [(name, count) for name, count in link_rows(found) if count]
    for title, counts in (
        ("checked", statuses.items()),
        ("miswired", faults.items()),
        ("unchecked", reasons.items()),
        ("link", link),
    ):
        if counts:
            out.print(printable(f"{title}: " + ", ".join(f"{name} {n}" for name, n in counts)))
    if line := patch_line(found):
        out.print(printable(f"patch: {line}"))
    if samples := signal_line(found):
        out.print(f"samples: {samples}")
    if found.signal.leads:
        print_table(LEAD_HEADER, map(lead_row, found.signal.leads))


def print_problems(rack: RackValidation, with_failures: bool) -> None:
    """On stderr: each device's overruns, and why it has not passed."""
    for device in rack.devices:
        prefix = _prefix(rack, device)
        if dropped := device.validation and device.validation.link.overrun_samples:
            warn(f"{prefix}the device could not keep up, and dropped {dropped} samples.")
        if device.failure and (with_failures or device.error):
            complain(prefix + device.failure.removeprefix(prefix))


def document(rack: RackValidation) -> dict[str, Any]:
    """One device's document, or the totals of several with each one's under `devices`."""
    devices = [_device_document(device) for device in rack.devices]
    if len(devices) == 1:
        return devices[0]
    counted = ("windows", "checked", "mismatches", "lost_frames")
    totals = {key: sum(device[key] for device in devices) for key in counted}
    return totals | {"passed": rack.passed, "devices": devices}


def _wiring_fault(check: WindowCheck, leads: Sequence[str]) -> str | None:
    fault = check.result and named_fault(check.result.flags, leads)
    return str(fault) if fault else None


def _print_verdict(passed: bool, text: str) -> None:
    out.print(f"{'PASS' if passed else 'FAIL'}: {text}", style="green" if passed else "red")


def _device_document(device: DeviceValidation) -> dict[str, Any]:
    found = device.validation
    summary = {
        "source": device.source,
        "windows": found.windows if found else 0,
        "checked": found.checked if found else 0,
        "mismatches": found.mismatches if found else 0,
        "lost_frames": found.link.lost_frames if found else 0,
        "passed": device.passed,
        "failure": device.failure,
    }
    if found is None:
        return (
            summary | dict.fromkeys(("device", "link", "signal")) | {"diagnoses": [], "results": []}
        )
    hello, signal = found.hello, found.signal
    return summary | {
        "device": {
            "board": hello.board,
            "serial": hello.serial,
            "firmware": hello.firmware,
            "subject": found.subject,
            "not_recording": found.not_recording,
            "model": None if found.other_model else device.bundle and device.bundle.source,
            "model_hash": hello.model_hash,
            "leads": hello.leads,
            "reset_cause": hello.reset_cause,
            "self_test_passed": found.self_test_passed,
            "other_model": found.other_model is not None,
            "has_front_end": hello.has_front_end,
        },
        "link": asdict(found.link),
        "signal": {
            "source": found.sample_source.name.lower(),
            "rate_hz": signal.rate_hz and round(signal.rate_hz, 2),
            "leads": [asdict(lead) for lead in signal.leads],
        },
        "diagnoses": [asdict(diagnosis) for diagnosis in signal.diagnoses],
        "results": [
            {
                "record": check.record,
                "window": check.window,
                "status": check.result.status if check.result else None,
                "angle_deg": check.result.angle_deg if check.result else None,
                "wiring_fault": _wiring_fault(check, hello.leads),
                "change": asdict(check.change.event) if check.change else None,
                "unchecked": check.unchecked,
                "mismatch": asdict(check.mismatch) if check.mismatch else None,
            }
            for check in found.checks
        ],
    }
