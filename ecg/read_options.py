"""What a user says of a file that does not say it itself: its rate, its units and its columns."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass

from .errors import QrstkitError
from .limits import MAX_RATE_HZ, MIN_RATE_HZ
from .units import millivolts_per

# The environment reaches every thread, and every process that is started meanwhile.
_VARIABLE = "QRSTKIT_READ_OPTIONS"
#: In place of a name, for a column to leave out.
SKIPPED = ("-", "_", "")


@dataclass(frozen=True)
class ReadOptions:
    """`units` is a voltage such as `uV`, or the size of one count, such as `4.88uV`.

    `columns` names the columns in order, as `time,I,II,-,V2`, or by title, as `CH1=I,CH2=II`.
    """

    rate_hz: float | None = None
    units: str | None = None
    columns: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise QrstkitError(
                f"--rate {self.rate_hz:g} is no sampling rate. Give it in Hz, such as 500."
            )
        if self.units is not None and millivolts_per(self.units) is None:
            raise QrstkitError(
                f"--units {self.units!r} is no voltage. "
                "Give V, mV, uV or nV, or the size of one count, such as 4.88uV."
            )
        renamed = ["=" in name for name in self.names]
        if self.columns is not None and (not any(self.names) or any(renamed) != all(renamed)):
            raise QrstkitError(
                f"--columns {','.join(self.names)!r} is not understood. Name the columns in order, "
                "as time,I,II,-,V2, or by their titles, as CH1=I,CH2=II."
            )

    @property
    def names(self) -> tuple[str, ...]:
        given = re.split("[,;]", self.columns) if isinstance(self.columns, str) else self.columns
        return tuple(name.strip() for name in given or ())

    @property
    def renames(self) -> dict[str, str]:
        """New names by case-folded title; empty if the columns are named in order."""
        pairs = (name.rpartition("=") for name in self.names if "=" in name)
        return {title.strip().casefold(): name.strip() for title, _, name in pairs}

    def new_name(self, *titles: str) -> str | None:
        """What `renames` makes of a column that goes by any of these titles."""
        renames = self.renames
        return next((renames[t.casefold()] or "-" for t in titles if t.casefold() in renames), None)

    @classmethod
    def current(cls) -> "ReadOptions":
        """Those of the innermost `as_default` block, in this process or the one that started it."""
        return cls(**json.loads(os.environ.get(_VARIABLE) or "{}"))

    @contextmanager
    def as_default(self) -> Iterator[None]:
        """Within the block, these hold for every recording that is read with none of its own."""
        outer = os.environ.get(_VARIABLE)
        os.environ[_VARIABLE] = json.dumps(asdict(self))
        try:
            yield
        finally:
            if outer is None:
                del os.environ[_VARIABLE]
            else:
                os.environ[_VARIABLE] = outer
