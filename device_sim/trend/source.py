"""Where a trend gets its windows: from a recorder's log, or from the simulator."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from ...ecg.errors import FileError
from ...ecg.read_options import ReadOptions
from ...ecg.reading import find_one_recording, open_recording
from ...ecg.recording import WINDOW_S
from ...ecg.recording_stream import RecordingStream
from ..bundle_file import DEFAULT_MODEL, NO_MODEL, ModelSpec, load_model
from ..files.log_entries import ChangeReport, Marker
from ..files.stream_log import StreamLog
from ..recorded import model_of
from ..replay import replay_stream
from ..settings import DeviceSettings
from .logged import logged_duration_s, logged_results
from .series import TrendWindow

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TrendSource:
    """A recording's windows, not yet read, and all else that is known of it."""

    path: Path
    record: str
    #: For a report, as "replayed from I, II, V2 with the model three-lead".
    how: str
    leads: tuple[str, ...]
    duration_s: float
    has_network: bool
    #: They can be read once.
    windows: Iterable[TrendWindow]
    log: StreamLog | None = None
    #: None where the results come from the log.
    recording: RecordingStream | None = None
    #: The files that no output may replace.
    files: tuple[Path | str, ...] = ()
    started: datetime | None = None
    logged_changes: list[ChangeReport] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    #: The model that gave the windows. A log may hold its hash and no name.
    model: str | None = None
    model_hash: str = ""


def open_trend_source(
    path: str | os.PathLike[str],
    model: ModelSpec | None = None,
    leads: str | None = None,
    settings: DeviceSettings | None = None,
    read_options: ReadOptions | None = None,
) -> TrendSource:
    """Open a long recording, or what `stream` or `download` wrote.

    A recorder's log gives the results, unless another model or other settings are asked for.

    Args:
        path: A recording, a folder with one, or the name that was recorded under.
        model: Replay the samples with this bundle.
        leads: The leads, for the model "none".
        settings: Replay the samples with these settings.
        read_options: What a file does not say itself.

    Raises:
        FileError: It cannot be read, is under 10 s, or was recorded with a model that is not here.
    """
    path, settings = find_one_recording(Path(path), read_options), settings or DeviceSettings()
    log = StreamLog.named(path)
    started = log.started if log else None
    changes = list(log.entries(ChangeReport)) if log else []
    markers = sorted(log.entries(Marker), key=lambda marker: marker.time_s) if log else []
    if log and not (model or leads) and settings == DeviceSettings():
        duration_s = logged_duration_s(log)
        return TrendSource(
            path,
            log.path.stem,
            f"as it was logged from {', '.join(log.info.leads)} with the model "
            f"{log.info.model or log.info.model_hash[:12]}",
            log.info.leads,
            duration_s,
            log.info.model != NO_MODEL,
            # The recorder may still be adding to it.
            takewhile(lambda result: result.start_s + WINDOW_S <= duration_s, logged_results(log)),
            log=log,
            files=(path, log.path),
            started=started,
            logged_changes=changes,
            markers=markers,
            model=log.info.model,
            model_hash=log.info.model_hash,
        )
    is_chosen = model or leads
    bundle = model_of(log) if log and not is_chosen else load_model(model or DEFAULT_MODEL, leads)
    if bundle is None:
        raise FileError(
            path, "was not recorded with a shipped model. Name its bundle with --model."
        )
    recording = open_recording(log.path.with_suffix(".hea") if log else path, read_options)
    for note in recording.notes:
        _log.warning("%s: %s", path, note)
    if recording.duration_s < WINDOW_S:
        raise FileError(path, f"is shorter than one window of {WINDOW_S:g} s. Use a longer one.")
    return TrendSource(
        path,
        recording.name,
        f"replayed from {', '.join(bundle.leads)} with the model {bundle.source}",
        bundle.leads,
        recording.duration_s,
        bundle.network is not None,
        replay_stream(recording, bundle, settings=settings),
        log=log,
        recording=recording,
        files=(path, bundle.source, *([log.path] if log else [])),
        started=started,
        logged_changes=changes,
        markers=markers,
        model=bundle.source,
        model_hash=bundle.hash,
    )
