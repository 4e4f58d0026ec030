"""Lines of numbers, as a sketch prints them, to samples."""

import math
import re
from codecs import BOM_UTF8

import numpy as np
from numpy.typing import NDArray

from ....device_sim.adc import DEFAULT_ADC, Adc
from ....ecg.errors import QrstkitError
from ....ecg.formats.tables.time_column import TimeColumn
from ....ecg.leads import parse_leads
from ....ecg.read_options import SKIPPED, ReadOptions
from ....ecg.titles import parse_title
from ....ecg.units import millivolts_per

_LONGEST_LINE_BYTES = 1024
_LINE_END = re.compile(rb"[\r\n]")
# The Arduino plotter's form, `name:value`. A name's later words begin with a letter too.
_LABEL = re.compile(rb"(?<![\w.])(?:[A-Za-z][\w-]* ){0,2}[A-Za-z][\w-]*[:=]")
# How MicroPython prints a tuple or a list.
_BRACKETED = re.compile(rb"\s*[(\[]([^()\[\]]*)[)\]]\s*")
_FIELD = re.compile(rb"""[^\s,;"']+""")
# Arduino prints `ovf` for a float that is too large.
_NUMBER = re.compile(rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf|ovf)", re.IGNORECASE)
_TIME_OF_DAY = re.compile(rb"(\d+):(\d\d):(\d\d(?:\.\d+)?)Z?$")
_WORD = re.compile(rb"[A-Za-z]{3}")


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
        text = line[:_LONGEST_LINE_BYTES].removeprefix(BOM_UTF8)
        if bracketed := _BRACKETED.fullmatch(text):
            text = bracketed[1]
        fields = _FIELD.findall(_LABEL.sub(b" ", text))
        if not self.sound_lines:
            self._check_order([label[:-1] for label in _LABEL.findall(text)] or fields)
        if not fields:
            return None
        if len(fields) == self._width and len(line) <= _LONGEST_LINE_BYTES:
            numbers = [fields[column].lower() for column in self._used]
            if all(map(_NUMBER.fullmatch, numbers)):
                self.sound_lines += 1
                stamp = _stamp(fields[self.time_column.index]) if self.time_column else math.nan
                return [stamp, *(float(number.replace(b"ovf", b"nan")) for number in numbers)]
        self.last_other = line[:60].decode("ascii", errors="replace")
        # A banner or a remark takes no sample's place. The `!` of a lead that is off does.
        if not self.sound_lines or (_WORD.search(line) and not _NUMBER.fullmatch(fields[0])):
            return None
        self.damaged_lines += 1
        return [math.nan] * (1 + len(self._used))

    def _check_order(self, titles: list[bytes]) -> None:
        """Swapped leads still look like an ECG, so the board's own titles are checked."""
        if len(titles) != self._width:
            return
        names = [title.decode("ascii", errors="replace") for title in titles]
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


def _stamp(field: bytes) -> float:
    """A number, or a time of day in seconds; NaN for anything else."""
    try:
        if clock := _TIME_OF_DAY.search(field):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
        return float(field)
    except ValueError:
        return math.nan
