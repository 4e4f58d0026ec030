"""Firmware for a board: the library, the application and the board's sources, linked."""

import logging
import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .. import __version__
from ..device_sim.bundle import Bundle
from ..device_sim.bundle_file import ModelSpec, load_model
from ..ecg.errors import FileError, QrstkitError
from ..ecg.runtime.outputs import is_forced
from .codegen.generate import library_sources, render
from .compiler_flags import float_abi_in, parse_cflags
from .cores import ARM, CORES, HOST, RISCV
from .definitions.description import Board, BoardSpec, Memory, load_board
from .definitions.own_sources import check_nothing_is_ignored, read_source, read_sources
from .definitions.pins import pin_number
from .definitions.wiring import wire
from .firmware.flash_image import FlashImage
from .output_folder import write_folder
from .tflm.engine import GENERATED, TFLM, check_engine, tflm_sources
from .toolchain import CompileError, compile_program

if TYPE_CHECKING:
    from .tflm.library import TflmLibrary

BUILD_RECORD = "firmware.json"
#: The folder, within the output, where a debug build keeps the sources for the debugger.
DEBUG_SOURCES = "firmware-src"
#: The C that every board runs: the application, the wire protocol and the store.
APPLICATION_FOLDERS = tuple(
    Path(__file__).parent / "firmware" / name for name in ("app", "wire", "store")
)

_RUNTIME = Path(__file__).parent / "firmware" / "runtime"
_ENTRY_POINTS = {ARM: "cortex_m_reset", RISCV: "riscv_reset"}

_log = logging.getLogger(__name__)


class DoesNotFitError(QrstkitError):
    """The firmware is larger than the board's memory, by these many bytes of each kind."""

    def __init__(self, message: str, flash_short_bytes: int, ram_short_bytes: int) -> None:
        super().__init__(message, flash_short_bytes, ram_short_bytes)
        self.flash_short_bytes = flash_short_bytes
        self.ram_short_bytes = ram_short_bytes

    def __str__(self) -> str:
        return self.args[0]


@dataclass(frozen=True)
class Firmware:
    """The result of `build_firmware`."""

    board: Board
    compiler: str
    engine: str
    #: `firmware.elf`; for any board but the host, `firmware.hex` and `firmware.bin` too.
    files: tuple[Path, ...]
    #: None for the host. The stack is part of `ram_bytes`.
    flash_bytes: int | None
    ram_bytes: int | None
    stack_bytes: int | None
    #: What the compiler printed; nothing for a shipped board.
    warnings: str
    #: The sources that the debugging information refers to; None unless it is a debug build.
    source_folder: Path | None = None

    @property
    def elf(self) -> Path:
        return self.files[0]


def firmware_sources(bundle: Bundle, board: BoardSpec) -> dict[str, str]:
    """Return the text of every file of the firmware by its name, for `compile_program`."""
    board = load_board(board)
    bundle = bundle_for_board(bundle, board)
    return _with_board(library_sources(bundle), bundle, board)


def bundle_for_board(bundle: Bundle, board: Board) -> Bundle:
    """Give a bundle the rate of the board's front end, unless it has a converter of its own."""
    front_end = board.front_end
    return bundle.with_adc(front_end.adc) if front_end and bundle.adc.is_default else bundle


def board_config(bundle: Bundle, board: Board) -> str:
    """Generate `board_config.h`: the clocks, the pins, and the front end's wiring.

    Raises:
        QrstkitError: The model's leads do not fit the front end.
    """
    front_end, macros = board.front_end, {}
    wiring = front_end.wire(bundle.leads) if front_end else wire(bundle.leads, board.channels)
    if front_end:
        adc = bundle_for_board(bundle, board).adc
        macros = front_end.macros(bundle.leads, adc)
        if adc != front_end.adc:
            _log.warning(
                "the %s of %s delivers %s, not what --adc says, so this firmware does not use it. "
                "To use it, leave --adc out.",
                *(front_end.chip.name, board.name, front_end.adc),
            )
    pins = {name: pin_number(pin) for name, pin in board.pins.items()}
    return render(
        "board_config.h",
        board=board,
        pins=pins,
        wiring=wiring,
        front_end=macros,
        version=__version__,
    )


