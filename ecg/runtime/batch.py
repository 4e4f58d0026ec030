"""One job on many recordings, on every core. A bad file is reported, and the rest go on."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Generic, TypeVar, cast

from ..errors import AllFailedError, FileError
from ..formats.channels import out_of_memory
from ..formats.folders import SkippedFile
from ..read_options import ReadOptions
from ..reading import AnyRecording, list_recordings, no_recordings_error, open_recording
from ..recording import Recording
from ..recording_stream import RecordingStream
from .progress import Progress, no_progress

T = TypeVar("T")
PathLike = str | os.PathLike[str]

_log = logging.getLogger(__name__)

# Worker processes take a second or two to start, which a shorter job does not win back.
_WORKER_START_S = 2.0


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """The job's `value`, or else the `error` that the file caused."""

    path: Path
    value: T | None = None
    error: FileError | None = None
    notes: tuple[str, ...] = ()
    duration_s: float = 0.0


@dataclass(frozen=True)
class Tally:
    """How many files were read, refused with an error, and skipped in a folder."""

    read: int
    refused: int
    skipped: int

    def __str__(self) -> str:
        total = self.read + self.refused + self.skipped
        return (
            f"{total} file{'s' * (total != 1)}: "
            f"{self.read} read, {self.refused} refused, {self.skipped} skipped."
        )


class Batch:
    """The recordings under some paths, how to read them, and what went wrong with any.

    Every function that works on many recordings takes a Batch, or plain paths for the defaults.
    A bad file is logged and kept in `errors`, and the rest go on.

    Args:
        paths: Files, folders, or recordings in memory. One in memory is listed in `paths` under
            its `source`, or else its `name`.
        jobs: The number of processes. By default, one for each core.
        limit: Take only this many recordings.
        read_options: What the files do not say themselves, such as a table's rate.
        progress: Told of each pass over the recordings.
    """

    def __init__(
        self,
        paths: AnyRecording | Iterable[AnyRecording],
        jobs: int | None = None,
        limit: int | None = None,
        *,
        read_options: ReadOptions | None = None,
        progress: Progress = no_progress,
    ) -> None:
        self.jobs = jobs
        self.read_options = read_options or ReadOptions.current()
        self.progress = progress
        self.paths: list[Path] = []
        self.errors: list[FileError] = []
        #: Warnings about recordings that were used all the same, as (path, message).
        self.warnings: list[tuple[str, str]] = []
        #: The length of each recording that was used.
        self.durations_s: dict[Path, float] = {}
        #: The files in folders that are not read, each with the reason.
        self.skipped: list[SkippedFile] = []
        #: Whether any of the paths was a folder.
        self.searched = False
        self.all_failed = False
        self._read: set[Path] = set()
        self._refused: set[Path] = set()
        self._logged: set[str] = set()
        self._in_memory: dict[Path, list[Recording | RecordingStream]] = {}
        single = isinstance(paths, str | os.PathLike | Recording | RecordingStream)
        for given in cast(Iterable[AnyRecording], [paths] if single else paths):
            if isinstance(given, Recording | RecordingStream):
                self.paths.append(_path_of(given))
                self._in_memory.setdefault(self.paths[-1], []).append(given)
            else:
                self._add(Path(given))
        self.paths = self.paths[:limit]

    def sources(self) -> list[AnyRecording]:
        """For each of `paths`, what `open_recording` takes: itself, or a recording in memory."""
        held = {path: cycle(recordings) for path, recordings in self._in_memory.items()}
        return [next(held[path]) if path in held else path for path in self.paths]

    def run(self, description: str, job: Callable[[Recording], T]) -> Iterator[T]:
        """Yield the job's value, unless it is None, for each recording that could be used."""
        return self.run_in_pieces(description, partial(read_whole, job))

    def run_in_pieces(self, description: str, job: Callable[[RecordingStream], T]) -> Iterator[T]:
        """As `run`, for a job that needs no more than a piece of a recording at a time."""
        outcomes = self.outcomes(description, job)
        return (outcome.value for outcome in outcomes if outcome.value is not None)

    def outcomes(
        self,
        description: str,
        job: Callable[[RecordingStream], T],
        done: Mapping[Path, Outcome[T]] | None = None,
    ) -> Iterator[Outcome[T]]:
        """As `run_in_pieces`, but yield an outcome for each of `paths`, the failed ones too.

        Those in `done`, from an earlier run, are yielded in their places and not computed again.
        """
        done, used = done or {}, False
        due = [
            one for path, one in zip(self.paths, self.sources(), strict=True) if path not in done
        ]
        _log.debug("%s: %d recordings", description, len(due))
        fresh = for_each_stream(job, due, self.jobs, self.read_options)
        with self.progress(description, len(self.paths)) as advance:
            for path in self.paths:
                outcome = done.get(path) or next(fresh)
                advance()
                self.record(path, outcome)
                used |= not outcome.error and outcome.value is not None
                yield outcome
        next(fresh, None)  # Lets the pool of workers see that its job is complete.
        self.all_failed = bool(self.errors) and not used

    def record(self, path: Path, outcome: Outcome[T]) -> None:
        """Count, log and keep what became of one of `paths`. `run` and `outcomes` call this."""
        for note in outcome.notes:
            self.warn(path, note)
        (self._refused if outcome.error else self._read).add(path)
        if outcome.error:
            self._fail(outcome.error)
        elif outcome.value is not None:
            _log.debug("%s: %g s read", path, outcome.duration_s)
            self.durations_s[path] = outcome.duration_s

    def warn(self, path: PathLike, note: str) -> None:
        """Log a warning about a recording, and keep it in `warnings`."""
        # A quirk of a data set holds for each of its records, and is worth one line.
        if note not in self._logged:
            self._logged.add(note)
            _log.warning("%s: %s", path, note)
        self.warnings.append((str(path), note))

    def raise_if_all_failed(self) -> None:
        """Raise AllFailedError if the last run had errors and no value."""
        if self.all_failed:
            raise AllFailedError(f"no recording could be used. The first: {self.errors[0]}")

    def tally(self) -> Tally:
        """Count the files that the runs so far have read and refused, and those skipped."""
        return Tally(len(self._read - self._refused), len(self._refused), len(self.skipped))

    def _add(self, path: Path) -> None:
        listing = list_recordings(path, self.read_options)
        self.searched |= listing.recordings != [path]
        self.paths += listing.recordings
        self.skipped += listing.skipped
        for file in listing.skipped:
            level = logging.WARNING if file.may_be_ecg else logging.DEBUG
            _log.log(level, "%s: skipped: %s", file.path, file.reason)
        if not listing.recordings:
            self._fail(no_recordings_error(path))

    def _fail(self, error: FileError) -> None:
        self.errors.append(error)
        _log.error("%s", error)


