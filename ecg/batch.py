"""One job on many recordings, on every core. A bad file is reported, and the rest go on."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from .errors import FileError
from .reading import read_recording
from .recording import Recording

T = TypeVar("T")

# Worker processes take a second or two to start, which fewer files do not win back.
_FEWEST_FOR_WORKERS = 300


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """The job's `value`, or else the `error` that the file caused."""

    path: Path
    value: T | None = None
    error: FileError | None = None
    notes: tuple[str, ...] = ()


def for_each_recording(
    job: Callable[[Recording], T], paths: Sequence[Path], jobs: int | None = None
) -> Iterator[Outcome[T]]:
    """The outcomes in the order of `paths`. `jobs` is the number of processes: by default, all."""
    if jobs == 1 or (jobs is None and len(paths) < _FEWEST_FOR_WORKERS):
        return (_run(job, path) for path in paths)
    from joblib import Parallel, delayed

    # Workers outlive a call, and may not share the present working folder.
    calls = (delayed(_run)(job, path, Path.cwd()) for path in paths)
    return Parallel(n_jobs=jobs or -1, return_as="generator")(calls)


def _run(job: Callable[[Recording], T], path: Path, folder: Path | None = None) -> Outcome[T]:
    if folder:
        os.chdir(folder)
    try:
        recording = read_recording(path)
        return Outcome(path, job(recording), notes=recording.notes)
    except FileError as error:
        return Outcome(path, error=error)
