"""The firmware as a Zephyr application for an nRF52840, with Bluetooth and signed updates."""

import os
import re
from dataclasses import replace
from pathlib import Path

from .. import __version__
from ..device_sim.bundle import Bundle
from ..device_sim.bundle_file import ModelSpec, load_model
from ..device_sim.digitising import digitise
from ..ecg.errors import FileError, QrstkitError
from ..ecg.leads import derivation
from ..ecg.reading import example_recording
from .build import APPLICATION_FOLDERS, board_config, bundle_for_board
from .codegen.generate import render
from .definitions.description import Board, BoardSpec, load_board
from .definitions.own_sources import (
    FEATURES_FILE,
    ZEPHYR_CONFIG_FILE,
    ZEPHYR_OVERLAY_FILE,
    check_nothing_is_ignored,
    read_source,
    read_sources,
)
from .definitions.pins import pin_number
from .export import export_library
from .firmware.zephyr_board import KIT, board_on_zephyr, portable_sources
from .firmware.zephyr_config import BOARD_FIELD, BOARD_FIELD_BYTES, ZEPHYR_FOLDER
from .output_folder import read_record, write_folder
from .signing_key import SigningKey, load_signing_key, make_signing_key

APPLICATION_RECORD = "application.json"
#: What `west build -b` takes. The generated overlay adapts it to the board.
WEST_BOARD = "nrf52840dk/nrf52840"

#: Zephyr reads it after `prj.conf`, when it builds for the chip.
_CHIP_CONFIG = "boards/nrf52840dk_nrf52840.conf"
_BOOTLOADER_CONFIG = "sysbuild/mcuboot.conf"
_LOCK = "\n# --production: no probe can read or write the chip.\nCONFIG_NRF_APPROTECT_LOCK=y\n"
_FLOAT_ABIS = {"softfp": "FP_SOFTABI", "hard": "FP_HARDABI"}
#: A scan response has 31 bytes, and Zephyr's settings keep a name of up to 28.
_LONGEST_NAME_BYTES = 28


def export_application(
    bundle: ModelSpec,
    out_dir: str | os.PathLike[str],
    force: bool = False,
    board: BoardSpec = KIT,
    name: str | None = None,
    *,
    key: str | os.PathLike[str] | None = None,
    production: bool = False,
    firmware_version: str | None = None,
) -> tuple[Path, ...]:
    """Write a Zephyr application, with the exported library as its module `qrstkit`.

    It builds for `WEST_BOARD` with MCUboot, and as a Linux process for `native_sim/native/64`.

    Args:
        bundle: The model.
        out_dir: The folder to write.
        force: Replace files that were edited since the last export.
        board: An nRF52840 board, which gives the pins, the front end and the flash.
        name: The name that the patch advertises. Default: `my-patch`.
        key: The private key that signs the images. Default: the one that this folder was last
            written with, or else a new one. `application.json` names it as `signing_key`.
        production: Lock the debug port.
        firmware_version: MAJOR.MINOR.PATCH, which the patch reports. Default: qrstkit's.

    Returns:
        The files written.

    Raises:
        QrstkitError: The board says something that the application cannot do, the name, the key or
            the version is unfit, or an edited file is in the way.
    """
    bundle = load_model(bundle)
    board = board_on_zephyr(load_board(board))
    bundle = bundle_for_board(bundle, board)
    folder = Path(out_dir)
    files = {
        **_sources(bundle, board),
        **_configuration(board, name, production, firmware_version),
        "app.overlay": _overlay(board),
    }
    signing_key = _signing_key(folder, key)
    files["sysbuild.conf"] = render("zephyr/sysbuild.conf", key=signing_key)
    facts = {
        "model_hash": bundle.hash,
        "board": board.name,
        "production": production,
        "signing_key": str(signing_key.path),
        "signing_key_fingerprint": signing_key.fingerprint,
    }
    contents = {path: text.encode() for path, text in files.items()}
    try:
        write_folder(folder, contents, APPLICATION_RECORD, facts, overwrite=force)
    except FileError:
        if signing_key.is_new:
            signing_key.path.unlink()
        raise
    module = export_library(bundle, folder / "qrstkit", force=force)
    return (*(folder / path for path in (*files, APPLICATION_RECORD)), *module)


def application_key(folder: str | os.PathLike[str]) -> Path | None:
    """Return the file of the key that an application was written with, if there is one."""
    record = read_record(Path(folder, APPLICATION_RECORD)) or {}
    return Path(record["signing_key"]) if "signing_key" in record else None


def _signing_key(folder: Path, given: str | os.PathLike[str] | None) -> SigningKey:
    """Patches take only what their first key signs, so a folder never changes its key by itself."""
    last = application_key(folder)
    if given is None and last and not last.is_file():
        raise FileError(
            last,
            f"is gone, and {folder} was signed with it. Patches that run this application take "
            "updates with no other key. Give its copy as --key, or write another folder.",
        )
    path = last if given is None else given
    key = make_signing_key() if path is None else load_signing_key(path)
    if re.search(r'["\\$;\n]', key.path.as_posix()):
        raise FileError(key.path, 'has one of " \\ $ ; in its path, which Zephyr cannot take.')
    return key


