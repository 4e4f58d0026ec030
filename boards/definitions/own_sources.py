"""The C in a board's folder, and the check that nothing a board says goes unheard."""

import re
from collections.abc import Iterable
from pathlib import Path

from ...ecg.errors import FileError
from ...ecg.text import decode_text
from .description import DESCRIPTION_FILE, Board

FEATURES_FILE = "board_features.h"
#: Kconfig settings and devicetree nodes for the Zephyr application.
ZEPHYR_CONFIG_FILE, ZEPHYR_OVERLAY_FILE = "zephyr.conf", "zephyr.overlay"
#: Any board may name these pins. The Zephyr application uses them, whatever the board's own C does.
ZEPHYR_PINS = ("button", "led")

_SOURCE_SUFFIXES = (".c", ".h", ".cc", ".cpp", ".s", ".ld", ".conf", ".overlay")
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)


def read_sources(folder: Path) -> dict[str, str]:
    """Return the text of a folder's `.c` and `.h` files, by name."""
    # Sorted as text, which orders the image the same way on every system.
    names = sorted(path.name for path in folder.glob("[!.]*.[ch]"))
    return {name: read_source(folder / name) for name in names}


def read_source(path: Path) -> str:
    try:
        return decode_text(path.read_bytes()).replace("\r\n", "\n")
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror or error}).") from error


def without_comments(source: str) -> str:
    return _COMMENT.sub(" ", source)


def board_features(board: Board) -> dict[str, str]:
    """Return the value of each `BOARD_` and `APP_` macro that `board_features.h` defines."""
    path = board.folder / FEATURES_FILE
    text = without_comments(read_source(path)) if path.is_file() else ""
    return dict(re.findall(r"(?m)^\s*#\s*define\s+((?:BOARD|APP)_\w+)[ \t]+(\S.*?)\s*$", text))


def check_nothing_is_ignored(board: Board, sources: Iterable[str]) -> None:
    """Refuse a file, a feature or a pin of the board that could have no effect on a firmware.

    Args:
        board: The board.
        sources: The text of the firmware's C, without the generated `board_config.h`.

    Raises:
        FileError: It names the first such thing.
    """
    for path in sorted(board.folder.glob("[!.]*")):
        is_read = path.suffix in (".c", ".h") or path.name in (
            ZEPHYR_CONFIG_FILE,
            ZEPHYR_OVERLAY_FILE,
        )
        if path.suffix.lower() in _SOURCE_SUFFIXES and not is_read:
            raise FileError(
                path,
                f"would not be used. A board has .c and .h files, {ZEPHYR_CONFIG_FILE} and "
                f"{ZEPHYR_OVERLAY_FILE}. Rename it, or move it away.",
            )
    definition = re.compile(r"(?m)^\s*#\s*define\s+\w+")
    used = {
        name
        for source in sources
        for name in re.findall(r"\b(?:BOARD|APP)_\w+", definition.sub("", without_comments(source)))
    }
    for name in board_features(board):
        if name not in used:
            raise FileError(
                board.folder / FEATURES_FILE,
                f"defines {name}, which no source uses. board_optional.h lists the features.",
            )
    for name in board.pins:
        if f"BOARD_PIN_{name.upper()}" not in used and name not in ZEPHYR_PINS:
            raise FileError(
                board.folder / DESCRIPTION_FILE,
                f"no source uses pins.{name}, as BOARD_PIN_{name.upper()}. Correct or remove it.",
            )
