"""How an update ends."""

from dataclasses import asdict, dataclass
from typing import Any

from ...ecg.errors import QrstkitError


class UpdateError(QrstkitError):
    """The patch refused an image, or went back to its old one."""


@dataclass(frozen=True)
class UpdateResult:
    """What a patch runs after `update_firmware`."""

    #: False if it ran this image already.
    updated: bool
    #: The image's version and hash, and the version of the one before, if it was known.
    firmware: str
    image_hash: str
    previous_firmware: str | None
    image_bytes: int
    #: How many of them the patch had from an upload that was interrupted.
    resumed_bytes: int
    #: From the hello of the new firmware. None for a device with only an SMP server.
    serial: str | None
    model_hash: str | None

    def as_json(self) -> dict[str, Any]:
        """Return what `qrstkit update --json` prints."""
        return asdict(self)
