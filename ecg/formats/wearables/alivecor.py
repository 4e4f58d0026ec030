"""AliveCor's Kardia recordings: the binary ATC file, and the JSON that AliveCor makes of it."""

import json
import struct
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...leads import STANDARD_LEADS
from ...limits import MAX_WEARABLE_BYTES, check_limit
from ...text import decode_text, start_of
from ..channels import Contents
from ..traces import BAD_CHECKSUM, Trace, contents_of_traces

_MAGIC = b"ALIVE\0\0\0"
_FIRST_BLOCK = len(_MAGIC) + 4
# A block is its name and size, its data, and the sum of all those bytes.
_BLOCK_HEADER = struct.Struct("<4sI")
_FORMAT = struct.Struct("<BHHB")  # coding, rate in Hz, resolution in nV, flags
_BLOCK_NAMES = (b"ecg ", b"ecg2", b"ecg3", b"ecg4", b"ecg5", b"ecg6")
_JSON_KEYS = ("leadI", "leadII", "leadIII", "aVR", "aVL", "aVF")
_ENHANCED_FILTER = 1 << 6
_MOST_BLOCKS = 256
_START_BYTES = 1 << 12
_DAMAGED = "is an AliveCor recording that is cut or damaged. Export it again."


def locate(path: Path) -> Path | None:
    """`path` if it is an ATC file, or JSON with the keys of one."""
    if not path.is_file():
        return None
    start = start_of(path, _START_BYTES)
    text = decode_text(start).lstrip()
    is_json = text.startswith("{") and '"amplitudeResolution"' in text and '"leadI"' in text
    return path if start.startswith(_MAGIC) or is_json else None


def read(path: Path) -> Contents:
    """Read lead I, or the six limb leads."""
    check_limit(path, path.stat().st_size, MAX_WEARABLE_BYTES, "bytes", "Export it as EDF.")
    data = path.read_bytes()
    try:
        return _from_atc(path, data) if data.startswith(_MAGIC) else _from_json(path, data)
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError, struct.error):
        raise FileError(path, _DAMAGED) from None


def _from_atc(path: Path, data: bytes) -> Contents:
    blocks: dict[bytes, bytes] = {}
    notes, at = [], _FIRST_BLOCK
    for _ in range(_MOST_BLOCKS):
        if at + _BLOCK_HEADER.size > len(data):
            break
        name, size = _BLOCK_HEADER.unpack_from(data, at)
        end = at + _BLOCK_HEADER.size + size
        (checksum,) = struct.unpack_from("<I", data, end)
        total = int(np.frombuffer(data[at:end], np.uint8).sum(dtype=np.uint64))
        if name != b"info" and checksum != total % 2**32:
            notes.append(BAD_CHECKSUM)
        blocks[name], at = data[at + _BLOCK_HEADER.size : end], end + 4
    _, rate_hz, resolution_nv, flags = _FORMAT.unpack_from(blocks[b"fmt "])
    if flags & _ENHANCED_FILTER:
        notes.append("AliveCor's enhanced filter has changed the waves. Prefer the raw recording.")
    traces = [
        Trace(lead, "nV", np.frombuffer(blocks[name], "<i2") * float(resolution_nv))
        for lead, name in zip(STANDARD_LEADS, _BLOCK_NAMES, strict=False)
        if blocks.get(name)
    ]
    return contents_of_traces(path, traces, rate_hz, notes=notes)


def _from_json(path: Path, data: bytes) -> Contents:
    document = json.loads(decode_text(data))
    resolution_nv, samples = float(document["amplitudeResolution"]), dict(document["samples"])
    with np.errstate(all="ignore"):
        traces = [
            Trace(lead, "nV", np.fromiter(samples[key], np.float64) * resolution_nv)
            for lead, key in zip(STANDARD_LEADS, _JSON_KEYS, strict=False)
            if samples.get(key)
        ]
    return contents_of_traces(path, traces, float(document["frequency"]))
