"""Movesense's ECG as JSON, from its Showcase app or its data logger. It is read in pieces.

Each packet is an object with a `Timestamp` in milliseconds and its `Samples`. They are counts of
the converter, unless the packet comes from the resource whose name ends in mV.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import FileError
from ...limits import MAX_LINE_CHARACTERS, check_length
from ...pieces import Piece
from ...text import decode_text, open_text, start_of
from ...titles import parse_title
from ..channels import Channel, Contents, gap
from ..tables.grid import Grid

#: The size of one count of the MAX30003, at the gain that Movesense sets.
COUNT = "0.381469726563 µV"

_RATES_HZ = (125, 128, 200, 250, 256, 500, 512)
_READ_CHARACTERS = 1 << 18
_PACKETS_FOR_RATE = 2000
_CLOCK_WRAP_MS = 1 << 32
_OBJECT = re.compile(r"\{[^{}]*\}")
_SAMPLES = re.compile(r'"samples"\s*:\s*\[([^][]*)\]', re.IGNORECASE)
_TIMESTAMP = re.compile(r'"timestamp"\s*:\s*"?(\d{1,19})', re.IGNORECASE)
_IN_MILLIVOLTS = re.compile(r'ecg[^"]{0,12}mv"', re.IGNORECASE)


@dataclass(frozen=True)
class _Packet:
    time_ms: int
    samples: NDArray[np.float64]


def locate(path: Path) -> Path | None:
    """`path` if it is JSON that names an ECG and has a packet near its start."""
    if not path.is_file():
        return None
    start = _start(path)
    if not start.startswith(("{", "[")) or "ecg" not in f"{path.name}{start}".lower():
        return None
    found = any(
        _SAMPLES.search(text) and _TIMESTAMP.search(text) for text in _OBJECT.findall(start)
    )
    return path if found else None


def read(path: Path) -> Contents:
    """Read through once for the length. Lost packets are gaps, and repeated ones are dropped."""
    first = list(islice(_packets(path), _PACKETS_FOR_RATE))
    rate_hz, tick_ms = _rate_hz(path, first)
    # A count is a whole number, so a fraction shows millivolts too.
    fractions = any((packet.samples % 1 > 0).any() for packet in first)
    units = "mV" if fractions or _IN_MILLIVOLTS.search(_start(path)) else COUNT
    del first

    def placed() -> Iterator[tuple[int, NDArray[np.float64]]]:
        """Each packet's samples, with the number that are missing before them."""
        last = None
        for packet in _packets(path):
            missing = 0
            if last:
                step_ms = (packet.time_ms - last.time_ms) % _CLOCK_WRAP_MS * tick_ms
                if step_ms > _CLOCK_WRAP_MS / 2 * tick_ms:
                    raise FileError(path, "goes back in time. Save each recording to its own file.")
                if not (packets := round(step_ms / 1000 * rate_hz / len(last.samples))):
                    continue
                missing = (packets - 1) * len(last.samples)
            last = packet
            yield missing, packet.samples

    total = lost = 0
    for missing, samples in placed():
        total, lost = total + missing + len(samples), lost + missing
    check_length(path, total, rate_hz)

    def pieces(wanted: Sequence[int]) -> Iterator[Piece]:
        held: list[NDArray[np.float64]] = []
        for missing, samples in placed():
            if held and (missing or len(held) >= _PACKETS_FOR_RATE):
                yield np.concatenate(held)[:, None]
                held = []
            yield from gap(missing, 1)
            held.append(samples)
        yield np.concatenate(held)[:, None]

    notes = [f"Packets with {lost} samples are missing, and are read as gaps."] if lost else []
    return Contents([Channel("ECG", units, rate_hz, total)], pieces, notes)


def described(grid: Grid) -> Grid:
    """The Showcase app's CSV, known by its name, states neither its lead nor its units."""
    titles = [title.text.lower() for title in grid.titles]
    if not grid.path.name.lower().endswith("ecg_stream.csv") or titles != ["timestamp", "sample"]:
        return grid
    return replace(grid, titles=[parse_title("time (ms)"), parse_title(f"ECG ({COUNT})")])


def _start(path: Path) -> str:
    return decode_text(start_of(path)).lstrip()


def _packets(path: Path) -> Iterator[_Packet]:
    """The innermost objects that are packets. An app that was killed leaves its JSON unclosed."""
    rest = ""
    with open_text(path) as file:
        while text := file.read(_READ_CHARACTERS):
            text, end = rest + text, 0
            for found in _OBJECT.finditer(text):
                end = found.end()
                if (samples := _SAMPLES.search(found[0])) and (time := _TIMESTAMP.search(found[0])):
                    cells = samples[1].replace('"', "").replace("null", "nan").strip(", \t\n")
                    try:
                        values = np.array(cells.split(",") if cells else [], float)
                    except ValueError:
                        cause = f"its packet at {time[1]} ms is damaged. Export it again."
                        raise FileError(path, cause) from None
                    if len(values):
                        yield _Packet(int(time[1]), np.where(np.isfinite(values), values, np.nan))
            rest = text[text.rfind("{", end) :] if "{" in text[end:] else ""
            if len(rest) > MAX_LINE_CHARACTERS:
                raise FileError(
                    path, f"has a packet over the limit of {MAX_LINE_CHARACTERS:,} characters."
                )


def _rate_hz(path: Path, packets: Sequence[_Packet]) -> tuple[float, float]:
    """The sensor's rate that the timestamps fit, and their unit in milliseconds."""
    periods = np.array([(b.time_ms - a.time_ms) / len(a.samples) for a, b in pairwise(packets)])
    if (periods := periods[periods > 0]).size:
        usual = np.percentile(periods, 25, method="lower")
        period = periods[np.abs(periods - usual) < 0.3 * usual].mean()
        for tick_ms in (1.0, 1e-3):
            rate_hz = min(_RATES_HZ, key=lambda hz: abs(hz * period * tick_ms / 1000 - 1))
            if abs(rate_hz * period * tick_ms / 1000 - 1) < 0.02:
                return float(rate_hz), tick_ms
    raise FileError(
        path, "has timestamps that fit none of Movesense's rates. Save it as CSV, and give --rate."
    )
