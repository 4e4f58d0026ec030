"""The `qrstkit` command. Each subcommand imports what it needs only when it runs."""

import atexit
import errno
import gc
import io
import sys
from typing import NoReturn

from ..ecg.errors import QrstkitError
from .commands import change, checks, devices, firmware, leads, models, recordings, start
from .interrupts import sigterm_as_exit
from .output.terminal import complain
from .registry import build_app

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = build_app(
    "The spatial QRS-T angle on a patch with few electrodes, bit for bit from host to device.",
    [job.JOB for job in (start, recordings, models, checks, firmware, devices, leads, change)],
)


def main() -> None:
    # Imports make a million objects that are no garbage, and Python would search them many times.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # An encoding without ° or µ must not cost the results.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        try:
            with sigterm_as_exit():
                app()
        finally:
            # A full disk must show here, and not as Python's own complaint on the way out.
            if sys.stdout:
                sys.stdout.flush()
    except QrstkitError as error:
        complain(str(error))
        sys.exit(2)
    except OSError as error:
        _end_on(error)


def _end_on(error: OSError) -> NoReturn:
    """What no command foresees: a full disk, or a path that cannot even be looked at."""
    if error.filename is not None:
        complain(f"{error.filename}: cannot be used ({error.strerror}).")
    elif error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        complain(f"the output cannot be written ({error.strerror}).")
        sys.stdout = io.StringIO()
    elif isinstance(error, BrokenPipeError):
        sys.stdout = io.StringIO()  # The reader, such as `head`, has all that it wants.
    else:
        raise error
    sys.exit(2)
