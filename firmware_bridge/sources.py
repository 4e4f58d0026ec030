"""From the SOURCE that a user names to an open transport."""

import asyncio
import os
from urllib.parse import urlsplit

from .errors import LinkError
from .serial_transport import SerialTransport
from .transport import StreamTransport, Transport

DEFAULT_BAUD = 115200
_CONNECT_S = 5.0


async def open_transport(source: str, baud: int = DEFAULT_BAUD) -> Transport:
    """`source` is a serial port or a pyserial URL."""
    if source.lower().startswith("socket://"):
        return await _open_socket(source)
    return await SerialTransport.open(source, baud)


async def _open_socket(source: str) -> Transport:
    # Not through pyserial, whose sockets discard what comes first and are read a byte at a time.
    try:
        address = urlsplit(source)
        if not address.hostname or not address.port:
            raise ValueError("no host or no port")
        async with asyncio.timeout(_CONNECT_S):
            reader, writer = await asyncio.open_connection(address.hostname, address.port)
    except ValueError as error:
        raise LinkError(f"{source}: not an address. Write it as socket://HOST:PORT.") from error
    except OSError as error:
        code = error.errno or 0
        cause = os.strerror(code) if code > 0 else str(error) or "no answer"
        raise LinkError(
            f"{source}: cannot connect ({cause}). Start the emulator or bridge that listens there."
        ) from error
    return StreamTransport(reader, writer, source)
