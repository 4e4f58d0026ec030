"""What the streams of all kinds of device share: the update loop, link states and markers."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from ...device_sim.bundle import Bundle
from ...device_sim.files.log_entries import LinkChange, Marker, WindowReport
from ...device_sim.files.sample_time import true_time_s
from ...device_sim.files.stream_log import StreamInfo, iso_time
from ..errors import LinkError
from ..links.clock import LONGEST_STEP_S, Clock
from ..links.reconnecting import STALL_S, ReconnectingTransport, no_valid_frame
from ..links.sources import connection_of
from ..links.state import LinkState, LinkStatus
from ..links.transport import Transport
from ..protocol.receiver import LinkCounts
from ..protocol.timeline import host_time_s
from ..updates import DeviceState, Notice, Pause, SampleBlock, SignOfLife, Update

#: How long a read waits before the clock is looked at.
POLL_S = LONGEST_STEP_S

_LONGEST_MARKER = 200


class Stream(ABC):
    """The samples and results of one device. `open_stream` makes one; take its `updates` once."""

    info: StreamInfo
    link: LinkCounts
    #: None if the host does not have the device's model.
    bundle: Bundle | None
    #: Whether the device stores what it samples in an outage, so that waiting for it pays.
    has_store = False
    #: The longest time between two frames of a healthy link.
    stall_s = STALL_S
    #: Where a recovery key that this stream set was written.
    key_file: Path | None = None

    def __init__(self, transport: Transport, timeout_s: float) -> None:
        self.transport = transport
        self.disconnects = 0
        self._machine = transport if isinstance(transport, ReconnectingTransport) else None
        #: The link's present state.
        self.status = self._machine.status if self._machine else LinkStatus()
        self._timeout_s, self._clock = timeout_s, Clock()
        self._notices: list[Notice] = []
        #: The stream ends at this position, and `_reached_end` says that it has come.
        self._limit: float = math.inf
        self._reached_end = False
        #: Whether `_next` gave updates that were held back, which are no sign of life.
        self._is_backlog = False
        self._seconds = math.inf
        self._heard_at = 0.0
        self._first_heard_at: float | None = None
        self._link_changes: deque[tuple[LinkState, str, str | None]] = deque()
        self._markers: deque[Marker] = deque()
        # The stream's time at the newest sample, and the host's when that came.
        self._newest: tuple[float, float] | None = None
        # The same for the present, which a backlog's samples say nothing of.
        self._present: tuple[float, float] | None = None
        self._last_block: SampleBlock | None = None
        self._last_window: WindowReport | None = None
        self._doubled = 0
        # The state that the user was last warned of. The attempts of one outage get one notice.
        self._trouble: LinkState | None = None

    async def updates(self, seconds: float | None = None) -> AsyncIterator[Update]:
        """Yield what the device sends, in order.

        Args:
            seconds: How much of the device's time to stream; without it, until the link fails.

        Raises:
            LinkError: The link failed, and reconnecting did not bring it back.
        """
        if seconds is not None:
            self._seconds, self._limit = seconds, round(seconds * self.info.rate_hz)
        self._heard_at = self._clock.now_s()
        if self._machine:
            # A device that is meant to send rarely is not restarted between two of its frames.
            mute_s = max(self._timeout_s, self.stall_s if self.stall_s > STALL_S else 0)
            self._machine.expect_frames(mute_s, self.stall_s, self._silence)
            self._on_link_change(self.status.state, self.status.cause)
        self.status.listeners.append(self._on_link_change)
        try:
            async for update in self._updates():
                self._follow_time(update)
                yield update
        finally:
            self.status.listeners.remove(self._on_link_change)
            # What goes wrong while the device is being stopped is no loss to this stream.
            self.link = replace(self.link)

    def mark(self, text: str = "", origin: str = "api") -> Marker:
        """Mark this moment. Any thread may call it; the marker comes as one of the updates.

        Args:
            text: What happened. Only its first 200 characters are kept.
            origin: Where the marker was set, for the log.
        """
        utc = iso_time(datetime.now(UTC))
        marker = Marker(self._present_s(), text[:_LONGEST_MARKER], origin, utc=utc)
        self._markers.append(marker)
        return marker

    def why_not_recording(self) -> str | None:
        """Return why a patch is not recording by itself; None if it is, or for another device."""
        return None

    def remaining_updates(self) -> Iterator[Update]:
        """Yield what was still held back when `updates` was cancelled, as by Ctrl-C."""
        yield from self._finish()
        yield from self._events()

    async def _updates(self) -> AsyncIterator[Update]:
        failure = None
        while not (self._reached_end or failure):
            for event in self._events():
                yield event
            try:
                updates = await self._next()
                self._count_link_faults()
                self._watch(updates)
            except LinkError as error:
                updates, failure = None, error
            for update in updates or ():
                yield update
        for update in self.remaining_updates():
            yield update
        if failure and not self._has_all_samples():
            raise failure
        # An outage that runs past the end is declared by an empty block there.
        if (last := self._last_block) and self._has_all_samples() and last.end_sample < self._limit:
            yield replace(last, first_sample=int(self._limit), counts=last.counts[:0])

    def _events(self) -> Iterator[Update]:
        while self._notices:
            yield self._notices.pop(0)
        # These are logged, and no log is begun for a device that has sent nothing.
        if self._newest:
            while self._link_changes:
                state, cause, utc = self._link_changes.popleft()
                yield LinkChange(self._newest[0], state, cause, utc=utc)
            while self._markers:
                yield self._markers.popleft()

    def _on_link_change(self, state: LinkState, cause: str) -> None:
        utc = iso_time(datetime.now(UTC))
        self._link_changes.append((state, cause, utc))
        patience_s = self.transport.patience_s
        if state == LinkState.STALLED:
            text = f"the link has stalled: {cause}"
        elif state == LinkState.WAITING and patience_s and self._trouble != state:
            text = (
                f"{cause.partition('. ')[0].rstrip('.')}. Reconnecting for up to {patience_s:g} s."
            )
        elif state == LinkState.STREAMING and self._trouble:
            text = "the device is back."
        else:
            return
        self._trouble = None if state == LinkState.STREAMING else state
        self._notices.append(Notice(text))

    def _follow_time(self, update: Update) -> None:
        if isinstance(update, SampleBlock):
            self._last_block = update
        elif isinstance(update, Pause) and self._last_block:
            self._last_block = replace(
                self._last_block, first_sample=update.end_sample, counts=self._last_block.counts[:0]
            )
        elif isinstance(update, WindowReport):
            self._last_window = update
        shown = update.live if isinstance(update, DeviceState) else update
        if isinstance(shown, SampleBlock):
            time_s = true_time_s(shown.end_sample, self.info.rate_hz, self._last_window)
        elif isinstance(shown, SignOfLife):
            time_s = shown.time_s
        else:
            return
        if self._newest is None or time_s > self._newest[0]:
            self._newest = time_s, host_time_s()
            is_live = shown is not update or not self._is_catching_up()
            if is_live or self._present is None or time_s > self._present_s():
                self._present = self._newest

    def _present_s(self) -> float:
        time_s, known_at = self._present or (0.0, host_time_s())
        return round(time_s + host_time_s() - known_at, 3)

    def _is_catching_up(self) -> bool:
        """Whether the samples that come now were taken earlier."""
        return False

    def _count_link_faults(self) -> None:
        if self.disconnects != self.transport.disconnects:
            self.disconnects, self._doubled = self.transport.disconnects, 0
        doubling = getattr(connection_of(self.transport), "doubling", None)
        if doubling and doubling.dropped > self._doubled:
            if not self._doubled:
                self._notices.append(
                    Notice("the Bluetooth stack delivers each notification twice. One is dropped.")
                )
            self.link.repeated_frames += doubling.dropped - self._doubled
            self._doubled = doubling.dropped

    def _watch(self, updates: list[Update] | None) -> None:
        """Report a valid frame to the link, or end a stream that nothing more can come to."""
        now = self._clock.now_s()
        if updates is not None and not self._is_backlog:
            self._heard_at = now
            self._first_heard_at = now if self._first_heard_at is None else self._first_heard_at
            if self._machine:
                self._machine.confirm()
        elif not updates and now - self._heard_at > max(self._timeout_s, self.stall_s):
            began_at = math.inf if self._first_heard_at is None else self._first_heard_at
            is_over = now > began_at + self._seconds and not self.has_store
            if is_over or self._has_all_samples() or self._machine is None:
                raise self._error(self._silence(now - self._heard_at))

    @abstractmethod
    async def _next(self) -> list[Update] | None:
        """Return what the next arrival gives, or None if no valid frame came within POLL_S."""

    @abstractmethod
    def _has_all_samples(self) -> bool: ...

    def _finish(self) -> Iterator[Update]:
        return iter(())

    def _silence(self, waited_s: float) -> str:
        return no_valid_frame(waited_s)

    def _error(self, cause: str) -> LinkError:
        return LinkError(f"{self.transport.name}: {cause}")
