"""Begin a named wear, and check that the patch is fit for it."""

import time
from dataclasses import dataclass, replace
from typing import Any

from ...device_sim.files.log_entries import WindowReport
from ...device_sim.settings import DeviceSettings
from ...ecg.errors import QrstkitError
from ...ecg.recording import WINDOW_S
from ..links.sources import DEFAULT_BAUD, DEFAULT_TIMEOUT_S
from ..patch.control import carry_out, refusal, require_wears
from ..patch.device_events import loose_electrodes
from ..protocol.messages import Query
from ..protocol.store_messages import HealthFlag
from ..protocol.wear_messages import BeginWear, Erase, Outcome, check_every
from ..recovery_key import RecoveryKey
from ..session import Session, connect
from .status import PatchStatus, last_window

#: Under this, a battery is not expected to last a wear.
LEAST_BATTERY_PERCENT = 50

#: The wearer may still be moving in the first window, so up to this many are looked at.
_MOST_WINDOWS = 3
#: Within this time, to start the same subject's wear again is another try at its checks.
_RETRY_WITHIN_S = 3600
_POLL_S = 0.5
#: The refusals that say nothing against the signal.
_SOUND_SIGNAL = ("ok", "miswired", "irregular_rhythm")


@dataclass(frozen=True)
class WearCheck:
    """One of the checks of `start_wear`."""

    #: "signal", "wiring", "battery", or "device" for its self-test and its flash.
    name: str
    #: None if it could not be made.
    passed: bool | None
    #: What was found and, if it failed, what to do.
    text: str


@dataclass(frozen=True)
class StartedWear:
    """The patch after `start_wear`, with the file of its new recovery key, and the checks."""

    status: PatchStatus
    checks: tuple[WearCheck, ...]

    @property
    def failed(self) -> tuple[WearCheck, ...]:
        return tuple(check for check in self.checks if check.passed is False)

    def as_json(self) -> dict[str, Any]:
        """Return the document of `qrstkit wear start --json`."""
        checks = [vars(check) for check in self.checks]
        return self.status.as_json() | {"passed": not self.failed, "checks": checks}


async def start_wear(
    source: str,
    subject: str,
    *,
    settings: DeviceSettings | None = None,
    every_s: int | None = None,
    discard: bool = False,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
) -> StartedWear:
    """Begin a subject's wear on a patch that is on their body, as `qrstkit wear start` does.

    The patch gets the time, a new baseline and a new recovery key. An unnamed wear is closed and
    kept. The checks take 10 to 30 s, and the patch records whatever they find. After one has
    failed, call this again with the same subject.

    Args:
        source: A serial port, a pyserial URL or ble://NAME-OR-ADDRESS.
        subject: Any text of up to 64 bytes. It goes into every recording and report.
        settings: The wearer's sex and age, the wide limit, and whether the wiring was checked.
        every_s: Take one window in so many seconds, from 20 to 3600, and sleep between them.
        discard: First erase the store, even if it was never fetched or is another host's.
        baud: The speed of a serial port.
        timeout_s: How long the patch may be silent.

    Raises:
        LinkError: The patch cannot be reached, knows no wears, or has one that was not fetched.
        QrstkitError: An argument is out of range, or the key's file cannot be written.
    """
    if not subject.strip() or subject != subject.encode(errors="replace").decode():
        raise QrstkitError("--subject is blank, or not valid text. Give the subject's id.")
    if every_s is not None:
        check_every(every_s or 1)
    begin = BeginWear(subject, b"", settings or DeviceSettings(), int(every_s or 0))
    async with connect(source, baud, timeout_s, timeout_s, may_be_locked=discard) as session:
        require_wears(session)
        if discard:
            await carry_out(session, Erase(discard=True))
        await session.set_time()
        windows = await _first_windows(session) if await _begin(session, begin) else []
        checks = (
            _signal(session, windows),
            _wiring(windows, begin.settings),
            _battery(session),
            _device(session),
        )
        return StartedWear(PatchStatus.of(session), checks)


