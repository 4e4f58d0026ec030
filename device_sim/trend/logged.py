"""The results in a recorder's log, which outlast samples that a link lost."""

from collections.abc import Iterator

from ...ecg.errors import FileError
from ...ecg.recording import WINDOW_S
from ..files.log_entries import WindowReport
from ..files.stream_log import StreamLog
from ..outcome import NO_RESULT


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
        while due_s + every_s <= window.start_s:
            yield WindowReport(round(due_s * log.info.rate_hz), due_s, None, NO_RESULT)
            due_s += every_s
        yield window
        due_s = window.start_s + every_s


def logged_duration_s(log: StreamLog) -> float:
    """Return the time to the end of the last window, or 0 if there is none."""
    return max((w.start_s + WINDOW_S for w in log.windows() if w.start_s >= 0), default=0.0)
