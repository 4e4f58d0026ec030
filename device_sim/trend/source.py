"""Where a trend gets its windows: from a recorder's log, or from the simulator."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from ...ecg.errors import FileError
from ...ecg.read_options import ReadOptions
from ...ecg.reading import find_one_recording, open_recording
from ...ecg.recording import WINDOW_S
from ...ecg.recording_stream import RecordingStream
from ..bundle import Bundle
from ..bundle_file import DEFAULT_MODEL, NO_MODEL, ModelSpec, load_model
from ..conversion import events_among
from ..files.log_entries import (
    BatteryReading,
    ChangeReport,
    DeviceFault,
    DeviceReset,
    LooseElectrodes,
    Marker,
)
from ..files.stream_log import StreamLog
from ..pipeline.constants import LATEST_CONSTANTS, Constants
from ..recorded import model_of
from ..replay import replay_stream
from ..settings import DeviceSettings
from .logged import LogSurvey, logged_results, survey_log
from .miswiring import MISWIRED, trusted_changes
from .series import TrendPoint, TrendWindow, follow
from .wear_clock import WearClock

DeviceEvent = DeviceReset | DeviceFault | LooseElectrodes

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
    #: None if the date is unknown. A file may give it without a zone.
    started: datetime | None = None
    #: What the device marked, shifts of axis too, but for those that miswired windows caused.
    logged_changes: list[ChangeReport] = field(default_factory=list)
    #: Those of the log, or a file's annotations.
    markers: list[Marker] = field(default_factory=list)
    #: The model that gave the windows. A log may hold its hash and no name.
    model: str | None = None
    model_hash: str = ""
    constants: Constants = LATEST_CONSTANTS
    clock: WearClock = field(default_factory=WearClock)
    wiring_checked: bool = False
    #: How many of the device's changes were left out of `logged_changes`.
    miswired_changes: int = 0
    device_events: list[DeviceEvent] = field(default_factory=list)
    battery: list[BatteryReading] = field(default_factory=list)
    #: The start of each window that the device accepted; None without a log.
    accepted_s: Sequence[float] | None = None
    subject: str | None = None
    serial: str | None = None
    firmware: str | None = None
    #: From one window's start to the next one's.
    every_s: float = WINDOW_S
    is_test_signal: bool = False

    def points(self) -> Iterator[TrendPoint]:
        """Follow the windows through the model's change detector. That can be done once."""
        return follow(self.windows, self.constants, self.wiring_checked)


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
        settings: Replay the samples with these settings. `wiring_checked` alone replays only the
            windows that the device refused as miswired.
        read_options: What a file does not say itself.

    Raises:
        FileError: It cannot be read, is under 10 s, or was recorded with a model that is not here.
    """
    path, settings = find_one_recording(Path(path), read_options), settings or DeviceSettings()
    log = StreamLog.named(path)
    is_chosen = model or leads
    bundle = model_of(log) if log and not is_chosen else load_model(model or DEFAULT_MODEL, leads)
    survey = survey_log(log) if log else None
    is_as_logged = not is_chosen and replace(settings, wiring_checked=False) == DeviceSettings()
    if log and survey and is_as_logged:
        source = _logged(path, log, survey, bundle, settings)
    elif bundle:
        source = _replayed(path, log, bundle, settings, read_options)
    else:
        raise FileError(
            path, "was not recorded with a shipped model. Name its bundle with --model."
        )
    source = replace(source, wiring_checked=settings.wiring_checked)
    return _with_log(source, log, survey) if log and survey else source


def _logged(
    path: Path, log: StreamLog, survey: LogSurvey, bundle: Bundle | None, settings: DeviceSettings
) -> TrendSource:
    info, header = log.info, log.path.with_suffix(".hea")
    # The recorder may still be adding to it.
    windows: Iterable[TrendWindow] = takewhile(
        lambda result: result.start_s + WINDOW_S <= survey.duration_s, logged_results(log)
    )
    if settings.wiring_checked and survey.has_miswired:
        if bundle and header.is_file():
            windows = _mended(windows, replay_stream(header, bundle, settings=settings))
        else:
            _log.warning("%s: miswired windows need their samples and --model for an angle.", path)
    # Of a model that is not here, only the age of its firmware is known.
    unknown = Constants(marks_axis_shifts=int(info.firmware is not None))
    return TrendSource(
        path,
        log.path.stem,
        f"as it was logged from {', '.join(info.leads)} with the model "
        f"{info.model or info.model_hash[:12]}",
        info.leads,
        survey.duration_s,
        info.model != NO_MODEL,
        windows,
        files=(path,),
        model=info.model,
        model_hash=info.model_hash,
        constants=bundle.constants if bundle else unknown,
    )


def _mended(
    logged: Iterable[TrendWindow], replayed: Iterator[TrendWindow]
) -> Iterator[TrendWindow]:
    """The log's windows, with the replayed one for each miswired one whose samples are left."""
    again = next(replayed, None)
    for window in logged:
        while window.status == MISWIRED and again and again.start_s < window.start_s - 1:
            again = next(replayed, None)
        if window.status == MISWIRED and again and again.start_s < window.start_s + 1:
            yield again if again.status == "ok" else window
        else:
            yield window


def _replayed(
    path: Path,
    log: StreamLog | None,
    bundle: Bundle,
    settings: DeviceSettings,
    read_options: ReadOptions | None,
) -> TrendSource:
    recording = open_recording(log.path.with_suffix(".hea") if log else path, read_options)
    for note in recording.notes:
        _log.warning("%s: %s", path, note)
    if recording.duration_s < WINDOW_S:
        raise FileError(path, f"is shorter than one window of {WINDOW_S:g} s. Use a longer one.")
    start = recording.start
    return TrendSource(
        path,
        recording.name,
        f"replayed from {', '.join(bundle.leads)} with the model {bundle.source}",
        bundle.leads,
        recording.duration_s,
        bundle.network is not None,
        replay_stream(recording, bundle, settings=settings),
        recording=recording,
        files=(path, bundle.source),
        started=start if isinstance(start, datetime) else None,
        markers=[Marker(a.onset_s, a.text, "file") for a in events_among(recording.annotations)],
        model=bundle.source,
        model_hash=bundle.hash,
        constants=bundle.constants,
        clock=WearClock(start),
    )


def _with_log(source: TrendSource, log: StreamLog, survey: LogSurvey) -> TrendSource:
    info, events = log.info, survey.events
    changes = [event for event in events if isinstance(event, ChangeReport)]
    wiring_checked = source.wiring_checked or survey.wiring_checked
    trusted = changes if wiring_checked else trusted_changes(changes, survey.accepted)
    return replace(
        source,
        # A slow front end's windows last longer than its samples say.
        duration_s=max(source.duration_s, survey.duration_s),
        log=log,
        files=(*source.files, log.path),
        started=log.started,
        logged_changes=trusted,
        markers=[event for event in events if isinstance(event, Marker)],
        clock=survey.clock,
        wiring_checked=wiring_checked,
        miswired_changes=len(changes) - len(trusted),
        device_events=[event for event in events if isinstance(event, DeviceEvent)],
        battery=[event for event in events if isinstance(event, BatteryReading)],
        accepted_s=[start_s for start_s, _ in survey.accepted],
        subject=info.subject,
        serial=info.serial,
        firmware=info.firmware,
        every_s=info.every_s or WINDOW_S,
        is_test_signal=info.test_signal,
    )
