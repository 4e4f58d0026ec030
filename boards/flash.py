"""Writing a build to a board through pyOCD, and reading it back."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..ecg.errors import FileError, QrstkitError, UnavailableError
from .build import BUILD_RECORD
from .output_folder import checksum, read_record


class ReadBackError(QrstkitError):
    """The flash does not hold what was written to it."""


@dataclass(frozen=True)
class Flashed:
    board: str
    target: str
    probe: str
    address: int
    #: Written, and then read back the same.
    verified_bytes: int


def flash_firmware(
    build_dir: str | os.PathLike[str],
    probe: str | None = None,
    target: str | None = None,
    unlock: bool = False,
) -> Flashed:
    """Write what `build_firmware` left in `build_dir`, compare every byte, and start it.

    `probe` is a part of its ID, where there are several. `target` replaces the board's pyOCD
    target. Only the sectors of the image are erased, unless `unlock` has to erase a locked chip.
    """
    folder = Path(build_dir)
    record, image = _read_build(folder)
    target = target or record.get("pyocd_target")
    if not target:
        raise QrstkitError(
            f"the board {record['board']} names no chip. Give one with --target; "
            "`pyocd list --targets` has them."
        )
    by_hand = f"write {folder / 'firmware.hex'} with your vendor's tool"
    try:
        from pyocd.core.exceptions import Error, TargetSupportError
        from pyocd.core.session import Session
        from pyocd.flash.loader import MemoryLoader
    except ImportError as error:
        raise UnavailableError(
            f"pyOCD is not installed. Run: pip install 'qrstkit[flash]', or {by_hand}."
        ) from error
    address = record["flash_origin"]
    options = {"target_override": target, "auto_unlock": unlock, "hide_programming_progress": True}
    try:
        chosen = _choose_probe(probe, by_hand)
        # A locked chip must not be resumed, nor one whose image is wrong.
        with Session(chosen, options=options | {"resume_on_disconnect": False}) as session:
            chip: Any = session.target
            if chip.is_locked():
                raise QrstkitError("the chip is locked. --unlock opens it, by erasing all of it.")
            chip.reset_and_halt()
            loader = MemoryLoader(session, chip_erase="sector", trust_crc=False)
            loader.add_data(address, list(image))
            loader.commit()
            _compare(image, bytes(chip.read_memory_block8(address, len(image))), address)
            session.options.set("resume_on_disconnect", True)
            chip.reset()
    except TargetSupportError as error:
        raise QrstkitError(
            f"pyOCD has no target {target}. Choose from `pyocd list --targets`, or add it with "
            f"`pyocd pack install {target}`."
        ) from error
    except (Error, OSError, ValueError) as error:
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise QrstkitError(
            f"flashing failed: {cause}. Check the power and the SWD wires, and that the chip is "
            f"a {target}. A locked chip needs --unlock."
        ) from error
    return Flashed(record["board"], target, chosen.unique_id, address, len(image))


def _read_build(folder: Path) -> tuple[dict[str, Any], bytes]:
    again = "Run: qrstkit build --board BOARD --out DIR"
    record = read_record(folder / BUILD_RECORD)
    if record is None or not {"board", "flash_origin"} <= set(record):
        raise FileError(folder, f"is not the folder of a build. {again}")
    if record["flash_origin"] is None:
        raise FileError(folder, "holds a build for the host, which has no flash. Run firmware.elf.")
    path = folder / "firmware.bin"
    try:
        image = path.read_bytes()
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror or error}). {again}") from error
    if checksum(image) != record["files"].get(path.name) or type(record["flash_origin"]) is not int:
        raise FileError(path, f"has changed since it was built. {again}")
    return record, image


def _choose_probe(wanted: str | None, by_hand: str) -> Any:
    from pyocd.core.helpers import ConnectHelper

    # Listed first and matched here, since pyOCD takes some IDs for the addresses of servers.
    attached = ConnectHelper.get_all_connected_probes(blocking=False)
    if not attached:
        raise UnavailableError(
            "no debug probe is attached. Plug in the board's debug USB port (pyOCD needs libusb "
            f"and, on Linux, its udev rules), or {by_hand}. "
            "Without a board, QEMU can run firmware.elf."
        )
    matching = [probe for probe in attached if (wanted or "").lower() in probe.unique_id.lower()]
    if len(matching) != 1:
        cause = "several probes match" if matching else f"no probe has the ID {wanted}"
        names = ", ".join(probe.unique_id for probe in attached)
        raise QrstkitError(f"{cause}. Choose one with --probe: {names}.")
    return matching[0]


def _compare(written: bytes, read: bytes, address: int) -> None:
    wrong = [at for at, (a, b) in enumerate(zip(written, read, strict=True)) if a != b]
    if wrong:
        at = wrong[0]
        raise ReadBackError(
            f"{len(wrong)} of {len(written)} bytes read back wrong, the first at "
            f"{address + at:#010x} ({read[at]:#04x}, not {written[at]:#04x}). "
            "Check the chip's write protection and its supply, and flash again."
        )
