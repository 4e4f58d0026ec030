"""The ADC counts in the signal files of one WFDB segment."""

from fractions import Fraction
from itertools import groupby
from math import ceil

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError
from .wfdb_header import GAP, Header, Signal

# The common formats are decoded here, in a fraction of the time that the wfdb package takes
# (and with none spent on importing it). Rare and compressed ones, and skews, are left to it.
_PLAIN = {16: ("<i2", 0), 61: (">i2", 0), 32: ("<i4", 0), 80: ("u1", 128), 160: ("<u2", 32768)}
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_DIFFERENCES = 8
_PACKED_12 = 212


def read_counts(header: Header) -> list[NDArray[np.integer]]:
    """The counts of each signal, at the signal's own rate. See `missing_count` for gaps."""
    files = [list(group) for _, group in groupby(header.signals, key=lambda signal: signal.file)]
    frames = min(_frames(header, signals) for signals in files)
    if frames == 0:
        raise FileError(header.path, "holds no samples.")
    if any(signal.skew > (header.frames or frames) for signal in header.signals):
        raise FileError(header.path, "gives a skew that is longer than the record.")
    if all(
        signal.storage in (*_PLAIN, _PACKED_12) and not signal.skew for signal in header.signals
    ):
        return [counts for signals in files for counts in _read_file(header, signals, frames)]
    decoded = zip(header.signals, _read_with_library(header), strict=True)
    return [counts[: (header.frames or len(counts)) * s.samples_per_frame] for s, counts in decoded]


def missing_count(signal: Signal) -> int | None:
    """The count that marks a missing sample: the lowest that the format can hold."""
    if signal.storage == _DIFFERENCES:
        return None
    return -(1 << ((_BITS | _FLAC_BITS)[signal.storage] - 1))


def _frames(header: Header, signals: list[Signal]) -> int:
    """The frames to read from one file, once it is known to be there and long enough."""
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
        return header.frames or 1  # Only the decoder can tell the length.
    bits = _BITS[first.storage]
    sample_bytes = Fraction(4, 3) if bits == 10 else Fraction(bits, 8)
    frame_bytes = sample_bytes * sum(signal.samples_per_frame for signal in signals)
    size = path.stat().st_size
    if header.frames is None:
        return max(size - first.offset_bytes, 0) // frame_bytes
    needed = first.offset_bytes + ceil(header.frames * frame_bytes)
    if size < needed:
        raise FileError(
            path,
            f"is truncated: it has {size} bytes, and {header.path.name} promises {needed}. "
            "Copy or download it again.",
        )
    return header.frames


def _read_file(header: Header, signals: list[Signal], frames: int) -> list[NDArray[np.integer]]:
    first = signals[0]
    path = header.path.parent / first.file
    edges = np.cumsum([signal.samples_per_frame for signal in signals])
    total = frames * int(edges[-1])
    if first.storage == _PACKED_12:
        packed = np.fromfile(path, np.uint8, (3 * total + 1) // 2, offset=first.offset_bytes)
        counts = _unpack_12(packed)[:total]
    else:
        dtype, zero = _PLAIN[first.storage]
        counts = np.fromfile(path, dtype, total, offset=first.offset_bytes)
        if zero:
            counts = counts.astype(np.int32) - zero
    return [part.ravel() for part in np.split(counts.reshape(frames, -1), edges[:-1], axis=1)]


def _unpack_12(packed: NDArray[np.uint8]) -> NDArray[np.integer]:
    """Two samples in three bytes, of which the middle one holds the top four bits of each."""
    first, tops, second = np.pad(packed, (0, -len(packed) % 3)).reshape(-1, 3).T.astype(np.int16)
    pairs = np.column_stack([first | (tops & 0x0F) << 8, second | (tops & 0xF0) << 4])
    return (pairs.ravel() ^ 0x800) - 0x800


def _read_with_library(header: Header) -> list[NDArray[np.integer]]:
    import wfdb

    try:
        # An absolute path, because the library would fetch a name such as s3://… from the network.
        name = str(header.path.absolute().with_suffix(""))
        return list(wfdb.rdrecord(name, physical=False, smooth_frames=False).e_d_signal)
    except Exception as error:  # It raises whatever NumPy or the FLAC decoder does.
        raise FileError(header.path, f"its signals cannot be decoded ({error}).") from error
