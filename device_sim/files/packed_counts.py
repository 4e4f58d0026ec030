"""Counts as three bytes each: the form that they have on the wire and in a recorder's file."""

import zlib

import numpy as np
from numpy.typing import NDArray


def pack_counts(counts: NDArray[np.int32]) -> bytes:
    """Pack counts as little-endian 24-bit integers."""
    return np.ascontiguousarray(counts, "<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()


def unpack_counts(data: bytes, leads: int) -> NDArray[np.int32]:
    """Unpack signed 24-bit counts into (samples, leads)."""
    words = np.zeros((len(data) // 3, 4), np.uint8)
    words[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
    return (words.view("<i4") >> 8).reshape(-1, leads)


def input_crc(carry: NDArray[np.int32], counts: NDArray[np.int32]) -> int:
    """Compute the CRC-32 of a window's carry and counts, as a device sends with its result."""
    return zlib.crc32(pack_counts(counts), zlib.crc32(carry.astype("<i4").tobytes()))
