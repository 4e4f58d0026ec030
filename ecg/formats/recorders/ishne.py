"""The ISHNE Holter standard (Badilini 1998): a fixed header, then 16-bit samples, lead by lead."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...leads import FRANK_LEADS, STANDARD_LEADS
from ...limits import BLOCK_SAMPLES
from ...pieces import Piece
from ..channels import UNSTATED, Channel, Contents
from ..declarations import clock_time

_MAGIC = b"ISHNE1.0"
_MOST_LEADS = 12
# The number of samples and where they start; past the patient's details, the number of leads, the
# code and resolution (nV) of each, and the rate.
_HEADER = struct.Struct("<14xI4xI130xh12h24x12h42xH248x")
# The date of the recording, and past that of the file, the time of its start.
_START = struct.Struct("<138x3h6x3h")
_LEAD_CODES = dict(enumerate((*FRANK_LEADS, *STANDARD_LEADS, "ES", "AS", "AI"), start=2))
_LEAD_FAULT = -32768


def locate(path: Path) -> Path | None:
    """`path` if it starts as an ISHNE file of samples does."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return path if file.read(len(_MAGIC)) == _MAGIC else None


def read(path: Path) -> Contents:
    """Parse the header. The samples are read a block at a time."""
    with path.open("rb") as file:
        header = file.read(_HEADER.size)
    if len(header) < _HEADER.size:
        raise FileError(path, "is cut short in its ISHNE header. Copy it again.")
    declared, offset, count, *fields, rate_hz = _HEADER.unpack(header)
    size = path.stat().st_size
    if not 1 <= count <= _MOST_LEADS or not _HEADER.size <= offset <= size or not rate_hz:
        cause = f"{count} leads at {rate_hz} Hz, from byte {offset}"
        raise FileError(path, f"has a damaged ISHNE header ({cause}). Export it again.")
    frames, notes = _frames(declared, (size - offset) // (2 * count), count)
    codes, resolutions_nv = fields[:count], fields[_MOST_LEADS:][:count]
    channels = [
        Channel(
            _LEAD_CODES.get(code, f"channel{index + 1}"),
            f"{nanovolts} nV" if nanovolts > 0 else UNSTATED,
            float(rate_hz),
            frames,
        )
        for index, (code, nanovolts) in enumerate(zip(codes, resolutions_nv, strict=True))
    ]

    def counts(wanted: Sequence[int]) -> Iterator[Piece]:
        step = BLOCK_SAMPLES // count
        for start in range(0, frames, step):
            due = min(step, frames - start) * count
            block = np.fromfile(path, "<i2", due, offset=offset + 2 * count * start)
            if len(block) < due:
                raise FileError(path, "became shorter while it was read. Try again.")
            block = block.reshape(-1, count)[:, wanted]
            yield np.where(block == _LEAD_FAULT, np.nan, block)

    day, month, year, *clock = _START.unpack_from(header)
    return Contents(channels, counts, notes, start=clock_time((year, month, day), clock))


def _frames(declared: int, stored: int, leads: int) -> tuple[int, list[str]]:
    """Writers count the samples of one lead or of all, so the file's size decides."""
    for frames in (declared, declared // leads):
        if frames <= stored <= 1.001 * frames + 1:
            return frames, []
    if not declared:
        return stored, []
    return stored, [
        f"The header counts {declared} samples, and the file holds {stored} for each of {leads} "
        "leads, which are read. It may be truncated."
    ]
