"""The argument of a command that takes exactly one recording."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..ecg.errors import FileError
from .terminal import warn

if TYPE_CHECKING:
    from ..ecg.recording_stream import RecordingStream


def open_one(path: Path, warnings: list[dict[str, str]]) -> "RecordingStream":
    """The recording at `path`, or the only one in that folder. Its doubts go into `warnings`."""
    from ..ecg.reading import find_recordings, open_recording

    first, *others = find_recordings([path])
    if others:
        raise FileError(path, f"holds {len(others) + 1} recordings. Name one, such as {first}.")
    recording = open_recording(first)
    for note in recording.notes:
        warn(f"{first}: {note}")
        warnings.append({"file": str(first), "message": note})
    return recording
