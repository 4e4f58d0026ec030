"""Files that only their user may read, such as keys."""

import os
from pathlib import Path

from platformdirs import user_data_path

from ..errors import FileError


def private_folder(name: str) -> Path:
    """Return the place for one kind of secret, in the user's own data folder."""
    return user_data_path("qrstkit", appauthor=False) / name


def write_private(path: Path, content: bytes) -> None:
    """Write a new file that only its user can read, and wait until it is on the disk.

    Raises:
        FileError: It exists, or cannot be written.
    """
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise FileError(path, f"cannot be written ({error.strerror or error}).") from error
