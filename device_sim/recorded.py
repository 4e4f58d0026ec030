"""A recorder's output through the simulator, in the windows and from the state that were logged."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..ecg.errors import FileError
from ..ecg.pieces import recut
from ..ecg.reading import open_recording
from ..ecg.recording import Recording
from ..ecg.recording_stream import RecordingStream
from .adc import Adc
from .bundle import Bundle
from .bundle_file import (
    NO_MODEL,
    find_model,
    load_model,
    model_without_network,
    shipped_models,
)
from .digitising import to_counts
from .files.log_entries import WindowReport
from .files.packed_counts import input_crc
from .files.sample_time import true_time_s
from .files.stream_log import ON_HOST, StreamLog
from .host_pipeline import HostPipeline
from .pipeline.carry import cold_carry
from .pipeline.constants import FULL_SCALE, NO_SAMPLE
from .result import NO_RESULT, WindowResult
from .settings import DeviceSettings
from .simulator import Simulator


def log_of(recording: RecordingStream) -> StreamLog | None:
    """The recorder's log, unless there is none or the samples have been resampled since."""
    log = StreamLog.beside(recording.source) if recording.source else None
    return log if log and log.info.rate_hz == recording.rate_hz else None


def is_as_stored(recording: Recording) -> bool:
    """Whether a recording in memory is still all that its file holds, unchanged."""
    stored, end = open_recording(recording.source), 0
    if (stored.samples, stored.leads) != (len(recording.signals_mv), recording.leads):
        return False
    for piece in stored.pieces():
        if not np.array_equal(piece, recording.signals_mv[end : end + len(piece)], equal_nan=True):
            return False
        end += len(piece)
    return True


def model_of(log: StreamLog) -> Bundle | None:
    """The shipped model, or the "none", of the log's hash or else name. No path is followed."""
    info = log.info
    found = find_model(info.model_hash, info.leads)
    if found is None and info.model == NO_MODEL:
        return model_without_network(info.leads)
    return load_model(info.model) if found is None and info.model in shipped_models() else found


def common_model(paths: Iterable[Path]) -> Bundle | None:
    """The model with which all of these were recorded, if `model_of` finds one and the same."""
    found = None
    for path in paths:
        try:
            log = StreamLog.beside(path)
        except FileError:  # Whoever reads the recording reports it.
            return None
        bundle = model_of(log) if log else None
        if bundle is None or (found and found.hash != bundle.hash):
            return None
        found = bundle
    return found


def replay_by_log(
    recording: RecordingStream, log: StreamLog, bundle: Bundle, settings: DeviceSettings
) -> Iterator[WindowResult]:
    """Replay a recorder's output in the windows, and with the settings, that its log has.

    With the model that made the log, every window that arrived whole has the device's bits, and
    any other is refused as a lead that is off. `settings` override those that they change.
    """
    bundle = find_model(log.info.model_hash, log.info.leads, bundle) or bundle
    # This names a missing lead now, and not at the first window.
    selected = recording.select(bundle.leads)
    if log.info.computed_on == ON_HOST:
        return _on_host(recording, log, bundle, settings)
    return _on_device(selected, log, bundle.with_adc(log.info.adc), settings)


def _on_host(
    recording: RecordingStream, log: StreamLog, bundle: Bundle, settings: DeviceSettings
) -> Iterator[WindowResult]:
    logged = next((window.result.settings for window in log.windows() if window.result), None)
    pipeline = HostPipeline(
        bundle, recording.leads, recording.rate_hz, _over(logged, settings), log.info.rails_mv
    )
    for piece_mv in recording.pieces():
        yield from pipeline.push(to_counts(piece_mv))
    yield from pipeline.finish()


def _on_device(
    recording: RecordingStream, log: StreamLog, bundle: Bundle, settings: DeviceSettings
) -> Iterator[WindowResult]:
    same_model, adc = bundle.hash == log.info.model_hash, bundle.adc
    cold = cold_carry(len(bundle.leads), adc)
    carry, end, logged_settings = cold, 0, None
    for window, counts in _with_counts(recording, log):
        if window.first_sample != end:
            carry = cold
        if same_model:
            if window.carry is not None and window.carry.shape == cold.shape:
                carry = window.carry
            if not _is_known(window, carry, counts):
                counts = np.full_like(counts, NO_SAMPLE)
        logged_settings = window.full_result.settings if window.full_result else logged_settings
        index = window.first_sample // adc.window_frames
        simulator = Simulator(bundle, carry, index, _over(logged_settings, settings))
        (result,) = simulator.push(counts)
        yield replace(result, logged_start_s=window.start_s, rate_ratio=window.rate_ratio)
        carry = cold if (counts == NO_SAMPLE).all() else simulator.carry
        end = window.first_sample + adc.window_frames


def _is_known(window: WindowReport, carry: NDArray[np.int32], counts: NDArray[np.int32]) -> bool:
    """Whether the device computed from this carry and these counts."""
    if window.full_result:
        return window.full_result.input_crc == input_crc(carry, counts)
    return window.carry is not None and not (counts == NO_SAMPLE).any()


def _with_counts(
    recording: RecordingStream, log: StreamLog
) -> Iterator[tuple[WindowReport, NDArray[np.int32]]]:
    window_frames = log.info.adc.window_frames

    def sizes() -> Iterator[int]:
        # Two pieces a window: what lies before it, with its first sample so as never to be empty.
        end = 0
        for window in _spans(log, recording.samples):
            yield from (window.first_sample - end + 1, window_frames - 1)
            end = window.first_sample + window_frames
        yield recording.samples + 1

    pieces = recut(recording.pieces(), sizes())
    for window, before, rest in zip(_spans(log, recording.samples), pieces, pieces, strict=False):
        yield window, _raw_counts(np.concatenate([before[-1:], rest]), log.info.adc)


def _raw_counts(signals_mv: NDArray[np.float64], adc: Adc) -> NDArray[np.int32]:
    """The counts as they were sent, which may lie past the rails that `adc` names."""
    counts = np.rint(signals_mv / adc.mv_per_count) + adc.zero_count
    counts = np.clip(counts, -FULL_SCALE, FULL_SCALE)
    return np.where(np.isnan(counts), NO_SAMPLE, counts).astype(np.int32)


def _spans(log: StreamLog, samples: int) -> Iterator[WindowReport]:
    """The windows that ran their 10 s, and one for each further 10 s between and after them."""
    current: WindowReport | None = None
    end, info, window_frames = 0, log.info, log.info.adc.window_frames
    # A patch that pauses has no window between those that it logged.
    step = window_frames if info.every_s is None else samples
    for following in chain(log.windows(), [None]):
        limit = min(following.first_sample, samples) if following else samples
        if current and end <= current.first_sample <= limit - window_frames:
            yield current
            end = current.first_sample + window_frames
        while end + step <= limit:
            yield WindowReport(end, true_time_s(end, info.rate_hz, current), None, NO_RESULT)
            end += step
        current = following


def _over(logged: DeviceSettings | None, given: DeviceSettings) -> DeviceSettings:
    default = vars(DeviceSettings())
    changed = {name: value for name, value in vars(given).items() if value != default[name]}
    return replace(logged or given, **changed)
