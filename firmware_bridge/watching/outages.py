"""The times that a link was down, and what became of the signal of each."""

import time
from collections import deque
from dataclasses import dataclass

from ...device_sim.files.log_entries import LinkChange
from ..links.state import LinkState

_KEPT_OUTAGES = 1000


@dataclass
class Outage:
    """From the link's first trouble until valid frames came again, through all attempts."""

    #: In the stream's time: the last signal before it, and as far as is known, the first after it.
    start_s: float
    end_s: float
    cause: str
    #: By the host's clock; None while the link is down.
    length_s: float | None = None
    #: Signal of that time which never came, and which came late.
    lost_s: float = 0.0
    late_s: float = 0.0


class OutageTally:
    """Follows a stream's link and its samples. `outages` has the oldest first."""

    def __init__(self) -> None:
        self.outages: deque[Outage] = deque(maxlen=_KEPT_OUTAGES)
        self._heard_at = self._down_at = time.monotonic()
        self._awaits_live = False

    @property
    def down_s(self) -> float | None:
        """How long the link has been down; None if it is up."""
        is_down = self.outages and self.outages[-1].length_s is None
        return time.monotonic() - self._down_at if is_down else None

    def hear(self) -> None:
        """Note that the device has sent something."""
        self._heard_at = time.monotonic()

    def add_link_change(self, change: LinkChange) -> None:
        """Begin an outage, or end it."""
        down_s = self.down_s
        if down_s is None and change.state in (LinkState.STALLED, LinkState.WAITING):
            self._down_at = self._heard_at
            self.outages.append(Outage(change.time_s, change.time_s, change.cause))
        elif down_s is not None and change.state == LinkState.STREAMING:
            self.outages[-1].length_s, self._awaits_live = down_s, True
            self.outages[-1].end_s += down_s

    def add_live(self, start_s: float) -> None:
        """Take the time of samples that run ahead of a catch-up. The first ends an outage."""
        if self._awaits_live:
            self.outages[-1].end_s, self._awaits_live = start_s, False

    def add_signal(self, start_s: float, end_s: float, lost_s: float) -> None:
        """Take the stream's next samples, and the loss just before them."""
        for outage in reversed(self.outages):
            is_open = outage.length_s is None
            if not is_open and outage.end_s < start_s - lost_s:
                break
            if lost_s and outage.start_s < start_s:
                outage.lost_s, lost_s = outage.lost_s + lost_s, 0
            late_s = min(end_s, end_s if is_open else outage.end_s) - max(start_s, outage.start_s)
            outage.late_s += max(late_s, 0)
        self._awaits_live = self._awaits_live and end_s < self.outages[-1].end_s