async def _begin(session: Session, begin: BeginWear) -> bool:
    """Return whether the wear has begun, which it does not on an empty battery or a dead flash."""
    wear = session.wear
    is_retry = bool(wear and wear.subject == begin.subject)
    is_retry &= bool(wear and time.time() < wear.began_ms / 1000 + _RETRY_WITHIN_S)
    key = RecoveryKey(session.hello.serial)
    # The file comes first, so that no crash leaves a patch with a key that no one has.
    path = key.save()
    outcome = await session.command(replace(begin, key=key.secret, request=key.id, force=is_retry))
    if outcome == Outcome.DONE:
        session.key_file = path
        return True
    path.unlink()
    if outcome == Outcome.NOT_FETCHED:
        last = session.wear_status.wear if session.wear_status else None
        whose = f"the wear of {last.subject}" if last and last.subject else "its last named wear"
        raise session.error(
            f"{whose} has not been fetched. Fetch it with `qrstkit wear end` or `download`, or "
            "erase it with --discard."
        )
    if outcome not in (Outcome.BATTERY_EMPTY, Outcome.STORE_FAILED):
        raise refusal(session, outcome)
    return False


async def _first_windows(session: Session) -> list[WindowReport]:
    """Wait for the first window that is accepted or miswired, or for enough that are not."""
    most = 1 if session.wear and session.wear.every_s else _MOST_WINDOWS
    give_up_at = session.clock.now_s() + 1.2 * most * WINDOW_S + session.timeout_s
    windows: dict[str | None, WindowReport] = {}
    ask_at = 0.0
    session.drop_held()
    while len(windows) < most and (now := session.clock.now_s()) < give_up_at:
        if now >= ask_at:
            ask_at = now + _POLL_S
            await session.send(Query())
        await session.receive(_POLL_S)
        if not session.hello.has_front_end:
            break
        if window := last_window(session):
            windows[window.utc] = window
            if window.status in ("ok", "miswired"):
                break
    return list(windows.values())


def _signal(session: Session, windows: list[WindowReport]) -> WearCheck:
    if not windows:
        cause = session.why_not_recording() or "the patch gave none in time"
        return WearCheck("signal", False, f"no window: {cause}.")
    if sound := [window for window in windows if window.status in _SOUND_SIGNAL]:
        rate_bpm = sound[-1].heart_rate_bpm
        return WearCheck(
            "signal", True, f"a heart at {rate_bpm:.0f} bpm." if rate_bpm else "sound."
        )
    found = windows[-1].status.replace("_", " ")
    if loose := loose_electrodes(
        session.hello.leads, session.health.leads_off if session.health else 0
    ):
        return WearCheck("signal", False, f"{found}. Attach {', '.join(loose)}.")
    return WearCheck(
        "signal", False, f"{found}. Check the electrodes, and have the wearer keep still."
    )


def _wiring(windows: list[WindowReport], settings: DeviceSettings) -> WearCheck:
    if settings.wiring_checked:
        return WearCheck("wiring", True, "checked by you.")
    for window in windows:
        if window.status == "miswired" or window.arms_swapped:
            usual = "RA and LA swapped" if window.arms_swapped else "two electrodes mixed up"
            return WearCheck(
                "wiring",
                False,
                f"miswired, likely {window.wiring_fault or usual}. Correct it or, if it is right, "
                "add --wiring-checked.",
            )
    if any(window.angle_deg is not None for window in windows):
        return WearCheck("wiring", True, "no mistake was found.")
    return WearCheck("wiring", None, "no window had an angle to judge it by.")


def _battery(session: Session) -> WearCheck:
    if not (session.health and (battery := session.health.battery)):
        return WearCheck("battery", None, "this board does not measure it.")
    found = f"{battery.percent}%, {battery.millivolts} mV"
    if battery.percent < LEAST_BATTERY_PERCENT or session.health.flags & HealthFlag.BATTERY_EMPTY:
        return WearCheck("battery", False, f"{found}. Put in a new one.")
    return WearCheck("battery", True, f"{found}.")


def _device(session: Session) -> WearCheck:
    if not session.hello.self_test_passed:
        return WearCheck("device", False, "it failed its self-test. Flash its firmware again.")
    if session.health and session.health.flags & (
        HealthFlag.STORE_FAILED | HealthFlag.STORE_WORN_OUT
    ):
        return WearCheck("device", False, "its flash has failed. Use another patch.")
    return WearCheck("device", True, "it passed its self-test.")
