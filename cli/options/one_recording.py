"""The argument of a command that takes exactly one recording."""

from pathlib import Path
from typing import TYPE_CHECKING

from ...ecg.read_options import ReadOptions
from ..output.terminal import warn

if TYPE_CHECKING:
    from ...ecg.recording_stream import RecordingStream


def one_path(path: Path, read_options: ReadOptions | None = None) -> Path:
    """`path`, or the only recording in that folder."""
    from ...ecg.reading import find_one_recording

    return find_one_recording(path, read_options)


def open_one(
    path: Path, warnings: list[dict[str, str]], read_options: ReadOptions | None = None
) -> "RecordingStream":
    """Open the recording at `one_path`. Its notes are printed, and added to `warnings`."""
    from ...ecg.reading import open_recording

    file = one_path(path, read_options)
    recording = open_recording(file, read_options)
    for note in recording.notes:
        warn(f"{file}: {note}")
        warnings.append({"file": str(file), "message": note})
    return recording
