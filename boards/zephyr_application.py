"""The firmware as a Zephyr application for an nRF52840, with Bluetooth as its link."""

import os
import re
from dataclasses import replace
from pathlib import Path

from ..device_sim.bundle_file import ModelSpec, load_model
from ..ecg.errors import QrstkitError
from .build import APPLICATION_FOLDERS, board_config, bundle_for_board
from .codegen.generate import render
from .definitions.description import Board, BoardSpec, load_board
from .definitions.pins import pin_number
from .export import export_library
from .firmware.zephyr_config import ZEPHYR_FOLDER, project_config
from .output_folder import write_folder

APPLICATION_RECORD = "application.json"
DEFAULT_BOARD = "nrf52840-dk"
#: What `west build -b` takes. The generated overlay adapts it to the board.
WEST_BOARD = "nrf52840dk/nrf52840"

_BUS_DRIVER = "nrf52-dma"
#: Start-up, clocks and buses for bare metal, in whose place are Zephyr and `_BUS_DRIVER`.
_BARE_METAL_DRIVERS = ("cortex-m", "nrf5")
_FRONT_END_PINS = ("spi_clock", "spi_in", "spi_out", "front_end_select", "front_end_ready")
_FLASH_PINS = ("flash_clock", "flash_in", "flash_out", "flash_select")
#: A scan response has 31 bytes, and Zephyr's settings keep a name of up to 28.
_LONGEST_NAME_BYTES = 28


def export_application(
    bundle: ModelSpec,
    out_dir: str | os.PathLike[str],
    force: bool = False,
    board: BoardSpec = DEFAULT_BOARD,
    name: str | None = None,
) -> tuple[Path, ...]:
    """Write a Zephyr application, with the exported library as its module `qrstkit`.

    It builds for `WEST_BOARD`, and as a Linux process for `native_sim/native/64`.

    Args:
        bundle: The model.
        out_dir: The folder to write.
        force: Replace files that were edited since the last export.
        board: An nRF52840 board, which gives the pins, the front end and the flash.
        name: The name that the patch advertises. Default: `my-patch`.

    Returns:
        The files written.

    Raises:
        QrstkitError: The board is no nRF52840 with a front end, the name cannot be advertised, or
            an edited file is in the way.
    """
    bundle = load_model(bundle)
    board = load_board(board)
    config = project_config(board)
    board = _for_zephyr(board)
    bundle = bundle_for_board(bundle, board)
    if name is not None:
        setting = f'CONFIG_BT_DEVICE_NAME="{_checked_name(name)}"'
        config = re.sub(r"(?m)^CONFIG_BT_DEVICE_NAME=.*", setting, config)
    button = board.pins.get("button")
    overlay = render(
        "zephyr/app.overlay",
        button=button and pin_number(button),
        has_spi_flash="spi-nor" in board.drivers,
    )
    files = {
        "CMakeLists.txt": (ZEPHYR_FOLDER / "CMakeLists.txt").read_bytes(),
        "prj.conf": config.encode(),
        "app.overlay": overlay.encode(),
        "src/board_config.h": board_config(bundle, board).encode(),
        **_copies(ZEPHYR_FOLDER / "boards", "boards", "[!.]*"),
        **_copies(ZEPHYR_FOLDER, "src"),
        **_copies(ZEPHYR_FOLDER / "native", "src/native"),
    }
    for source_folder in APPLICATION_FOLDERS:
        files |= _copies(source_folder, "src")
    del files["src/main.c"]  # Zephyr starts the application.
    for source_folder in board.source_folders:
        files |= _copies(source_folder, "src/nrf52840")
    folder = Path(out_dir)
    facts = {"model_hash": bundle.hash, "board": board.name}
    write_folder(folder, files, APPLICATION_RECORD, facts, overwrite=force)
    module = export_library(bundle, folder / "qrstkit", force=force)
    return (*(folder / path for path in (*files, APPLICATION_RECORD)), *module)


def _for_zephyr(board: Board) -> Board:
    """The same wiring, with Zephyr's glue in place of the board's own sources."""
    if board.pyocd_target != "nrf52840":
        raise QrstkitError(
            f"{board.name} is no nRF52840, the one chip that the Zephyr application is written "
            "for. Use --board nrf52840-dk, nrf52840-patch, or a copy of either."
        )
    pins = (*_FRONT_END_PINS, *(_FLASH_PINS if "spi-nor" in board.drivers else ()))
    if missing := [pin for pin in pins if pin not in board.pins]:
        raise QrstkitError(f"{board.name} lacks the pins {', '.join(missing)}. Add them to [pins].")
    if board.front_end is None:
        raise QrstkitError(f"{board.name} has no front end. Add its driver to board.toml.")
    drivers = [name for name in (*board.drivers, _BUS_DRIVER) if name not in _BARE_METAL_DRIVERS]
    return replace(
        board,
        name="nrf52840-zephyr" if board.name == DEFAULT_BOARD else board.name,
        folder=ZEPHYR_FOLDER / "nrf52840",
        drivers=tuple(dict.fromkeys(drivers)),
    )


def _checked_name(name: str) -> str:
    if not re.fullmatch(r"[\w.#+-]([\w .#+-]*[\w.#+-])?", name):
        raise QrstkitError(f"--name is {name!r}. Use letters, digits, inner spaces and . # + - _")
    if len(name.encode()) > _LONGEST_NAME_BYTES:
        raise QrstkitError(
            f"--name has {len(name.encode())} bytes. Shorten it to {_LONGEST_NAME_BYTES}."
        )
    return name


def _copies(source: Path, target: str, pattern: str = "[!.]*.[ch]") -> dict[str, bytes]:
    return {f"{target}/{path.name}": path.read_bytes() for path in sorted(source.glob(pattern))}
