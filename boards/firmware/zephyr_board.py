"""What of a board goes into the Zephyr application, and what is refused because it cannot."""

import re
from dataclasses import replace

from ...ecg.errors import FileError, QrstkitError
from ..definitions.description import DESCRIPTION_FILE, Board, load_board
from ..definitions.front_ends import DRIVERS_FOLDER
from ..definitions.own_sources import FEATURES_FILE, board_features, read_sources, without_comments
from ..definitions.pins import NRF52840, find_pinout, pin_number

#: The kit whose Zephyr board every nRF52840 board is built on.
KIT = "nrf52840-dk"

_SHIPPED = (KIT, "nrf52840-patch")
_BUS_DRIVER = "nrf52-dma"
#: Start-up, clocks and buses for bare metal, in whose place are Zephyr and `_BUS_DRIVER`.
_BARE_METAL_DRIVERS = ("cortex-m", "nrf5")
#: Bluetooth takes the place of this port.
_SERIAL_PINS = ("serial_tx", "serial_rx")
_FRONT_END_PINS = ("spi_clock", "spi_in", "spi_out", "front_end_select", "front_end_ready")
_FLASH_PINS = ("flash_clock", "flash_in", "flash_out", "flash_select")
_KIT_BUTTON = "P0.11"
_KIT_FLASH_PINS = ("P0.17", "P0.19", "P0.20", "P0.21", "P0.22", "P0.23")
_NEEDED_FEATURES = ("BOARD_HAS_CLOCK", "BOARD_HAS_LINK_STATE")


def board_on_zephyr(board: Board) -> Board:
    """Return the board with the drivers and pins that it has under Zephyr.

    Raises:
        QrstkitError: It is no nRF52840 with a front end, or says something that cannot be done.
    """
    if find_pinout(board.pyocd_target, board.drivers) is not NRF52840:
        raise QrstkitError(
            f"{board.name} is no nRF52840, the one chip that the Zephyr application is written "
            "for. Use --board nrf52840-dk, nrf52840-patch, or a copy of either."
        )
    if board.front_end is None:
        raise QrstkitError(f"{board.name} has no front end. Add its driver to board.toml.")
    _check_chip(board)
    _check_pins(board)
    for name, value in board_features(board).items():
        if name in _NEEDED_FEATURES and value != "1":
            raise FileError(
                board.folder / FEATURES_FILE,
                f"{name} is {value}, but is 1 in the Zephyr application. Remove it, or make it 1.",
            )
    drivers = [name for name in (*board.drivers, _BUS_DRIVER) if name not in _BARE_METAL_DRIVERS]
    pins = {name: pin for name, pin in board.pins.items() if name not in _SERIAL_PINS}
    return replace(
        board,
        name="nrf52840-zephyr" if board.name == KIT else board.name,
        drivers=tuple(dict.fromkeys(drivers)),
        pins={"button": _KIT_BUTTON, **pins},
    )


def portable_sources(board: Board) -> dict[str, str]:
    """Return the board's own C that runs under Zephyr too, without `board_features.h`.

    The shipped boards' C starts the chip and keeps its time, which Zephyr does instead. So a file
    of theirs is left out while it is unchanged, as is any that `bare_metal_only` names.

    Raises:
        FileError: Any other file is an edit of one of those, or needs the bare-metal start-up.
    """
    shipped = [read_sources(load_board(name).folder) for name in _SHIPPED]
    sources = read_sources(board.folder)
    sources.pop(FEATURES_FILE, None)
    if absent := [name for name in board.bare_metal_only if name not in sources]:
        raise FileError(
            board.folder / DESCRIPTION_FILE,
            f"bare_metal_only has {absent[0]}, which is none of the board's C files.",
        )
    left_out = {
        name
        for name, text in sources.items()
        if name in board.bare_metal_only or any(text == files.get(name) for files in shipped)
    }
    bare_headers = left_out | {
        path.name for name in _BARE_METAL_DRIVERS for path in (DRIVERS_FOLDER / name).glob("*.h")
    }
    portable = {name: text for name, text in sources.items() if name not in left_out}
    for name, text in portable.items():
        included = re.findall(r'#\s*include\s*["<]([^">]+)', without_comments(text))
        if any(name in files for files in shipped):
            cause = "differs from the shipped file of that name, whose work Zephyr does"
        elif needed := bare_headers.intersection(included):
            cause = f"includes {min(needed)}, which is for bare metal"
        else:
            continue
        raise FileError(
            board.folder / name,
            f"{cause}, so it cannot go into the Zephyr application. Put what both images need into "
            f'a file of its own, and add bare_metal_only = ["{name}"] at the top of board.toml.',
        )
    return portable


def _check_chip(board: Board) -> None:
    """MCUboot and the radio take the chip's memory and clocks as they are."""
    for (key, given), fixed in zip(
        _chip_keys(board).items(), _chip_keys(load_board(KIT)).values(), strict=True
    ):
        if given != fixed:
            raise FileError(
                board.folder / DESCRIPTION_FILE,
                f"{key} is {given}, but the Zephyr application has {fixed}. Give that.",
            )


def _chip_keys(board: Board) -> dict[str, object]:
    sizes = ("flash_origin", "flash_bytes", "ram_origin", "ram_bytes")
    return {
        "core": board.core,
        "clock.core_hz": board.core_hz,
        "clock.crystal_hz": board.crystal_hz,
        **{f"memory.{key}": getattr(board.memory, key, None) for key in sizes},
    }


def _check_pins(board: Board) -> None:
    has_own_flash = "spi-nor" in board.drivers
    needed = (*_FRONT_END_PINS, *(_FLASH_PINS if has_own_flash else ()))
    if missing := [pin for pin in needed if pin not in board.pins]:
        raise QrstkitError(f"{board.name} lacks the pins {', '.join(missing)}. Add them to [pins].")
    taken: dict[int | None, str] = {}
    if not has_own_flash:
        flash = "the DK's flash, which is the store of a board without the driver spi-nor"
        taken |= dict.fromkeys(map(pin_number, _KIT_FLASH_PINS), flash)
    if "button" not in board.pins:
        taken[pin_number(_KIT_BUTTON)] = "the button, unless pins.button names another"
    for name, pin in board.pins.items():
        if name not in _SERIAL_PINS and pin_number(pin) in taken:
            raise FileError(
                board.folder / DESCRIPTION_FILE,
                f"pins.{name} is {pin}. Under Zephyr that is {taken[pin_number(pin)]}.",
            )
