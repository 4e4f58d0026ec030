"""The boards' SPI ports and DRDY interrupts, in Unicorn, between each driver and its chip."""

import struct

import pytest
from unicorn import UC_ARCH_ARM, UC_HOOK_CODE, UC_MODE_MCLASS, UC_MODE_THUMB, Uc
from unicorn import arm_const as arm

from qrstkit.boards.codegen.generate import render
from qrstkit.boards.firmware.flash_image import FlashImage
from qrstkit.boards.runners.chips.models import model_for
from qrstkit.boards.runners.emulator import Image
from qrstkit.boards.toolchain import compile_program
from support.front_ends import board_with, counts, driver_sources

#: In place of the application, so that a build takes a moment.
APPLICATION = """
#include "board.h"
void app_serial_received(uint8_t byte) { (void)byte; }
bool app_serial_next(uint8_t *byte) { return !byte; }
void app_timer_tick(void) {}
void app_supply_is_low(void) {}
void app_front_end_frame(const int32_t counts[QRST_LEADS]) { (void)counts; }
int main(void) {
    board_init();
    if (board_front_end_present()) board_front_end_start();
    for (;;) board_sleep();
}
"""
READY_INTERRUPT = 6


class Peripherals:
    """Registers that keep what is written, with the SPI port and the select pin of one chip."""

    def __init__(self, chip):
        self.chip, self.registers = chip, {}

    def read(self, address):
        return self.registers.get(address, 0)

    def write(self, address, value):
        self.registers[address] = value


class Stm32(Peripherals):
    """PA4 selects, and PB0 is ready. Its clock controller reports nothing, as QEMU's."""

    def write(self, address, value):
        super().write(address, value)
        if address == 0x40020018 and value & 0x100010:
            self.chip.select(bool(value >> 16))
        elif address == 0x4001300C:
            self.registers |= {address: self.chip.exchange(value), 0x40013008: 1}

    def check_bus(self):
        control = self.read(0x40013000)
        assert control & 0x8C7 == 0x44 | self.chip.spi_mode
        assert 84e6 / (2 << (control >> 3 & 7)) <= self.chip.max_spi_hz
        assert self.read(0x40020000) >> 8 & 0xFF == 0b10_10_10_01
        assert self.read(0x40020020) >> 20 == 0x555

    def signal_ready(self):
        assert (self.read(0x40013808), self.read(0x40013C00), self.read(0x40013C0C)) == (1, 1, 1)
        self.registers[0x40013C14] = 1


class Nrf51(Peripherals):
    port, select, ready, spi = 0x50000000, 16, 18, (23, 21, 22)

    def write(self, address, value):
        super().write(address, value)
        if address - self.port in (0x508, 0x50C) and value == 1 << self.select:
            self.chip.select(address - self.port == 0x50C)
        elif address == 0x4000451C:
            self.registers |= {0x40004518: self.chip.exchange(value), 0x40004108: 1}

    def check_bus(self):
        assert tuple(self.read(0x40004508 + 4 * n) for n in range(3)) == self.spi
        assert (self.read(0x40004500), self.read(0x40004554)) == (1, self.chip.spi_mode << 1)
        spi_hz = {0x10000000: 1e6, 0x20000000: 2e6, 0x40000000: 4e6}[self.read(0x40004524)]
        assert spi_hz <= self.chip.max_spi_hz
        assert self.read(self.port + 0x700 + 4 * self.select) & 1

    def signal_ready(self):
        assert (self.read(0x40006510), self.read(0x40006304)) == (0x20001 | self.ready << 8, 1)
        self.registers[0x40006100] = 1


class Nrf52840(Nrf51):
    """The first revision."""

    port, select, ready, spi = 0x50000300, 12, 43, (47, 45, 46)

    def __init__(self, chip):
        super().__init__(chip)
        self.registers = {0x10000130: 8, 0x10000258: 0x1234, 0x40000EE4: 0xAF}


