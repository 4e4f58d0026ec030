"""Tables in NumPy's files, .npy and .npz. Nothing is ever unpickled."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FileError
from ...limits import MAX_WHOLE_BYTES, check_channels, check_limit
from ...read_options import ReadOptions
from ..channels import raise_unless_damage
from ..tables.grid import Grid
from ..tables.workbook import zip_members
from .variables import REMEDY, Variables, grid_of_variables

_MAGIC = b"\x93NUMPY"

Columns = list[NDArray[Any]]


def locate(path: Path) -> Path | None:
    """`path` if it is an array, or an archive of arrays."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) == _MAGIC:
            return path
    members = zip_members(path)
    return path if members and all(name.endswith(".npy") for name in members) else None


def read_grid(path: Path, options: ReadOptions, head_rows: int) -> Grid:
    """A .npy file is read in pieces, and a .npz file whole."""
    found = Variables()
    if members := zip_members(path):
        for name, array in _load_archive(path, members).items():
            found.add_setting(name, array)
            found.add_array(name, array.shape, array.dtype, partial(np.asarray, array))
    else:
        # A new map for each block, since the pages of one would add up to the whole file.
        array = _map(path)
        found.add_array("", array.shape, array.dtype, partial(_map, path))
    return grid_of_variables(path, found, head_rows)


def _map(path: Path) -> NDArray[Any]:
    with _loading(path):
        return np.load(path, mmap_mode="r", allow_pickle=False)


def _load_archive(path: Path, members: dict[str, int]) -> dict[str, NDArray[Any]]:
    check_limit(path, sum(members.values()), MAX_WHOLE_BYTES, "bytes unpacked", "Save it as .npy.")
    check_channels(path, len(members))
    if "manifest.npy" in members:
        raise FileError(path, "is a golden file, and no recording. Give it to replay --check.")
    with _loading(path), np.load(path, allow_pickle=False) as archive:
        for member in archive.zip.infolist():
            with archive.zip.open(member) as file:
                if _announced_bytes(file) > member.file_size:  # Loading would run out of memory.
                    raise ValueError(member.filename)
        return {key: np.asarray(archive[key]) for key in archive.files}


def _announced_bytes(file: IO[bytes]) -> int:
    """The size of the array that a header describes; 0 if it is no array of numbers."""
    npy = np.lib.format
    try:
        is_first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
            file
        )
    except ValueError:
        return 0
    return 0 if dtype.hasobject else math.prod(shape) * dtype.itemsize


@contextmanager
def _loading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # NumPy lets through what its parser of headers and zipfile raise.
        raise_unless_damage(error)
        pickled = "pickle" in str(error) or "Python objects" in str(error)
        cause = "holds Python objects, which are never loaded" if pickled else "is cut or damaged"
        raise FileError(path, f"is a NumPy file that {cause}. {REMEDY}") from error
