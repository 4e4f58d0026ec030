"""The ECG at each event of a trend: a strip, and the averaged beats before and after."""

import logging
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...ecg.errors import FileError
from ...ecg.reading import open_recording
from ...ecg.recording import WINDOW_S, Recording
from ...ecg.recording_stream import RecordingStream
from ..bundle import Bundle
from ..pipeline.constants import LATEST_CONSTANTS, MAX_LEADS, MV_PER_STEP
from ..replay import replay
from .source import TrendSource

#: Each side's beat is from the first of these windows, counted away from the event, that is good.
_WINDOWS_TRIED = 3
#: An event lies at least this far from its strip's end, also if the samples end sooner.
_EDGE_S = 0.25

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Strip:
    """Signals in mV after the device's filters, each None where the samples are gone or poor."""

    leads: tuple[str, ...]
    #: (2500, leads) at 250 Hz: the 10 s around a marker, or the window that confirmed a change.
    #: A missing sample is NaN.
    signals_mv: NDArray[np.floating] | None
    #: Where in those the event lies.
    event_s: float
    #: (points, leads), as the device averages a beat.
    before_mv: NDArray[np.floating] | None
    after_mv: NDArray[np.floating] | None

    @property
    def is_empty(self) -> bool:
        return self.signals_mv is None and self.before_mv is None and self.after_mv is None


@dataclass(frozen=True, eq=False)
class _Excerpt:
    filtered_mv: NDArray[np.floating]
    average_mv: NDArray[np.floating] | None


def strips_of(source: TrendSource, events_s: Sequence[tuple[float, float]]) -> list[Strip]:
    """Read the ECG around each event, in one pass over the samples.

    Args:
        source: The recording that the events are from.
        events_s: When each began and ended. For a marker both are the same.
    """
    leads = source.leads[:MAX_LEADS]
    wanted = [_starts_s(*event, source) for event in events_s]
    starts_s = sorted({s for strip, before, after in wanted for s in (strip, *before, *after)})
    windows = dict(_windows(source, leads, starts_s)) if starts_s else {}

    def beat(starts: Sequence[float]) -> NDArray[np.floating] | None:
        averages = (windows[start].average_mv for start in starts if start in windows)
        return next((average for average in averages if average is not None), None)

    return [
        Strip(
            leads,
            windows[strip].filtered_mv if strip in windows and ended_s >= strip else None,
            ended_s - strip,
            beat(before),
            beat(after),
        )
        for (strip, before, after), (_, ended_s) in zip(wanted, events_s, strict=True)
    ]


def _starts_s(
    began_s: float, ended_s: float, source: TrendSource
) -> tuple[float, Sequence[float], Sequence[float]]:
    """Where an event's strip begins, and the windows to try for the beats before and after it."""
    # A patch that pauses, or whose store was full, has samples only in some of its own windows.
    known = source.accepted_s
    if known is None:
        known = range(0, int(source.duration_s), WINDOW_S)

    def until(time_s: float) -> Sequence[float]:
        return known[: bisect_right(known, time_s - WINDOW_S)][: -_WINDOWS_TRIED - 1 : -1]

    if ended_s > began_s:
        # A change is known to have begun only to within a window or two.
        before, after = until(began_s - 2.5 * source.every_s), until(ended_s + _EDGE_S)
        strip = ended_s - WINDOW_S
    else:
        before, after = until(began_s), known[bisect_left(known, ended_s) :][:_WINDOWS_TRIED]
        strip = min(ended_s - WINDOW_S / 2, source.duration_s - WINDOW_S)
    reach_s = 3 * _WINDOWS_TRIED * source.every_s
    return (
        max(strip, ended_s + _EDGE_S - WINDOW_S, 0),
        [start for start in before if began_s - start <= reach_s],
        [start for start in after if start - ended_s <= reach_s],
    )


def _windows(
    source: TrendSource, leads: tuple[str, ...], starts_s: Sequence[float]
) -> Iterator[tuple[float, _Excerpt]]:
    try:
        recording = (source.recording or _beside_log(source)).select(leads)
        if source.log:
            firsts = [round(sample) for sample in source.log.samples_at(starts_s)]
        else:
            firsts = [round(start_s * recording.rate_hz) for start_s in starts_s]
        size = int(np.ceil(WINDOW_S * recording.rate_hz))
        for start_s, signals_mv in zip(starts_s, _cut(recording, firsts, size), strict=True):
            if np.isfinite(signals_mv).any():
                yield start_s, _filtered(replace(recording.header, signals_mv=signals_mv))
    except FileError as error:
        _log.warning("the events have no strips. %s", error)


def _filtered(excerpt: Recording) -> _Excerpt:
    """Gaps are bridged for the filters, which would ring at an electrode's offset after one."""
    is_known, index = np.isfinite(excerpt.signals_mv), np.arange(len(excerpt.signals_mv))
    bridged_mv = np.zeros(is_known.shape)
    for lead, known in enumerate(is_known.T):
        if known.any():
            bridged_mv[:, lead] = np.interp(index, index[known], excerpt.signals_mv[known, lead])
    bundle = Bundle(excerpt.leads, LATEST_CONSTANTS)
    window = replay(replace(excerpt, signals_mv=bridged_mv), bundle, as_recorded=False)[0]
    places = np.arange(len(window.filtered)) * len(index) // len(window.filtered)
    is_whole = is_known.mean() > 0.99
    return _Excerpt(
        np.where(is_known[places], window.filtered * MV_PER_STEP, np.nan),
        window.average * MV_PER_STEP if window.average is not None and is_whole else None,
    )


def _beside_log(source: TrendSource) -> RecordingStream:
    assert source.log is not None
    return open_recording(source.log.path.with_suffix(".hea"))


def _cut(recording: RecordingStream, firsts: Sequence[int], size: int) -> list[NDArray[np.float64]]:
    """The `size` samples from each of `firsts`, with NaN for those that the recording lacks."""
    excerpts = [np.full((size, len(recording.leads)), np.nan) for _ in firsts]
    at = 0
    for piece in recording.pieces():
        for first, excerpt in zip(firsts, excerpts, strict=True):
            low, high = max(first, at), min(first + size, at + len(piece))
            if low < high:
                excerpt[low - first : high - first] = piece[low - at : high - at]
        at += len(piece)
        if at >= max(firsts) + size:
            break
    return excerpts
