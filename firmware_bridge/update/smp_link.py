"""smpclient on qrstkit's own Bluetooth connection, which finds, pairs and explains its errors."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from smp.header import Header
from smp.image_management import ImageUploadWriteResponse
from smpclient import SMPClient
from smpclient.exceptions import SMPBadSequence, SMPValidationException
from smpclient.generics import SMPRequest, TEr1, TEr2, TRep
from smpclient.transport import SMP_CHARACTERISTIC_UUID, SMPTransport

from ..errors import LinkError, TransientLinkError
from ..links.ble_transport import BleTransport
from ..links.notifications import SMALLEST_PAYLOAD_BYTES
from ..links.profile import LinkProfile

_CHARACTERISTIC = str(SMP_CHARACTERISTIC_UUID)

# It logs each timeout with the whole request, which Python would print for want of a handler.
logging.getLogger("smpclient").addHandler(logging.NullHandler())


class SmpConnection(BleTransport):
    """A connection to a device's SMP characteristic."""

    async def _subscribe(self) -> None:
        if not self.client.services.get_characteristic(_CHARACTERISTIC):
            raise LinkError(
                f"{self.name}: its firmware takes no updates. Write the application with "
                "`qrstkit zephyr`, and flash it once with a probe."
            )
        await super()._subscribe()

    def _on_data(self, data: bytes) -> None:
        # The filter for doubled notifications would hold back an answer that is waited for.
        self._incoming.put_nowait(data)


class _Transport(SMPTransport):
    def __init__(self, connection: SmpConnection) -> None:
        self._connection = connection

    async def connect(self, address: str, timeout_s: float) -> None:
        """`smp_client` has connected, and will disconnect."""

    async def disconnect(self) -> None:
        await self._connection.close()

    async def send(self, data: bytes) -> None:
        await self._connection.write(data)

    async def receive(self) -> bytes:
        frame = b""
        while len(frame) < Header.SIZE or len(frame) < Header.SIZE + _header(frame).length:
            frame += await self._connection.read()
        return frame

    async def send_and_receive(self, data: bytes) -> bytes:
        await self.send(data)
        try:
            # An answer that comes twice, or late, is passed over.
            while _header(frame := await self.receive()).sequence != _header(data).sequence:
                pass
        except LinkError as error:
            raise TransientLinkError(str(error)) from error
        return frame

    @property
    def mtu(self) -> int:
        characteristic = self._connection.client.services.get_characteristic(_CHARACTERISTIC)
        return (
            characteristic.max_write_without_response_size
            if characteristic
            else SMALLEST_PAYLOAD_BYTES
        )


class _Client(SMPClient):
    async def request(
        self, request: SMPRequest[TRep, TEr1, TEr2], timeout_s: float | None = None
    ) -> TRep | TEr1 | TEr2:
        answer = await super().request(request, timeout_s)
        # smpclient takes a refused piece of an upload for an answer, and then loses its code.
        if isinstance(answer, ImageUploadWriteResponse) and answer.rc:
            return request._ErrorV1.loads(answer.BYTES)
        return answer


@asynccontextmanager
async def smp_client(
    wanted: str, source: str, timeout_s: float
) -> AsyncIterator[tuple[SMPClient, SmpConnection]]:
    """Connect to the SMP server of the device with this name or address.

    Raises:
        LinkError: It cannot be reached, has no such server, or stops answering within the block.
    """
    profile = LinkProfile(notify=_CHARACTERISTIC, write=_CHARACTERISTIC)
    async with await SmpConnection.open(wanted, source, timeout_s, None, profile) as connection:
        client = _Client(_Transport(connection), connection.address, timeout_s)
        try:
            await client.connect()
            yield client, connection
        except (TimeoutError, SMPBadSequence, SMPValidationException) as error:
            raise TransientLinkError(
                f"{source}: its update server gave no valid answer. Bring it near, and try again."
            ) from error


def _header(frame: bytes) -> Header:
    return Header.loads(frame[: Header.SIZE])
