"""A link to a device: bytes both ways, in order, of which any may be lost, changed or repeated."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import Self

from ..errors import LinkError, TransientLinkError

_log = logging.getLogger(__name__)


@contextmanager
def backend_errors(
    name: str, explain: Callable[[BaseException], str | None] = lambda error: None
) -> Iterator[None]:
    """Turn whatever a serial or Bluetooth back end raises into a LinkError.

    Back ends raise far more than they document: `termios.error`, failed assertions, and a
    CancelledError from a future of their own.

    Args:
        name: The source, for the message.
        explain: Gives the cause and the way out for an error that retrying cannot mend.
    """
    try:
        yield
    except LinkError:
        raise
    except (Exception, asyncio.CancelledError) as error:
        if isinstance(error, asyncio.CancelledError) and _is_being_cancelled():
            raise
        _log.debug("%s: the back end raised %r", name, error)
        if cause := explain(error):
            raise LinkError(f"{name}: {cause}") from error
        usual = "no answer" if isinstance(error, TimeoutError) else type(error).__name__
        detail = " ".join(str(error).split()) or usual
        raise TransientLinkError(
            f"{name}: the connection failed ({detail}). Check the device, and try again."
        ) from error


def _is_being_cancelled() -> bool:
    task = asyncio.current_task()
    return task is None or task.cancelling() > 0


class Transport(ABC):
    """Frames need not line up with reads or writes, so a link may cut bytes up as it must.

    A link that can reconnect does so within `read` and `write`. To the session that is only loss.
    """

    #: For messages: the port or address, as the user gave it.
    name: str
    #: Only a link that reconnects is ever down, and counts how often it came back.
    is_up = True
    disconnects = 0
    #: Whether a write goes to the connection that the latest read came from.
    is_same_connection = True
    #: How long it tries to reconnect.
    patience_s = 0.0
    #: Whether it is Bluetooth, which has to search for its device first.
    is_radio = False
    #: For a device that is slow to start: how long its first frame may take.
    start_s = 0.0

    @abstractmethod
    async def read(self) -> bytes:
        """Wait for at least one byte. Cancelling loses none. Raises LinkError at the link's end."""

    @abstractmethod
    async def write(self, data: bytes) -> None:
        """Send, or lose. It is `read` that reports a dead link, after all that came through."""

    @abstractmethod
    async def close(self) -> None:
        """Release the port or connection. Closing twice does no harm."""

    def explain_silence(self) -> str | None:
        """Return the likely cause and way out if no valid frame came, where the link knows one."""
        return None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        await self.close()

    def _ended(self, cause: object) -> LinkError:
        return LinkError(f"{self.name}: the link was closed ({cause}). Check the device.")


class StreamTransport(Transport):
    """A pair of asyncio streams: a socket, or the pipes of the `host` board's process."""

    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, name: str
    ) -> None:
        self._reader = reader
        self._writer = writer
        self.name = name

    async def read(self) -> bytes:
        try:
            data = await self._reader.read(2**14)
        except OSError as error:
            raise self._ended(error.strerror or error) from error
        if not data:
            raise self._ended("by the other end")
        return data

    async def write(self, data: bytes) -> None:
        if not self._writer.is_closing():
            with suppress(OSError):
                self._writer.write(data)
                await self._writer.drain()

    async def close(self) -> None:
        # A gentle close would wait for ever on a peer that has stopped reading.
        if not self._writer.is_closing():
            self._writer.transport.abort()