def _sources(bundle: Bundle, board: Board) -> dict[str, str]:
    chip = replace(board, folder=ZEPHYR_FOLDER / "nrf52840")
    folders = {
        "src": (*APPLICATION_FOLDERS, ZEPHYR_FOLDER),
        "src/native": (ZEPHYR_FOLDER / "native",),
        "src/nrf52840": chip.source_folders,
    }
    files = {
        f"{target}/{name}": text
        for target, sources in folders.items()
        for source in sources
        for name, text in read_sources(source).items()
    }
    del files["src/main.c"]  # Zephyr starts the application.
    taken = {Path(path).name.casefold() for path in files}
    for name, text in portable_sources(board).items():
        if name.casefold() in taken:
            raise FileError(
                board.folder / name, "has a name that the build cannot use again. Rename it."
            )
        files[f"src/board/{name}"] = text
    check_nothing_is_ignored(board, files.values())
    return {
        **files,
        f"src/{FEATURES_FILE}": _own(board, FEATURES_FILE) + '#include "zephyr_features.h"\n',
        "src/board_config.h": board_config(bundle, board),
        "src/native/example_ecg.h": _example_ecg(bundle),
    }


def _example_ecg(bundle: Bundle) -> str:
    """Lead II stands in for any lead that does not follow from the standard twelve."""
    recording = example_recording()
    leads = [lead if derivation(lead, recording.leads) else "II" for lead in bundle.leads]
    distinct = list(dict.fromkeys(leads))
    counts = digitise(recording, distinct, adc=bundle.adc)[:, list(map(distinct.index, leads))]
    return render("zephyr/example_ecg.h", counts=counts.tolist())


def _configuration(
    board: Board, name: str | None, production: bool, version: str | None
) -> dict[str, str]:
    names = ("CMakeLists.txt", "Kconfig", "prj.conf", _BOOTLOADER_CONFIG)
    paths = (*(ZEPHYR_FOLDER / name for name in names), *ZEPHYR_FOLDER.glob("boards/[!.]*"))
    files = {
        path.relative_to(ZEPHYR_FOLDER).as_posix(): read_source(path) for path in sorted(paths)
    }
    if len(board.name.encode()) > BOARD_FIELD_BYTES:
        raise FileError(board.folder, f"has a name of over {BOARD_FIELD_BYTES} bytes. Shorten it.")
    files["prj.conf"] += render(
        "zephyr/prj.conf",
        board=board,
        model_number=re.sub(r"[^\w .+-]", "_", board.name),
        board_field=f"{BOARD_FIELD:#x} 0x{board.name.encode().hex()}",
        version=_checked_version(version or __version__),
    )
    if board.float_abi in _FLOAT_ABIS:
        files[_CHIP_CONFIG] += f"\nCONFIG_FPU=y\nCONFIG_{_FLOAT_ABIS[board.float_abi]}=y\n"
    # The board's own settings come last, so that they win over all but the options.
    last_word = _own(board, ZEPHYR_CONFIG_FILE)
    if name is not None:
        last_word += f'CONFIG_BT_DEVICE_NAME="{_checked_name(name)}"\n'
    if version is not None:
        last_word += f'CONFIG_MCUBOOT_IMGTOOL_SIGN_VERSION="{version}"\n'
    for path in ("prj.conf", _CHIP_CONFIG):
        files[path] += f"\n{last_word}" if last_word else ""
    for path in (_CHIP_CONFIG, _BOOTLOADER_CONFIG):
        files[path] += _LOCK if production else ""
    return files


def _overlay(board: Board) -> str:
    pins = {name: pin_number(pin) for name, pin in board.pins.items()}
    overlay = render("zephyr/app.overlay", pins=pins, has_spi_flash="spi-nor" in board.drivers)
    return overlay + _own(board, ZEPHYR_OVERLAY_FILE)


def _own(board: Board, name: str) -> str:
    """The text of a file that the board may have, ending in a line break."""
    path = board.folder / name
    return read_source(path).rstrip() + "\n" if path.is_file() else ""


def _checked_name(name: str) -> str:
    if not re.fullmatch(r"[\w.#+-]([\w .#+-]*[\w.#+-])?", name):
        raise QrstkitError(f"--name is {name!r}. Use letters, digits, inner spaces and . # + - _")
    if len(name.encode()) > _LONGEST_NAME_BYTES:
        raise QrstkitError(
            f"--name has {len(name.encode())} bytes. Shorten it to {_LONGEST_NAME_BYTES}."
        )
    return name


def _checked_version(version: str) -> str:
    """An image's header has a byte each for the first two numbers, and two for the third."""
    found = re.fullmatch(r"(0|[1-9][0-9]*)\.(0|[1-9][0-9]*)\.(0|[1-9][0-9]*)", version)
    if not found or max(int(found[1]), int(found[2]), int(found[3]) >> 8) > 255:
        raise QrstkitError(f"--firmware-version is {version!r}. Give 0.0.0 to 255.255.65535.")
    return version
