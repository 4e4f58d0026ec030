"""The time of day in a recording: known, estimated or unknown, and never invented."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from ..files.log_entries import TimedEvent, WindowReport
from ..files.stream_log import iso_time

#: Holds the time of day of a file that has no date. It is never shown.
_NO_DATE = date(2000, 1, 1)
_SAME_ORIGIN = timedelta(milliseconds=50)


@dataclass(frozen=True)
class Moment:
    """A time in a recording, with what is known of its date and its time of day."""

    elapsed_s: float
    #: On the recording's clock, which a file may give without a zone; None if it is unknown.
    local: datetime | None = None
    #: False for a file that gives only the time of day.
    has_date: bool = True
    #: After a break of unknown length, both times are the earliest that they can be.
    is_estimated: bool = False

    @property
    def utc(self) -> datetime | None:
        """None unless the date, the time and the zone are all known."""
        is_known = self.local and self.local.tzinfo and self.has_date and not self.is_estimated
        return self.local.astimezone(UTC) if self.local and is_known else None

    def as_json(self) -> dict[str, str | bool | None]:
        """Return `utc`, `local_time` and `time_estimated`. The times are in ISO 8601."""
        local = iso_time(self.local)
        return {
            "utc": iso_time(self.utc),
            "local_time": local.partition("T")[2] if local and not self.has_date else local,
            "time_estimated": self.is_estimated,
        }


class WearClock:
    """Turns seconds from the start into moments.

    Args:
        start: What the recording says of its start. A log's windows may then correct it.
    """

    def __init__(self, start: datetime | time | None = None) -> None:
        self._has_date = not isinstance(start, time)
        origin = datetime.combine(_NO_DATE, start) if isinstance(start, time) else start
        self._zone = (origin and origin.tzinfo) or UTC
        # From each of these times on: the clock's reading at 0 s, and whether it is an estimate.
        self._from_s = [-float("inf")]
        self._origins = [(origin, False)]

    def learn(self, window: WindowReport) -> None:
        """Take a log's next window."""
        last = origin = self._origins[-1][0]
        if window.utc:
            origin = self._local(window.utc) - timedelta(seconds=window.start_s)
            origin = last if last and abs(origin - last) < _SAME_ORIGIN else origin
        if (origin, window.time_estimated) != self._origins[-1]:
            self._from_s.append(window.start_s)
            self._origins.append((origin, window.time_estimated))

    def at(self, time_s: float) -> Moment:
        """Return the moment this long after the start."""
        origin, is_estimated = self._origins[bisect_right(self._from_s, time_s) - 1]
        local = origin and origin + timedelta(seconds=time_s)
        return Moment(time_s, local, self._has_date, is_estimated)

    def has_estimate(self, first_s: float, last_s: float) -> bool:
        """Whether any time from the first to the last is estimated."""
        first, end = (bisect_right(self._from_s, time_s) for time_s in (first_s, last_s))
        return any(is_estimated for _, is_estimated in self._origins[first - 1 : end])

    def of(self, event: TimedEvent) -> Moment:
        """Return an event's moment. Its own date counts for more than that of the window before."""
        if event.utc:
            return Moment(event.time_s, self._local(event.utc), True, event.time_estimated)
        # A change is marked at the end of a window, where the next may follow a break.
        near = self.at(event.time_s - 0.001)
        local = near.local and near.local + timedelta(milliseconds=1)
        return Moment(event.time_s, local, near.has_date, near.is_estimated or event.time_estimated)

    def _local(self, utc: str) -> datetime:
        given = datetime.fromisoformat(utc)
        return given.replace(tzinfo=given.tzinfo or UTC).astimezone(self._zone)
