"""Whether the records that a stream follows are still those of the wear that it joined."""

from ..patch.wears import OFF_BODY_MS, has_heart
from ..protocol.device_time import DeviceTime
from ..protocol.receiver import Message
from ..protocol.store_messages import ClockStamp
from ..protocol.summary import Summary
from ..protocol.wear_messages import Wear, WearCause


class WearWatch:
    """Give it each record before the decoder has it.

    Args:
        wear: The one under way; None if the firmware knows none, or the stream is to begin one.
        time: The decoder's.
    """

    def __init__(self, wear: Wear | None, time: DeviceTime) -> None:
        self._wear, self._time = wear, time
        # None until a window tells. A patch that has seen no heart has no one to mix up.
        self._has_heart: bool | None = None

    def why_another(self, record: Message) -> str | None:
        """Return why this record is of another wear, or None if it is of the same one."""
        wear = self._wear
        if isinstance(record, Summary):
            self._has_heart = self._has_heart or has_heart(record)
        elif isinstance(record, Wear) and not record.is_closed:
            self._wear = record
            if wear is None or record.id == wear.id or record.part == wear.part:
                return None
            if wear.subject or record.subject:
                return "the wear that was being streamed has ended"
            if self._has_heart is not False and record.cause == WearCause.OFF_BODY:
                return "the patch has been off the body for an hour"
        elif isinstance(record, ClockStamp) and not (wear and wear.subject):
            return None if self._has_heart is False else self._why_broken(record)
        return None

    def _why_broken(self, clock: ClockStamp) -> str | None:
        if self._time.boot is None or self._time.boot.id == clock.boot.id:
            return None
        off_ms = self._time.off_before_ms(clock.boot)
        if off_ms is None:
            return "the patch was off for a time that nothing can tell"
        return "the patch was off for over an hour" if off_ms > OFF_BODY_MS else None
