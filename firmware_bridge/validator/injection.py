"""Injects counts into a device, with flow control that survives lost frames in both directions.

The device answers each frame with the last sequence number that it saw and the sample that it
waits for. Whatever was sent up to that number has left its buffer, taken or lost, so the host
knows both how much room there is and where to go back to. Nothing is resent on a timeout: after
a silence the host only sends a query.
"""

from collections import deque
from collections.abc import AsyncIterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...ecg.errors import QrstkitError
from ..patch.windows import LOSS, RESET, DeviceWindow, ended_window
from ..protocol.frames import distance, wrapped
from ..protocol.messages import (
    Change,
    Inject,
    Query,
    Result,
    Source,
    Status,
    WindowStart,
    within_24_bits,
)
from ..protocol.receiver import Reset
from ..session import Session

#: What framing adds to a payload, and the room that is kept for the queries after a silence.
_FRAMING_BYTES = 16
_QUERIES_BYTES = 48
_MOST_RESETS_IN_A_ROW = 3


async def inject(session: Session, counts: ArrayLike) -> AsyncIterator[DeviceWindow]:
    """Send the whole windows of `counts` through the device from a cold start, and yield each.

    A reset loses the window that it falls in. The rest go on, from another cold start.

    Args:
        session: A greeted session.
        counts: Integers of the shape (samples, leads), as the device's converter gives them.

    Raises:
        QrstkitError: `counts` has another shape or type.
        LinkError: The link failed, or the device keeps resetting.
    """
    frames, leads = np.asarray(counts), session.hello.lead_count
    if frames.ndim != 2 or frames.shape[1] != leads or frames.dtype.kind not in "iu":
        raise QrstkitError(f"the device takes integer counts of the shape (samples, {leads}).")
    window_frames = session.hello.adc.window_frames
    frames = within_24_bits(frames[: len(frames) - len(frames) % window_frames])
    done = resets = 0
    while done * window_frames < len(frames):
        async for window in _run_stream(session, frames, done):
            done += 1
            resets = resets + 1 if window.flaw == RESET else 0
            yield window
        if resets == _MOST_RESETS_IN_A_ROW:
            raise session.error(
                f"the device was reset in {resets} windows in a row. Check its power and watchdog."
            )


@dataclass
class _Sent:
    sequence: int
    wire_bytes: int
    #: The sample after its last; 0 once it is known to have followed a gap.
    end: int


class _Sender:
    """Go-back-N over the samples of one stream."""

    def __init__(
        self, session: Session, stream: int, counts: NDArray[np.int32], first: int
    ) -> None:
        self._session, self._stream, self._counts = session, stream, counts
        self._room_bytes = session.hello.receive_bytes - _QUERIES_BYTES
        payload_bytes = min(session.hello.max_payload_bytes, self._room_bytes - _FRAMING_BYTES)
        self._frame_bytes = payload_bytes + _FRAMING_BYTES
        self._batch = min((payload_bytes - Inject.HEADER_BYTES) // (3 * counts.shape[1]), 255)
        if self._batch < 1:
            raise session.error("the device has no room for injected samples. Omit --inject.")
        self._unanswered: deque[_Sent] = deque()
        self._next = self.taken = first

    async def fill(self) -> None:
        while self._next < len(self._counts) and self._has_room():
            batch = self._counts[self._next : self._next + self._batch]
            sent = await self._session.send(Inject(self._stream, wrapped(self._next), batch))
            self._next += len(batch)
            self._unanswered.append(_Sent(*sent, self._next))

    def acknowledge(self, status: Status) -> None:
        self.taken += max(distance(wrapped(self.taken), status.next_sample), 0)
        while (
            self._unanswered and distance(self._unanswered[0].sequence, status.last_sequence) >= 0
        ):
            if self._unanswered.popleft().end > self.taken:
                self._next = self.taken
                for later in self._unanswered:
                    later.end = 0

    def _has_room(self) -> bool:
        on_the_way = sum(sent.wire_bytes for sent in self._unanswered)
        return on_the_way + self._frame_bytes <= self._room_bytes


async def _run_stream(
    session: Session, counts: NDArray[np.int32], index: int
) -> AsyncIterator[DeviceWindow]:
    """The windows from `index` on, to the last or to the one that a reset cuts short."""
    window_frames = session.hello.adc.window_frames
    stream = await session.start(Source.INJECTED, index, index * window_frames)
    sender = _Sender(session, stream, counts, index * window_frames)
    total = len(counts) // window_frames
    start: WindowStart | None = None
    change: Change | None = None
    moved_at = heard_at = session.clock.now_s()
    while index < total:
        await sender.fill()
        message = await session.receive(session.retry_s)
        if isinstance(message, Reset) or (isinstance(message, Status) and message.stream != stream):
            yield DeviceWindow(index, RESET)
            return
        result, ended, taken = None, index, sender.taken
        if isinstance(message, Status):
            # A result is sent before the status that passes its window, so none is on its way.
            sender.acknowledge(message)
            ended, heard_at = sender.taken // window_frames, session.clock.now_s()
        elif isinstance(message, WindowStart) and message.stream == stream:
            start, ended = message, message.window
        elif isinstance(message, Change):
            change = message
        elif isinstance(message, Result) and message.stream == stream:
            result, ended = message, message.window + 1
        moved = ended > index or sender.taken > taken
        while index < min(ended, total):
            if result and result.window == index:
                own_start = start if start and start.window == index else None
                own_counts = counts[index * window_frames : (index + 1) * window_frames]
                yield ended_window(own_start, own_counts, result, change)
            else:
                yield DeviceWindow(index, LOSS)
            index += 1

        now = session.clock.now_s()
        if moved:
            moved_at = heard_at = now
        elif now > moved_at + session.timeout_s:
            raise session.error(
                f"the device has taken no samples for {session.timeout_s:g} s. Check the link."
            )
        elif message is None or now > heard_at + session.retry_s:
            await session.send(Query())
            heard_at = now
