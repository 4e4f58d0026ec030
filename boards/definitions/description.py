"""A board: a folder with a `board.toml` and C sources. docs/boards.md describes the file."""

import difflib
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...device_sim.bundle_file import NO_MODEL, shipped_models
from ...ecg.errors import FileError, QrstkitError
from ...ecg.leads import parse_leads
from ...ecg.text import decode_text
from ..cores import ARM, CORES, HOST, RISCV
from ..toolchain import check_float_abi
from .front_ends import ADS129X, CHIPS, SHARED_DRIVER, FrontEnd, chosen_chip, configure_front_end

DESCRIPTION_FILE = "board.toml"
FRONT_END_GAINS = tuple(sorted(ADS129X.gains))

_HERE = Path(__file__).parent
_DRIVERS = _HERE.parent / "firmware" / "drivers"
_START_UP_DRIVERS = {ARM: "cortex-m", RISCV: "riscv"}
# The type of every key, by its table. The board chooses the names in [pins].
_SCHEMA: dict[str, Any] = {
    "description": str,
    "core": str,
    "float_abi": str,
    "model": str,
    "drivers": list,
    "pyocd_target": str,
    "qemu_machine": str,
    "tested": str,
    "memory": dict.fromkeys(
        ("flash_origin", "flash_bytes", "ram_origin", "ram_bytes", "stack_bytes"), int
    ),
    "clock": {"core_hz": int, "crystal_hz": int},
    "pins": dict,
    "front_end": {"channels": list, "gain": int, "rate_hz": int, "clock_hz": int, "inputs": list},
}
_KINDS = {str: "text in quotes", int: "a whole number", list: "a list of texts", dict: "a table"}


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
        others = (_DRIVERS / name for name in self.drivers if name not in CHIPS)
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
    try:
        return _board(tomllib.loads(decode_text(file.read_bytes())), file.resolve().parent)
    except FileNotFoundError as error:
        raise FileError(
            path, f"has no {DESCRIPTION_FILE}. Start from a copy of a shipped board's folder."
        ) from error
    except OSError as error:
        raise FileError(file, f"cannot be read ({error.strerror or error}).") from error
    except tomllib.TOMLDecodeError as error:
        raise FileError(file, f"is not TOML: {error}.") from error
    except (ValueError, QrstkitError) as error:
        raise FileError(file, f"{str(error).rstrip('.')}.") from error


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


def pin_number(pin: str) -> int:
    """32 times the port, plus the pin: 22 for P0.22 and for PA22, 47 for P1.15 and for PB15."""
    match = re.fullmatch(r"P(?:([A-Z])|([0-9])\.)([0-9]{1,2})", pin.strip().upper())
    if not match or int(match[3]) > 31:
        raise ValueError(f"{pin!r} is no pin. Write it as PA9 or P0.24")
    return 32 * (ord(match[1]) - ord("A") if match[1] else int(match[2])) + int(match[3])


def _board(document: dict[str, Any], folder: Path) -> Board:
    _check_types(document, _SCHEMA, "")
    core = _choice("core", document.get("core"), (HOST, *CORES))
    folders = {path.name for path in _DRIVERS.iterdir() if path.is_dir()}
    known = sorted({*folders, *CHIPS} - {SHARED_DRIVER})
    drivers = [_choice("a driver", name, known) for name in document.get("drivers", ())]
    clock, front_end = document.get("clock", {}), document.get("front_end", {})
    if core != HOST and not clock.get("core_hz"):
        raise ValueError("clock.core_hz is missing. Give the core's clock in Hz")
    if core != HOST:
        _check_core(core, drivers, document.get("float_abi"))
    channels = _channels(front_end.get("channels", []))
    chip = chosen_chip(list(dict.fromkeys(drivers))) or ADS129X
    checked = configure_front_end(chip, **front_end | {"channels": channels})
    return Board(
        name=folder.name,
        folder=folder,
        core=core,
        description=document.get("description", ""),
        drivers=tuple(dict.fromkeys(drivers)),
        memory=None if core == HOST else _memory(document.get("memory", {})),
        core_hz=clock.get("core_hz", 0),
        crystal_hz=clock.get("crystal_hz", 0),
        pins=_pins(document.get("pins", {})),
        channels=channels,
        gain=checked.gain,
        pyocd_target=document.get("pyocd_target"),
        qemu_machine=document.get("qemu_machine"),
        tested=document.get("tested", ""),
        front_end_rate_hz=front_end.get("rate_hz"),
        front_end_clock_hz=front_end.get("clock_hz"),
        front_end_inputs=checked.inputs,
        float_abi=document.get("float_abi"),
        model=document.get("model") or None,
    )


