"""Units of voltage, as files and people spell them."""

import re
from functools import lru_cache

_PREFIXES = {
    "": 1e3,
    **dict.fromkeys(("m", "ｍ", "milli", "mili", "毫"), 1.0),
    **dict.fromkeys(("u", "µ", "μ", "micro", "mikro", "mc", "мк", "微"), 1e-3),
    **dict.fromkeys(("n", "nano"), 1e-6),
}
_VOLTAGE = re.compile(r"(\d*\.?\d+(?:e[-+]?\d+)?)?[ *]*(\D*?)[ -]?(v|volts?|voltios|в|伏)")
# Of the prefixes only µ is not ASCII, so only µ is garbled by a wrong code page, or lost.
_GARBLED_MICRO = re.compile(r"[^\x00-\x7f]{1,4}|\?")
# Units in other scripts, as they are read from their own code pages.
_GARBLED = {
    unit.encode(written).decode(read, "replace"): size
    for unit, size, pages in [
        ("μV", 1e-3, ["big5"]),
        ("微伏", 1e-3, ["gbk"]),
        ("毫伏", 1.0, ["gbk"]),
        ("мкВ", 1e-3, ["cp1251", "cp866"]),
        ("мВ", 1.0, ["cp1251", "cp866"]),
    ]
    for written in pages
    for read in ("cp1252", "cp1251")
}


@lru_cache(maxsize=256)
def millivolts_per(units: str) -> float | None:
    """The size of a unit such as `µV` or `4.88 uV` in millivolts, or None if it is no voltage."""
    if (text := units.strip()) in _GARBLED:
        return _GARBLED[text]
    if len(text) >= 40 or not (match := _VOLTAGE.fullmatch(text.lower())):
        return None
    count, prefix, volts = float(match[1] or 1), match[2], match[3]
    size = 1.0 if prefix + volts == "мв" else _PREFIXES.get(prefix)
    if size is None and volts.isascii() and _GARBLED_MICRO.fullmatch(prefix):
        size = 1e-3
    return count * size if size and 1e-30 < count < 1e30 else None


def bare_unit(units: str) -> str:
    """`mV` for `2.000 mV` and for `±5 mV`."""
    return re.sub(r"^[-+±/\d.,\s*]*", "", units)


def spelling(units: str) -> str:
    """`µV` for `MICROVOLTS` and the like. Any other text stays as it is."""
    usual = {1e3: "V", 1.0: "mV", 1e-3: "µV", 1e-6: "nV"}
    return usual.get(millivolts_per(units) or 0, units)
