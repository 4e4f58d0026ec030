"""Lines of numbers, as a sketch prints them, to samples."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from ....device_sim.adc import DEFAULT_ADC, Adc
from ....ecg.errors import QrstkitError
from ....ecg.formats.tables.cells import clock_s
from ....ecg.formats.tables.fields import is_mark, labelled_fields
from ....ecg.formats.tables.time_column import TimeColumn
from ....ecg.leads import parse_leads
from ....ecg.read_options import SKIPPED, ReadOptions
from ....ecg.titles import parse_title
from ....ecg.units import millivolts_per

_LONGEST_LINE_BYTES = 1024
_LINE_END = re.compile(rb"[\r\n]")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)", re.I | re.ASCII)
_WORD = re.compile(r"[A-Za-z]{3}")


class NumberLines:
    """Bytes in, however they are cut up; a row in millivolts for each line out.

    Args:
        options: The columns in order, and unless `adc` gives them, the rate and the units.
        adc: The board's converter, if the numbers are its counts.

    Raises:
        QrstkitError: The rate, the units or the columns are missing, or contradict `adc`.
    """

    def __init__(self, options: ReadOptions, adc: Adc | None = None) -> None:
        rate_hz, unit_mv = options.rate_hz, millivolts_per(options.units or "")
        #: The lowest and highest output of the board's ADC, if they are known.
        self.rails_mv: tuple[float, float] | None = None
        self._zero = 0
        if adc is not None:
            rate_hz = _agreed("--rate", "rate", rate_hz, adc.rate_hz, DEFAULT_ADC.rate_hz)
            unit_mv = _agreed(
                "--units", "count", unit_mv, adc.mv_per_count, DEFAULT_ADC.mv_per_count
            )
            self._zero = adc.zero_count
            self.rails_mv = (
                (adc.min_count - self._zero) * unit_mv,
                (adc.max_count - self._zero) * unit_mv,
            )
        if rate_hz is None or unit_mv is None or not options.names or options.renames:
            raise QrstkitError(
                "lines of numbers need --rate, --units and --columns in their order, such as "
                "--rate 500 --units uV --columns time,I,II,V2. --adc can give the first two."
            )
        self._width, self._unit_mv = len(options.names), unit_mv
        titles = {
            n: parse_title(name) for n, name in enumerate(options.names) if name not in SKIPPED
        }
        ordering = [
            TimeColumn(n, title.kind == "counter", title.seconds)
            for n, title in titles.items()
            if title.kind in ("time", "counter")
        ]
        #: The column that places the lines. A counter is exact, so it goes before a time.
        self.time_column = max(ordering, key=lambda column: column.is_counter, default=None)
        self._used = [n for n, title in titles.items() if title.kind not in ("time", "counter")]
        if not self._used:
            raise QrstkitError("--columns names no lead. Give one, as in --columns time,II.")
        self.rate_hz = rate_hz
        self.leads = parse_leads(",".join(options.names[column] for column in self._used))
        #: The valid lines so far, and those that should have been a sample and are not.
        self.sound_lines = self.damaged_lines = 0
        #: The latest line that was no sample, for a message.
        self.last_other = ""
        self._labels: set[str] = set()
        self._last_labels: list[str] = []
        self._pending = b""
        self._skipping = False

    def skip_line(self) -> None:
        """Drop the line under way, which lacks its start and would be read as another number."""
        self._pending, self._skipping = b"", True

    def feed(self, data: bytes) -> NDArray[np.float64]:
        """Return (samples, leads) in mV. A damaged line is a row of NaN, and so keeps its time."""
        return self.feed_stamped(data)[1]

    def feed_stamped(self, data: bytes) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return each line's value in the time column, or NaN, and what `feed` returns."""
        *lines, rest = _LINE_END.split(self._pending + data)
        self._pending = rest[: _LONGEST_LINE_BYTES + 1]
        if lines and self._skipping:
            lines, self._skipping = lines[1:], False
        rows = [row for line in lines if line and (row := self._row(line))]
        values = np.array(rows, np.float64).reshape(-1, 1 + len(self._used))
        values[~np.isfinite(values)] = np.nan
        with np.errstate(over="ignore"):
            return values[:, 0], (values[:, 1:] - self._zero) * self._unit_mv

    def _row(self, line: bytes) -> list[float] | None:
        """The stamp, and then the leads."""
        text = line[:_LONGEST_LINE_BYTES].decode("utf-8-sig", errors="replace")
        if not (labelled := labelled_fields(text)):
            return None
        labels, fields = [label for label, _ in labelled], [field for _, field in labelled]
        if not self.sound_lines:
            self._check_order(labels if any(labels) else fields)
        numbers = [fields[column] for column in self._used if len(fields) == self._width]
        if (
            len(line) <= _LONGEST_LINE_BYTES
            and (self._width > 1 or not is_mark(text))
            and numbers
            and all(_NUMBER.fullmatch(number) or is_mark(number) for number in numbers)
        ):
            # A remark such as `BPM = 72` has the form of a sample, and other labels.
            is_other = self._labels and any(labels) and not self._labels & set(labels)
            is_repeated, self._last_labels = labels == self._last_labels, labels
            if is_other and not is_repeated:
                return None
            self._labels = set(labels)
            self.sound_lines += 1
            stamp = _stamp(fields[self.time_column.index]) if self.time_column else math.nan
            return [stamp, *(math.nan if is_mark(number) else float(number) for number in numbers)]
        self.last_other = line[:60].decode("ascii", errors="replace")
        # A banner or a remark takes no sample's place. The `!` of a lead that is off does.
        is_remark = _WORD.search(text) and not is_mark(text) and not _NUMBER.fullmatch(fields[0])
        if not self.sound_lines or is_remark or (any(labels) and not set(labels) & self._labels):
            return None
        self.damaged_lines += 1
        return [math.nan] * (1 + len(self._used))

    def _check_order(self, names: list[str]) -> None:
        """Swapped leads still look like an ECG, so the board's own titles are checked."""
        if len(names) != self._width:
            return
        folded = [name.casefold() for name in names]
        for column, lead in zip(self._used, self.leads, strict=True):
            if lead.casefold() in folded and folded[column] != lead.casefold():
                raise QrstkitError(
                    f"the board names its columns {','.join(names)}, and --columns has {lead} "
                    "in another place. Give them in the board's order."
                )


def _agreed(flag: str, key: str, given: float | None, of_adc: float, default: float) -> float:
    if given is None:
        return of_adc
    if of_adc != default and not math.isclose(given, of_adc, rel_tol=1e-6):
        raise QrstkitError(f"{flag} contradicts {key} in --adc. Give only one of them.")
    return given


def _stamp(field: str) -> float:
    """A number, or a time of day in seconds; NaN for anything else."""
    try:
        return clock_s(field) if ":" in field else float(field)
    except ValueError:
        return math.nan
