"""A command's job on many recordings: progress, warnings, and bad files that stop nothing."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from ..ecg.errors import FileError
from .terminal import complain, progress, warn

if TYPE_CHECKING:
    from ..ecg.recording import Recording

T = TypeVar("T")


class Batch:
    """The recordings under `paths`. Call `finish` last, for the exit status."""

    def __init__(
        self, paths: Sequence[Path], jobs: int | None = None, limit: int | None = None
    ) -> None:
        from ..ecg.reading import find_recordings

        self.errors: list[FileError] = []
        self.warnings: list[dict[str, str]] = []
        self.paths: list[Path] = []
        self.all_failed = False
        self._jobs = jobs
        for path in paths:
            try:
                self.paths += find_recordings([path])
            except FileError as error:
                self._fail(error)
        self.paths = self.paths[:limit]

    def run(self, description: str, job: "Callable[[Recording], T]") -> Iterator[T]:
        """The job's value for each recording that could be used, in order."""
        from ..ecg.batch import for_each_recording

        used = False
        with progress(description, len(self.paths)) as advance:
            for outcome in for_each_recording(job, self.paths, self._jobs):
                advance()
                for note in outcome.notes:
                    self.warn(outcome.path, note)
                if outcome.error:
                    self._fail(outcome.error)
                elif outcome.value is not None:
                    used = True
                    yield outcome.value
        self.all_failed = bool(self.errors) and not used

    def warn(self, path: Path | str, note: str) -> None:
        # A quirk of a data set holds for each of its records, and is worth one line.
        if all(earlier["message"] != note for earlier in self.warnings):
            warn(f"{path}: {note}")
        self.warnings.append({"file": str(path), "message": note})

    def json_fields(self) -> dict[str, Any]:
        errors = [{"file": error.path, "message": error.cause} for error in self.errors]
        return {"warnings": self.warnings, "errors": errors}

    def stop_if_all_failed(self) -> None:
        """Every file has had its line, and another about the empty result would add nothing."""
        if self.all_failed:
            raise typer.Exit(2)

    def finish(self, comparison_failed: bool = False) -> None:
        if self.errors or comparison_failed:
            raise typer.Exit(2 if self.errors else 1)

    def _fail(self, error: FileError) -> None:
        self.errors.append(error)
        complain(str(error))
