"""The ADC counts in the signal files of one WFDB segment."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby
from math import ceil

import numpy as np
from numpy.typing import NDArray

from ...errors import FileError
from ...limits import BLOCK_SAMPLES, MAX_FRAME_SAMPLES, check_limit
from ..channels import raise_unless_damage
from .wfdb_header import GAP, Header, Signal

Counts = list[NDArray[np.integer]]

# The common formats are decoded here, in a fraction of the time that the wfdb package takes
# (and with none spent on importing it). Rare and compressed ones, and skews, are left to it.
_PLAIN = {
    8: ("i1", 0),
    16: ("<i2", 0),
    61: (">i2", 0),
    32: ("<i4", 0),
    80: ("u1", 128),
    160: ("<u2", 32768),
}
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_DIFFERENCES = 8
_PACKED_12 = 212
_PACKED_24 = 24


def count_frames(header: Header) -> tuple[int, int]:
    """The frames to read, once the files are known to hold them, and the frames beyond those."""
    stored = min(_stored_frames(header, signals) for signals in _by_file(header))
    frames = header.frames or stored
    if frames == 0:
        raise FileError(header.path, "holds no samples.")
    if any(signal.skew > frames for signal in header.signals):
        raise FileError(header.path, "gives a skew that is longer than the record.")
    width = sum(signal.samples_per_frame for signal in header.signals)
    check_limit(header.path, width, MAX_FRAME_SAMPLES, "samples in a frame", "Correct the header.")
    return frames, stored - frames


def read_counts(header: Header, frames: int) -> Iterator[Counts]:
    """Blocks of each signal's counts, at the signal's own rate. See `missing_count` for gaps."""
    width = sum(signal.samples_per_frame for signal in header.signals)
    step = 2 * max(BLOCK_SAMPLES // width // 2, 1)  # Even, as format 212 packs pairs.
    known = (*_PLAIN, _PACKED_12, _PACKED_24)
    if any(signal.storage not in known or signal.skew for signal in header.signals):
        # The library reads a part only of a record whose length it is told, and sums
        # differences only from the start.
        whole = not header.frames or any(s.storage == _DIFFERENCES for s in header.signals)
        for start in range(0, frames, frames if whole else step):
            yield _read_with_library(header, start, None if whole else min(start + step, frames))
        return
    files = _by_file(header)
    levels = [signal.first_count for signal in header.signals]
    for start in range(0, frames, step):
        size = min(step, frames - start)
        block = [part for signals in files for part in _read_file(header, signals, start, size)]
        for index, signal in enumerate(header.signals):
            if signal.storage == _DIFFERENCES:
                block[index] = (levels[index] + block[index].cumsum()).astype(np.int32)
                levels[index] = int(block[index][-1])
        yield block


def unpack_24(packed: NDArray[np.uint8]) -> NDArray[np.int32]:
    """Little-endian samples of three bytes, along the last axis."""
    low, middle, high = (packed[..., byte::3] for byte in range(3))
    return high.view(np.int8).astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low


def missing_count(signal: Signal) -> int | None:
    """The count that marks a missing sample: the lowest that the format can hold."""
    if signal.storage == _DIFFERENCES:
        return None
    return -(1 << ((_BITS | _FLAC_BITS)[signal.storage] - 1))


def _by_file(header: Header) -> list[list[Signal]]:
    return [list(group) for _, group in groupby(header.signals, key=lambda signal: signal.file)]


def _stored_frames(header: Header, signals: list[Signal]) -> int:
    """The frames that one file holds, once it is known to be there and long enough."""
    first = signals[0]
    if any(signal.storage != first.storage for signal in signals):
        raise FileError(header.path, f"gives more than one storage format for {first.file}.")
    if first.file == GAP or first.storage == 0:
        raise FileError(header.path, "is only the layout of a record. Open the record's header.")
    if first.storage not in _BITS | _FLAC_BITS:
        raise FileError(header.path, f"names storage format {first.storage}, which WFDB lacks.")
    path = header.path.parent / first.file
    if not path.is_file():
        raise FileError(
            header.path, f"its signal file {first.file} is missing. Put it beside the header."
        )
    if first.storage in _FLAC_BITS:
        if not header.frames:
            raise FileError(header.path, "gives no length, which a compressed record must.")
        return header.frames
    bits = _BITS[first.storage]
    sample_bytes = Fraction(4, 3) if bits == 10 else Fraction(bits, 8)
    frame_bytes = sample_bytes * sum(signal.samples_per_frame for signal in signals)
    size = path.stat().st_size
    needed = first.offset_bytes + ceil((header.frames or 0) * frame_bytes)
    if size < needed:
        raise FileError(
            path,
            f"is truncated: it has {size} bytes, and {header.path.name} promises {needed}. "
            "Copy or download it again.",
        )
    return (size - first.offset_bytes) // frame_bytes


def _read_file(header: Header, signals: list[Signal], start: int, frames: int) -> Counts:
    first = signals[0]
    path = header.path.parent / first.file
    edges = np.cumsum([signal.samples_per_frame for signal in signals])
    width, bits = int(edges[-1]), _BITS[first.storage]
    size = ceil(frames * width * bits / 8)
    packed = np.fromfile(
        path, np.uint8, size, offset=first.offset_bytes + start * width * bits // 8
    )
    if len(packed) < size:
        raise FileError(path, "became shorter while it was read. Try again when it is complete.")
    if first.storage == _PACKED_12:
        counts = _unpack_12(packed)[: frames * width]
    elif first.storage == _PACKED_24:
        counts = unpack_24(packed)
    else:
        dtype, zero = _PLAIN[first.storage]
        counts = packed.view(dtype).astype(np.int32) - zero if zero else packed.view(dtype)
    table = counts.reshape(frames, width)
    return [
        table[:, e - s.samples_per_frame : e].ravel() for s, e in zip(signals, edges, strict=True)
    ]


def _unpack_12(packed: NDArray[np.uint8]) -> NDArray[np.integer]:
    """Two samples in three bytes, of which the middle one holds the top four bits of each."""
    first, tops, second = np.pad(packed, (0, -len(packed) % 3)).reshape(-1, 3).T.astype(np.int16)
    pairs = np.column_stack([first | (tops & 0x0F) << 8, second | (tops & 0xF0) << 4])
    return (pairs.ravel() ^ 0x800) - 0x800


def _read_with_library(header: Header, start: int, stop: int | None) -> Counts:
    import wfdb

    try:
        # An absolute path, because the library would fetch a name such as s3://… from the network.
        name = str(header.path.absolute().with_suffix(""))
        return list(
            wfdb.rdrecord(name, start, stop, physical=False, smooth_frames=False).e_d_signal
        )
    except Exception as error:  # It raises whatever NumPy or the FLAC decoder does.
        raise_unless_damage(error)
        raise FileError(header.path, f"its signals cannot be decoded ({error}).") from error
