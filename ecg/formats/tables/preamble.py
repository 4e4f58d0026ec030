"""What the lines above a table say of it: its rate, its units, its filter and its leads."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from ...titles import parse_title
from ...units import millivolts_per
from ..declarations import (
    NO_FILTERS,
    UNCALIBRATED,
    Filters,
    declared_derived_leads,
    declared_filters,
    declared_start,
    strongest,
)

_NUMBER = r"(\d{1,3}(?:[., ]000)(?!\d)|\d{1,7}(?:[.,]\d+)?)"
_RATE_NAMES = (
    r"sampl(?:e|ing)[ _-]?(?:rate|freq\w*)|\bs?fs\b|\bs_?rate|\bsfreq|^\W*rate(?=\D{1,8}\d{3})"
    r"|abtast\w+|messrate|chantillonnage|muestreo|campionamento|amostragem|дискретизации|采样率"
    r"|サンプリング\w*|サンプルレート"
)
_NAMED_RATE = re.compile(rf"(?:{_RATE_NAMES})(?:[\W_]|in|hz){{0,16}}?{_NUMBER} ?(k)?", re.I)
_ANY_RATE = re.compile(rf"(?<![\d.,]){_NUMBER} ?(k)?(?:hz|hertz|herz|sps|samples/s|гц)", re.I)
_PERIOD = r"(\d{0,4}[.,]?\d{1,12}(?:e-?\d{1,2})?) ?([mµμu]|milli|micro)?s(?:ec(?:onds?)?)?"
_INTERVAL = re.compile(
    rf"^\W*(?:sampl(?:e|ing)[ _]?(?:interval|period)|interval|dt)\b\W*?{_PERIOD}\b"
    rf"|^{_PERIOD} ?/ ?sample",
    re.I,
)
_FILTER = re.compile(r"filt|pass|notch|band|mains|cut|\b[hl]pf?\b|\d ?(?:hz)? ?[-–] ?\d+ ?hz", re.I)
_UNITS = re.compile(
    r"(?:\b(?:units?|einheit|unités?|unidad(?:es|e)?|unità|eenheid)\W{1,6}?|\bin )"
    r"([^\s,;:=()\[\]\"']{1,12})(?![\w/])",
    re.I,
)
_LABELS = re.compile(r"\W*(?:labels?|leads|channels|columns)\s*[:=]+(.*)", re.I)
_START = re.compile(r"^\W*(?:start|record|acqui|date\W*(?:time)?\W*\d)", re.I)
# Taken for titles, such a line would put the patient's name into results and messages.
_ABOUT_PATIENT = re.compile(
    r"\W*(?:(?:patient|subject|first|last|full)[ _]?)?"
    r"(?:patient|subject|(?:sur)?name|nom|nombre|id|mrn|dob|date of birth|birth ?date)\s*[,;:=]",
    re.I,
)
# Below this, a frequency without a name is more likely that of the mains or a filter.
_LOWEST_UNNAMED_RATE_HZ = 100
_LONGEST_PERIOD_S = 0.05


@dataclass(frozen=True)
class Preamble:
    """`rate_is_named` is False for a bare "500 Hz", which a time column may overrule."""

    rate_hz: float | None = None
    rate_is_named: bool = True
    units: str = ""
    filters: Filters = NO_FILTERS
    titles: tuple[str, ...] = ()
    derived_leads: tuple[str, ...] = ()
    amplitudes_known: bool = True
    start: datetime | time | None = None


def read_preamble(rows: Sequence[Sequence[str]]) -> Preamble:
    """Extract the settings from the rows above a table."""
    lines = [_line(row) for row in rows]
    named = [rate for line in lines if (rate := _rate_hz(_NAMED_RATE, line) or _inverse_hz(line))]
    bare = {_rate_hz(_ANY_RATE, line) for line in lines if not _FILTER.search(line)}
    others = [rate for rate in bare if rate >= _LOWEST_UNNAMED_RATE_HZ]
    return Preamble(
        rate_hz=named[0] if named else others[0] if len(others) == 1 else None,
        rate_is_named=bool(named),
        units=next(filter(None, map(_units, lines)), ""),
        filters=strongest(map(declared_filters, lines)),
        derived_leads=declared_derived_leads("\n".join(lines)),
        amplitudes_known=not any(UNCALIBRATED in line for line in lines),
        start=next(filter(None, map(_start, lines)), None),
        titles=next(filter(None, map(_titles, lines)), ()),
    )


def is_statement(row: Sequence[str]) -> bool:
    """Whether a row is a setting and its value, though it may be as wide as a narrow table."""
    line = _line(row)
    if _ABOUT_PATIENT.match(line) and parse_title(row[-1]).kind in ("unknown", "other", "counter"):
        return True
    return bool(_NAMED_RATE.search(line) or _LABELS.match(line) or re.match(r"\W*Units?\b", line))


def _line(row: Sequence[str]) -> str:
    return ",".join(row).strip(" ,")[:8000]


def _rate_hz(pattern: re.Pattern[str], line: str) -> float:
    if not (match := pattern.search(line)):
        return 0.0
    if match[2]:
        return float(match[1].replace(",", ".").replace(" ", "")) * 1000
    # No ECG is sampled at 1.000 Hz, and none at 500,000.
    digits = re.sub(r"^(\d{1,2})[., ](\d{3})$", r"\1\2", match[1])
    return float(digits.replace(",", ".").replace(" ", "."))


def _inverse_hz(line: str) -> float:
    """The rate of a line such as `Interval= 0.0025 s` or `2.5 msec/sample`."""
    if not (match := _INTERVAL.search(re.sub(r"(?<=[=:]),", " ", line))):
        return 0.0
    number, prefix = (match[1], match[2]) if match[1] else (match[3], match[4])
    unit_s = {"": 1.0, "m": 1e-3, "milli": 1e-3}.get((prefix or "").lower(), 1e-6)
    period_s = float(number.replace(",", ".")) * unit_s
    return float(f"{1 / period_s:.5g}") if 0 < period_s < _LONGEST_PERIOD_S else 0.0


def _start(line: str) -> datetime | time | None:
    """A spreadsheet counts days from the end of 1899."""
    if days := re.match(r"ExcelDateTime=\W*(\d[.,]\d+e\+0*4|\d{5}[.,]\d+)", line, re.I):
        milliseconds = round(float(days[1].replace(",", ".")) * 86400e3)
        return datetime(1899, 12, 30) + timedelta(milliseconds=milliseconds)
    return declared_start(line) if _START.search(line) else None


def _pair(line: str) -> str:
    """The value of a line such as `Einheit,µV`, whose name may be in any language."""
    parts = re.split(r"[,;:=\t]+", line)
    return parts[1].strip(" \"'") if len(parts) == 2 else ""


def _units(line: str) -> str:
    candidates = [_pair(line), *(match[1].rstrip(".") for match in _UNITS.finditer(line))]
    candidates += re.findall(r"[(\[]([^\W\d]{2,12})[)\]]$", line)
    # With a number it is a range or a resolution, and need not be the unit of the cells.
    return next((c for c in candidates if millivolts_per(c) and not re.search(r"\d", c)), "")


def _titles(line: str) -> tuple[str, ...]:
    if line.lstrip("# ").startswith("{"):
        return _opensignals_titles(line.lstrip("# "))
    if labels := _LABELS.match(line):
        return tuple(re.split(r"[,;\s]+", labels[1].strip(",; \t")))
    name = re.split(r"[,;:=\t]", line)[0]
    named = parse_title(name).kind == "ecg" and parse_title(_pair(line)).kind == "lead"
    return (_pair(line),) if named else ()


def _opensignals_titles(text: str) -> tuple[str, ...]:
    """BITalino and biosignalsplux name ports, and say apart from that which sensor is on each."""
    titles: list[str] = []
    with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
        for device in json.loads(text).values():
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            units = "(mV)" if device.get("convertedValues") else "counts"
            for column in device["column"]:
                sensor = str(sensors.get(column, "status"))
                if sensor.startswith(("ECG", "RAW")):
                    titles.append(f"{'ECG' if sensor[0] == 'E' else 'channel'} {column} {units}")
                else:
                    titles.append(f"other {column}")
    return tuple(titles)
