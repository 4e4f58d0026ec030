"""The analogue side of a patch: electrode offsets and a 24-bit converter at 250 Hz."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..ecg.recording import Recording
from .constants import FULL_SCALE, MV_PER_COUNT, NO_SAMPLE, RATE_HZ
from .front_end import apply_front_end

MAX_OFFSET_MV = 300.0


def to_counts(signals_mv: NDArray[np.floating]) -> NDArray[np.int32]:
    """Round and clip to the converter's range; NaN becomes NO_SAMPLE."""
    limit_mv = FULL_SCALE * MV_PER_COUNT
    counts = np.rint(np.clip(signals_mv, -limit_mv, limit_mv) / MV_PER_COUNT)
    return np.where(np.isnan(counts), NO_SAMPLE, counts).astype(np.int32)


def digitise(recording: Recording, leads: Sequence[str], front_end: str = "") -> NDArray[np.int32]:
    """The counts, (samples, leads), that a patch on this person would have given.

    Each lead gets an electrode offset of up to ±300 mV, drawn from the recording's name. An offset
    that the recording has already counts towards that limit.
    """
    recording = recording.select(leads)
    if front_end:
        filtered_mv = apply_front_end(recording.signals_mv, recording.rate_hz, front_end)
        recording = replace(recording, signals_mv=filtered_mv)
    signals_mv = recording.resampled(RATE_HZ).signals_mv
    if not len(signals_mv):
        return np.zeros((0, len(leads)), np.int32)
    generator = np.random.default_rng(zlib.crc32(recording.name.encode(errors="replace")))
    drawn_mv = generator.uniform(-MAX_OFFSET_MV, MAX_OFFSET_MV, len(leads))
    first = np.isfinite(signals_mv).argmax(axis=0)
    own_mv = np.nan_to_num(signals_mv[first, np.arange(len(leads))], posinf=0, neginf=0)
    added_mv = np.clip(own_mv + drawn_mv, -MAX_OFFSET_MV, MAX_OFFSET_MV) - own_mv
    added_mv[np.abs(own_mv) > MAX_OFFSET_MV] = 0
    # Whole counts, so that the rounding of the signal, and so the result, owes nothing to the name.
    return to_counts(signals_mv + np.rint(added_mv / MV_PER_COUNT) * MV_PER_COUNT)
