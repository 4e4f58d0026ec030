"""The state machine of every link: it notices a drop or a mute link, and connects again.

    searching -> connecting -> starting -> streaming <-> stalled
        ^             |            |           |            |
        +--- waiting <+------------+-----------+------------+

To the reader an outage is only loss, marked by one BREAK.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from ..errors import LinkError, TransientLinkError
from .clock import LONGEST_STEP_S, Clock
from .state import LinkState, LinkStatus
from .transport import Transport, backend_errors

T = TypeVar("T")

#: Read once between two connections. It ends any frame, and no line of text holds it.
BREAK = b"\0"
#: A link counts as stalled after this long without a valid frame.
STALL_S = 2.0

_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.1, 5.0
_FIRST_ATTEMPTS = 3
#: Each connection keeps a backlog of its own, so this need only be enough to notice a drop.
_MOST_UNREAD_BYTES = 2**14


class _MuteError(LinkError):
    """The link is open, but no valid frame comes."""


def no_valid_frame(waited_s: float) -> str:
    """Return the usual description of a link that has been silent for this long."""
    return f"no valid frame for {waited_s:.0f} s. Check the device and its link."


class ReconnectingTransport(Transport):
    """A link that is reopened when it drops or stays mute, at waits that double.

    Args:
        first: The open connection.
        reopen: Opens another connection to the same device.
        patience_s: How long to try before `read` raises LinkError; 0 for no second connection.
        status: Receives every change of state.
        mute_s: Restart an open link after this long without a byte.
    """

    def __init__(
        self,
        first: Transport,
        reopen: Callable[[], Awaitable[Transport]],
        patience_s: float,
        status: LinkStatus | None = None,
        mute_s: float = math.inf,
    ) -> None:
        self.name, self.is_radio = first.name, first.is_radio
        #: The latest connection, which is closed while `is_up` is False.
        self.current = first
        self.patience_s = patience_s
        self.status = status or LinkStatus()
        self._reopen = reopen
        self._stall_s, self._mute_s = STALL_S, mute_s
        self._describe_silence: Callable[[float], str] | None = None
        self._clock = Clock()
        self._incoming: asyncio.Queue[bytes | LinkError | None] = asyncio.Queue()
        self._unread_bytes = self._breaks = 0
        self._has_room, self._was_read = asyncio.Event(), False
        self._has_streamed = self._has_bytes = self._is_repeat = False
        # The latest valid frame; that or the latest opening; and the first failure since the frame.
        self._valid_at = self._quiet_since = 0.0
        self._failed_at: float | None = None
        self._wait_s = _FIRST_WAIT_S
        self._step: asyncio.Timeout | None = None
        self._loop = asyncio.get_running_loop()
        self._timer = self._loop.call_later(LONGEST_STEP_S, self._tick)
        self.status.enter(LinkState.STARTING)
        self._task = asyncio.create_task(self._run())

    @classmethod
    async def open(
        cls,
        connect: Callable[[], Awaitable[Transport]],
        patience_s: float,
        status: LinkStatus,
        mute_s: float = math.inf,
    ) -> "ReconnectingTransport":
        """Make the first connection. Only a transient failure is tried again, and only briefly."""
        for attempt in range(_FIRST_ATTEMPTS - 1):
            try:
                return cls(await connect(), connect, patience_s, status, mute_s)
            except TransientLinkError as error:
                status.enter(LinkState.WAITING, str(error))
            await asyncio.sleep(_FIRST_WAIT_S * 4**attempt)
        return cls(await connect(), connect, patience_s, status, mute_s)

    @property
    def silent_s(self) -> float:
        """Seconds since the latest valid frame."""
        return self._clock.now_s() - self._valid_at

    def expect_frames(
        self, mute_s: float, stall_s: float, describe_silence: Callable[[float], str]
    ) -> None:
        """From now on only `confirm` is a sign of life, so endless garbage counts as silence.

        Args:
            mute_s: Restart the link after this long without a valid frame.
            stall_s: Report it as stalled after this long.
            describe_silence: Gives the cause and the way out for a silence of so many seconds.
        """
        self._mute_s, self._stall_s, self._describe_silence = mute_s, stall_s, describe_silence
        self._quiet_since = self._clock.now_s()

    def confirm(self) -> None:
        """Report that the latest read held a valid frame."""
        self._valid_at = self._clock.now_s()
        self._has_streamed, self._failed_at, self._wait_s = True, None, _FIRST_WAIT_S
        # The backlog of a connection that has ended says nothing about the present one.
        is_current = self._describe_silence is None or self._breaks == self.disconnects
        if self.is_up and self._has_bytes and is_current:
            self._quiet_since = self._valid_at
            self.status.enter(LinkState.STREAMING)

    def explain_silence(self) -> str | None:
        return self.current.explain_silence()

    async def read(self) -> bytes:
        item = await self._incoming.get()
        if item is None:
            self.disconnects += 1
            self.is_same_connection = self._breaks == self.disconnects and self._has_bytes
            return BREAK
        if isinstance(item, LinkError):
            self._incoming.put_nowait(item)
            raise item
        self._unread_bytes -= len(item)
        self._has_room.set()
        self._was_read = True
        return item

    async def write(self, data: bytes) -> None:
        if self.is_up:
            with suppress(LinkError), backend_errors(self.name):
                await self.current.write(data)

    async def close(self) -> None:
        self._timer.cancel()
        self._task.cancel()
        await asyncio.wait([self._task])
        await self._close_current()

    async def _run(self) -> None:
        cause = latest = await self._relay()
        while self._may_retry(latest):
            self.is_up = False
            self.status.enter(LinkState.WAITING, self._unnamed(latest))
            await self._close_current()
            try:
                self.current = await self._until_overdue(self._connect_again)
            except LinkError as error:
                latest = error
                continue
            except TimeoutError:
                break
            self.is_up, self._has_bytes, self._is_repeat = True, False, True
            self.is_same_connection = False
            self._quiet_since = opened_at = self._clock.now_s()
            self.status.enter(LinkState.STARTING)
            latest = await self._relay()
            if self._valid_at >= opened_at:
                cause = latest
        self.is_up = False
        self._timer.cancel()
        self.status.enter(LinkState.WAITING, self._unnamed(latest))
        await self._close_current()
        if isinstance(cause, _MuteError) and isinstance(latest, _MuteError):
            cause = latest
        if latest is not cause:
            cause = LinkError(f"{cause} Reconnecting failed: {self._unnamed(latest)}")
        self._incoming.put_nowait(cause)

    async def _connect_again(self) -> Transport:
        wait_s, self._wait_s = self._wait_s, min(2 * self._wait_s, _LONGEST_WAIT_S)
        # The waits shorten again at the end, so that a device that is back in time is found.
        away_s = 0 if self._failed_at is None else self._clock.now_s() - self._failed_at
        await asyncio.sleep(min(wait_s, max((self.patience_s - away_s) / 2, _FIRST_WAIT_S)))
        self.status.enter(LinkState.SEARCHING if self.is_radio else LinkState.CONNECTING)
        return await self._reopen()

    async def _relay(self) -> LinkError:
        """Pass on the connection's bytes until it drops or stays mute, and return the cause."""
        try:
            await self._until_overdue(self._pass_bytes)
        except LinkError as error:
            return error
        except TimeoutError:
            pass
        describe = self._describe_silence or no_valid_frame
        return _MuteError(f"{self.name}: {describe(self.silent_s)}")

    async def _pass_bytes(self) -> None:
        while True:
            while self._unread_bytes > _MOST_UNREAD_BYTES:
                self._has_room.clear()
                await self._has_room.wait()
            data = await self.current.read()
            # A connection that closes without a byte has not counted.
            if self._is_repeat and not self._has_bytes:
                self._breaks += 1
                self._incoming.put_nowait(None)
            self._has_bytes = True
            self._unread_bytes += len(data)
            self._incoming.put_nowait(data)
            if self._describe_silence is None:
                self.confirm()

    async def _until_overdue(self, step: Callable[[], Awaitable[T]]) -> T:
        """Run a step until `_tick` ends it with TimeoutError. Any other failure is a LinkError."""
        try:
            async with asyncio.timeout(None) as self._step:
                with backend_errors(self.name):
                    return await step()
        finally:
            self._step = None

    def _tick(self) -> None:
        self._timer = self._loop.call_later(LONGEST_STEP_S, self._tick)
        now = self._clock.now_s()
        # Bytes that wait for a busy reader are not the device's silence.
        if self._unread_bytes and not self._was_read:
            self._quiet_since = now
        self._was_read = False
        quiet_s = now - self._quiet_since
        if self.status.state == LinkState.STREAMING and quiet_s > self._stall_s:
            self.status.enter(LinkState.STALLED, f"no valid frame for {self._stall_s:g} s.")
        if self._step and (
            self._is_out_of_patience() or (self.is_up and quiet_s > self._limit_s())
        ):
            self._step.reschedule(self._loop.time())
            self._step = None

    def _limit_s(self) -> float:
        """How long the open connection may be silent."""
        if self.status.state != LinkState.STARTING:
            return self._mute_s
        # A reader that does not confirm frames has its own timeout for the first answer.
        if not (self._has_streamed or self._describe_silence or self._is_first_start_retried()):
            return math.inf
        return max(self._mute_s, self.current.start_s)

    def _is_first_start_retried(self) -> bool:
        """A radio's first subscription can be lost. Reopening a port may only reset the board."""
        is_mute = not (self._has_bytes or self._is_repeat)
        return self.is_radio and is_mute and not self.current.start_s

    def _may_retry(self, failure: LinkError) -> bool:
        # A device that has never sent a valid frame is set up wrongly, and waiting cannot help.
        is_mute = isinstance(failure, _MuteError)
        if is_mute and not self._has_streamed and not self._is_first_start_retried():
            return False
        if self._failed_at is None:
            self._failed_at = self._clock.now_s()
        return bool(self.patience_s) and not self._is_out_of_patience()

    def _is_out_of_patience(self) -> bool:
        if self._failed_at is None and not self.is_up:
            self._failed_at = self._clock.now_s()
        if self._failed_at is None:
            return False
        return self._clock.now_s() - self._failed_at >= self.patience_s

    async def _close_current(self) -> None:
        with suppress(LinkError), backend_errors(self.name):
            await self.current.close()

    def _unnamed(self, error: LinkError) -> str:
        return str(error).removeprefix(f"{self.name}: ")
