"""The most that a recording's file may ask for. docs/data.md states each of these."""

from pathlib import Path

from .errors import FileError

MIN_RATE_HZ = 1.0
MAX_RATE_HZ = 1e6
MAX_CHANNELS = 1024
MAX_DAYS = 100
MAX_SAMPLES = 2 * 10**10
#: Samples of all channels in one WFDB frame or EDF data record, which is read at once.
MAX_FRAME_SAMPLES = 1 << 24
#: Samples of all channels that a reader takes from a file at a time.
BLOCK_SAMPLES = 1 << 19
MAX_LINE_CHARACTERS = 1 << 20
#: How many times its size a workbook may unpack to. Sheets of samples reach about 10.
MAX_PACKING = 50
MAX_SHEETS = 256
MAX_SHEET_ROWS = 1 << 20
MAX_XML_DEPTH = 64
MAX_XML_ELEMENTS = 200_000
#: Of the formats that are read whole, in bytes, unpacked.
MAX_XML_BYTES = 64 << 20
MAX_WHOLE_BYTES = 1 << 30


def check_limit(path: Path, amount: float, limit: float, what: str, way_out: str) -> None:
    if not amount <= limit:
        raise FileError(path, f"has {amount:,.0f} {what}, and the limit is {limit:,.0f}. {way_out}")


def check_channels(path: Path, count: int) -> None:
    check_limit(path, count, MAX_CHANNELS, "channels", "Export the ECG leads alone.")


def check_length(path: Path, samples: float, rate_hz: float) -> None:
    check_limit(path, samples / rate_hz / 86400, MAX_DAYS, "days", "Cut it into parts.")
    check_limit(path, samples, MAX_SAMPLES, "samples a lead", "Cut it into parts.")
