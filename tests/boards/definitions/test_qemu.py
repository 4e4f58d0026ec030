"""The very images that `build` makes, booted in QEMU and checked by the real `validate`."""

import asyncio
import shutil
import struct
import time
from itertools import product

import pytest

from qrstkit.boards.build import build_firmware
from qrstkit.boards.definitions.description import load_board
from qrstkit.boards.runners.emulator import Image
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.firmware_bridge.protocol.messages import Hello, Query
from qrstkit.firmware_bridge.protocol.store_messages import Health
from qrstkit.firmware_bridge.session import connect
from support.commands import qrstkit
from support.flag_matrix import board_with, uses_hard_floats

# Two interrupts deep, each with its frame of 32 bytes, might come at the main loop's deepest.
INTERRUPT_BYTES = 320


def validate(board, *arguments):
    done = qrstkit("validate", board.url, "--json", "--timeout", 60, *arguments)
    assert done.status == 0, done.out + done.err
    return done.json


def unused_stack_bytes(board, built):
    # The stack is first in RAM, which QEMU starts at zero.
    stack = board.read(built.board.memory.ram_origin, built.stack_bytes)
    return len(stack) - len(stack.lstrip(b"\0"))


@pytest.mark.parametrize(
    ("name", "records"), [("stm32f405", 20), ("microbit", 20), ("riscv-virt", 2)]
)
def test_real_records_give_the_simulators_bits(firmware, qemu, dataset, name, records):
    built = firmware(name)
    board = qemu(built)
    report = validate(board, "--inject", dataset("ptbxl"), "--limit", records)
    assert (report["device"]["board"], report["device"]["self_test_passed"]) == (name, True)
    assert (report["windows"], report["checked"], report["mismatches"]) == (records, records, 0)
    assert sum(result["angle_deg"] is not None for result in report["results"]) >= records / 2
    assert unused_stack_bytes(board, built) >= INTERRUPT_BYTES


@pytest.mark.parametrize(
    ("name", "compiler"),
    [*product(("stm32f405", "microbit"), ("zig", "gcc")), ("riscv-virt", "gcc")],
)
def test_a_bare_board_streams_by_its_timer(firmware, qemu, name, compiler):
    built = firmware(name, compiler)
    board = qemu(built, hurry=True)
    report = validate(board, "--windows", 3)
    assert report["checked"] >= 2
    assert report["mismatches"] == 0
    assert any(result["angle_deg"] is not None for result in report["results"])
    assert unused_stack_bytes(board, built) >= INTERRUPT_BYTES


@pytest.mark.parametrize(
    ("core", "compiler", "options"),
    [
        ("cortex-m4", "zig", {}),
        ("cortex-m33", "gcc", {"cflags": "-Os -mfloat-abi=hard -mfpu=fpv5-sp-d16"}),
        ("cortex-m55", "zig", {}),
    ],
)
def test_a_bare_core_leaves_its_hello_in_ram(qemu, tool, tmp_path, core, compiler, options):
    tool("arm-none-eabi-gcc")
    board = "cortex-m4" if core == "cortex-m4" else board_with(core)
    built = build_firmware(load_model(), board, tmp_path, compiler, **options)
    assert built.warnings == ""
    assert uses_hard_floats(built.elf.read_bytes()) == (core != "cortex-m4")
    ring = Image.from_elf(built.elf.read_bytes()).symbols["board_serial_out"]
    board = qemu(built, hurry=True)
    for _ in range(600):
        content = board.read(ring.address, ring.size)
        if struct.unpack_from("<I", content)[0] == ring.size - 8:
            break
        time.sleep(0.05)
    assert b"cortex-m4" in content
    assert ",".join(load_model().leads).encode() in content


CRASH = """
#include "board.h"
static volatile uint32_t mark __attribute__((section(".noinit")));
__attribute__((noinline)) void crash_here(void) { __builtin_trap(); }
__attribute__((constructor)) static void crash_once(void) {
    if (mark != 0xC0FFEE) { mark = 0xC0FFEE; crash_here(); }
}
"""


@pytest.mark.parametrize("name", ["microbit", "riscv-virt"])
def test_the_boot_after_a_crash_says_where_it_was(qemu, tmp_path, name):
    board = shutil.copytree(load_board(name).folder, tmp_path / "mine")
    (board / "crash.c").write_text(CRASH, "utf-8")
    built = build_firmware(load_model("none", "II"), board, tmp_path / "out")
    crash = Image.from_elf(built.elf.read_bytes()).symbols["crash_here"]

    async def ask(url):
        async with connect(url, timeout_s=120) as session:
            await session.send(Query())
            while not isinstance(health := await session.receive(1), Health):
                if isinstance(health, Hello):
                    await session.send(Query())
            return session.hello, health

    hello, health = asyncio.run(ask(qemu(built).url))
    assert hello.reset_cause == "fault" and 0 <= health.crash_address - crash.address < crash.size
