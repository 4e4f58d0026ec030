"""A recording that stays in its file, and is read in pieces."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, time
from itertools import repeat

import numpy as np

from .errors import FileError, QrstkitError
from .pieces import PIECE_SAMPLES, Piece, recut
from .recording import Annotation, Recording


@dataclass(frozen=True, eq=False)
class RecordingStream:
    """A recording whose samples stay in their file. It holds no file open, and can be read again.

    Attributes:
        header: The recording without its samples.
        samples: The length of each lead.
        reader: Yields all samples from the start, as (samples, leads) in millivolts.
        stored_units: Each lead's units in the file.
    """

    header: Recording
    samples: int
    reader: Callable[[], Iterable[Piece]]
    stored_units: tuple[str, ...] = ()

    @classmethod
    def of(cls, recording: Recording) -> "RecordingStream":
        signals_mv = recording.signals_mv
        header = replace(recording, signals_mv=signals_mv[:0])
        return cls(header, len(signals_mv), lambda: [signals_mv])

    @property
    def name(self) -> str:
        return self.header.name

    @property
    def source(self) -> str:
        return self.header.source

    @property
    def rate_hz(self) -> float:
        return self.header.rate_hz

    @property
    def leads(self) -> tuple[str, ...]:
        return self.header.leads

    @property
    def notes(self) -> tuple[str, ...]:
        return self.header.notes

    @property
    def unused_channels(self) -> tuple[str, ...]:
        return self.header.unused_channels

    @property
    def high_pass_hz(self) -> float:
        return self.header.high_pass_hz

    @property
    def derived_leads(self) -> tuple[str, ...]:
        return self.header.derived_leads

    @property
    def start(self) -> datetime | time | None:
        return self.header.start

    @property
    def annotations(self) -> tuple[Annotation, ...]:
        return self.header.annotations

    @property
    def amplitudes_known(self) -> bool:
        return self.header.amplitudes_known

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz

    def has(self, leads: Iterable[str]) -> bool:
        """As `Recording.has`."""
        return self.header.has(leads)

    def select(self, leads: Iterable[str]) -> "RecordingStream":
        """As `Recording.select`. A missing lead is refused now, before anything is read."""
        header = self.header.select(leads)

        def selected() -> Iterator[Piece]:
            for piece in self.pieces():
                yield replace(self.header, signals_mv=piece).select(header.leads).signals_mv

        return RecordingStream(header, self.samples, selected)

    def pieces(self, samples: int = PIECE_SAMPLES) -> Iterator[Piece]:
        """Arrays of (samples, leads) in millivolts, from the start. Only the last is shorter."""
        if samples < 1:
            raise QrstkitError(f"a piece needs at least one sample, not {samples}.")
        return recut(self.reader(), repeat(samples))

    def read(self) -> Recording:
        """Read the whole recording into memory, or raise FileError if it does not fit."""
        try:
            signals_mv = np.empty((self.samples, len(self.leads)))
        except MemoryError:
            cause = "is too long to fit in memory. Cut it into parts."
            raise FileError(self.source or self.name, cause) from None
        filled = 0
        for piece in self.reader():
            signals_mv[filled : filled + len(piece)] = piece
            filled += len(piece)
        return replace(self.header, signals_mv=signals_mv[:filled])
