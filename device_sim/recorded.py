"""A recorder's output through the simulator, in the windows and from the state that were logged."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..ecg.errors import FileError
from ..ecg.pieces import recut
from ..ecg.reading import AnyRecording, open_recording
from ..ecg.recording_stream import RecordingStream
from .adc import Adc
from .bundle import Bundle
from .bundle_file import (
    DEFAULT_MODEL,
    NO_MODEL,
    ModelSpec,
    find_model,
    load_model,
    model_without_network,
    shipped_models,
)
from .digitising import to_counts
from .files.packed_counts import input_crc
from .files.stream_log import ON_HOST, LoggedWindow, StreamLog, true_beats_s, true_heart_rate_bpm
from .host_pipeline import HostPipeline
from .pipeline.carry import cold_carry
from .pipeline.constants import FULL_SCALE, NO_SAMPLE, RATE_HZ
from .replay import replay_stream
from .result import WindowResult
from .settings import DeviceSettings
from .simulator import Simulator


@dataclass(frozen=True, eq=False)
class RecordedWindow(WindowResult):
    """A device's windows begin wherever they did, and not at whole tens of seconds."""

    #: In the converter's frames, at `rate_hz`.
    first_sample: int
    rate_hz: int = RATE_HZ
    #: As the log has them: the true time of its start, and the front end's true rate over nominal.
    true_start_s: float | None = None
    rate_ratio: float = 1.0

    @property
    def start_s(self) -> float:
        return self.first_sample / self.rate_hz if self.true_start_s is None else self.true_start_s

    @property
    def beats_s(self) -> tuple[float, ...]:
        return tuple(true_beats_s(self.beats.tolist(), self.start_s, self.rate_ratio))

    @property
    def heart_rate_bpm(self) -> float | None:
        return true_heart_rate_bpm(super().heart_rate_bpm, self.rate_ratio)


def log_of(recording: RecordingStream) -> StreamLog | None:
    """The recorder's log, unless there is none or the samples have been resampled since."""
    log = StreamLog.beside(recording.source) if recording.source else None
    return log if log and log.info.rate_hz == recording.rate_hz else None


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


def replay_as_recorded(
    recording: AnyRecording, model: ModelSpec | None = None, settings: DeviceSettings | None = None
) -> Iterator[WindowResult]:
    """A recorder's output by its log, and any other recording as `replay_stream` does.

    With the model that made the log, every window that arrived whole has the device's bits, and
    any other is refused as a lead that is off. What is not given here is as it was logged.
    """
    recording = open_recording(recording)
    log = log_of(recording)
    bundle = load_model(model or (log and model_of(log)) or DEFAULT_MODEL)
    if log is None or not (bundle.adc.is_default or bundle.adc == log.info.adc):
        return replay_stream(recording, bundle, settings=settings)
    bundle = find_model(log.info.model_hash, log.info.leads, bundle) or bundle
    # This names a missing lead now, and not at the first window.
    selected = recording.select(bundle.leads)
    if log.info.computed_on == ON_HOST:
        return _on_host(recording, log, bundle, settings or DeviceSettings())
    return _on_device(selected, log, bundle.with_adc(log.info.adc), settings or DeviceSettings())


def _on_host(
    recording: RecordingStream, log: StreamLog, bundle: Bundle, settings: DeviceSettings
) -> Iterator[WindowResult]:
    logged = next((window.settings for window in log.windows()), None)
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
        logged_settings = window.settings or logged_settings
        index = window.first_sample // adc.window_frames
        simulator = Simulator(bundle, carry, index, _over(logged_settings, settings))
        (result,) = simulator.push(counts)
        yield RecordedWindow(
            **vars(result),
            first_sample=window.first_sample,
            rate_hz=adc.rate_hz,
            true_start_s=window.start_s,
            rate_ratio=window.rate_ratio,
        )
        carry = cold if (counts == NO_SAMPLE).all() else simulator.carry
        end = window.first_sample + adc.window_frames


def _is_known(window: LoggedWindow, carry: NDArray[np.int32], counts: NDArray[np.int32]) -> bool:
    """Whether the device computed from this carry and these counts."""
    if window.input_crc is not None:
        return window.input_crc == input_crc(carry, counts)
    return window.carry is not None and not (counts == NO_SAMPLE).any()


def _with_counts(
    recording: RecordingStream, log: StreamLog
) -> Iterator[tuple[LoggedWindow, NDArray[np.int32]]]:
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


def _spans(log: StreamLog, samples: int) -> Iterator[LoggedWindow]:
    """The windows that ran their 10 s, and one for each further 10 s between and after them."""
    last = LoggedWindow(samples, None, None, None)
    current, end, window_frames = None, 0, log.info.adc.window_frames
    for following in chain(log.windows(), [last]):
        limit = min(following.first_sample, samples)
        if current and end <= current.first_sample <= limit - window_frames:
            yield current
            end = current.first_sample + window_frames
        while end + window_frames <= limit:
            yield replace(last, first_sample=end)
            end += window_frames
        current = following


def _over(logged: DeviceSettings | None, given: DeviceSettings) -> DeviceSettings:
    default = vars(DeviceSettings())
    changed = {name: value for name, value in vars(given).items() if value != default[name]}
    return replace(logged or given, **changed)
