"""Rows above a table that give a value for each channel, as lab recorders write them.

They are keyed, as `Range=  2 mV  5 mV`, or a list of names and units after `3 channels`. Such a row
is never the table's titles or units by its looks, nor its first samples: only its key tells.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...leads import FRANK_LEADS
from ...titles import parse_title
from .cells import cell_kind

Cells = tuple[str, ...]

_KEY = re.compile(r"[\s#%/]*([^\W\d][^:=]{0,40}?)\s*[:=]")
_TITLES = re.compile(r"(?:channel|signal|column|lead)?(?:title|name|label)s?")
_UNITS = re.compile(r"(?:channel|signal|physical)?(?:units?(?:names?)?|dimensions?)")
_RANGES = re.compile(r"(?:input)?(?:range|fullscale|bereich)")
_GAINS = re.compile(r"(?:adc)?(?:gain|scale|scalefactor|resolution|sensitivity|lsb|calibration)")
_OTHERS = re.compile(
    r"offset|baseline|(?:physical|digital)?(?:min|max)(?:imum)?|(?:top|bottom)value|mean|interval"
    r"|(?:pre)?filter(?:s|ing)?|(?:high|low)pass|notch|bits|coupling|sampl(?:e|ing)rate"
)
_CHANNEL_COUNT = re.compile(r"(\d{1,3}) channels?", re.IGNORECASE)
_LENGTH = re.compile(r"(\d+)(?: ?samples)?", re.IGNORECASE)


@dataclass(frozen=True)
class ChannelSettings:
    """A value for each of the table's last columns, since none is given for its times."""

    titles: Cells = ()
    units: Cells = ()
    ranges: Cells = ()
    gains: Cells = ()
    #: Whether the titles and units are a list, after which comes each channel's length.
    is_listed: bool = False
    #: The positions of the rows that say nothing of the table as a whole.
    used: frozenset[int] = field(default_factory=frozenset)


def setting_key(cells: Sequence[str]) -> str | None:
    """The name of the setting that a row holds, in bare letters; None for any other row."""
    if not cells or cell_kind(cells[0]) != "text":
        return None
    keyed = _KEY.fullmatch(cells[0].strip())
    key = "".join(filter(str.isalpha, re.sub(r"[(\[].*", "", cells[0]).lower()))
    if not keyed and (
        len(cells) < 2 or not any(p.fullmatch(key) for p in (_RANGES, _GAINS, _OTHERS))
    ):
        return None
    if _TITLES.fullmatch(key) or _UNITS.fullmatch(key):
        return key
    # Beside the names of leads, `min`, `Offset` and `Time:` are titles like any other.
    titles = [parse_title(cell) for cell in cells[1:] if not re.match(r"\W*\d", cell)]
    if parse_title(cells[0]).kind == "time":
        return None if any(t.kind in ("lead", "ecg", "channel") for t in titles) else key
    return None if any(t.kind == "lead" and t.name not in FRANK_LEADS for t in titles) else key


def read_channel_settings(rows: Sequence[Cells]) -> ChannelSettings:
    """Collect them from the rows above a table."""
    for at, row in enumerate(rows):
        count = _CHANNEL_COUNT.fullmatch(" ".join(row))
        if count and (stop := at + 1 + 2 * int(count[1])) <= len(rows):
            listed = [" ".join(cells) for cells in rows[at + 1 : stop]]
            if not any(parse_title(units).kind == "lead" for units in listed[1::2]):
                used = frozenset(range(at, stop))
                return ChannelSettings(tuple(listed[::2]), tuple(listed[1::2]), (), (), True, used)
    keyed = [(at, key) for at, row in enumerate(rows) if len(row) > 1 and (key := setting_key(row))]

    def values(pattern: re.Pattern[str]) -> Cells:
        return next((rows[at][1:] for at, key in keyed if pattern.fullmatch(key)), ())

    titles = values(_TITLES)
    # A bare `Name:` may be the patient's.
    named = any(parse_title(title).kind in ("lead", "ecg", "channel") for title in titles)
    own = any(key.startswith(("channel", "signal")) and _TITLES.fullmatch(key) for _, key in keyed)
    used = frozenset(at for at, key in keyed if _RANGES.fullmatch(key) or _GAINS.fullmatch(key))
    return ChannelSettings(
        titles if named or own else (), values(_UNITS), values(_RANGES), values(_GAINS), False, used
    )


def lengths_in(cells: Sequence[str]) -> list[int]:
    """The numbers of a row that may give each channel's length, such as `,4400,4400`."""
    lengths = [_LENGTH.fullmatch(cell.strip()) for cell in cells if cell.strip()]
    return [int(length[1]) for length in lengths if length] if all(lengths) else []


def at_column(values: Cells, column: int, width: int) -> str:
    """A column's own value, or none if the values are not those of the table's last columns."""
    first = width - len(values)
    return values[column - first] if 0 <= first <= 2 and column >= first else ""
