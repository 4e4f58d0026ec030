"""The contents of a short file whose leads are stored one by one, and are decoded whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..limits import MAX_WHOLE_SAMPLES, check_channels, check_limit
from ..pieces import Piece
from .channels import Channel, Contents
from .declarations import NO_FILTERS, Filters

MEDIAN_ONLY = "The file holds only a median beat, and no rhythm strip."
BAD_CHECKSUM = "The samples do not match their checksums. The file was edited or is damaged."


@dataclass(frozen=True, eq=False)
class Trace:
    """One lead's samples in `units`. Old carts recorded three at a time, so `start` may be late."""

    name: str
    units: str
    samples: NDArray[np.float64]
    start: int = 0


def check_samples(path: Path, count: float) -> None:
    """Refuse a file that would decode to too many samples, before they are decoded."""
    check_limit(path, count, MAX_WHOLE_SAMPLES, "samples", "Export it as EDF or WFDB.")


def contents_of_traces(
    path: Path,
    traces: Sequence[Trace],
    rate_hz: float,
    filters: Filters = NO_FILTERS,
    notes: Sequence[str] = (),
    start: datetime | time | None = None,
) -> Contents:
    """Lay the traces side by side, with a gap wherever one has no samples."""
    check_channels(path, len(traces))
    first = min((trace.start for trace in traces), default=0)
    length = max((trace.start + len(trace.samples) for trace in traces), default=0) - first
    check_samples(path, length * len(traces))

    def read(wanted: Sequence[int]) -> Iterator[Piece]:
        piece = np.full((length, len(wanted)), np.nan)
        for column, trace in zip(piece.T, (traces[index] for index in wanted), strict=True):
            column[trace.start - first :][: len(trace.samples)] = trace.samples
        yield piece

    channels = [Channel(t.name, t.units, float(rate_hz), length, filters) for t in traces]
    if len({trace.start for trace in traces}) > 1:
        notes = [*notes, "The leads were not all recorded at the same time, so each has gaps."]
    return Contents(channels, read, notes, start=start)
