"""Signed firmware over Bluetooth, through smpclient to Zephyr's SMP server and MCUboot."""

import logging
import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ...ecg.errors import QrstkitError, UnavailableError
from ...ecg.runtime.progress import Progress, no_progress
from ..errors import LinkError
from ..links.sources import BLE_SCHEME, DEFAULT_TIMEOUT_S, ble_target
from ..protocol.messages import Hello
from ..session import connect
from .result import UpdateError, UpdateResult

if TYPE_CHECKING:
    from .installer import Installer

_log = logging.getLogger(__name__)


async def update_firmware(
    source: str,
    image: str | os.PathLike[str],
    *,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    reconnect_s: float = 60,
    progress: Progress = no_progress,
) -> UpdateResult:
    """Install a signed image on a patch, and wait until it has passed its self-test.

    An upload that was interrupted goes on where it stopped. The store, the bond and the wear stay.

    Args:
        source: ble://NAME-OR-ADDRESS.
        image: `zephyr.signed.bin` or `.hex`, built from what `export_application` wrote.
        timeout_s: The limit for finding the patch, and for each answer.
        reconnect_s: How long to try again when the link drops during the upload.
        progress: Told of each kilobyte, and of the wait for the restart.

    Raises:
        FileError: The image is unsigned, damaged, another key's or another board's.
        UpdateError: The patch refused, as on a low battery, or went back to its old image.
        LinkError: The patch cannot be reached.
    """
    if not (find_spec("smpclient") and find_spec("imgtool")):
        raise UnavailableError(
            "updates need smpclient and imgtool. Run: pip install qrstkit[flash]"
        )
    from .image import read_image
    from .installer import Installer

    signed = read_image(image)
    if not (wanted := ble_target(source)):
        raise QrstkitError(
            f"{source}: updates go over Bluetooth. Give ble://NAME, or use `qrstkit flash`."
        )
    installer = Installer(wanted, source, signed, timeout_s, reconnect_s)
    before = (await installer.inspect()).running
    is_new = not before or before.hash != signed.hash
    if is_new:
        await _tell_the_time(installer, timeout_s)
        await installer.upload(progress)
        await installer.mark_for_trial()
    try:
        with progress("Restarting, and waiting for the self-test", None):
            await installer.restart()
    except UpdateError:
        await _tell_the_time(installer, timeout_s)
        raise
    hello = await _tell_the_time(installer, timeout_s)
    return UpdateResult(
        updated=is_new,
        firmware=signed.version,
        image_hash=signed.hash.hex(),
        previous_firmware=before.version if before and is_new else None,
        image_bytes=len(signed.content),
        resumed_bytes=installer.resumed_bytes or 0,
        serial=hello.serial if hello else None,
        model_hash=hello.model_hash if hello else None,
    )


async def _tell_the_time(installer: "Installer", timeout_s: float) -> Hello | None:
    """A patch forgets the time at a reset. Told on both sides of one, its wear stays dated."""
    if installer.is_patch:
        try:
            async with connect(BLE_SCHEME + installer.wanted, timeout_s=timeout_s) as session:
                await session.set_time()
                return session.hello
        except LinkError as error:
            _log.warning("the patch was not told the time, as `wear status` would do: %s", error)
    return None
