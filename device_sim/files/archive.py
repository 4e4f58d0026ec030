"""Versioned zip files with a JSON manifest, which bundles, runs and golden files all are."""

import io
import json
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...ecg.errors import FileError
from ...ecg.runtime.outputs import write_output

#: What zipfile, json and NumPy raise on a damaged file, and what a wrong field leads to.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    NotImplementedError,
    RuntimeError,
    ValueError,
    TypeError,
    AttributeError,
    IndexError,
    OverflowError,
)


@contextmanager
def opened(path: str | os.PathLike[str], kind: str) -> Iterator[zipfile.ZipFile]:
    """Open a zip file, and turn any error in reading it into a FileError.

    Args:
        path: The file.
        kind: What it should be, for messages, such as "bundle".
    """
    try:
        with open(path, "rb") as file:  # noqa: PTH123 (any path-like)
            if file.read(2) != b"PK":
                raise FileError(path, f"is not a {kind}.")
            try:
                with zipfile.ZipFile(file) as archive:
                    yield archive
            except KeyError as error:
                cause = (
                    str(error.args[0]).replace("There is no item named ", "").split(" in the")[0]
                )
                raise FileError(path, f"is not a whole {kind}: it lacks {cause}.") from error
            except MemoryError:
                raise FileError(path, "does not fit in the memory that is free.") from None
            except (*DAMAGE, OSError) as error:
                raise FileError(path, f"is a damaged {kind} ({error}).") from error
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror or error}).") from error


def read_member(archive: zipfile.ZipFile, name: str, limit_bytes: int = 2**26) -> bytes:
    """Read one member. Raises ValueError if it would unpack to over `limit_bytes`."""
    if archive.getinfo(name).file_size > limit_bytes:
        raise ValueError(f"{name} is over {limit_bytes >> 20} MiB")
    return archive.read(name)


def parse_manifest(text: bytes, path: str | os.PathLike[str], kind: str, version: int) -> Any:
    """Parse a manifest. Raises FileError for another kind, or one newer than `version`."""
    manifest = json.loads(text)
    if not isinstance(manifest, dict) or manifest.get("format") != f"qrstkit {kind}":
        raise FileError(path, f"is not a {kind}.")
    check_version(manifest["version"], version, path, f"{kind} format")
    return manifest


def check_version(found: object, known: int, path: str | os.PathLike[str], what: str) -> None:
    """Raise FileError if the version `found` is newer than `known`, ValueError if invalid."""
    if type(found) is not int or found < 1:
        raise ValueError(f"its version is {found!r}")
    if found > known:
        raise FileError(
            path,
            f"comes from a newer qrstkit ({what} version {found}; this one reads up to {known}). "
            "Upgrade qrstkit.",
        )


def manifest_bytes(kind: str, version: int, fields: Mapping[str, Any]) -> bytes:
    """Serialise a manifest as JSON, beginning with its format and version."""
    manifest = {"format": f"qrstkit {kind}", "version": version, **fields}
    return json.dumps(manifest, indent=1, allow_nan=False).encode()


def array_bytes(array: NDArray[Any]) -> bytes:
    """Serialise an array as `.npy`, without pickling."""
    content = io.BytesIO()
    np.save(content, array, allow_pickle=False)
    return content.getvalue()


def read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Read the member `NAME.npy`, without unpickling."""
    content = read_member(archive, f"{name}.npy", limit_bytes=2**35)
    return np.load(io.BytesIO(content), allow_pickle=False)


def zip_bytes(members: Mapping[str, bytes]) -> bytes:
    """A zip file with no dates in it, so that the same members give the same bytes."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            level = 1 if len(content) > 2**24 else 6
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, level)
    return file.getvalue()


def write_archive(path: str | os.PathLike[str], members: Mapping[str, bytes]) -> None:
    """Write a zip file of these members, atomically."""
    write_output(path, zip_bytes(members))
