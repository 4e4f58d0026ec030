"""The ECGs in an export of Apple's Health app: settings as `name,value`, then a sample a line.

Names, numbers and even digits are in the phone's language. So the file is known by the watch's
model, and each setting by its place and its form. Above the model, only a time of day is used.
"""

import re
import unicodedata
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...limits import MAX_WEARABLE_BYTES, check_limit
from ...text import decode_text, start_of
from ...units import millivolts_per
from ..channels import Contents
from ..declarations import declared_start
from ..tables.cells import Notation
from ..traces import Trace, contents_of_traces

_START_BYTES = 1 << 12
_MODEL = re.compile(r"[,;\t]\W{0,3}Watch\d+[,.;\t]\d+")
# Marks that only set the direction of the text.
_INVISIBLE = dict.fromkeys(map(ord, "\u200e\u200f\u061c\u202a\u202b\u202c\u2066\u2067\u2068\u2069"))
_SIGNS = str.maketrans("−٫٬\xa0\u202f\t;", "-.'  ,,")
_SAMPLE = re.compile(r"[-+]?\d[\d.,' ’]*(?:[eE][-+]?\d+)?")
_RATE = re.compile(r"(?<![\d.,])(\d{3,4})(?:[.,](\d+))?(?![\d:/-])")


def locate(path: Path) -> Path | None:
    """`path` if it names an Apple Watch above a single column of numbers."""
    if not path.is_file():
        return None
    if not _MODEL.search(start := decode_text(start_of(path, _START_BYTES))):
        return None
    lines = [line for line in _split(start)[1][:-1] if line]
    # A second column, such as one of row numbers, makes it a table like any other.
    counted = [line.partition(",")[0] for line in lines[:3]] in (["0", "1", "2"], ["1", "2", "3"])
    return path if lines and not counted and all(map(_SAMPLE.fullmatch, lines)) else None


def read(path: Path) -> Contents:
    """Read the one lead, which is lead I."""
    check_limit(path, path.stat().st_size, MAX_WEARABLE_BYTES, "bytes", "Save one ECG to a file.")
    settings, lines = _split(text := decode_text(path.read_bytes()))
    values = [line.partition(",")[2].replace('"', "") for line in settings]
    if not (rate := next(filter(None, map(_RATE.search, values)), None)):
        raise FileError(path, "is an Apple Watch export without its rate. Export it again.")
    units = next((value for value in values if millivolts_per(value)), "µV")
    cells = [line for line in lines if line]
    notation = Notation.of(cells[:: len(cells) // 600 + 1])
    # An export has three decimals, so where nothing else tells, 57,992 is not some thousands.
    if (
        sum(cell.lstrip("-").isdecimal() for cell in cells) < len(cells) / 2
        and len(notation.grouping) > 1
    ):
        notation = Notation()
    samples = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            samples[index] = notation.number(cell)
        except ValueError:
            raise FileError(
                path, f"its sample {index + 1} is no number. Export it again."
            ) from None
    rate_hz, start = float(f"{rate[1]}.{rate[2] or 0}"), declared_start(text[:_START_BYTES])
    return contents_of_traces(path, [Trace("I", units, samples)], rate_hz, start=start)


def _split(text: str) -> tuple[list[str], list[str]]:
    """The lines between the model's and the first sample, and the lines from there on."""
    model = _MODEL.search(text)
    text = text[model.end() if model else 0 :].translate(_INVISIBLE).translate(_SIGNS)
    if not text.isascii():
        text = re.sub(r"[^\D0-9]", lambda digit: str(unicodedata.decimal(digit[0])), text)
    # A spreadsheet pads every line to the same number of cells.
    lines = [line.strip(' ,"') for line in text.split("\n")[1:]]
    first = next((n for n, line in enumerate(lines) if _SAMPLE.fullmatch(line)), len(lines))
    return lines[:first], lines[first:]
