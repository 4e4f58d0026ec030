"""Call the functions of an ELF file on an emulated core, and count their instructions."""

import io
from collections.abc import Mapping
from dataclasses import dataclass

from elftools.elf.elffile import ELFFile

from ..cores import find_core
from .cpu import STACK, STACK_BYTES, BlockHook, Cpu
from .qemu_cpu import QemuCpu, check_qemu
from .unicorn_cpu import UnicornCpu

#: Fills the stack, so that its high-water mark can be found.
_STACK_PAINT = b"\xa5"


@dataclass(frozen=True)
class Symbol:
    address: int
    size: int
    is_function: bool


@dataclass(frozen=True)
class Image:
    """The loadable sections and the symbols of an ELF file."""

    segments: Mapping[int, bytes]
    symbols: Mapping[str, Symbol]
    flash_bytes: int
    static_ram_bytes: int

    @classmethod
    def from_elf(cls, content: bytes) -> "Image":
        elf = ELFFile(io.BytesIO(content))
        sections = [section for section in elf.iter_sections() if section["sh_flags"] & 2]
        stored = [section for section in sections if section["sh_type"] != "SHT_NOBITS"]
        symbols = {}
        for table in elf.iter_sections("SHT_SYMTAB"):
            for symbol in table.iter_symbols():  # type: ignore[attr-defined]
                is_function = symbol["st_info"]["type"] == "STT_FUNC"
                if is_function or symbol["st_info"]["type"] == "STT_OBJECT":
                    address = symbol["st_value"] & ~int(is_function)
                    symbols[symbol.name] = Symbol(address, symbol["st_size"], is_function)
        return cls(
            segments={section["sh_addr"]: section.data() for section in stored},
            symbols=symbols,
            flash_bytes=sum(section["sh_size"] for section in stored),
            static_ram_bytes=sum(s["sh_size"] for s in sections if s["sh_flags"] & 1),
        )


def check_emulator(core: str) -> None:
    """Raise QrstkitError unless `core` is known and can be emulated on this computer."""
    if find_core(core).unicorn_model is None:
        check_qemu()


class Emulator:
    """A bare core with an image loaded: in Unicorn, or in QEMU where Unicorn lacks the core.

    Args:
        image: Linked with `harness/emulator.ld`.
        core: A name from `cores.CORES`.
        on_block: Called with the address and the instruction count of each basic block that runs.

    Raises:
        UnavailableError: The core needs QEMU, which is not installed.
    """

    def __init__(self, image: Image, core: str, on_block: BlockHook | None = None) -> None:
        self._image = image
        found = find_core(core)
        self._cpu: Cpu = (
            UnicornCpu(found, min(image.segments), on_block)
            if found.unicorn_model
            else QemuCpu(on_block)
        )
        for address, content in image.segments.items():
            self.write(address, content)
        self.write(STACK, _STACK_PAINT * STACK_BYTES)

    def write(self, address: int, content: bytes) -> None:
        self._cpu.write(address, content)

    def read(self, address: int, size: int) -> bytes:
        return self._cpu.read(address, size)

    def call(self, function: str, *arguments: int) -> int:
        """Run a function with up to four 32-bit arguments, and return its result.

        Raises:
            CrashError: It faulted, or did not return.
        """
        return self._cpu.call(self._image.symbols[function].address, arguments)

    @property
    def return_address(self) -> int:
        """Where the function will return to, when `on_block` is called for its first block."""
        return self._cpu.return_address

    @property
    def stack_bytes(self) -> int:
        """The most stack that any call has used."""
        return len(self.read(STACK, STACK_BYTES).lstrip(_STACK_PAINT))
