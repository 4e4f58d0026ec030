"""How a patch is now."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ...device_sim.bundle_file import find_model
from ...device_sim.files.log_entries import SUMMARY, WindowReport
from ...device_sim.files.stream_log import iso_time
from ...device_sim.pipeline.wiring import named_fault
from ...ecg.errors import QrstkitError
from ...ecg.recording import WINDOW_S
from ..links.several import run_each
from ..links.sources import DEFAULT_BAUD, DEFAULT_TIMEOUT_S
from ..patch.device_events import loose_electrodes, present_faults
from ..protocol.device_time import as_datetime
from ..protocol.messages import Source
from ..protocol.wear_messages import WearState
from ..session import Session, connect

#: The state of a patch whose store is another host's, and which tells nothing of its wear.
LOCKED = "locked"

_STATES_OF_SOURCES: dict[int, WearState] = {
    Source.NONE: WearState.STOPPED,
    Source.FRONT_END: WearState.RECORDING,
}


@dataclass(frozen=True)
class PatchStatus:
    """What a patch says of itself. What its firmware or board cannot tell is None.

    Attributes:
        model: The shipped model that it runs, if it is one.
        state: "recording", "stopped", "ended", "asleep", "testing" or "locked".
        not_recording: Why it is not recording a wearer; None if it is.
        subject: None if nobody named the wear.
        started: When the wear began.
        every_s: From one window to the next, if the patch pauses between them.
        is_fetched: Whether the last named wear is safe on a host's disk.
        last_window: The wear's latest, since the patch last booted.
        room_percent: How much of the store's room for results is left. Samples make way for them.
        faults: What is wrong with the patch, a phrase each.
        key_file: Where the recovery key is, if this call set one.
    """

    source: str
    serial: str | None
    firmware: str | None
    model: str | None
    model_hash: str
    state: str
    not_recording: str | None
    subject: str | None
    started: datetime | None
    every_s: int | None
    is_fetched: bool | None
    last_window: WindowReport | None
    loose_electrodes: tuple[str, ...]
    battery_percent: int | None
    battery_mv: int | None
    room_percent: int | None
    faults: tuple[str, ...]
    key_file: Path | None

    @classmethod
    def of(cls, session: Session) -> "PatchStatus":
        """Return what a session has last heard."""
        hello, health, wear = session.hello, session.health, session.wear
        is_locked = bool(session.wear_status and session.wear_status.is_locked)
        told = None if is_locked else session.wear_status
        battery = health.battery if health else None
        bundle = find_model(hello.model_hash, hello.leads)
        return cls(
            source=session.transport.name,
            serial=hello.serial,
            firmware=hello.firmware,
            model=bundle.source if bundle else None,
            model_hash=hello.model_hash,
            state=LOCKED if is_locked else _state(session),
            not_recording=session.why_not_recording(),
            subject=told.wear.subject if told and told.wear else None,
            started=_as_utc(session, wear.began_ms) if wear else None,
            every_s=(wear.every_s or None) if wear else None,
            is_fetched=not told.is_unfetched if told else None,
            last_window=last_window(session),
            loose_electrodes=loose_electrodes(hello.leads, health.leads_off if health else 0),
            battery_percent=battery.percent if battery else None,
            battery_mv=battery.millivolts if battery else None,
            room_percent=told.room_percent if told else None,
            faults=tuple(present_faults(hello, health)),
            key_file=session.key_file,
        )

    def as_json(self) -> dict[str, Any]:
        """Return the document of `qrstkit wear status --json`."""
        window = None
        if last := self.last_window:
            unknown = ("start_s", "averaged_beats", "noise_percent", "beats_s", "validation")
            fields = {key: value for key, value in last.as_json().items() if key not in unknown}
            window = {"utc": last.utc, **fields}
        key_file = self.key_file and str(self.key_file)
        changed = {"started": iso_time(self.started), "last_window": window, "key_file": key_file}
        return vars(self) | changed


async def wear_status(
    source: str, *, baud: int = DEFAULT_BAUD, timeout_s: float = DEFAULT_TIMEOUT_S
) -> PatchStatus:
    """Ask a patch how it is, as `qrstkit wear status` does. Its clock is set, and it goes on.

    Args:
        source: A serial port, a pyserial URL or ble://NAME-OR-ADDRESS.
        baud: The speed of a serial port.
        timeout_s: How long the patch may be silent.

    Raises:
        LinkError: The patch cannot be reached, or does not answer.
    """
    async with connect(source, baud, timeout_s, timeout_s, may_be_locked=True) as session:
        if not (session.wear_status and session.wear_status.is_locked):
            await session.set_time()
        return PatchStatus.of(session)


async def wear_status_each(
    sources: Sequence[str], *, baud: int = DEFAULT_BAUD, timeout_s: float = DEFAULT_TIMEOUT_S
) -> list[PatchStatus | QrstkitError]:
    """Ask several patches side by side, and return for each its status or why it gave none."""
    return await run_each(sources, lambda one: wear_status(one, baud=baud, timeout_s=timeout_s))


def last_window(session: Session) -> WindowReport | None:
    """Return the latest window that the patch has told of. It has a date, but no place."""
    if not (session.wear_status and (summary := session.wear_status.last)):
        return None
    ended, fault = _as_utc(session, summary.end_ms), named_fault(summary.flags, session.hello.leads)
    return WindowReport(
        0,
        0.0,
        summary.as_result(),
        SUMMARY,
        utc=iso_time(ended - timedelta(seconds=WINDOW_S)) if ended else None,
        wiring_fault=str(fault) if fault else None,
    )


def _state(session: Session) -> str:
    state: int = _STATES_OF_SOURCES.get(session.status.source, WearState.TESTING)
    state = session.wear_status.state if session.wear_status else state
    return next((known.name.lower() for known in WearState if known == state), f"state_{state}")


def _as_utc(session: Session, time_ms: int) -> datetime | None:
    """A time of this boot, which the patch may have taken before it was told the date."""
    boot_ms = session.health.boot.utc_ms if session.health else 0
    return as_datetime(time_ms) or (as_datetime(boot_ms + time_ms) if boot_ms else None)
