"""Tables in HDF5 files, which include those of MATLAB 7.3. They are read in pieces.

Links to other files, and data sets that are stored in other files, are never followed.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import FileError
from ...limits import (
    MAX_CHANNELS,
    MAX_CHUNK_BYTES,
    MAX_VARIABLES,
    check_limit,
    check_unpacked,
)
from ...read_options import ReadOptions
from ..channels import raise_unless_damage
from ..tables.grid import Grid
from .variables import NUMBERS, REMEDY, Variables, grid_of_variables, is_setting

_MAGIC = b"\x89HDF\r\n\x1a\n"
# The signature follows a user block, if there is one. MATLAB's has 512 bytes.
_SIGNATURE_OFFSETS = (0, 512, 1024, 2048, 4096)
_LONGEST_SETTING_BYTES = 1 << 16


def locate(path: Path) -> Path | None:
    """`path` if it is an HDF5 file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_OFFSETS[-1] + len(_MAGIC))
    return path if any(start.startswith(_MAGIC, at) for at in _SIGNATURE_OFFSETS) else None


def read_grid(path: Path, options: ReadOptions, head_rows: int) -> Grid:
    """Find the samples among the data sets, and their rate among those and the attributes."""
    import h5py

    found, count = Variables(), 0

    def visit(name: str, item: Any) -> None:
        nonlocal count
        count += 1
        check_limit(path, count, MAX_VARIABLES, "groups and data sets", REMEDY)
        if name.startswith("#"):  # Where MATLAB keeps the contents of cells and objects.
            return
        for key in filter(is_setting, item.attrs):
            found.add_setting(f"{name}/{key}".lstrip("/"), item.attrs[key])
        if not isinstance(item, h5py.Dataset) or not _is_stored_here(item):
            return
        if is_setting(name) and item.nbytes <= _LONGEST_SETTING_BYTES:
            found.add_setting(name, _setting(item))
        numeric = item.dtype.kind in NUMBERS or item.dtype.names
        if numeric and _matlab_class(item) not in ("char", "logical", "string", "table"):
            check_unpacked(path, item.nbytes)
            found.add_array(name, item.shape, item.dtype, partial(_Slices, path, name))

    with _opened(path) as file:
        visit("", file)
        file.visititems(visit)
    return grid_of_variables(path, found, head_rows)


@dataclass(frozen=True)
class _Slices:
    """A data set that opens its file only while it is sliced."""

    path: Path
    name: str

    def __getitem__(self, index: Any) -> Any:
        with _opened(self.path) as file:
            data = file[self.name]
            chunk_bytes = math.prod(data.chunks or ()) * data.dtype.itemsize
            remedy = "Save it in smaller chunks."
            check_limit(self.path, chunk_bytes, MAX_CHUNK_BYTES, "bytes in a chunk", remedy)
            return data[index]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    try:
        try:
            file = h5py.File(path, "r", locking=False)  # Another process may hold the lock.
        except OSError:
            file = h5py.File(path, "r")  # This process has it open, and all must lock alike.
        with file:
            yield file
    except Exception as error:  # h5py maps the library's errors onto many built-in kinds.
        raise_unless_damage(error)
        if re.search(r"already open|unable to lock", str(error)):
            cause = "is being written by another program. Close it there, or read a copy."
            raise FileError(path, cause) from error
        raise FileError(
            path,
            "is an HDF5 file that is cut, damaged, or compressed by a plug-in. "
            "Save it again, uncompressed or with gzip.",
        ) from error


def _is_stored_here(data: Any) -> bool:
    return data.shape is not None and not data.is_virtual and not data.external


def _matlab_class(data: Any) -> str:
    kind = data.attrs.get("MATLAB_class", "")
    return kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)


def _setting(data: Any, in_cell: bool = False) -> Any:
    """A small data set's values. MATLAB stores text as numbers, and a cell as references."""
    if not _is_stored_here(data) or data.nbytes > _LONGEST_SETTING_BYTES:
        return []
    if math.prod(data.chunks or ()) * data.dtype.itemsize > MAX_CHUNK_BYTES:
        return []
    values = np.asarray(data[()])
    if _matlab_class(data) == "char":
        return ["".join(map(chr, row)) for row in np.atleast_2d(values.T).tolist()]
    if _matlab_class(data) == "cell" and not in_cell and values.size <= MAX_CHANNELS:
        cells = (data.file[reference] for reference in values.ravel())
        return [v for c in cells if hasattr(c, "dtype") for v in np.ravel(_setting(c, True))[:1]]
    return values