def build_firmware(
    bundle: ModelSpec,
    board: BoardSpec,
    out_dir: str | os.PathLike[str],
    compiler: str | None = None,
    engine: str = GENERATED,
    tflm: str | os.PathLike[str] | None = None,
    *,
    cflags: str | Iterable[str] = (),
    float_abi: str | None = None,
    debug: bool = False,
) -> Firmware:
    """Build the firmware for a board.

    Args:
        bundle: The model.
        board: A shipped board's name, a board's folder, or a `Board`.
        out_dir: The folder to write. A build that fails leaves it as it was.
        compiler: "zig" for the packaged clang, or "gcc". Default: zig, or gcc for TFLite Micro.
        engine: "generated" for C with no interpreter, or "tflm" for TFLite Micro.
        tflm: The folder where TFLite Micro was built.
        cflags: More flags for compiling and linking, which override the defaults.
        float_abi: "soft", "softfp" or "hard". Default: the board's, or else the core's.
        debug: Compile with -Og, keep the debugging information, and write the sources too.

    Raises:
        DoesNotFitError: The image is larger than the board's flash or RAM.
        QrstkitError: An argument is invalid, or the C does not compile.
    """
    bundle = load_model(bundle)
    board = load_board(board)
    bundle = bundle_for_board(bundle, board)
    check_engine(engine, bundle, tflm)
    compiler = compiler or ("gcc" if engine == TFLM else "zig")
    own_flags = parse_cflags(cflags)
    float_abi = float_abi_in(own_flags) or float_abi or board.float_abi
    flags = [*_default_flags(board, debug), *own_flags]
    folder = Path(out_dir)
    source_folder = folder.resolve() / DEBUG_SOURCES if debug else None
    with tempfile.TemporaryDirectory(prefix="qrstkit-") as scratch:
        linked = Path(scratch, "firmware.elf")
        try:
            if engine == TFLM:
                library = _tflm_library(board, compiler, tflm, float_abi)
                needs = library.measure(bundle)
                engine_stack = needs.stack_bytes
                sources = tflm_sources(bundle, needs.arena_bytes)
                sources = _with_board(sources, bundle, board, engine_stack, debug)
                warnings = library.link(sources, linked, flags, source_folder)
            else:
                engine_stack = 0
                sources = _with_board(library_sources(bundle), bundle, board, debug=debug)
                warnings = compile_program(
                    sources, linked, board.core, compiler, flags, (), float_abi, source_folder
                )
        except CompileError as error:
            error.advice = f"Check --cflags {' '.join(own_flags)}" if own_flags else ""
            raise
        files = {"firmware.elf": linked.read_bytes()}

    flash_bytes = ram_bytes = stack_bytes = None
    if board.memory:
        image = FlashImage.from_elf(files["firmware.elf"], board.memory)
        flash_bytes, ram_bytes = len(image.content), image.ram_bytes
        stack_bytes = board.memory.stack_bytes + engine_stack
        _check_fit(image, board.name, board.memory, stack_bytes)
        files |= {"firmware.hex": image.intel_hex(), "firmware.bin": image.content}
    facts = {
        "board": board.name,
        "model_hash": bundle.hash,
        "compiler": compiler,
        "engine": engine,
        "adc": str(bundle.adc),
        "cflags": own_flags,
        "float_abi": float_abi,
        "debug": debug,
        "pyocd_target": board.pyocd_target,
        "flash_origin": board.memory.flash_origin if board.memory else None,
    }
    paths = tuple(folder / name for name in files)
    if debug:
        files |= {f"{DEBUG_SOURCES}/{name}": text.encode() for name, text in sources.items()}
    executable = "firmware.elf" if board.core == HOST else None
    write_folder(folder, files, BUILD_RECORD, facts, overwrite=is_forced(), executable=executable)
    sizes = (flash_bytes, ram_bytes, stack_bytes)
    return Firmware(board, compiler, engine, paths, *sizes, warnings, source_folder)


def _default_flags(board: Board, debug: bool) -> list[str]:
    if board.core == HOST:
        # At -Og zig would add UBSan.
        return ["-g", "-Og", "-fno-sanitize=undefined"] if debug else ["-s"]
    # zig drops the symbols without -g. The linker script drops the rest, unless it is wanted.
    entry = _ENTRY_POINTS[CORES[board.core].architecture]
    return ["-g", *["-Og"] * debug, f"-Wl,--entry={entry}"]


def _tflm_library(
    board: Board, compiler: str, path: str | os.PathLike[str] | None, float_abi: str | None
) -> "TflmLibrary":
    # Only here, since it sizes the arena in an emulator, which no other build needs.
    from .tflm.library import TflmLibrary

    if board.core == HOST or CORES[board.core].architecture != ARM:
        raise QrstkitError(f"--engine tflm builds for Arm boards. For {board.name}, leave it out.")
    if path is None:
        raise QrstkitError("--engine tflm needs --tflm DIR, where you have built TFLite Micro.")
    if compiler != "gcc":
        raise QrstkitError("TFLite Micro needs gcc's C and C++ libraries. Use --compiler gcc.")
    library = TflmLibrary.find(Path(path), board.core)
    if float_abi and (float_abi == "hard") != library.hard_float:
        raise FileError(
            library.archive, f"was not built for the float ABI {float_abi}. Leave that option out."
        )
    return library


def _with_board(
    library: Mapping[str, str],
    bundle: Bundle,
    board: Board,
    engine_stack_bytes: int = 0,
    debug: bool = False,
) -> dict[str, str]:
    sources = dict(library)
    sources["board_config.h"] = board_config(bundle, board)
    if board.memory:
        stack_bytes = board.memory.stack_bytes + engine_stack_bytes
        sources["firmware.ld"] = render(
            "firmware.ld", memory=board.memory, stack_bytes=stack_bytes, debug=debug
        )
        runtime = sorted(_RUNTIME.glob("*_runtime.[ch]"))
        sources |= {path.name: read_source(path) for path in runtime}
    firmware = {}
    for folder in (*APPLICATION_FOLDERS, *board.source_folders):
        for name, text in read_sources(folder).items():
            if name.casefold() in map(str.casefold, sources) or name[0] in "-@":
                raise FileError(
                    folder / name, "has a name that the build cannot use again. Rename it."
                )
            sources[name] = firmware[name] = text
    check_nothing_is_ignored(board, firmware.values())
    return sources


def _check_fit(image: FlashImage, name: str, memory: Memory, stack_bytes: int) -> None:
    flash_short = max(len(image.content) - memory.flash_bytes, 0)
    ram_short = max(image.ram_bytes - memory.ram_bytes, 0)
    causes = []
    if flash_short:
        causes.append(
            f"flash is {flash_short} bytes short ({len(image.content)} needed, "
            f"{memory.flash_bytes} there)"
        )
    if ram_short:
        causes.append(
            f"RAM is {ram_short} bytes short ({image.ram_bytes} needed with {stack_bytes} of "
            f"stack, {memory.ram_bytes} there)"
        )
    if causes:
        raise DoesNotFitError(
            f"the firmware does not fit {name}: {' and '.join(causes)}. "
            "Use fewer leads, a smaller model or a larger board.",
            flash_short,
            ram_short,
        )
