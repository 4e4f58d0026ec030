"""Text files as editors and spreadsheets save them."""

from pathlib import Path
from typing import TextIO

from charset_normalizer import from_bytes

# A table has too few letters to tell a hundred code pages apart, so these are the candidates.
# Other code pages keep their digits and Latin letters, and `units` knows a garbled µ.
_ENCODINGS = [
    *("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"),
    *("cp1252", "cp1251"),
]
_CONTROLS_BLANKED = bytes.maketrans(bytes(range(14, 32)), b" " * 18)
_START_BYTES = 1 << 16


def decode_text(content: bytes) -> str:
    """The text of a file, with every line ending in `\\n` and without a byte-order mark."""
    text = content.decode(_encoding(content), errors="replace").removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def open_text(path: Path) -> TextIO:
    """Open a file in the encoding that its start shows. A byte-order mark may be left in it."""
    return path.open(encoding=_encoding(start_of(path)), errors="replace")


def start_of(path: Path, size: int = _START_BYTES) -> bytes:
    """A file's first bytes, not cut within a character. `size` is a multiple of four."""
    with path.open("rb") as file:
        start = file.read(size)
    end = len(start)
    while len(start) == size and end > 4 and start[end - 1] > 127:
        end -= 4
    return start[:end]


def _encoding(content: bytes) -> str:
    # Columns of numbers and a terminal's escape codes look like noise to the library.
    match = from_bytes(
        content.translate(_CONTROLS_BLANKED), threshold=1.0, cp_isolation=_ENCODINGS
    ).best()
    return match.encoding if match else "ascii"
