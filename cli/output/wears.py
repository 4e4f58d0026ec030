"""Patches and their downloads in the terminal."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from ...ecg.errors import QrstkitError
from ...firmware_bridge.download.outcome import Download, DownloadedWear
from ...firmware_bridge.wear.start import StartedWear
from ...firmware_bridge.wear.status import LOCKED, PatchStatus
from .clock import elapsed
from .terminal import complain, out, print_json, print_table, printable, warn

_UNKNOWN = "–"
_VERDICTS = {True: ("ok", "green"), False: ("FAILED", "red"), None: ("not checked", "yellow")}
_STATUS_COLUMNS = ("Subject", "State", "Last window", "Loose", "Battery", "Store", "Faults")


def print_documents(sources: Sequence[str], outcomes: Sequence[Any]) -> None:
    """Print one device's JSON, or that of several under `devices`, with any that failed."""
    documents = [
        {"source": source, "failure": str(one)} if isinstance(one, QrstkitError) else one.as_json()
        for source, one in zip(sources, outcomes, strict=True)
    ]
    print_json(documents[0] if len(documents) == 1 else {"devices": documents})


def print_downloads(downloads: Sequence[Download]) -> None:
    """Print a row for each wear, and what has become of each patch."""
    wears = [wear for found in downloads for wear in found.wears]
    if wears:
        header = ("Recording", "Subject", "Start, UTC", "Length", "Windows", "With samples")
        print_table(header, map(_wear_row, wears), text_columns=3)
    for found in downloads:
        lines = [_download_line(found), _not_recording_line(found.not_recording)]
        for line in filter(None, lines):
            out.print(printable(f"{found.info.source}: " * (len(downloads) > 1) + line))


def warn_of_losses(found: Download) -> None:
    """On stderr: what the recordings lack, and the faults that the patch stored."""
    if found.store_full:
        warn(
            f"{found.info.source}: the store was full, and has dropped its oldest samples. "
            "Their summaries are kept."
        )
    for wear in found.wears:
        if wear.missing_windows:
            made = wear.missing_windows + wear.statuses.total()
            warn(
                f"{wear.record}: {wear.missing_windows} of {made} windows are missing. The store "
                "was damaged, worn out or too full."
            )
        if wear.started and wear.undated_windows:
            warn(
                f"{wear.record}: {wear.undated_windows} windows are undated, since no host told "
                "the patch the time between two power cuts."
            )
        faults = list(dict.fromkeys(fault.text for fault in wear.faults if fault.kind != "damage"))
        if faults:
            more = f"; and {len(faults) - 1} more faults, which `trend` shows" * (len(faults) > 1)
            warn(f"{wear.record}: {faults[0]}{more}.")
        if wear.first_difference:
            complain(f"{wear.record}: {wear.first_difference}")


def print_statuses(statuses: Sequence[PatchStatus]) -> None:
    """Print one patch in full, or a row for each of several."""
    if len(statuses) == 1:
        _print_fields(_status_fields(statuses[0]))
    elif statuses:
        each = [(status, _status_fields(status, is_brief=True)) for status in statuses]
        rows = [[one.source, *(fields[n] for n in _STATUS_COLUMNS)] for one, fields in each]
        print_table(("Patch", *_STATUS_COLUMNS), rows, text_columns=len(rows[0]))
    for status in statuses:
        if line := _not_recording_line(status.not_recording):
            out.print(printable(f"{status.source}: " * (len(statuses) > 1) + line), style="yellow")


def print_start(started: StartedWear) -> None:
    """Print each check, and whether the wear is under way."""
    status = started.status
    for check in started.checks:
        verdict, style = _VERDICTS[check.passed]
        out.print(printable(f"{check.name:9}{verdict}: {check.text}"), style=style)
    if status.key_file:
        pace = f", a window every {status.every_s} s" if status.every_s else ""
        out.print(printable(f"The wear of {status.subject} has begun on {_patch(status)}{pace}."))
        out.print(printable(f"Recovery key: {status.key_file}"))
        out.print("Copy that file somewhere safe: without it, no other host can fetch this wear.")
    if line := _not_recording_line(status.not_recording):
        out.print(line, style="yellow")


def _not_recording_line(cause: str | None) -> str | None:
    return cause and f"The patch is not recording: {cause}."


def _patch(status: PatchStatus) -> str:
    return f"patch {status.serial}" if status.serial else status.source


def _download_line(found: Download) -> str:
    if not found.wears:
        return "The store is erased." if found.erased else "The store is empty."
    totals = [wear.as_json() for wear in found.wears]
    checked, wrong = (sum(total[key] for total in totals) for key in ("checked", "mismatches"))
    patch = f"Patch {found.info.serial}: " if found.info.serial else ""
    erased = " The copy is verified, and the store erased." * found.erased
    return f"{patch}{checked} windows checked, {wrong} mismatches.{erased}"


def _wear_row(wear: DownloadedWear) -> list[str]:
    windows = wear.statuses.total()
    return [
        str(wear.record),
        wear.info.subject or "(unnamed)",
        _time(wear.started) or "undated",
        elapsed(round(wear.seconds)),
        str(windows),
        str(windows - wear.validations["summary"] - wear.statuses["no_result"]),
    ]


def _time(time: datetime | None) -> str | None:
    return f"{time:%Y-%m-%d %H:%M:%S}" if time else None


def _status_fields(status: PatchStatus, is_brief: bool = False) -> dict[str, str]:
    state = status.state
    if not is_brief:
        state += f" since {_time(status.started)} UTC" * bool(
            status.started and state == "recording"
        )
        state += f", a window every {status.every_s} s" * bool(status.every_s)
        state += ": its store is another host's" * (state == LOCKED)
    store = _UNKNOWN if status.room_percent is None else f"{status.room_percent}% free"
    fetched = ", not fetched yet" * (status.is_fetched is False and not is_brief)
    about = (status.serial, status.firmware and f"firmware {status.firmware}")
    return {
        "Patch": ", ".join(
            [*filter(None, about), f"model {status.model or status.model_hash[:12]}"]
        ),
        "Subject": status.subject or (_UNKNOWN if status.state == LOCKED else "(unnamed)"),
        "State": state,
        "Last window": _last_window(status, is_brief),
        "Loose": ", ".join(status.loose_electrodes)
        or (_UNKNOWN if status.state == LOCKED else "none"),
        "Battery": _UNKNOWN if status.battery_percent is None else f"{status.battery_percent}%",
        "Store": store + fetched,
        "Faults": "; ".join(status.faults) or "none",
    }


def _last_window(status: PatchStatus, is_brief: bool) -> str:
    if (window := status.last_window) is None:
        return _UNKNOWN
    parts = [window.status.replace("_", " "), window.wiring_fault]
    parts += ["arms swapped?"] * window.arms_swapped
    if not is_brief:
        parts += [None if window.angle_deg is None else f"{window.angle_deg:.0f}°"]
        parts += [f"{window.heart_rate_bpm:.0f} bpm" if window.heart_rate_bpm else None]
        parts += [window.utc and f"at {_time(datetime.fromisoformat(window.utc))} UTC"]
    return ", ".join(filter(None, parts))


def _print_fields(fields: dict[str, str]) -> None:
    for name, text in fields.items():
        out.print(printable(f"{name:13}{text}"))
