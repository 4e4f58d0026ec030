"""The filters that a file declares, as EDF's prefiltering field and free text spell them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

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


def _number(text: str) -> float:
    return float(text.replace(",", "."))
