"""What a file declares of its samples in free text: filters, derived leads and the start."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time
from typing import NamedTuple

from ..leads import canonical_lead
from ..recording import Recording

#: Keeps a guess at the units from becoming a statement when a recording is converted.
UNCALIBRATED = "amplitudes uncalibrated"

_NUMBER = r"(\d{1,4}[.,]\d{1,6}|\.?\d{1,6})"
_VALUE = (
    r"(?:[ _-]?(?:filter|cutoff|cut-off|frequency|at))*\W{0,4}(?:hz\W{0,4}?)?" rf"(?<![.]){_NUMBER}"
)
_BAND = rf"(?<![\d.]){_NUMBER} ?(?:hz)? ?(?:-|–|~|to) ?(\d{{2,4}}(?:[.,]\d+)?) ?hz"
_HIGH_PASS = re.compile(
    rf"(?:\bhpf?|high[ _-]?pass|hochpass|passe[ -]haut|low[ _-]?cut){_VALUE} ?(s\b)?"
    rf"|{_BAND}|(?<![\d.]){_NUMBER} ?hz high[ -]?pass",
    re.IGNORECASE,
)
_LOW_PASS = re.compile(
    rf"(?:\blpf?|low[ _-]?pass|tiefpass|passe[ -]bas|high[ _-]?cut){_VALUE} ?(k)?"
    rf"|(?<![\d.]){_NUMBER} ?hz low[ -]?pass",
    re.IGNORECASE,
)
_NOTCH = re.compile(r"(?:\bn:|notch\D{0,16})([56]0)(?!\d)|\b([56]0) ?hz notch", re.IGNORECASE)
# "HP 78352" is a make of monitor, and 50-60 Hz the mains.
_HIGHEST_HIGH_PASS_HZ = 15


class Filters(NamedTuple):
    """Corner frequencies, each 0 if the file declares none."""

    high_pass_hz: float = 0.0
    low_pass_hz: float = 0.0
    notch_hz: float = 0.0

    def __str__(self) -> str:
        """As EDF+ has it: `HP:0.5Hz LP:40Hz N:50Hz`."""
        named = zip(("HP", "LP", "N"), self, strict=True)
        return " ".join(f"{name}:{corner_hz:g}Hz" for name, corner_hz in named if corner_hz)


NO_FILTERS = Filters()


def declared_filters(text: str) -> Filters:
    """Read the corners from a text such as `HP:0.5Hz LP:40Hz N:50Hz` or `0.5-40 Hz`."""
    high_pass_hz = low_pass_hz = notch_hz = 0.0
    for match in _HIGH_PASS.finditer(text):
        value = _number(match[1] or match[3] or match[5])
        if match[2] and value:  # Polygraphs give the time constant.
            value = 1 / (2 * math.pi * value)
        if value < _HIGHEST_HIGH_PASS_HZ:
            high_pass_hz, low_pass_hz = value, _number(match[4] or "0")
            break
    if low := _LOW_PASS.search(text):
        low_pass_hz = _number(low[1] or low[3]) * (1000 if low[2] else 1)
    if notch := _NOTCH.search(text):
        notch_hz = float(notch[1] or notch[2])
    return Filters(high_pass_hz, low_pass_hz, notch_hz)


def strongest(filters: Iterable[Filters]) -> Filters:
    """The narrowest band among those of several channels or lines."""
    high, low, notch = zip(NO_FILTERS, *filters, strict=True)
    return Filters(max(high), min(filter(None, low), default=0.0), max(notch))


def declared_derived_leads(text: str) -> tuple[str, ...]:
    """The leads that a line such as `derived leads: V1 V2` names."""
    line = re.search(r"^\W*derived leads:(.*)", text, re.MULTILINE)
    return tuple(map(canonical_lead, re.findall(r"[^\s,;]+", line[1]))) if line else ()


def filters_of(recording: Recording) -> Filters:
    return Filters(recording.high_pass_hz, recording.low_pass_hz, recording.notch_hz)


def declarations_of(recording: Recording) -> list[str]:
    """The comments from which a reader learns a recording's filters, derived leads and units."""
    filters, derived = filters_of(recording), " ".join(recording.derived_leads)
    return [
        *[f"filters: {filters}"] * any(filters),
        *[f"derived leads: {derived}"] * bool(derived),
        *[UNCALIBRATED] * (not recording.amplitudes_known),
    ]


def clock_time(day: Iterable[int | str], clock: Iterable[int | str]) -> datetime | time | None:
    """A start from its year, month and day, and its hour, minute and second, if they are valid.

    Files fill a start that they do not know with zeros, so a bare midnight is no time.
    """
    try:
        hour, minute, second = map(int, clock)
        found = time(hour, minute, second)
    except (ValueError, OverflowError):
        return None
    with suppress(ValueError, OverflowError):
        year, month, number = map(int, day)
        # Anonymisers, and clocks that nobody set, give one of these first days.
        if year >= 1900 and ((month, number) != (1, 1) or year not in (1900, 1970, 1985)):
            return datetime.combine(date(year, month, number), found)
    return None if found == time() else found


def declared_start(text: str) -> datetime | time | None:
    """The local time in a text such as `2024-03-01 10:30:00 +0100` or `20240301103000`."""
    found = re.search(r"(?<!\d)(\d{4})[-/]?(\d\d)[-/]?(\d\d)[T _]?(\d\d):?(\d\d):?(\d\d)", text)
    return clock_time(found.groups()[:3], found.groups()[3:]) if found else None


def _number(text: str) -> float:
    return float(text.replace(",", "."))
