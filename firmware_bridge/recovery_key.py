"""The key with which a newly paired host may read a patch's store, and its file."""

import json
import os
import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from ..device_sim.files.archive import check_version
from ..ecg.errors import FileError
from ..ecg.runtime.private_file import private_folder, write_private
from ..ecg.text import decode_text
from .protocol.wear_messages import KEY_BYTES

KEY_FILE_VERSION = 1

_FORMAT = "qrstkit recovery key"
_LONGEST_FILE_BYTES = 4096


@dataclass(frozen=True)
class RecoveryKey:
    """The host makes it, and the patch never sends it."""

    serial: str | None
    #: The patch tells which key it has by this number.
    id: int = field(default_factory=lambda: secrets.randbelow(2**32 - 1) + 1)
    secret: bytes = field(default_factory=lambda: secrets.token_bytes(KEY_BYTES), repr=False)

    def save(self) -> Path:
        """Write it to a new file that only this user can read, and return the file."""
        fields = {"serial": self.serial, "id": self.id, "key": self.secret.hex()}
        document = json.dumps({"format": _FORMAT, "version": KEY_FILE_VERSION, **fields})
        path = private_folder("keys") / key_file_name(self.serial, self.id)
        write_private(path, f"{document}\n".encode())
        return path

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "RecoveryKey":
        """Read a key's file.

        Raises:
            FileError: It cannot be read, or is no such file.
        """
        try:
            with Path(path).open("rb") as file:
                document = json.loads(decode_text(file.read(_LONGEST_FILE_BYTES)))
            if document["format"] != _FORMAT:
                raise ValueError
            check_version(document["version"], KEY_FILE_VERSION, path, "recovery key")
            key = cls(document["serial"], int(document["id"]), bytes.fromhex(document["key"]))
            if len(key.secret) != KEY_BYTES:
                raise ValueError
        except OSError as error:
            raise FileError(path, f"cannot be read ({error.strerror or error}).") from error
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            cause = "is no recovery key, or is damaged. Give the file that `wear start` named."
            raise FileError(path, cause) from None
        return key


def key_file_name(serial: str | None, key_id: int) -> str:
    """Return what the file of a patch's key is called."""
    return f"{re.sub(r'[^A-Za-z0-9]', '_', serial or 'patch')}-{key_id:08x}.key"