def _check_core(name: str, drivers: Collection[str], float_abi: str | None) -> None:
    core = CORES[name]
    check_float_abi(core, float_abi)
    own = _START_UP_DRIVERS[core.architecture]
    for driver in set(_START_UP_DRIVERS.values()).intersection(drivers) - {own}:
        raise ValueError(f"the driver {driver} cannot start the core {name}. Use the driver {own}")


def _check_types(table: dict[str, Any], schema: dict[str, Any], prefix: str) -> None:
    for key, value in table.items():
        if key not in schema:
            known = difflib.get_close_matches(key.lower(), schema, 1) or schema
            raise ValueError(f"{prefix}{key} is not a key. Use {', '.join(known)}")
        kind = dict if isinstance(schema[key], dict) else schema[key]
        if type(value) is not kind or (kind is list and any(type(v) is not str for v in value)):
            raise ValueError(f"{prefix}{key} is {value!r}. It must be {_KINDS[kind]}")
        if isinstance(value, int) and not 0 <= value < 2**32:
            raise ValueError(f"{prefix}{key} is {value}. It must be from 0 to 0xFFFFFFFF")
        if isinstance(schema[key], dict):
            _check_types(value, schema[key], f"{key}.")


def _choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    if value not in choices:
        found = "missing" if value is None else repr(value)
        raise ValueError(f"{name} is {found}. Choose from {', '.join(map(str, choices))}")
    return value


def _memory(table: dict[str, int]) -> Memory:
    if missing := [key for key in _SCHEMA["memory"] if key not in table]:
        raise ValueError(f"[memory] lacks {', '.join(missing)}. Give each as a number")
    memory = Memory(**table)
    for key in ("flash_origin", "ram_origin", "stack_bytes"):
        if table[key] % 8:
            raise ValueError(f"memory.{key} is {table[key]}. It must be a multiple of 8")
    if memory.stack_bytes < 1024:
        raise ValueError(f"memory.stack_bytes is {memory.stack_bytes}. Give at least 1024")
    ends = (memory.flash_origin + memory.flash_bytes, memory.ram_origin + memory.ram_bytes)
    if max(memory.flash_origin, memory.ram_origin) < min(ends):
        raise ValueError("flash and RAM overlap. Check the origins and sizes in [memory]")
    return memory


def _pins(table: dict[str, Any]) -> dict[str, str]:
    used: dict[int, str] = {}
    for name, pin in table.items():
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            raise ValueError(f"pins.{name} is no name for a pin. Use a-z, 0-9 and _")
        if (other := used.setdefault(pin_number(str(pin)), name)) != name:
            raise ValueError(f"pins.{other} and pins.{name} are both {pin}. Give each its own")
    return dict(table)


def _channels(names: list[str]) -> tuple[str, ...]:
    if len(names) > 8 or any("," in name for name in names):
        raise ValueError('front_end.channels must name up to 8 leads, as in ["I", "II", "V2"]')
    wired = [name for name in names if name.strip()]
    leads = iter(parse_leads(",".join(wired)) if wired else ())
    return tuple(next(leads) if name.strip() else "" for name in names)
