"""The check that a command's output file is not one of the files that it reads."""

from collections.abc import Iterable
from pathlib import Path

from ..ecg.atomic import check_writable
from ..ecg.errors import FileError


def check_output(path: Path, inputs: Iterable[Path | str] = ()) -> None:
    """Fail before the work if `path` cannot be written, or is a recording or one of `inputs`."""
    from ..ecg.reading import identify

    check_writable(path)
    if not path.is_file():
        return
    is_input = any(Path(other).exists() and path.samefile(other) for other in inputs)
    try:
        identify(path)
    except FileError:
        if not is_input:
            return
    raise FileError(path, "is a recording or an input, and would be lost. Choose another name.")
