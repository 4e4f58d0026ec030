"""Tables in MATLAB's files up to version 7, as its "MAT-File Format" defines them.

SciPy's reader loads every variable whole, and unpacks without a limit. This one walks the
elements and notes where the numbers are, so that long ones are read in pieces. Version 7.3 is HDF5.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FileError
from ...limits import MAX_CHANNELS, MAX_VARIABLES, MAX_XML_DEPTH, check_limit, check_unpacked
from ...read_options import ReadOptions
from ..channels import raise_unless_damage
from ..tables.grid import Grid
from .matlab_stream import Cursor
from .variables import REMEDY, Variable, Variables, grid_of_variables, is_setting

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_ELEMENT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_ELEMENT_TYPES |= {12: "i8", 13: "u8", _UTF8: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_LONGEST_SMALL_BYTES = 1 << 16


def locate(path: Path) -> Path | None:
    """`path` if it is a MAT-file. Version 4 has no signature, so it needs the suffix too."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    version_4 = path.suffix.lower() == ".mat" and _version_4_order(start)
    return path if start[124:] in _BYTE_ORDERS or version_4 else None


def read_grid(path: Path, options: ReadOptions, head_rows: int) -> Grid:
    """Find the samples and their rate among the variables, and within structures and cells."""
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    order = _BYTE_ORDERS.get(start[124:])
    parser = _Parser(path, order or _version_4_order(start))
    with _decoding(path):
        if order:
            parser.parse_version_5()
        else:
            parser.parse_version_4()
    found = parser.found
    if [v.name for v in found.arrays] == ["val"] and not found.settings and not options.rate_hz:
        # PhysioNet's signal files are of this form.
        raise FileError(
            path,
            f"has no WFDB header. Put {path.stem}.hea beside it, or give its rate with --rate.",
        )
    return grid_of_variables(path, found, head_rows)


def _version_4_order(start: bytes) -> str:
    for order, machine in (("<", 0), (">", 1000)):
        if len(start) > 20:
            kind, _, _, imaginary, name = struct.unpack_from(f"{order}5I", start)
            if 0 <= kind - machine < 53 and imaginary < 2 and 1 < name < 256:
                return order
    return ""


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, struct.error, zlib.error) as error:
        raise_unless_damage(error)
        raise FileError(path, "is a MATLAB file that is cut or damaged. Save it again.") from None


