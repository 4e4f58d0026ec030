"""Units of voltage, as files and people spell them."""

import re
from functools import lru_cache

# Case-folding turns the micro sign into a Greek mu. The odd ones are µ in the wrong code page.
_PREFIXES = {
    "": 1e3,
    **dict.fromkeys(("m", "milli", "mili", "м", "毫"), 1.0),
    **dict.fromkeys(("u", "μ", "micro", "mikro", "mc", "мк", "微"), 1e-3),
    **dict.fromkeys(("âμ", "î¼", "æ", "ƒê", "\ufffd", "?"), 1e-3),
    **dict.fromkeys(("n", "nano"), 1e-6),
}
_VOLTAGE = re.compile(r"(\d*\.?\d+(?:e[-+]?\d+)?)?[ *]*(\D*?)[ -]?(?:v|volts?|voltios|в|伏)")


@lru_cache(maxsize=256)
def millivolts_per(units: str) -> float | None:
    """The size of a unit such as `µV` or `4.88 uV` in millivolts, or None if it is no voltage."""
    match = _VOLTAGE.fullmatch(units.strip().casefold()) if len(units) < 40 else None
    if not match or match[2] not in _PREFIXES or not 1e-30 < float(match[1] or 1) < 1e30:
        return None
    return float(match[1] or 1) * _PREFIXES[match[2]]


def spelling(units: str) -> str:
    """`µV` for `MICROVOLTS` and the like. Any other text stays as it is."""
    usual = {1e3: "V", 1.0: "mV", 1e-3: "µV", 1e-6: "nV"}
    return usual.get(millivolts_per(units) or 0, units)
