import re
import shutil
import struct
import subprocess
import sys
from dataclasses import replace

import pytest

from qrstkit.boards.build import DoesNotFitError, build_firmware, firmware_sources
from qrstkit.boards.compiler_flags import parse_cflags
from qrstkit.boards.definitions.description import load_board, shipped_boards
from qrstkit.boards.toolchain import ARM_CORES
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.ecg.errors import FileError, QrstkitError
from support.commands import qrstkit

ARM_BOARDS = [name for name in shipped_boards() if load_board(name).core in ARM_CORES]
COMPILERS = ("zig", "gcc")


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize("board", shipped_boards())
def test_every_shipped_board_builds_with_no_warning(firmware, board, compiler):
    assert firmware(board, compiler).warnings == ""


def test_building_needs_no_emulator():
    code = "import sys, qrstkit.boards.build; print([m for m in sys.modules if '.runners' in m])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize("board", ARM_BOARDS)
def test_the_image_starts_with_its_vectors(firmware, board, compiler):
    built = firmware(board, compiler)
    memory, image = built.board.memory, built.files[2].read_bytes()
    stack_top, reset = struct.unpack_from("<II", image)
    assert stack_top == memory.ram_origin + memory.stack_bytes
    assert reset % 2 == 1 and 0 < reset - memory.flash_origin < len(image) == built.flash_bytes


@pytest.mark.parametrize("compiler", COMPILERS)
def test_the_hex_and_the_bin_hold_what_objcopy_finds(firmware, tool, tmp_path, compiler):
    elf, hex_file, bin_file = firmware("stm32f405", compiler).files
    for source, kind in ((elf, "elf32-littlearm"), (hex_file, "ihex")):
        command = [tool("arm-none-eabi-objcopy"), "-I", kind, "-O", "binary", "--gap-fill", "0xff"]
        subprocess.run([*command, source, tmp_path / "image"], check=True)
        assert (tmp_path / "image").read_bytes() == bin_file.read_bytes()
    assert hex_file.read_text().startswith(":020000040800F2\n")


@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_copy_of_a_board_in_another_folder_gives_the_same_bytes(
    firmware, tmp_path, monkeypatch, no_object_cache, compiler
):
    shipped = firmware("microbit", compiler)
    shutil.copytree(shipped.board.folder, tmp_path / "my boards/microbit")
    monkeypatch.chdir(tmp_path)
    no_object_cache()
    arguments = ("--board", "my boards/microbit", "--out", "out", "--compiler", compiler, "--json")
    document = qrstkit("build", *arguments).json
    assert (document["ram_bytes"], document["compiler"]) == (shipped.ram_bytes, compiler)
    for path in shipped.files:
        assert (tmp_path / "out" / path.name).read_bytes() == path.read_bytes()


def test_what_does_not_fit_is_refused_with_the_shortfall_and_spares_the_last_build(
    firmware, tmp_path
):
    built = firmware("microbit")
    shutil.copytree(built.elf.parent, tmp_path / "out")
    sizes = {"flash_bytes": built.flash_bytes - 100, "ram_bytes": built.ram_bytes - 1}
    small = replace(built.board, memory=replace(built.board.memory, **sizes))
    with pytest.raises(
        DoesNotFitError, match=r"flash is 100 bytes short.* 2048 of stack"
    ) as caught:
        build_firmware(load_model(), small, tmp_path / "out")
    assert (caught.value.flash_short_bytes, caught.value.ram_short_bytes) == (100, 1)
    assert (tmp_path / "out/firmware.bin").read_bytes() == built.files[2].read_bytes()


def test_a_build_replaces_its_own_files_and_another_programs_only_by_force(firmware, tmp_path):
    out = shutil.copytree(firmware("microbit").elf.parent, tmp_path / "out")
    arguments = ("build", "--board", "microbit", "--out", out)
    assert qrstkit(*arguments).status == 0
    (out / "firmware.hex").write_text("mine")
    assert (qrstkit(*arguments).status, (out / "firmware.hex").read_text()) == (2, "mine")
    assert qrstkit(*arguments, "--force").status == 0


