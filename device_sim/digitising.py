"""The analogue side of a patch: electrode offsets and a converter, ours or the user's."""

import math
import zlib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..ecg.pieces import PIECE_SAMPLES, Piece, with_margins
from ..ecg.reading import AnyRecording, open_recording
from ..ecg.recording_stream import RecordingStream
from ..ecg.resampling import resample_pieces
from ..ecg.sanity import STRONG_HIGH_PASS_HZ
from .adc import DEFAULT_ADC, Adc
from .front_end import apply_front_end, parse_front_end

MAX_OFFSET_MV = 300.0
#: What an electrode offset must leave of the range. A converter with less is AC-coupled.
_SIGNAL_ROOM_MV = 99.0
# What a block is given of its neighbours: with this much, a cut shows as less than 1 µV.
_TIME_CONSTANTS_BEFORE, _SPARE_S = 12, 10


def to_counts(signals_mv: NDArray[np.floating]) -> NDArray[np.int32]:
    """Round millivolts to the default converter's counts, and clip them. NaN becomes NO_SAMPLE."""
    return DEFAULT_ADC.to_counts(signals_mv)


def digitise(
    recording: AnyRecording, leads: Sequence[str], front_end: str = "", adc: Adc = DEFAULT_ADC
) -> NDArray[np.int32]:
    """Return the counts, (samples, leads), that a patch on this person would have given.

    Each lead gets an electrode offset of up to ±300 mV, drawn from the recording's name, as far as
    the converter has room for one. An offset that the recording has already counts towards that
    limit. 0 V lies at mid-scale, unless the recording already sits there, as raw counts do.
    A high-pass that the recording declares is undone first, so the front end's is the only one.

    Args:
        recording: A recording, or its path.
        leads: The leads to take or derive from it.
        front_end: Analogue filters ahead of the converter, as `parse_front_end` reads them.
        adc: The converter, which sets the rate, the scale and the rails.

    Raises:
        QrstkitError: The recording cannot be read, or lacks a lead.
    """
    none = np.zeros((0, len(leads)), np.int32)
    return np.concatenate([none, *digitise_stream(recording, leads, front_end, adc)])


def digitise_stream(
    recording: AnyRecording, leads: Sequence[str], front_end: str = "", adc: Adc = DEFAULT_ADC
) -> Iterator[NDArray[np.int32]]:
    """Yield the counts of `digitise` in pieces, in bounded memory."""
    recording = open_recording(recording).select(leads)
    pieces = recording.pieces()
    if recording.high_pass_hz >= STRONG_HIGH_PASS_HZ:
        pieces, front_end = _with_one_high_pass(recording, front_end)
    if front_end:
        pieces = _through_front_end(pieces, recording.rate_hz, front_end)
    pieces = _centred(resample_pieces(pieces, recording.rate_hz, adc.rate_hz), adc)
    reach = min(adc.max_count - adc.zero_count, adc.zero_count - adc.min_count)
    limit_mv = min(reach * adc.mv_per_count - _SIGNAL_ROOM_MV, MAX_OFFSET_MV)
    if limit_mv <= 0:
        return map(adc.to_counts, pieces)
    generator = np.random.default_rng(zlib.crc32(recording.name.encode(errors="replace")))
    drawn_mv = generator.uniform(-limit_mv, limit_mv, len(recording.leads))
    return _with_offsets(pieces, drawn_mv, limit_mv, adc)


def _with_one_high_pass(recording: RecordingStream, front_end: str) -> tuple[Iterator[Piece], str]:
    """Undo the declared high-pass or, if it is too strong, let it stand for the front end's."""
    # Here, since SciPy's filters take longer to load than a short recording takes to replay.
    from ..ecg.reference.high_pass import MARGIN_S, declared_high_pass

    if not (high_pass := declared_high_pass(recording)):
        stages = zip(front_end.split(","), parse_front_end(front_end), strict=False)
        return recording.pieces(), ",".join(text for text, s in stages if s.kind != "highpass")
    rate_hz = recording.rate_hz
    margin = math.ceil(MARGIN_S * rate_hz)
    blocks = with_margins(recording.pieces(), max(PIECE_SAMPLES, 2 * margin), margin, margin)
    return (high_pass.undo(block, rate_hz)[start:stop] for block, start, stop in blocks), front_end


def _through_front_end(pieces: Iterable[Piece], rate_hz: float, front_end: str) -> Iterator[Piece]:
    slowest_s = max((stage.time_constant_s for stage in parse_front_end(front_end)), default=0)
    after = math.ceil(_SPARE_S * rate_hz)
    before = after + math.ceil(_TIME_CONSTANTS_BEFORE * slowest_s * rate_hz)
    for block, start, stop in with_margins(pieces, max(PIECE_SAMPLES, 2 * before), before, after):
        yield apply_front_end(block, rate_hz, front_end)[start:stop]


def _centred(pieces: Iterable[Piece], adc: Adc) -> Iterator[Piece]:
    """Take mid-scale off a recording of raw counts, which would otherwise get it twice."""
    zero_mv = adc.zero_count * adc.mv_per_count
    is_raw = None if adc.zero_count else False
    for piece_mv in pieces:
        if is_raw is None and len(known_mv := piece_mv[np.isfinite(piece_mv)]):
            is_raw = abs(float(np.median(known_mv)) - zero_mv) < abs(zero_mv) / 2
        yield piece_mv - zero_mv if is_raw else piece_mv


def _with_offsets(
    pieces: Iterable[Piece], drawn_mv: NDArray[np.float64], limit_mv: float, adc: Adc
) -> Iterator[NDArray[np.int32]]:
    # Each lead's own offset is its first sample, which may come after a gap of any length.
    first_mv = np.full(len(drawn_mv), np.nan)
    for piece_mv in pieces:
        for lead in np.flatnonzero(np.isnan(first_mv)):
            if (known := np.isfinite(piece_mv[:, lead])).any():
                first_mv[lead] = piece_mv[known.argmax(), lead]
        own_mv = np.nan_to_num(first_mv)
        added_mv = np.clip(own_mv + drawn_mv, -limit_mv, limit_mv) - own_mv
        added_mv[np.abs(own_mv) > limit_mv] = 0
        # Whole counts, so that the rounding of the signal owes nothing to the name.
        yield adc.to_counts(piece_mv + np.rint(added_mv / adc.mv_per_count) * adc.mv_per_count)
