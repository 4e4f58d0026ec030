"""The check of the files that a command is told to write."""

import os
from collections.abc import Iterable
from pathlib import Path

from ...ecg.errors import FileError
from ...ecg.read_options import ReadOptions
from ...ecg.runtime.atomic import check_writable


def check_outputs(
    outputs: Iterable[Path | None],
    inputs: Iterable[Path | str | None],
    read_options: ReadOptions | None = None,
) -> None:
    """Fail before the work if an output cannot be written, or would replace what must be kept.

    A table of results or a golden file from an earlier run is no recording, and may be replaced.
    """
    paths = [path for path in outputs if path]
    for index, path in enumerate(paths):
        check_writable(path)
        if os.path.realpath(path) in map(os.path.realpath, paths[:index]):
            raise FileError(path, "is named for two outputs. Give each a name of its own.")
    kept = [path for path in inputs if path and os.path.isfile(path)]  # noqa: PTH113
    for path in filter(Path.is_file, paths):
        if any(map(path.samefile, kept)) or _is_recording(path, read_options):
            raise FileError(
                path, "is a recording or an input, and would be lost. Choose another name."
            )


def _is_recording(path: Path, read_options: ReadOptions | None) -> bool:
    from ...ecg.formats.registry import identify

    try:
        kind, file = identify(path)
        return kind.wanted(file, read_options)
    except FileError:
        return False
