"""The check of a command that writes several files, tables among them."""

import os
from collections.abc import Iterable
from pathlib import Path

from ..ecg.atomic import check_writable
from ..ecg.errors import FileError


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | str]) -> None:
    """Fail before the work if an output cannot be written, or would replace what must be kept.

    A table of results from an earlier run is no recording, and may be replaced.
    """
    paths = [path for path in outputs if path]
    for index, path in enumerate(paths):
        check_writable(path)
        if os.path.realpath(path) in map(os.path.realpath, paths[:index]):
            raise FileError(path, "is named for two outputs. Give each a name of its own.")
    existing = [path for path in paths if path.is_file()]
    kept = [path for path in inputs if os.path.isfile(path)] if existing else []  # noqa: PTH113
    for path in existing:
        if any(map(path.samefile, kept)) or _is_recording(path):
            raise FileError(
                path, "is a recording or an input, and would be lost. Choose another name."
            )


def _is_recording(path: Path) -> bool:
    from ..ecg.reading import identify

    try:
        kind, file = identify(path)
        return kind.wanted(file)
    except FileError:
        return False