class Machine:
    """A firmware image, run from its reset to its first sleep. Delays take no time."""

    def __init__(self, elf, board, leads, peripherals):
        self.symbols, self.frames = Image.from_elf(elf).symbols, []
        self.image, self.flash = (
            FlashImage.from_elf(elf, board.memory).content,
            board.memory.flash_origin,
        )
        self.chip = model_for(board)
        self.peripherals = peripherals(self.chip)
        cpu = self.cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS)
        cpu.mem_map(self.flash, 2**20)
        cpu.mem_map(0x20000000, 2**18)
        cpu.mem_write(self.flash, self.image)
        for base in (0x10000000, 0x40000000, 0x50000000, 0xE0000000):
            cpu.mmio_map(
                base,
                2**20,
                lambda _cpu, offset, _size, start: self.peripherals.read(start + offset),
                base,
                lambda _cpu, offset, _, value, start: self.peripherals.write(start + offset, value),
                base,
            )
        self.replace("cortex_m_delay_us", self.chip.wait)
        self.replace(
            "app_front_end_frame",
            lambda at: self.frames.append(struct.unpack(f"<{leads}i", cpu.mem_read(at, 4 * leads))),
        )

    def replace(self, name, action):
        def call_and_return(cpu, *_):
            action(cpu.reg_read(arm.UC_ARM_REG_R0))
            cpu.reg_write(arm.UC_ARM_REG_PC, cpu.reg_read(arm.UC_ARM_REG_LR))

        at = self.symbols[name].address
        self.cpu.hook_add(UC_HOOK_CODE, call_and_return, None, at, at)

    def call(self, address, until=None):
        self.cpu.reg_write(arm.UC_ARM_REG_SP, self.vector(0))
        self.cpu.reg_write(arm.UC_ARM_REG_LR, self.flash + 2**20 - 15)
        self.cpu.emu_start(address | 1, until or self.flash + 2**20 - 16, 60_000_000)
        return self.cpu.reg_read(arm.UC_ARM_REG_R0)

    def vector(self, number):
        return struct.unpack_from("<I", self.image, 4 * number)[0]

    def read(self, millivolts):
        """The last frame that the application gets by the interrupt."""
        self.peripherals.check_bus()
        self.chip.inputs_mv = [millivolts] * 8
        while self.chip.converting and not self.chip.data_ready:
            self.chip.convert()
        self.peripherals.signal_ready()
        assert self.peripherals.read(0xE000E100) >> READY_INTERRUPT & 1
        self.call(self.vector(16 + READY_INTERRUPT))
        assert not self.chip.violations
        return self.frames[-1]


@pytest.fixture
def boot(tool, tmp_path):
    def boot(board, peripherals, chip="ads129x"):
        tool("arm-none-eabi-gcc")
        board, elf = board_with(chip, board), tmp_path / "firmware.elf"
        folders = (*board.source_folders, board.source_folders[0].parents[1] / "runtime")
        sources = driver_sources("II", board, folders) | {
            "firmware.ld": render(
                "firmware.ld", memory=board.memory, stack_bytes=2048, debug=False
            ),
            "application.c": APPLICATION,
        }
        flags = ["-Wl,--entry=cortex_m_reset", "-Werror", "-O1", "-fno-inline"]
        compile_program(sources, elf, board.core, "gcc", flags)
        machine = Machine(elf.read_bytes(), board, 1, peripherals)
        machine.call(machine.vector(1), until=machine.symbols["board_sleep"].address)
        return machine

    return boot


@pytest.mark.parametrize(
    ("board", "peripherals"),
    [("stm32f405", Stm32), ("microbit", Nrf51), ("nrf52840-dk", Nrf52840)],
)
def test_each_firmware_finds_the_chip_and_reads_it_when_data_is_ready(firmware, board, peripherals):
    built = firmware(board)
    machine = Machine(built.elf.read_bytes(), built.board, 3, peripherals)
    assert machine.call(machine.symbols["board_front_end_present"].address)
    machine.call(machine.symbols["board_front_end_start"].address)
    assert machine.read(-1.0) == (-20972,) * 3


@pytest.mark.parametrize(
    ("board", "peripherals", "chip"),
    [
        ("stm32f405", Stm32, "ads1292r"),
        ("stm32f405", Stm32, "max30001"),
        ("microbit", Nrf51, "ads1292r"),
        ("nrf52840-dk", Nrf52840, "ads1293"),
        ("stm32f405", Stm32, "ads129x"),
    ],
)
def test_each_chip_gets_its_own_spi_mode_and_clock(boot, board, peripherals, chip):
    assert boot(board, peripherals, chip).read(-1.0) == pytest.approx(counts(-1.0), abs=4)


def test_the_stm32s_errata_are_worked_around(boot):
    machine = boot("stm32f405", Stm32, "ads1293")
    # 2.12.4: at 84 MHz, SCK (PA5) needs high speed.
    assert machine.peripherals.read(0x40020008) >> 10 & 3 >= 2
    # 2.1.3: three NOPs follow the WFI.
    sleep = machine.cpu.mem_read(machine.symbols["board_sleep"].address, 16)
    assert bytes.fromhex("30bf" + "00bf" * 3) in sleep


def test_the_nrf52840s_errata_are_worked_around_on_that_chip_alone(boot):
    registers = boot("nrf52840-dk", Nrf52840).peripherals.registers
    # 155, for the GPIOTE channel of DRDY, and 115.
    assert (registers[0x40006600], registers[0x40000EE4]) == (1, 0xA4)
    assert not {0x40006600, 0x40000EE4} & set(boot("nrf52840-dk", Nrf52832).peripherals.registers)


class Nrf52832(Nrf52840):
    def __init__(self, chip):
        super().__init__(chip)
        self.registers = {0x10000130: 6}