#: What a function that works on many recordings takes.
Recordings = Batch | AnyRecording | Sequence[AnyRecording]


def as_batch(recordings: Recordings, progress: Progress = no_progress) -> Batch:
    """`recordings` if it is a Batch already, and else a Batch of them."""
    return recordings if isinstance(recordings, Batch) else Batch(recordings, progress=progress)


def read_whole(job: Callable[[Recording], T], stream: RecordingStream) -> T:
    """Run a job that needs the whole recording in memory."""
    return job(stream.read())


def for_each_stream(
    job: Callable[[RecordingStream], T],
    paths: Sequence[AnyRecording],
    jobs: int | None = None,
    options: ReadOptions | None = None,
) -> Iterator[Outcome[T]]:
    """Run a job on each recording, and yield the outcomes in the order of `paths`.

    Args:
        job: Takes an opened recording. A FileError that it raises becomes its outcome's error.
        paths: The recordings, or their files.
        jobs: The number of processes. By default, one for each core.
        options: What the files do not say themselves.
    """
    options = options or ReadOptions.current()
    done, began = 0, time.monotonic()
    while done < len(paths) and (
        jobs == 1 or (jobs is None and _is_too_short_to_share(began, done, len(paths)))
    ):
        yield _run(job, paths[done], options)
        done += 1
    if done == len(paths):
        return
    from joblib import Parallel, delayed

    # Workers outlive a call, and share neither the working folder nor the default options.
    setting = options, ReadOptions.current(), Path.cwd()
    calls = (delayed(_run_in_worker)(job, path, *setting) for path in paths[done:])
    yield from Parallel(n_jobs=jobs or -1, return_as="generator")(calls)


def _is_too_short_to_share(began: float, done: int, total: int) -> bool:
    """Whether, at the pace so far, the rest is too little to share out."""
    spent_s = time.monotonic() - began
    return (
        spent_s < _WORKER_START_S
        or total - done < 2
        or spent_s * (total - done) < 2 * _WORKER_START_S * done
    )


def _path_of(source: AnyRecording) -> Path:
    if isinstance(source, Recording | RecordingStream):
        return Path(source.source or source.name)
    return Path(source)


def _run_in_worker(
    job: Callable[[RecordingStream], T],
    source: AnyRecording,
    options: ReadOptions,
    defaults: ReadOptions,
    folder: Path,
) -> Outcome[T]:
    if folder.is_dir():
        os.chdir(folder)
    with defaults.as_default():
        return _run(job, source, options)


def _run(
    job: Callable[[RecordingStream], T], source: AnyRecording, options: ReadOptions
) -> Outcome[T]:
    path = _path_of(source)
    try:
        recording = open_recording(source, options)
        return Outcome(path, job(recording), notes=recording.notes, duration_s=recording.duration_s)
    except FileError as error:
        return Outcome(path, error=error)
    except MemoryError:
        return Outcome(path, error=out_of_memory(path))
