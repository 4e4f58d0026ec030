"""Convert a recording to another format, with what its stream log says as annotations."""

import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..ecg.errors import FileError
from ..ecg.formats.writers.survey import is_gap
from ..ecg.formats.writers.writing import Written, write_recording
from ..ecg.read_options import ReadOptions
from ..ecg.reading import AnyRecording, find_one_recording, open_recording
from ..ecg.recording import WINDOW_S, Annotation
from ..ecg.runtime.progress import Progress, no_progress
from .files.log_entries import ChangeReport, Marker, WindowReport
from .files.stream_log import LOG_SUFFIX, StreamLog
from .pipeline.constants import STATUSES

_FLAGS = {"wide": "wide angle", "paced": "paced", "arms_swapped": "arms swapped"}

_log = logging.getLogger(__name__)


def convert(
    recording: AnyRecording,
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    read_options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Written:
    """Write a recording as EDF+, BDF+, WFDB or CSV, as `qrstkit data convert` does.

    Its annotations, clock time, declared filters and mark of derived leads are kept. Gaps become
    annotations, and so do the results, changes and markers in the log of `stream` or `download`.
    The patient's name and id are not copied.

    Args:
        recording: A file, a folder with one recording, or a recording in memory.
        out: The file to write, which ends in `.edf`, `.bdf`, `.hea` or `.csv`.
        overwrite: Whether to replace an existing file.
        read_options: What the input does not say itself, such as a table's rate.
        progress: Told of each pass over the samples.

    Raises:
        FileError: The input cannot be read, or the output exists or cannot hold the samples.
    """
    if isinstance(recording, str | os.PathLike):
        recording = find_one_recording(recording, read_options)
    stream = open_recording(recording, read_options)
    if Path(out).suffix.lower() in (".hea", ".dat") and Path(out).with_suffix(LOG_SUFFIX).exists():
        raise FileError(out, "is a device's recording, with its log. Choose another name.")
    log = StreamLog.beside(stream.source) if stream.source else None
    written = write_recording(
        stream,
        out,
        log_annotations(log) if log else (),
        started=log.started if log else None,
        overwrite=overwrite,
        progress=progress,
    )
    for path, notes in ((stream.source or stream.name, stream.notes), (out, written.notes)):
        for note in notes:
            _log.warning("%s: %s", path, note)
    return written


def events_among(annotations: Iterable[Annotation]) -> list[Annotation]:
    """Leave out the labels of single beats, and the gaps and results that `convert` added."""
    return [
        annotation
        for annotation in annotations
        if not (annotation.is_beat or is_gap(annotation))
        and not (annotation.duration_s == WINDOW_S and annotation.text.split(",")[0] in STATUSES)
    ]


def log_annotations(log: StreamLog) -> Iterator[Annotation]:
    """Yield the windows, changes and markers of a stream log, at their places in the samples.

    Raises:
        FileError: The log is damaged.
    """
    for window in log.windows():
        yield Annotation(window.first_sample / log.info.rate_hz, WINDOW_S, _result_text(window))
    events: list[ChangeReport | Marker] = [*log.entries(ChangeReport), *log.entries(Marker)]
    positions = log.samples_at(event.time_s for event in events)
    for event, position in zip(events, positions, strict=True):
        yield Annotation(position / log.info.rate_hz, 0, _event_text(event))


def _result_text(window: WindowReport) -> str:
    parts, fields = [window.status], window.as_json()
    if window.angle_deg is not None:
        parts.append(f"QRS-T angle {window.angle_deg:.2f} deg")
        if window.low_deg is not None:
            parts[-1] += f" ({window.low_deg:.1f} to {window.high_deg:.1f})"
    if window.heart_rate_bpm is not None:
        parts.append(f"{window.heart_rate_bpm:.0f} bpm")
    parts += [text for key, text in _FLAGS.items() if fields[key]]
    return ", ".join(parts + ["time estimated"] * window.time_estimated)


def _event_text(event: ChangeReport | Marker) -> str:
    if isinstance(event, Marker):
        return f"marker: {event.text}"
    return f"change from {event.before_deg:.1f} to {event.after_deg:.1f} deg"
