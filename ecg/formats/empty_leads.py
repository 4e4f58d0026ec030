"""Fill in a lead that a file lists and leaves empty, if it follows from the other leads."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..leads import derivation
from ..pieces import Piece
from ..recording_stream import RecordingStream


def with_empty_leads_derived(stream: RecordingStream) -> RecordingStream:
    """Derive each lead that has no sample at all. A lead with gaps stays as it is."""
    leads = stream.leads
    empty = np.ones(len(leads), bool)
    derivable: list[bool] | None = None
    for piece in stream.reader():
        empty &= np.isnan(piece[:1]).all(axis=0)
        if empty.any():
            empty &= np.isnan(piece).all(axis=0)
        if not empty.any():
            return stream
        # The search ends early, unless a lead that could be derived is still empty.
        derivable = derivable or [
            bool(blank and derivation(lead, [other for other in leads if other != lead]))
            for lead, blank in zip(leads, empty, strict=True)
        ]
        if not (empty & derivable).any():
            return stream
    filled = [lead for lead, blank in zip(leads, empty, strict=True) if not blank]
    weights = {n: w for n in np.flatnonzero(empty) if (w := derivation(leads[n], filled))}
    if not weights:
        return stream

    def completed() -> Iterator[Piece]:
        for stored in stream.reader():
            piece = stored.copy()
            for column, terms in weights.items():
                piece[:, column] = sum(w * piece[:, leads.index(name)] for name, w in terms.items())
            yield piece

    note = (
        f"Empty in the file, and derived from other leads: {', '.join(leads[n] for n in weights)}."
    )
    header = replace(stream.header, notes=(*stream.notes, note))
    return replace(stream, header=header, reader=completed)