def test_a_boards_file_cannot_take_the_place_of_the_librarys(tmp_path):
    shutil.copytree(load_board("microbit").folder, tmp_path / "board")
    (tmp_path / "board/Filters.c").touch()
    with pytest.raises(FileError, match=r"Filters\.c: .*Rename it"):
        firmware_sources(load_model(), tmp_path / "board")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("board_features.h", "#define BOARD_STORE_SIZE 1", "defines BOARD_STORE_SIZE"),
        ("board.toml", 'buzzer = "P0.3"', "no source uses pins.buzzer"),
        ("start.S", "", "would not be used"),
    ],
)
def test_what_a_board_says_to_no_effect_is_refused_by_name(tmp_path, name, text, cause):
    board = shutil.copytree(load_board("microbit").folder, tmp_path / "board")
    with (board / name).open("a") as file:
        file.write(text)
    with pytest.raises(FileError, match=f"{name}: {cause}"):
        firmware_sources(load_model("none", "II"), board)


@pytest.mark.parametrize(
    ("board", "options", "message"),
    [
        ("microbit", {"engine": "tvm"}, "no engine tvm"),
        ("microbit", {"compiler": "icc"}, "no compiler icc"),
        ("microbit", {"tflm": "."}, "--tflm is for --engine tflm"),
        ("microbit", {"engine": "tflm"}, "needs --tflm DIR"),
        ("microbit", {"engine": "tflm", "tflm": ".", "compiler": "zig"}, "--compiler gcc"),
        ("host", {"engine": "tflm", "tflm": "."}, "for Arm boards"),
    ],
)
def test_options_that_do_not_go_together_are_refused(tmp_path, board, options, message):
    with pytest.raises(QrstkitError, match=message):
        build_firmware(load_model(), board, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--cflags", "-fno-such-thing"), "no-such-thing.* Check --cflags -fno-such-thing"),
        (("--cflags", "-lnothing", "--compiler", "gcc"), "cannot find -lnothing"),
        (("--cflags", "-DA='b"), "no closing quotation. Check the quotes"),
        (("--cflags", "-Os -c"), "--cflags -c: .* Leave it out"),
        (("--cflags", "Os"), "Os is no flag"),
        (("--cflags", "-mfloat-abi=hard"), "cortex-m0 has no FPU .* Use soft"),
        (("--float-abi", "double"), "no float ABI double. Choose from soft, softfp, hard"),
    ],
)
def test_a_bad_flag_gets_one_line_and_writes_nothing(tmp_path, options, message):
    done = qrstkit("build", "--board", "microbit", "--out", tmp_path / "out", *options)
    assert done.status == 2
    assert re.fullmatch(f"error: .*{message}.*\n", done.err)
    assert not (tmp_path / "out").exists()


def test_paths_in_cflags_are_relative_to_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert parse_cflags(["-Iinc -include 'my file.h'", "-Wl,-Map=a.map -DI=b"]) == [
        *(f"-I{tmp_path}/inc", "-include", f"{tmp_path}/my file.h"),
        *(f"-Wl,-Map={tmp_path}/a.map", "-DI=b"),
    ]


def test_flash_that_lies_just_above_ram_is_not_counted_as_ram(firmware, tmp_path):
    built = firmware("riscv-virt")
    # As on an ESP32-C3.
    memory = replace(built.board.memory, flash_origin=0x4200_0000, ram_origin=0x3FC8_0000)
    moved = build_firmware(load_model(), replace(built.board, memory=memory), tmp_path)
    assert moved.ram_bytes == built.ram_bytes


def test_boards_says_what_was_run():
    boards = {board["name"]: board for board in qrstkit("boards", "--json").json["boards"]}
    assert boards["microbit"]["ram_bytes"] == 16384
    assert boards["stm32f405"]["qemu_machine"] == "netduinoplus2"
    listed = qrstkit("boards")
    assert all(name in listed.out for name in boards)
    assert "None has run on hardware" in listed.err
