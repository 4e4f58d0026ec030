"""The file that stands for a virtual patch's flash chip."""

import os
import struct
import zlib
from pathlib import Path

from ...ecg.errors import FileError

DEFAULT_STORE_BYTES = 8 * 2**20

_SIZES = [2**bits for bits in range(16, 25)]
_SECTOR_BYTES = 4096
_MAGIC = b"QLOG"


def prepare_store(path: str | os.PathLike[str], size_bytes: int = DEFAULT_STORE_BYTES) -> Path:
    """Create an erased flash image, unless the file is an image already.

    Args:
        path: The file. An empty one is filled.
        size_bytes: Of a new image: a power of two from 64 KiB to 16 MiB.

    Raises:
        FileError: The file holds something else, or cannot be written.
    """
    path = Path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        with path.open("r+b") as file:
            image = file.read(_SIZES[-1] + 1)
            if not image:
                file.write(b"\xff" * size_bytes)
            elif not _is_image(image):
                raise FileError(path, "is not a store, and is left alone. Give --store a new name.")
    except OSError as error:
        raise FileError(
            path, f"cannot be used as a store ({error.strerror or error}). Give another --store."
        ) from error
    return path


def full_store(size_bytes: int = _SIZES[-1]) -> bytes:
    """Return an image with every sector in use, half by events. Any first part of it is one too.

    The sectors have headers and no records, which is all that storing more depends on.
    """
    image = bytearray(b"\xff" * size_bytes)
    for sector in range(size_bytes // _SECTOR_BYTES):
        # As after days of wear, the samples are newer than the events.
        is_events = sector % 2
        first = 32 * sector + (0 if is_events else 2**24)
        header = struct.pack("<4sBBHIIIHB", _MAGIC, 1, is_events, 0, first, 0, 0, 0xFFFF, True)
        header += struct.pack("<I", zlib.crc32(header))
        image[sector * _SECTOR_BYTES : sector * _SECTOR_BYTES + len(header)] = header
    return bytes(image)


def _is_image(image: bytes) -> bool:
    starts = [image[at : at + len(_MAGIC)] for at in range(0, len(image), _SECTOR_BYTES)]
    # A power cut in the very first write can leave one sector that is neither.
    return len(image) in _SIZES and (
        _MAGIC in starts or starts.count(b"\xff" * len(_MAGIC)) >= len(starts) - 1
    )
