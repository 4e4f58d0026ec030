"""The steps of an update: check, upload, restart, and wait for the new image to confirm itself."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

from smp.error import MGMT_ERR
from smp.image_management import ImageState
from smpclient import SMPClient
from smpclient.exceptions import SMPUploadError
from smpclient.generics import success
from smpclient.requests.image_management import ImageStatesRead, ImageStatesWrite
from smpclient.requests.os_management import OSApplicationInfoRead, ResetWrite

from ...ecg.errors import FileError
from ...ecg.runtime.progress import Progress
from ..errors import LinkError, TransientLinkError
from ..links.ble import UART_SERVICE
from .image import SignedImage
from .result import UpdateError
from .smp_link import smp_client

T = TypeVar("T")

#: The longest that a swap, a failed trial and the swap back may take.
RESTART_S = 180.0
POLL_S = 2.0
_KILOBYTE = 1000
#: The letter for which `os info` gives the running image's board and key, in `update.c`.
_INFO_FORMAT = "q"
#: What the codes of `update.c` mean.
_REFUSALS = {
    MGMT_ERR.EACCESSDENIED: "this computer is paired, but is not the patch's owner. Show it the "
    "recovery key first, with `qrstkit download --key FILE`.",
    MGMT_ERR.EPERUSER: "its battery is too low for an update. Replace it, and try again.",
    MGMT_ERR.ECORRUPT: "it refused the image as another board's, or another key's.",
    MGMT_ERR.EBUSY: "it is still trying out its last update. Try again in a minute.",
    MGMT_ERR.EMSGSIZE: "the image is larger than its slot. Use a smaller model.",
}


@dataclass(frozen=True)
class Slots:
    """The image that runs, and the one in the other slot. None where there is no image."""

    running: ImageState | None
    spare: ImageState | None


class Installer:
    """Installs one image on one device, over as many connections as it takes."""

    def __init__(
        self, wanted: str, source: str, image: SignedImage, timeout_s: float, reconnect_s: float
    ) -> None:
        #: A name or an address; from the first connection on, the address.
        self.wanted = wanted
        #: Whether the device runs qrstkit's application beside its SMP server.
        self.is_patch = False
        #: How much of the image the device already had from an interrupted upload.
        self.resumed_bytes: int | None = None
        self._source, self._image = source, image
        self._timeout_s, self._reconnect_s = timeout_s, reconnect_s
        self._gives_up_at = 0.0

    async def inspect(self) -> Slots:
        """Check that the image is for this device, and list what the device has."""
        async with smp_client(self.wanted, self._source, self._timeout_s) as (client, connection):
            self.wanted = connection.address
            self.is_patch = bool(connection.client.services.get_service(UART_SERVICE))
            slots = await self._slots(client)
            info = await client.request(OSApplicationInfoRead(format=_INFO_FORMAT))
        if success(info):
            self._check_identity(*map(bytes.fromhex, info.output.split(",")[:2]))
        return slots

    async def upload(self, progress: Progress) -> None:
        """Send the image, from wherever the device has got to."""
        content, shown = self._image.content, 0

        async def send(client: SMPClient) -> None:
            nonlocal shown
            if self._is_pending((await self._slots(client)).spare):
                self.resumed_bytes = self.resumed_bytes or len(content)
                return
            try:
                async for offset in client.upload(content):
                    if self.resumed_bytes is None:
                        self.resumed_bytes = offset if offset > _packet_bytes(client) else 0
                    for _ in range(shown, math.ceil(offset / _KILOBYTE)):
                        shown += 1
                        advance()
                        self._gives_up_at = time.monotonic() + self._reconnect_s
            except SMPUploadError as error:
                raise self._refusal(error.args[0]) from error

        with progress("Uploading (kB)", math.ceil(len(content) / _KILOBYTE)) as advance:
            await self._persist(send, self._reconnect_s)

    async def mark_for_trial(self) -> None:
        """Have MCUboot try the uploaded image once, at the next reset."""

        async def mark(client: SMPClient) -> None:
            if not success(answer := await client.request(ImageStatesWrite(hash=self._image.hash))):
                raise self._refusal(answer)

        await self._persist(mark, self._reconnect_s)

    async def restart(self) -> None:
        """Reset the device unless it runs the image, and return once that has confirmed itself."""

        async def watch(client: SMPClient) -> None:
            while not self._has_confirmed(slots := await self._slots(client)):
                if time.monotonic() > self._gives_up_at:
                    raise TransientLinkError("The image has not confirmed itself.")
                if self._is_pending(slots.spare) and not success(
                    answer := await client.request(ResetWrite())
                ):
                    raise self._refusal(answer)
                await asyncio.sleep(POLL_S)

        try:
            await self._persist(watch, RESTART_S)
        except LinkError as error:
            raise UpdateError(
                f"{self._source}: it took the image, but was not seen to confirm it within "
                f"{RESTART_S:g} s. Run the same command again to learn what it runs. {error}"
            ) from error

    def _has_confirmed(self, slots: Slots) -> bool:
        if slots.running and slots.running.hash == self._image.hash:
            return bool(slots.running.confirmed)
        if self._is_pending(slots.spare):
            return False
        if slots.spare and slots.spare.hash == self._image.hash:
            raise UpdateError(
                f"{self._source}: the new image did not pass its self-test, or the power failed "
                "during it, so the old one is back."
            )
        raise UpdateError(
            f"{self._source}: its bootloader refused the image's signature. The old one runs on."
        )

    def _is_pending(self, slot: ImageState | None) -> bool:
        return bool(slot and slot.hash == self._image.hash and slot.pending)

    def _check_identity(self, board: bytes, key_hash: bytes) -> None:
        image, name = self._image, board.decode(errors="replace")
        if name and name != image.board:
            raise FileError(
                image.path,
                f"is for the board {image.board or '(unnamed)'}, but {self._source} is a {name}. "
                "Write the application again with that --board.",
            )
        if key_hash and key_hash != image.key_hash:
            raise FileError(
                image.path,
                f"is signed with another key than the firmware of {self._source}. Write the "
                "application again, with the key of that firmware as --key.",
            )

    async def _slots(self, client: SMPClient) -> Slots:
        listed = await client.request(ImageStatesRead())
        if not success(listed):
            raise self._refusal(listed)
        return Slots(
            running=next((image for image in listed.images if image.active), None),
            spare=next((image for image in listed.images if not image.active), None),
        )

    async def _persist(self, step: Callable[[SMPClient], Awaitable[T]], patience_s: float) -> T:
        """Run `step`, and again on a new connection if the link fails, for so long."""
        self._gives_up_at = time.monotonic() + patience_s
        while True:
            try:
                async with smp_client(self.wanted, self._source, self._timeout_s) as (client, _):
                    return await step(client)
            except LinkError:
                if time.monotonic() >= self._gives_up_at:
                    raise
                await asyncio.sleep(POLL_S)

    def _refusal(self, answer: object) -> UpdateError:
        code = getattr(getattr(answer, "err", answer), "rc", answer)
        known = _REFUSALS.get(code) if isinstance(code, MGMT_ERR) else None
        cause = known or f"its update server refused ({getattr(code, 'name', code)})."
        return UpdateError(f"{self._source}: {cause}")


def _packet_bytes(client: SMPClient) -> int:
    return client.get_max_cbor_and_data_size(ResetWrite())[1]
