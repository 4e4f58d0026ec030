"""Write a recording in the format that a file's suffix names."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...pieces import PIECE_SAMPLES, Piece
from ...recording import Annotation, Recording
from ...recording_stream import RecordingStream
from ...runtime.atomic import atomic_file, check_writable
from ...runtime.progress import Progress, no_progress
from ...sanity import STRONG_HIGH_PASS_HZ
from ..declarations import declarations_of, filters_of
from ..recorders.wfdb_annotations import ANNOTATION_SUFFIX
from ..registry import match_format
from .edf_writer import WIDEST_EDF_MV, write_edf
from .survey import is_gap, survey
from .wfdb_writer import write_wfdb

_FORMATS = {".edf": "EDF+", ".bdf": "BDF+", ".hea": "WFDB", ".dat": "WFDB", ".csv": "CSV"}
_CSV_DECIMALS = 5


@dataclass(frozen=True)
class Written:
    """What `write_recording` wrote. No sample is further than `largest_error_uv` from its source.

    `notes` tell of anything that the format could not hold.
    """

    path: Path
    format: str
    leads: tuple[str, ...]
    rate_hz: float
    duration_s: float
    annotations: int
    largest_error_uv: float
    notes: tuple[str, ...] = ()


def write_recording(
    recording: RecordingStream,
    out: str | os.PathLike[str],
    annotations: Iterable[Annotation] = (),
    *,
    started: datetime | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Written:
    """Write a recording as EDF+, BDF+, WFDB or CSV. Each file appears whole or not at all.

    Args:
        recording: What to write. It is read twice, a piece at a time.
        out: The file, which ends in `.edf`, `.bdf`, `.hea` (or `.dat`) or `.csv`.
        annotations: Written beside the recording's own and one for each gap, except in CSV.
        started: The local time of the first sample, in place of the recording's own.
        overwrite: Whether to replace an existing file. The recording's own never are.
        progress: Told of each pass over the samples.

    Raises:
        FileError: The suffix is unknown, the file exists, or the format cannot hold the samples.
    """
    path = Path(out)
    if not (kind := _FORMATS.get(path.suffix.lower())):
        raise FileError(path, "names no format. End it in .edf, .bdf, .hea (WFDB) or .csv.")
    if not recording.samples:
        raise FileError(recording.source or recording.name, "holds no samples.")
    path = path.with_suffix(".hea") if kind == "WFDB" else path
    others = map(path.with_suffix, (".dat", ANNOTATION_SUFFIX)) if kind == "WFDB" else ()
    _check_targets([path, *others], recording, overwrite)
    listed, notes = list(dict.fromkeys([*recording.annotations, *annotations])), []
    start = started or recording.start
    if kind == "CSV":
        comments = _csv_comments(recording.header)
        _write_csv(path, _tracked(recording, "Writing", progress), comments)
        held = {
            "annotations": listed,
            "time of day": start,
            "filters": any(filters_of(recording.header)) and not comments,
        }
        if lost := [what for what, given in held.items() if given]:
            notes.append(f"CSV holds no {' or '.join(lost)}. Write EDF+ to keep them.")
        listed, error_uv = [], 500 / 10**_CSV_DECIMALS
    else:
        found = survey(_tracked(recording, "Reading", progress))
        listed = [a for a in listed if not is_gap(a)] + found.gaps
        tracked = _tracked(recording, "Writing", progress)
        if kind == "WFDB":
            error_uv = write_wfdb(path, tracked, found, listed, start)
        else:
            with atomic_file(path) as file:
                clipped, error_uv = write_edf(file, path, tracked, found, listed, start)
            if clipped:
                listed += clipped
                notes.append(
                    f"{sum(a.duration_s for a in clipped):g} s lie outside the {WIDEST_EDF_MV} mV "
                    "that EDF holds within 2 µV. They are clipped and annotated; BDF+ keeps them."
                )
    described = recording.leads, recording.rate_hz, recording.duration_s
    return Written(path, kind, *described, len(listed), error_uv, tuple(notes))


def _check_targets(paths: list[Path], recording: RecordingStream, overwrite: bool) -> None:
    own: list[Path] = []
    if recording.source and (match := match_format(Path(recording.source))):
        own = [path for path in (match[1], *match[0].parts(match[1])) if path.exists()]
    for path in paths:
        check_writable(path)
        if path.is_file() and any(map(path.samefile, own)):
            raise FileError(
                path, "is the recording itself, and would be lost. Choose another name."
            )
        if path.is_file() and not overwrite:
            raise FileError(path, "exists. Choose another name, or replace it with --force.")


def _tracked(recording: RecordingStream, description: str, progress: Progress) -> RecordingStream:
    def pieces() -> Iterator[Piece]:
        with progress(description, -(-recording.samples // PIECE_SAMPLES)) as advance:
            for piece in recording.pieces():
                yield piece
                advance()

    return replace(recording, reader=pieces)


def _csv_comments(recording: Recording) -> list[str]:
    """Many programs stumble over a comment, so there is one only where results depend on it."""
    is_plain = recording.amplitudes_known and not recording.derived_leads
    return (
        []
        if is_plain and recording.high_pass_hz < STRONG_HIGH_PASS_HZ
        else declarations_of(recording)
    )


def _write_csv(path: Path, recording: RecordingStream, comments: list[str]) -> None:
    titles = io.StringIO()
    titles.writelines(f"# {comment}\n" for comment in comments)
    # A name comes from a file, and a spreadsheet must not take it for a formula.
    names = [re.sub(r"[;\s]+", " ", lead).strip() for lead in recording.leads]
    names = [f"Lead {name}" if name.startswith(tuple('-=+@"')) else name for name in names]
    csv.writer(titles, lineterminator="\n").writerow(["time (s)", *(f"{n} (mV)" for n in names)])
    row = "%.6f" + f",%.{_CSV_DECIMALS}f" * len(recording.leads) + "\n"
    with atomic_file(path) as file:
        file.write(titles.getvalue().encode())
        done = 0
        for piece in recording.pieces(1 << 13):
            table = np.column_stack([(done + np.arange(len(piece))) / recording.rate_hz, piece])
            text = (row * len(piece)) % tuple(table.ravel().tolist())
            file.write(text.replace("nan", "NaN").encode())
            done += len(piece)
