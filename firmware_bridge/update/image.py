"""A signed MCUboot image, checked as far as that can be done without the patch."""

import os
import struct
from dataclasses import dataclass
from pathlib import Path

from imgtool.image import Image, VerifyResult
from intelhex import IntelHex, IntelHexError
from smpclient.mcuboot import IMAGE_TLV, ImageInfo, MCUBootImageError

from ...boards.firmware.zephyr_config import BOARD_FIELD
from ...ecg.errors import FileError

_MAGIC = struct.pack("<I", 0x96F3B83D)
_SIGNATURES = {IMAGE_TLV.ECDSA_SIG, IMAGE_TLV.ED25519, IMAGE_TLV.RSA2048_PSS, IMAGE_TLV.RSA3072_PSS}
_SIGNED = "Give zephyr.signed.bin, which `west build --sysbuild` writes in build/DIR/zephyr."


@dataclass(frozen=True)
class SignedImage:
    path: Path
    #: Without any padding, in which imgtool would have set the bootloader's flags.
    content: bytes
    version: str
    #: The SHA-256 by which a device lists it.
    hash: bytes
    #: The hash of the public key that signed it, and its board's name. Empty where it has none.
    key_hash: bytes
    board: str


def read_image(path: str | os.PathLike[str]) -> SignedImage:
    """Read a `.bin` or `.hex` that imgtool has signed.

    Raises:
        FileError: It is no such image, is damaged, or has no signature.
    """
    file = Path(path)
    try:
        content = IntelHex(str(file)).tobinstr() if file.suffix == ".hex" else file.read_bytes()
        if not content.startswith(_MAGIC):
            raise FileError(path, f"is no signed firmware image. {_SIGNED}")
        info = ImageInfo.load_file(str(file))
        is_whole = Image.verify(str(file), None)[0] == VerifyResult.OK
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror or error}).") from error
    except (MCUBootImageError, IntelHexError, struct.error, ValueError):
        is_whole = False
    fields = (*info.tlvs, *(info.protected_tlvs or ())) if is_whole else ()
    values = {field.header.type: field.value for field in fields}
    if IMAGE_TLV.SHA256 not in values:
        raise FileError(
            path, "is damaged: it is cut short, or fails its hash. Copy or build it again."
        )
    if not _SIGNATURES & values.keys():
        raise FileError(path, f"is unsigned. {_SIGNED}")
    header, version = info.header, info.header.ver
    size = header.hdr_size + header.img_size + header.protect_tlv_size + info.tlv_info.tlv_tot
    return SignedImage(
        file,
        content[:size],
        f"{version.major}.{version.minor}.{version.revision}",
        values[IMAGE_TLV.SHA256],
        values.get(IMAGE_TLV.KEYHASH, b""),
        values.get(BOARD_FIELD, b"").decode(errors="replace"),
    )
