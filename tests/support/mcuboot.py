"""MCUboot as it was built for the nRF52840, run in Unicorn on the contents of a flash."""

from dataclasses import dataclass

import unicorn as uc
from unicorn import arm_const

FLASH_BYTES, PAGE_BYTES = 0x100000, 4096
SLOT0, SLOT1, SLOT_END = 0xC000, 0x83000, 0xF8000
#: The nRF52840's longest page erase.
ERASE_S = 0.085

_NVMC_CONFIG, _NVMC_ERASEPAGE, _WDT_RELOAD = 0x4001E504, 0x4001E508, 0x40010600
_FORCEPROTECT = 0x40000550
#: NVMC READY and READYNEXT; the 32 kHz clock has started, on its crystal.
_ALWAYS = {0x4001E400: 1, 0x4001E408: 1, 0x40000104: 1, 0x40000418: 0x10001}
#: Page size, page count, and the words by which Nordic's start-up code knows revision 3.
_FICR = {0x10: PAGE_BYTES, 0x14: 256, 0x130: 8, 0x134: 5}
_WFE = b"\x20\xbf"
_MOST_INSTRUCTIONS = 10**9


@dataclass
class Boot:
    #: Whether it jumped into the first slot, and whether the power was cut before that.
    has_started: bool = False
    was_cut: bool = False
    erases: int = 0
    words_written: int = 0
    most_erases_unfed: int = 0
    has_locked_debug_port: bool = False


def programmed(bootloader, image):
    """The flash as a probe leaves it."""
    return bytearray(bootloader.ljust(SLOT0, b"\xff") + image).ljust(FLASH_BYTES, b"\xff")


def boot(flash, cut_erase=None, cut_word=None):
    """Run from reset, and change `flash` in place. The power fails in that erase, or word."""
    core = uc.Uc(uc.UC_ARCH_ARM, uc.UC_MODE_THUMB | uc.UC_MODE_MCLASS)
    core.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
    for origin, size in ((0, FLASH_BYTES), (0x10000000, 0x2000), (0x20000000, 0x40000)):
        core.mem_map(origin, size)
    core.mem_map(0xE0000000, 0x100000)
    core.mem_write(0, bytes(flash))
    core.mem_write(0x10000000, b"\xff" * 0x2000)
    # The UICR already names the reset pin, or else the start-up code would do so and reset.
    for offset, value in (_FICR | {0x1200: 18, 0x1204: 18}).items():
        core.mem_write(0x10000000 + offset, value.to_bytes(4, "little"))
    done, registers, unfed = Boot(), {}, 0

    def read(core, offset, size, _):
        return _ALWAYS.get(0x40000000 + offset, registers.get(0x40000000 + offset, 0))

    def write(core, offset, size, value, _):
        nonlocal unfed
        address = 0x40000000 + offset
        registers[address] = value
        if done.was_cut:
            return
        is_erase = address == _NVMC_ERASEPAGE
        if (address, value) == (_NVMC_CONFIG, 1):
            done.words_written += 1
            done.was_cut = done.words_written == cut_word
        if is_erase:
            done.erases += 1
            done.was_cut = done.erases == cut_erase
            # An erase that is cut leaves the page neither as it was nor blank.
            core.mem_write(value, b"\xff" * (PAGE_BYTES // 2 if done.was_cut else PAGE_BYTES))
        unfed = 0 if address == _WDT_RELOAD else unfed + is_erase
        done.most_erases_unfed = max(done.most_erases_unfed, unfed)
        if done.was_cut:
            flash[:] = core.mem_read(0, FLASH_BYTES)
            core.emu_stop()

    def started(core, *_):
        done.has_started = True
        core.emu_stop()

    core.mmio_map(0x40000000, 0x20000000, read, None, write, None)
    core.hook_add(uc.UC_HOOK_BLOCK, started, begin=SLOT0, end=SLOT1)
    core.reg_write(arm_const.UC_ARM_REG_SP, int.from_bytes(flash[:4], "little"))
    at = int.from_bytes(flash[4:8], "little")
    while at:
        try:
            core.emu_start(at | 1, 0xFFFFFFFE, count=_MOST_INSTRUCTIONS)
            at = None
        except uc.UcError:
            # Unicorn takes WFE for an invalid instruction, and stops after it.
            at = core.reg_read(arm_const.UC_ARM_REG_PC)
            if core.mem_read(at - 2, 2) != _WFE:
                raise
    if not done.was_cut:
        flash[:] = core.mem_read(0, FLASH_BYTES)
    done.has_locked_debug_port = registers.get(_FORCEPROTECT) == 0
    return done
