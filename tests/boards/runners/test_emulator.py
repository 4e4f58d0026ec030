"""Each core is really the core that it is named for, and its instructions are counted right."""

import gc
import re
import shutil

import pytest

from qrstkit import example_recording, load_model, replay, synthetic_ecg
from qrstkit.boards.cores import CORES
from qrstkit.boards.profile import profile
from qrstkit.boards.runners.cpu import INPUT, CrashError
from qrstkit.boards.runners.emulator import Emulator, Image, Symbol
from qrstkit.boards.runners.trace import harness_sources
from qrstkit.boards.toolchain import compile_program
from qrstkit.boards.verify import built_targets, verify_windows
from support.commands import qrstkit
from support.flag_matrix import bare_program, board_with
from support.programs import gcc_for, qemu_command, run

BUNDLE = load_model()
FLASH = 0x6200_0000
RETURN = "7047"
#: Each extension of Thumb by one of its instructions, and the cores that have it.
V7 = ("cortex-m3", "cortex-m4", "cortex-m7", "cortex-m33", "cortex-m55")
EXTENSIONS = {
    "add.w r1, r1, #3": ("01f10301", V7),
    "an unaligned ldr r0, [r0]": ("0130 0068", V7),
    "qadd r1, r1, r0": ("80fa81f1", V7[1:]),
    "lda r0, [r0]": ("d0e8af0f", V7[3:]),
    "vaddv.s8 r0, q0": ("f1ee000f", V7[4:]),
}
ONE_WINDOW = """
#include "harness.h"
static const int32_t counts[] = {%s};
static uint8_t out[4096];
int main(void) {
    harness_start(NULL);
    harness_window(counts, out, 0, 25);
    return 0;
}
"""


@pytest.fixture(autouse=True)
def _qemu(tool):
    tool("qemu-system-arm")


def emulator_of(code, core, on_block=None):
    code = bytes.fromhex(code)
    return Emulator(
        Image({FLASH: code}, {"f": Symbol(FLASH, len(code), True)}, 0, 0), core, on_block
    )


@pytest.mark.parametrize("core", [core for core in CORES if core.startswith("cortex")])
def test_a_core_runs_its_own_instructions_and_faults_on_the_others(core):
    for instruction, (code, cores) in EXTENSIONS.items():
        try:
            emulator_of(code + RETURN, core).call("f", INPUT)
            runs = True
        except CrashError:
            runs = False
        assert runs == (core in cores), instruction


# push {r4, lr}; movs r1, #0; loop: add.w r1, r1, #3; subs r0, #1; bne loop; mov r0, r1; pop
THUMB_LOOP = "10b5 0021 01f10301 0138 fbd1 0846 10bd"
# addi sp, sp, -8; sw zero, 0(sp); li a1, 0; loop: addi a1, a1, 3 in 32 bits; addi a0, a0, -1;
# bnez a0, loop; mv a0, a1; ret
RISCV_LOOP = "6111 02c0 8145 93853500 7d15 6dfd 2e85 8280"


@pytest.mark.parametrize(
    ("core", "code", "outside_the_loop"),
    [("cortex-m4", THUMB_LOOP, 4), ("cortex-m55", THUMB_LOOP, 4), ("rv32imc", RISCV_LOOP, 5)],
)
def test_instructions_and_stack_are_counted_as_by_hand(core, code, outside_the_loop):
    counts = []
    emulator = emulator_of(code, core, lambda _, n: counts.append(n))
    assert (emulator.call("f", 100), emulator.call("f", 10)) == (300, 30)
    assert (sum(counts), emulator.stack_bytes) == (2 * outside_the_loop + 3 * 110, 8)


@pytest.mark.parametrize(
    ("core", "code"),
    [("cortex-m4", "0068 7047"), ("cortex-m55", "0068 7047"), ("rv32imc", "0841 8280")],
)
def test_a_wild_load_is_reported_with_its_address(core, code):
    with pytest.raises(CrashError, match=f"faulted at {FLASH:#x}"):
        emulator_of(code, core).call("f", 0x0800_0000)


@pytest.mark.parametrize("core", ["cortex-m4", "cortex-m55"])
@pytest.mark.parametrize("code", ["fee7", "ffb4 fde7"], ids=["endless loop", "endless pushes"])
def test_a_hang_or_a_stack_overflow_is_a_crash(core, code, monkeypatch):
    for module in ("unicorn_cpu", "qemu_cpu"):
        monkeypatch.setattr(f"qrstkit.boards.runners.{module}.CALL_TIMEOUT_S", 1, raising=True)
    with pytest.raises(CrashError):
        emulator_of(code, core).call("f")


def test_qemu_ends_with_its_emulator():
    emulator = emulator_of(RETURN, "cortex-m55")
    process, folder = emulator._cpu._process, emulator._cpu._folder
    del emulator
    gc.collect()
    assert process.poll() is not None and not folder.exists()


def test_without_qemu_the_m55_is_named_as_unavailable(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    done = qrstkit("profile", "--board", "cortex-m55")
    assert done.status == 2
    assert "cortex-m55 is unavailable: qemu-system-arm is not on PATH" in done.err


# zig takes seconds to build its run-time library for each core, so gcc has those that only differ
# from another in their name.
@pytest.mark.parametrize(
    ("core", "compiler"),
    [
        *((core, "gcc") for core in ("cortex-m0plus", "cortex-m3", "cortex-m7", "cortex-m33")),
        *((core, "zig") for core in ("cortex-m55", "rv32imc")),
    ],
)
def test_each_core_gives_the_simulators_bits(core, compiler, tool):
    if compiler == "gcc":
        tool(gcc_for(core))
    streams = [
        replay(example_recording()),
        replay(synthetic_ecg(3, duration_s=40, ectopic_every=5, noise_mv=0.05).recording)[1:],
    ]
    with built_targets(BUNDLE, [core], compiler=compiler) as built:
        tallies = [verify_windows(built[core], windows) for windows in streams]
    assert [(t.checked, t.mismatches) for t in tallies] == [(1, 0), (3, 0)]


@pytest.mark.parametrize("core", ["cortex-m4", "cortex-m55"])
def test_profile_counts_what_qemu_counts_one_instruction_at_a_time(core, tmp_path):
    """A whole machine boots, and logs each instruction with the name of its function."""
    (window,) = replay(example_recording())
    board = board_with(core)
    sources, flags = bare_program(BUNDLE, board)
    sources |= harness_sources()
    sources["main.c"] = ONE_WINDOW % ",".join(map(str, window.counts.ravel()))
    compile_program(sources, tmp_path / "window.elf", core, flags=flags)
    is_old = "-singlestep" in run("qemu-system-arm", "-help")
    stepping = ["-singlestep"] if is_old else ["-accel", "tcg,one-insn-per-tb=on"]
    # The firmware resets when main() returns, which ends QEMU.
    command = [*qemu_command(board, tmp_path / "window.elf"), *stepping, "-no-reboot"]
    run(*command, "-d", "exec,nochain", "-D", tmp_path / "log")
    log = (tmp_path / "log").read_bytes()
    (tmp_path / "log").unlink()
    functions = re.findall(rb"^Trace .*\] (.*)$", log, re.M)
    first = functions.index(b"qrst_push_block")
    running = functions[first : functions.index(b"main", first)]
    counted = sum(not name.startswith(b"harness_") for name in running)
    assert profile(BUNDLE, [window], core, block=25).window_instructions == counted > 100_000
