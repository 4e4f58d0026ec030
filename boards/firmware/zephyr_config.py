"""What the host must know of the Zephyr application's settings."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...ecg.errors import FileError
from ..definitions.description import Board
from ..definitions.own_sources import ZEPHYR_CONFIG_FILE, read_source

ZEPHYR_FOLDER = Path(__file__).parent / "zephyr"
#: The type of the signed field of an image that names its board, and its room in `update.c`.
BOARD_FIELD, BOARD_FIELD_BYTES = 0xA0, 48


@dataclass(frozen=True)
class ConnectionParameters:
    """What the patch asks a host for, which the host is free to refuse."""

    #: The longest that it accepts.
    interval_s: float
    #: The connection events that it may skip while it has nothing to send.
    latency: int
    #: The most bytes in one notification.
    notification_bytes: int


def connection_parameters(board: Board) -> ConnectionParameters | None:
    """Read the connection parameters of a board with a `zephyr.conf`; None for any other.

    Raises:
        FileError: The file gives one a value that Bluetooth does not allow.
    """
    path = board.folder / ZEPHYR_CONFIG_FILE
    if not path.is_file():
        return None
    config = read_source(ZEPHYR_FOLDER / "prj.conf") + read_source(path)
    settings = dict(re.findall(r"(?m)^CONFIG_(\w+)=(\S*)", config))

    def number(key: str, lowest: int, highest: int) -> int:
        if not (settings[key].isdecimal() and lowest <= int(settings[key]) <= highest):
            raise FileError(path, f"CONFIG_{key} is {settings[key]}. Give {lowest} to {highest}.")
        return int(settings[key])

    return ConnectionParameters(
        interval_s=number("BT_PERIPHERAL_PREF_MAX_INT", 6, 3200) * 1.25e-3,
        latency=number("BT_PERIPHERAL_PREF_LATENCY", 0, 499),
        # An MTU has 3 bytes of header. A longer one than 247 is sent as several packets.
        notification_bytes=min(number("BT_L2CAP_TX_MTU", 23, 2000), 247) - 3,
    )
