"""A board: a folder with a `board.toml` and C sources. docs/boards.md describes the file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...device_sim.bundle_file import NO_MODEL, shipped_models
from ...ecg.errors import FileError
from ...ecg.runtime.toml_file import load_toml
from ..cores import HOST
from .board_file import BoardFile
from .front_ends import CHIPS, DRIVERS_FOLDER, FrontEnd, chosen_chip, configure_front_end

DESCRIPTION_FILE = "board.toml"

_HERE = Path(__file__).parent


@dataclass(frozen=True)
class Memory:
    flash_origin: int
    flash_bytes: int
    ram_origin: int
    ram_bytes: int
    #: Kept for the main loop and the interrupts, out of `ram_bytes`.
    stack_bytes: int


@dataclass(frozen=True)
class Board:
    #: The name of its folder.
    name: str
    folder: Path
    core: str
    description: str = ""
    #: Folders of `boards/firmware/drivers` that are compiled with the board's own sources.
    drivers: tuple[str, ...] = ()
    #: None for the host.
    memory: Memory | None = None
    core_hz: int = 0
    crystal_hz: int = 0
    #: As the vendor names them, such as PA9 or P1.15.
    pins: Mapping[str, str] = field(default_factory=dict)
    #: The lead on each channel of the front end, "" for none. Empty for the model's, in order.
    channels: tuple[str, ...] = ()
    gain: int = 6
    pyocd_target: str | None = None
    qemu_machine: str | None = None
    tested: str = ""
    #: The other keys of [front_end]. None, or empty, for the chip's defaults.
    front_end_rate_hz: int | None = None
    front_end_clock_hz: int | None = None
    front_end_inputs: tuple[str, ...] = ()
    #: "soft", "softfp" or "hard". None for the core's default.
    float_abi: str | None = None
    #: What commands build for it without `--model`: a shipped name, or a bundle in its folder.
    model: str | None = None
    #: Those of its C files that the Zephyr application does without.
    bare_metal_only: tuple[str, ...] = ()

    @property
    def front_end(self) -> FrontEnd | None:
        """The front-end chip among its drivers, with its settings."""
        if (chip := chosen_chip(self.drivers)) is None:
            return None
        return configure_front_end(
            chip,
            self.channels,
            self.gain if chip.gains else None,
            self.front_end_rate_hz,
            self.front_end_clock_hz,
            self.front_end_inputs,
        )

    @property
    def source_folders(self) -> tuple[Path, ...]:
        others = (DRIVERS_FOLDER / name for name in self.drivers if name not in CHIPS)
        return (*others, *(self.front_end.source_folders if self.front_end else ()), self.folder)


BoardSpec = Board | str | os.PathLike[str]


def shipped_boards() -> list[str]:
    """List the names of the boards that come with qrstkit."""
    return sorted(path.parent.name for path in _HERE.glob(f"*/{DESCRIPTION_FILE}"))


def load_shipped_boards() -> list[Board]:
    """Load every board that comes with qrstkit."""
    return [load_board(name) for name in shipped_boards()]


def load_board(board: BoardSpec) -> Board:
    """Load a board definition.

    Args:
        board: A shipped board's name, or the path of a board's folder or of its `board.toml`.

    Raises:
        FileError: There is no such board, or its `board.toml` is invalid.
    """
    if isinstance(board, Board):
        return board
    path = _HERE / board if isinstance(board, str) and board in shipped_boards() else Path(board)
    if not path.exists():
        names = ", ".join(shipped_boards())
        raise FileError(board, f"no such folder, nor the name of a shipped board ({names}).")
    file = path / DESCRIPTION_FILE if path.is_dir() else path
    if not file.exists():
        raise FileError(
            path, f"has no {DESCRIPTION_FILE}. Start from a copy of a shipped board's folder."
        )
    return _board(load_toml(file, BoardFile), file.resolve().parent)


def model_of_board(board: BoardSpec) -> str | Path | None:
    """Return the `model` of a board for `load_model`. None if it names none, or is no board."""
    if isinstance(board, str) and board not in shipped_boards() and not Path(board).exists():
        return None
    found = load_board(board)
    if found.model is None or found.model in (NO_MODEL, *shipped_models()):
        return found.model
    if not (path := found.folder / found.model).is_file():
        raise FileError(
            found.folder / DESCRIPTION_FILE,
            f"model is {found.model!r}. Give a bundle's path from this folder, or one of "
            f"{', '.join(shipped_models())}.",
        )
    return path


def _board(file: BoardFile, folder: Path) -> Board:
    front_end = file.configured_front_end()
    return Board(
        name=folder.name,
        folder=folder,
        core=file.core,
        description=file.description,
        drivers=tuple(file.drivers),
        memory=Memory(**dict(file.memory)) if file.memory and file.core != HOST else None,
        core_hz=file.clock.core_hz,
        crystal_hz=file.clock.crystal_hz,
        pins=file.pins,
        channels=tuple(file.front_end.channels),
        gain=front_end.gain,
        pyocd_target=file.pyocd_target,
        qemu_machine=file.qemu_machine,
        tested=file.tested,
        front_end_rate_hz=file.front_end.rate_hz,
        front_end_clock_hz=file.front_end.clock_hz,
        front_end_inputs=front_end.inputs,
        float_abi=file.float_abi,
        model=file.model or None,
        bare_metal_only=tuple(file.bare_metal_only),
    )
