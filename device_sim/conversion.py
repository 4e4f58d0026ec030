"""Convert a recording to another format, with what its stream log says as annotations."""

import json
import logging
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ..ecg.errors import FileError
from ..ecg.formats.writers.writing import Written, write_recording
from ..ecg.read_options import ReadOptions
from ..ecg.reading import AnyRecording, find_one_recording, open_recording
from ..ecg.recording import Annotation
from ..ecg.runtime.progress import Progress, no_progress
from .files.stream_log import LOG_SUFFIX, StreamLog
from .pipeline.constants import RATE_HZ, WINDOW_SAMPLES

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

    Gaps become annotations. For a recording of `stream` or `download`, so do each window's result,
    the changes and the markers in its log. Nothing about the patient is copied.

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
        started=_started(log) if log else None,
        overwrite=overwrite,
        progress=progress,
    )
    for path, notes in ((stream.source or stream.name, stream.notes), (out, written.notes)):
        for note in notes:
            _log.warning("%s: %s", path, note)
    return written


def log_annotations(log: StreamLog) -> Iterator[Annotation]:
    """Yield the windows, changes and markers of a stream log, at their places in the samples.

    Raises:
        FileError: The log is damaged.
    """
    for entry in log.entries():
        try:
            kind = entry.get("type")
            if kind == "window":
                # `start_s` may be corrected for the device's clock, as the samples are not.
                onset_s = entry["first_sample"] / log.info.rate_hz
                found = Annotation(onset_s, WINDOW_SAMPLES / RATE_HZ, _result_text(entry))
            elif kind == "marker":
                found = Annotation(float(entry["time_s"]), 0, f"marker: {entry['text']}")
            elif kind == "change":
                text = f"change from {entry['before_deg']:.1f} to {entry['after_deg']:.1f} deg"
                found = Annotation(float(entry["marked_s"]), 0, text)
            else:
                continue
            if not math.isfinite(found.onset_s) or abs(found.onset_s) > 1e9:
                raise ValueError(found.onset_s)
        except (KeyError, TypeError, ValueError, ArithmeticError):
            cause = f"has a damaged {kind} entry. Delete it, or move the file away."
            raise FileError(log.path, cause) from None
        yield found


def _result_text(window: dict) -> str:
    parts = [str(window["status"])]
    if (angle_deg := window.get("angle_deg")) is not None:
        parts.append(f"QRS-T angle {angle_deg:.2f} deg")
        if window.get("low_deg") is not None:
            parts[-1] += f" ({window['low_deg']:.1f} to {window['high_deg']:.1f})"
    if (rate_bpm := window.get("heart_rate_bpm")) is not None:
        parts.append(f"{rate_bpm:.0f} bpm")
    return ", ".join([*parts, *(text for key, text in _FLAGS.items() if window.get(key))])


def _started(log: StreamLog) -> datetime | None:
    with suppress(ValueError, KeyError, TypeError), log.path.open("rb") as file:
        return datetime.fromisoformat(json.loads(file.readline())["started"])
    return None
