"""Read a recording from a file of any known format, and list the recordings in folders."""

import os
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .datasets.ptbxl import one_path_per_record
from .errors import FileError, UnavailableError
from .formats.channels import assemble, out_of_memory, unreadable
from .formats.corrections import with_units
from .formats.empty_leads import with_empty_leads_derived
from .formats.folders import Listing, SkippedFile, list_folder
from .formats.registry import FORMAT_NAMES, identify
from .limits import BLOCK_SAMPLES
from .pieces import joined
from .read_options import ReadOptions
from .recording import Recording
from .recording_stream import RecordingStream
from .sanity import implausibilities

#: A recording in memory, an opened one, or the path of one.
AnyRecording = Recording | RecordingStream | str | os.PathLike[str]


def read_recording(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    units: str | None = None,
    columns: str | Sequence[str] | None = None,
) -> Recording:
    """Read a whole recording into memory.

    Args:
        path: The file. A WFDB record may be named by any of its files, or without a suffix.
        rate_hz: The sampling rate, for a table or an array that does not state it.
        units: A voltage such as `uV`, or the size of one count, such as `4.88uV`.
        columns: The columns' names in order, as `time,I,II,-,V2`, or by title, as `CH1=I,CH2=II`.

    Raises:
        FileError: The file cannot be read. The message names the cause and the remedy.
    """
    return open_recording(path, rate_hz=rate_hz, units=units, columns=columns).read()


def open_recording(
    path: AnyRecording,
    options: ReadOptions | None = None,
    *,
    rate_hz: float | None = None,
    units: str | None = None,
    columns: str | Sequence[str] | None = None,
) -> RecordingStream:
    """Open a recording to read it in pieces. The arguments are those of `read_recording`.

    `options` holds the same three for a whole job, and defaults to `ReadOptions.current()`. A
    recording that is in memory or open already is passed through.
    """
    if isinstance(path, RecordingStream):
        return path
    if isinstance(path, Recording):
        return RecordingStream.of(path)
    given = {"rate_hz": rate_hz, "units": units, "columns": columns}
    own: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    options = replace(options or ReadOptions.current(), **own)
    kind, file = identify(path)
    try:
        stream = assemble(file, with_units(file, kind.read(file, options), options.units))
        if stream.samples * len(stream.leads) <= BLOCK_SAMPLES:
            # The checks would read most of a short recording, and then the job would again.
            signals_mv = joined([*stream.reader()] or [stream.header.signals_mv])
            stream = replace(stream, reader=lambda: [signals_mv.copy(order="K")])
        stream = with_empty_leads_derived(stream)
        notes = (*stream.notes, *implausibilities(stream))
    except OSError as error:
        raise unreadable(file, error) from error
    except MemoryError:
        raise out_of_memory(file) from None
    return replace(stream, header=replace(stream.header, notes=notes))


def find_recordings(paths: Sequence[str | Path], options: ReadOptions | None = None) -> list[Path]:
    """Replace each folder in `paths` by the recordings in and below it, in a stable order.

    Anything else is passed through unread, so that a batch can report a bad file and go on.

    Args:
        paths: Files and folders.
        options: With a rate or with column names, tables that name no lead count too.

    Raises:
        FileError: A folder holds no recording.
    """
    found: list[Path] = []
    for path in map(Path, paths):
        if not (recordings := list_recordings(path, options).recordings):
            raise no_recordings_error(path)
        found += recordings
    return found


def list_recordings(path: Path, options: ReadOptions | None = None) -> Listing:
    """As `find_recordings` for one path, with the files that were skipped. It may list nothing."""
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where access is denied)
        return Listing([path])
    listing = list_folder(path, options or ReadOptions.current())
    kept = one_path_per_record(listing.recordings)
    copies = sorted(set(listing.recordings).difference(kept))
    reason = "is another copy of a PTB-XL record that is read."
    return Listing(kept, listing.skipped + [SkippedFile(copy, reason, False) for copy in copies])


def no_recordings_error(folder: Path) -> FileError:
    """The error for a folder in which nothing is a recording."""
    return FileError(
        folder,
        f"holds no recording in a known format ({FORMAT_NAMES}). "
        "Tables and arrays that name no lead count only with --rate or --columns.",
    )


def find_one_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Path:
    """Return `path`, or the only recording in it if it is a folder.

    Raises:
        FileError: The folder holds no recording, or several.
    """
    first, *others = find_recordings([Path(path)], options)
    if others:
        raise FileError(path, f"holds {len(others) + 1} recordings. Name one, such as {first}.")
    return first


def example_recording() -> Recording:
    """Read the real 10 s 12-lead ECG that comes with pydicom."""
    # By its path, since `pydicom.examples` loads every example and may download some.
    spec = find_spec("pydicom")
    if spec is None or spec.origin is None:
        raise UnavailableError("The example ECG comes with pydicom. Run: pip install pydicom")
    path = Path(spec.origin).parent / "data" / "test_files" / "waveform_ecg.dcm"
    return replace(open_recording(path, ReadOptions()).read(), name="example")
