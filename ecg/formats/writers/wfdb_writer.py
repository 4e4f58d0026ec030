"""Write a WFDB record: its samples, its annotations as notes, and last its header."""

import re
from collections.abc import Sequence
from datetime import datetime, time
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...recording import Annotation
from ...recording_stream import RecordingStream
from ...runtime.atomic import atomic_file, write_atomically
from ..declarations import declarations_of
from ..recorders.wfdb_annotations import ANNOTATION_SUFFIX, annotation_bytes
from .survey import Survey

_COUNTS_PER_MV = 2000


def write_wfdb(
    header: Path,
    recording: RecordingStream,
    found: Survey,
    annotations: Sequence[Annotation] | None,
    started: datetime | time | None,
    comments: Sequence[str] = (),
) -> float:
    """Write in 16 bits if every lead fits around its own baseline, and else in 32.

    `comments` join the recording's own declarations, and must be ASCII. With None for
    `annotations`, an annotation file of that name is left alone.

    Returns:
        The largest error of a sample in µV.
    """
    if not re.fullmatch(r"[A-Za-z0-9_-]+", name := header.stem):
        raise FileError(header, "is no name for a WFDB record. Use letters, digits, - and _.")
    if max(-found.lowest_mv.min(), found.highest_mv.max()) * _COUNTS_PER_MV >= 1 << 30:
        raise FileError(header, "cannot hold samples of over 500 V. Check the recording's units.")
    bits = 16 if (found.highest_mv - found.lowest_mv).max() * _COUNTS_PER_MV < 65_530 else 32
    baselines = np.zeros(len(recording.leads), np.int64)
    if bits == 16:
        offset = np.maximum(-found.lowest_mv, found.highest_mv) * _COUNTS_PER_MV > 32_766
        baselines[offset] = np.rint(
            -(found.lowest_mv + found.highest_mv)[offset] / 2 * _COUNTS_PER_MV
        )
    firsts, sums = None, np.zeros_like(baselines)
    with atomic_file(header.with_suffix(".dat")) as file:
        for piece in recording.pieces():
            # The lowest value of a format marks a missing sample.
            scaled = np.rint(piece * _COUNTS_PER_MV) + baselines
            counts = np.where(np.isfinite(piece), scaled, -(1 << bits - 1)).astype(f"<i{bits // 8}")
            firsts = counts[0] if firsts is None else firsts
            sums = (sums + counts.sum(axis=0, dtype=np.int64)) % 65536
            file.write(counts.tobytes())
    if annotations:
        write_atomically(
            header.with_suffix(ANNOTATION_SUFFIX), annotation_bytes(annotations, recording.rate_hz)
        )
    elif annotations is not None:
        header.with_suffix(ANNOTATION_SUFFIX).unlink(missing_ok=True)  # Of the record replaced.
    lines = [f"{name} {len(recording.leads)} {recording.rate_hz:.10g} {recording.samples}"]
    if started := started or recording.start:
        lines[0] += f" {started:%H:%M:%S}" + f" {started:%d/%m/%Y}" * isinstance(started, datetime)
    for index, lead in enumerate(recording.leads):
        first, checksum = 0 if firsts is None else firsts[index], sums.astype(np.int16)[index]
        label = re.sub(r"[^ -~]", "_", lead)
        gain = f"{_COUNTS_PER_MV}({baselines[index]})/mV"
        lines.append(f"{name}.dat {bits} {gain} {bits} 0 {first} {checksum} 0 {label}")
    lines += [
        f"# {line}" for line in dict.fromkeys([*comments, *declarations_of(recording.header)])
    ]
    write_atomically(header, "\n".join(lines) + "\n")
    return 500 / _COUNTS_PER_MV