class _Parser:
    def __init__(self, path: Path, order: str) -> None:
        self.found = Variables()
        self._path, self._order = path, order
        self._size = path.stat().st_size
        self._variables = self._columns = self._unpacked = 0

    def parse_version_4(self) -> None:
        cursor = Cursor(self._path, 0)
        while cursor.position < self._size:
            self._count()
            kind, *shape, imaginary, length = struct.unpack(f"{self._order}5I", cursor.read(20))
            name = cursor.read(min(length, 256)).rstrip(b"\0").decode("latin-1")
            dtype = np.dtype(self._order + _VERSION_4_TYPES[kind // 10 % 10])
            size = math.prod(shape) * dtype.itemsize * (1 + bool(imaginary))
            if cursor.position + size > self._size:
                raise ValueError(name)
            if kind % 10 == 1 and is_setting(name) and size <= _LONGEST_SMALL_BYTES:
                self.found.add_setting(
                    name, _rows_of_text(np.frombuffer(cursor.copy().read(size), dtype), shape)
                )
            elif kind % 10 == 0 and not imaginary:
                self._numbers(cursor.copy(), name, shape, dtype)
            cursor.skip(size)

    def parse_version_5(self) -> None:
        offset = _HEADER_BYTES
        while offset + 8 <= self._size:
            self._count()
            cursor = Cursor(self._path, offset)
            kind, size, _ = self._tag(cursor)
            if offset + 8 + size > self._size:
                raise ValueError(size)
            offset += 8 + size
            if kind == _COMPRESSED:
                cursor = Cursor(self._path, offset - size, compressed=True)
                kind, size, _ = self._tag(cursor)
                self._unpacked += size
                check_unpacked(self._path, self._unpacked)
            if kind == _MATRIX and size:
                self._matrix(cursor, None, 0)

    def _count(self) -> None:
        self._variables += 1
        check_limit(self._path, self._variables, MAX_VARIABLES, "variables", REMEDY)

    def _tag(self, cursor: Cursor) -> tuple[int, int, int]:
        """An element's type, its size, and its size with padding. A small one shares its tag."""
        (word,) = struct.unpack(f"{self._order}I", cursor.read(4))
        if word >> 16:
            return word & 0xFFFF, min(word >> 16, 4), 4
        (size,) = struct.unpack(f"{self._order}I", cursor.read(4))
        return word, size, size + -size % 8

    def _small(self, cursor: Cursor) -> tuple[int, NDArray[Any]]:
        kind, size, padded = self._tag(cursor)
        if size > _LONGEST_SMALL_BYTES:
            raise ValueError(size)
        return kind, np.frombuffer(cursor.read(padded)[:size], self._order + _ELEMENT_TYPES[kind])

    def _matrix(self, cursor: Cursor, name: str | None, depth: int) -> list[str]:
        """Take in one array, and return its rows if it is the text of a setting."""
        check_limit(self._path, depth, MAX_XML_DEPTH, "levels of structures", REMEDY)
        flags = int(self._small(cursor)[1][0])
        if (kind := flags & 0xFF) not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
            self.found.unusable.append("a MATLAB object, such as a table, which only MATLAB reads")
            return []
        shape = [int(size) for size in self._small(cursor)[1][:32]]
        own = self._small(cursor)[1].tobytes().decode("latin-1")
        name = own if name is None else name
        if min(shape) < 1 or flags & _COMPLEX_OR_LOGICAL:
            return []
        texts: list[str] = []
        if kind in _NUMERIC:
            element, size, _ = self._tag(cursor)
            dtype = np.dtype(self._order + _ELEMENT_TYPES[element])
            if size != math.prod(shape) * dtype.itemsize:
                raise ValueError(size)
            self._numbers(cursor, name, shape, dtype)
        elif kind == _STRUCT:
            length = int(self._small(cursor)[1][0])
            packed = self._small(cursor)[1].tobytes()
            keys = [
                packed[at : at + length].partition(b"\0")[0] for at in range(0, len(packed), length)
            ]
            if math.prod(shape) > 1:
                self.found.unusable.append(f"an array of {math.prod(shape):,} structures")
                return []
            for key in keys:
                self._member(cursor, f"{name}/{key.decode('latin-1')}", depth)
        elif is_setting(name) and kind == _CHAR:
            element, codes = self._small(cursor)
            if element == _UTF8:
                codes = np.array([ord(c) for c in codes.tobytes().decode(errors="replace")])
            texts = _rows_of_text(codes, shape)
        elif kind == _CELL and (is_setting(name) or math.prod(shape) == 1):
            texts = [t for _ in range(math.prod(shape)) for t in self._member(cursor, name, depth)]
        if texts:
            self.found.add_setting(name, texts)
        return texts

    def _member(self, cursor: Cursor, name: str, depth: int) -> list[str]:
        self._count()
        _, size, padded = self._tag(cursor)
        end = cursor.position + padded
        check_unpacked(self._path, end)
        texts = self._matrix(cursor, name, depth + 1) if size else []
        cursor.skip(end - cursor.position)
        return texts

    def _numbers(self, cursor: Cursor, name: str, shape: list[int], dtype: np.dtype[Any]) -> None:
        """Note where an array is. MATLAB stores it a column after another."""
        check_unpacked(self._path, math.prod(shape) * dtype.itemsize)
        if is_setting(name) and math.prod(shape) <= MAX_CHANNELS:
            data = cursor.read(math.prod(shape) * dtype.itemsize)
            self.found.add_setting(name, np.frombuffer(data, dtype))
            return
        sizes = [size for size in shape if size != 1]
        if not sizes or 0 in sizes:
            return
        if len(sizes) > 2 or (len(sizes) == 2 and min(sizes) > MAX_CHANNELS):
            self.found.unusable.append(f"{dtype.name} values in the shape {tuple(shape)}")
            return
        rows, width = max(sizes), math.prod(sizes) // max(sizes)
        # With time down the rows, each lead is a run of its own, and gets its own cursor.
        runs = width if sizes[0] == rows else 1
        self._columns += runs
        check_limit(self._path, self._columns, 2 * MAX_CHANNELS, "columns of numbers", REMEDY)
        starts = [cursor.copy()]
        for _ in range(runs - 1):
            cursor.skip(rows * dtype.itemsize)
            starts.append(cursor.copy())

        def blocks(step: int) -> Iterator[NDArray[Any]]:
            cursors = [start.copy() for start in starts]
            for first in range(0, rows, step):
                count = min(step, rows - first)
                with _decoding(self._path):
                    parts = [c.read(count * (width // runs) * dtype.itemsize) for c in cursors]
                yield np.hstack([np.frombuffer(part, dtype).reshape(count, -1) for part in parts])

        self.found.arrays.append(Variable(name, rows, ("",) * width, blocks))


def _rows_of_text(codes: NDArray[Any], shape: list[int]) -> list[str]:
    rows = np.nan_to_num(codes).clip(0, 0xFFFF).astype(int).reshape(-1, max(shape[0], 1)).T
    return ["".join(map(chr, row)) for row in rows[: MAX_CHANNELS + 1].tolist()]
