"""Many recordings through the simulator, on all cores, and into a golden file if asked."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..ecg.recording_stream import RecordingStream
from ..ecg.runtime.batch import Recordings, as_batch
from ..ecg.runtime.progress import Progress, no_progress
from .adc import AdcSpec
from .bundle import Bundle
from .bundle_file import DEFAULT_MODEL, ModelSpec, find_model, load_model
from .files.golden import write_golden
from .recorded import common_model, log_of, model_of
from .replay import replay_stream
from .result import WindowResult
from .settings import DeviceSettings

T = TypeVar("T")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Replayed(Generic[T]):
    record: str
    collected: T
    #: The source and the hash of its bundle.
    model: tuple[str, str]
    #: With every stage, for a golden file.
    windows: Sequence[WindowResult] = ()
    warning: str | None = None


def _named_windows(record: str, windows: Iterable[WindowResult]) -> Any:
    return record, list(windows)


def replay_recordings(
    recordings: Recordings,
    model: ModelSpec | None = None,
    *,
    leads: str | Sequence[str] | None = None,
    adc: AdcSpec = None,
    settings: DeviceSettings | None = None,
    golden: str | os.PathLike[str] | None = None,
    collect: Callable[[str, Iterable[WindowResult]], T] = _named_windows,
    progress: Progress = no_progress,
    on_model: Callable[[str, str, str], None] = lambda record, source, model_hash: None,
) -> list[T]:
    """Replay each recording, as `qrstkit replay` does.

    Args:
        recordings: Paths, recordings, or a `Batch`, whose `errors` then list the bad files.
        model: A bundle, its path or a shipped name. Default: for a recorded stream the model that
            its log names, and else the default model.
        leads: The leads, for the model "none".
        adc: The converter, as `--adc` describes it.
        settings: The wearer's sex and age, and the limit of a wide angle.
        golden: Also write this golden file. An existing one is kept if any recording failed.
        collect: Makes the value for a recording from its name and its windows, in the process that
            replays it. Default: the name and a list of the windows, at some 50 kB a window.
        progress: Told of each recording.
        on_model: Told of each record that was replayed, and of its bundle's source and hash.

    Returns:
        What `collect` gave for each recording that could be read.

    Raises:
        QrstkitError: The model or the converter is invalid, or a golden file would have no window.
    """
    batch = as_batch(recordings, progress)
    # A golden file has one model for all its records.
    recorded = common_model(batch.paths) if golden and not (model or leads) else None
    bundle = load_model(model or recorded or DEFAULT_MODEL, leads).with_adc(adc)
    if golden:
        job = partial(_from_cold, bundle=bundle, settings=settings, collect=collect)
    else:
        is_chosen = bool(model or leads)
        job = partial(
            _as_recorded, bundle=bundle, is_chosen=is_chosen, settings=settings, collect=collect
        )
    replays = list(batch.run_in_pieces("Replaying", job))
    for done in replays:
        on_model(done.record, *done.model)
        if done.warning:
            batch.warn(done.record, done.warning)
    if golden:
        batch.raise_if_all_failed()
        if batch.errors and Path(golden).exists():
            _log.info(
                "%s is left as it was, since a new one would lack the files that failed.", golden
            )
        else:
            write_golden(golden, bundle, ((done.record, done.windows) for done in replays))
            _log.info("Wrote %s.", golden)
    return [done.collected for done in replays]


def _as_recorded(
    recording: RecordingStream,
    bundle: Bundle,
    is_chosen: bool,
    settings: DeviceSettings | None,
    collect: Callable[[str, Iterable[WindowResult]], T],
) -> _Replayed[T]:
    warning = None
    if log := log_of(recording):
        bundle = bundle if is_chosen else (model_of(log) or bundle).with_adc(bundle.adc)
        if recorded_with := find_model(log.info.model_hash, log.info.leads, bundle):
            bundle = recorded_with
        else:
            warning = (
                f"was recorded with another model, {log.info.model_hash[:12]}. "
                "For the results that were given then, name its bundle with --model."
            )
    collected = collect(recording.name, replay_stream(recording, bundle, settings=settings))
    return _Replayed(recording.name, collected, (bundle.source, bundle.hash), warning=warning)


def _from_cold(
    recording: RecordingStream,
    bundle: Bundle,
    settings: DeviceSettings | None,
    collect: Callable[[str, Iterable[WindowResult]], T],
) -> _Replayed[T]:
    """A golden file's records begin cold and have no gaps between windows, so no log is used."""
    windows = list(replay_stream(recording, bundle, settings=settings, as_recorded=False))
    collected = collect(recording.name, windows)
    return _Replayed(recording.name, collected, (bundle.source, bundle.hash), windows)
