"""Which windows and which logged changes a trend must not trust, because of the wiring."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

from ...ecg.recording import WINDOW_S
from ..files.log_entries import ChangeReport, WindowReport
from ..pipeline.change import SETTLED_WINDOWS
from ..result import WindowResult

MISWIRED = "miswired"

# A test of the wiring misses some windows of a miswired stretch, and a few of those make a change.
_NEIGHBOURS = 6

Window = TypeVar("Window", bound=WindowReport | WindowResult)


def with_suspicion(windows: Iterable[Window]) -> Iterator[tuple[Window, bool]]:
    """Yield each window, and whether it has an angle that the wiring has probably spoilt.

    That is so if an older model flags it, or if flagged or miswired ones lie close on both sides.
    """
    windows = iter(windows)
    ahead, since = deque(islice(windows, _NEIGHBOURS)), _NEIGHBOURS
    while ahead:
        window = ahead.popleft()
        ahead.extend(islice(windows, 1))
        is_between = since < _NEIGHBOURS and any(map(_looks_miswired, ahead))
        yield window, window.status == "ok" and (window.arms_swapped or is_between)
        since = 0 if _looks_miswired(window) else since + 1


def trusted_changes(
    changes: Sequence[ChangeReport], accepted: Sequence[tuple[float, bool]]
) -> list[ChangeReport]:
    """Leave out each change whose old or new baseline came mostly from suspect windows.

    Args:
        changes: What a device marked, in order.
        accepted: The start of each window that it accepted, in order, and whether that is suspect.
    """

    def is_spoilt(from_s: float, to_s: float) -> bool:
        first, end = (bisect_left(accepted, (s - WINDOW_S / 2,)) for s in (from_s, to_s))
        suspects = [suspect for _, suspect in accepted[first:end][:SETTLED_WINDOWS]]
        return 2 * sum(suspects) > len(suspects)

    trusted, baseline_s = [], 0.0
    for change in changes:
        if not (
            is_spoilt(baseline_s, change.began_s) or is_spoilt(change.began_s, change.marked_s)
        ):
            trusted.append(change)
        baseline_s = change.began_s
    return trusted


def _looks_miswired(window: WindowReport | WindowResult) -> bool:
    return window.arms_swapped or window.status == MISWIRED
