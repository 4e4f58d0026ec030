"""The results and the events in a recorder's log, which outlast samples that a link lost."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ...ecg.errors import FileError
from ...ecg.recording import WINDOW_S
from ..files.log_entries import Entry, Gap, LinkChange, TimedEvent, WindowReport
from ..files.stream_log import StreamLog
from ..result import NO_RESULT
from .miswiring import MISWIRED, with_suspicion
from .wear_clock import WearClock


@dataclass(eq=False)
class LogSurvey:
    """What must be known of a log before its windows are followed."""

    clock: WearClock
    #: In order of time.
    events: list[TimedEvent] = field(default_factory=list)
    #: To the end of the last window, or 0 if there is none.
    duration_s: float = 0.0
    #: The start of each accepted window, and whether the wiring has probably spoilt its angle.
    accepted: list[tuple[float, bool]] = field(default_factory=list)
    has_miswired: bool = False
    #: Whether the device was told that its wiring had been checked.
    wiring_checked: bool = False


def survey_log(log: StreamLog) -> LogSurvey:
    """Read a log through once.

    Raises:
        FileError: It is damaged.
    """
    survey = LogSurvey(WearClock(log.started))

    def windows() -> Iterator[WindowReport]:
        entry: Entry
        for entry in log.entries():
            if isinstance(entry, WindowReport):
                yield entry
            elif not isinstance(entry, Gap | LinkChange):
                survey.events.append(entry)

    for window, is_suspect in with_suspicion(windows()):
        if window.start_s >= 0:
            survey.clock.learn(window)
            survey.duration_s = max(survey.duration_s, window.start_s + WINDOW_S)
        if window.status == "ok":
            survey.accepted.append((window.start_s, is_suspect))
        survey.has_miswired |= window.status == MISWIRED
        survey.wiring_checked |= bool(window.result and window.result.settings.wiring_checked)
    survey.events.sort(key=lambda event: event.time_s)
    return survey


def logged_results(log: StreamLog) -> Iterator[WindowReport]:
    """Yield each window since the recording began, and NO_RESULT for each that was due and is not.

    A patch that pauses between its windows has none due meanwhile.
    """
    due_s, every_s = 0.0, log.info.every_s or WINDOW_S
    for window in log.windows():
        if window.start_s < 0:
            continue
        if window.start_s < due_s - every_s:
            cause = f"the window at {window.start_s:g} s goes back in time. Put the lines in order."
            raise FileError(log.path, cause)
        # A pause is timed by the crystal to within a block, and a lost window leaves two of them.
        while due_s + max(every_s - WINDOW_S / 2, WINDOW_S) <= window.start_s:
            yield WindowReport(round(due_s * log.info.rate_hz), due_s, None, NO_RESULT)
            due_s += every_s
        yield window
        due_s = window.start_s + every_s
