"""The most that a recording's file may ask for."""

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
MAX_SCP_BYTES = 64 << 20
MAX_WEARABLE_BYTES = 16 << 20
#: Samples of all leads in a cart's file, once it is decoded.
MAX_WHOLE_SAMPLES = 1 << 25
#: Of one section of SCP-ECG. A 10 s strip has some 30 kB.
MAX_SCP_CODED_BYTES = 1 << 19
#: Of a MATLAB or HDF5 file, with their fields and groups.
MAX_VARIABLES = 10_000
#: Of one chunk of HDF5, which is unpacked at once.
MAX_CHUNK_BYTES = 1 << 27
#: How many times its file's size a MATLAB or HDF5 array may be, once it is over 64 MiB.
MAX_ARRAY_PACKING = 200


def check_limit(path: Path, amount: float, limit: float, what: str, way_out: str) -> None:
    """Raise a FileError that names the limit, if `amount` is past it or is NaN."""
    if not amount <= limit:
        raise FileError(path, f"has {amount:,.0f} {what}, and the limit is {limit:,.0f}. {way_out}")


def check_channels(path: Path, count: int) -> None:
    """Refuse a file with too many channels or columns."""
    check_limit(path, count, MAX_CHANNELS, "channels", "Export the ECG leads alone.")


def check_unpacked(path: Path, size: int) -> None:
    """Refuse arrays of `size` bytes that are packed more tightly than any signal can be."""
    if size > MAX_XML_BYTES:
        most = max(MAX_ARRAY_PACKING * path.stat().st_size, MAX_XML_BYTES)
        check_limit(path, size, most, "bytes unpacked", "Save it without compression.")


def check_length(path: Path, samples: float, rate_hz: float) -> None:
    """Refuse a recording that is too long."""
    check_limit(path, samples / rate_hz / 86400, MAX_DAYS, "days", "Cut it into parts.")
    check_limit(path, samples, MAX_SAMPLES, "samples a lead", "Cut it into parts.")
