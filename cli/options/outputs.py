"""The files that a command is told to write: --force, and the checks before and after the work."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

from ...ecg.errors import FileError, QrstkitError
from ...ecg.read_options import ReadOptions
from ...ecg.runtime.atomic import check_writable
from ...ecg.runtime.outputs import (
    JUNIT,
    REPORT,
    check_output,
    forced,
    holds_data,
    is_forced,
    output_kind,
)
from .added import flags_of, with_added_options

_OUTPUT_FLAGS = {"--out", "--csv", "--report", "--junit", "--golden"}
_ForceFlag = Annotated[
    bool, typer.Option("--force", help="Replace a recording, or a file that qrstkit did not write.")
]


def with_outputs(command: Callable[..., Any], name: str, has_verdict: bool) -> Callable[..., Any]:
    """Give --force to a command that writes files, and let no earlier verdict outlive a failure.

    `has_verdict` says that its report tells whether a comparison passed, as JUnit always does.
    """
    flags = flags_of(get_type_hints(command, include_extras=True))
    if not flags & _OUTPUT_FLAGS:
        return command
    added = {} if "--force" in flags else {"force_outputs": _ForceFlag}

    @functools.wraps(command)
    def run(force_outputs: bool | None = None, **arguments: Any) -> Any:
        junit = arguments.get("junit")
        report = arguments.get("report") if has_verdict or "junit" in arguments else None
        with forced(bool(force_outputs or arguments.get("force"))), _verdicts(name, junit, report):
            return command(**arguments)

    return with_added_options(run, added)


@contextmanager
def _verdicts(command: str, junit: Path | None, report: Path | None) -> Iterator[None]:
    """Earlier verdicts go first, since a run may be killed. A failure becomes a JUnit error."""
    for path in filter(None, (junit, report)):
        if holds_data(path) and output_kind(path) in (JUNIT, REPORT):
            path.resolve().unlink()
    try:
        yield
    except BaseException as error:
        if junit and not os.path.exists(junit):  # noqa: PTH110 (Path.exists may raise)
            from ...ecg.runtime.junit import JUnitCase, write_junit

            cause = str(error) if isinstance(error, QrstkitError) else "the run did not finish."
            with suppress(FileError, OSError):
                write_junit(junit, f"qrstkit.{command}", [JUnitCase(command, error=cause)])
        raise


def check_outputs(
    outputs: Iterable[Path | None],
    inputs: Iterable[Path | str | None],
    read_options: ReadOptions | None = None,
) -> None:
    """Fail before the work if an output cannot be written, or would replace what must be kept.

    Not even --force replaces one of `inputs`, or a recording in a folder among them.
    """
    paths = [path for path in outputs if path]
    kept = [Path(os.path.realpath(path)) for path in inputs if path]
    for index, path in enumerate(paths):
        check_writable(path)
        if os.path.realpath(path) in map(os.path.realpath, paths[:index]):
            raise FileError(path, "is named for two outputs. Give each a name of its own.")
        if not holds_data(path):
            continue
        files = [] if output_kind(path) else _files_of_recording(path, read_options)
        if _is_input(path, files, kept):
            raise FileError(path, "is an input, and would be lost. Choose another name.")
        if files and not is_forced():
            way_out = "Choose another name, or replace it with --force."
            raise FileError(path, f"is a recording, and would be lost. {way_out}")
        check_output(path)


def _is_input(path: Path, recording: list[Path], inputs: list[Path]) -> bool:
    """`recording` has the files of the recording that `path` belongs to, if it does."""
    own = [file for file in (path, *recording) if file.is_file()]
    if any(file.samefile(given) for given in filter(os.path.isfile, inputs) for file in own):
        return True
    # A WFDB record may be named without a suffix.
    holders = (path.resolve().with_suffix(""), *path.resolve().parents)
    return bool(recording) and any(holder in inputs for holder in holders)


def _files_of_recording(path: Path, read_options: ReadOptions | None) -> list[Path]:
    from ...ecg.formats.registry import identify

    try:
        kind, file = identify(path)
        return [file, *kind.parts(file)] if kind.wanted(file, read_options) else []
    except FileError:
        return []
