"""What can be held of the Zephyr application without Zephyr. firmware/test_zephyr.py runs it."""

import re
import shutil
import subprocess

import pytest

from qrstkit.boards.definitions.description import load_board
from support.commands import qrstkit

ONE_LEAD = ("--model", "none", "--leads", "II")
CALL = r"(?:app|board|front_end|nrf52|spi_nor)_\w+"


@pytest.fixture(autouse=True)
def data_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))


def copied(tmp_path, edits, board="nrf52840-patch"):
    """A copy of a board, with (file, old, new) replaced. An empty `old` appends."""
    folder = shutil.copytree(load_board(board).folder, tmp_path / "mine")
    for name, old, new in edits:
        path = folder / name
        text = path.read_text("utf-8") if path.exists() else ""
        assert old in text
        path.write_text(text.replace(old, new, 1) if old else text + new, "utf-8")
    return folder


def settings(*paths):
    return dict(re.findall(r"^CONFIG_(\w+)=(.*)", "".join(p.read_text() for p in paths), re.M))


@pytest.mark.parametrize("board", ["nrf52840-dk", "nrf52840-patch"])
def test_the_zephyr_files_define_just_what_the_portable_ones_leave_open(tmp_path, tool, board):
    assert qrstkit("zephyr", tmp_path, "--board", board, *ONE_LEAD).status == 0
    folders = (tmp_path / "src", tmp_path / "src" / "nrf52840", tmp_path / "qrstkit" / "include")
    texts = {path: path.read_text("utf-8") for folder in folders for path in folder.glob("*.c")}
    portable = [path for path, text in texts.items() if "<zephyr/" not in text]
    flags = ["-mcpu=cortex-m4", "-Wall", "-Werror", "-nostdlib", "-r"]
    flags += ['-DCONFIG_MCUBOOT_IMGTOOL_SIGN_VERSION="1.0.0"']
    flags += [f"-I{folder}" for folder in folders]
    linked = tmp_path / "portable.o"
    subprocess.run([tool("arm-none-eabi-gcc"), *flags, *portable, "-o", linked], check=True)
    listing = subprocess.check_output([tool("arm-none-eabi-nm"), linked], text=True)
    needed, given = (set(re.findall(rf"{kind} ({CALL})", listing)) for kind in "UT")

    has_partition = "store_partition" in (tmp_path / "app.overlay").read_text("utf-8")
    assert has_partition == (board == "nrf52840-dk")
    on_zephyr = "".join(
        text
        for path, text in texts.items()
        if path not in portable and (has_partition or path.name != "flash_partition.c")
    )
    defined = set(re.findall(rf"^(?!static)\w[\w *]*?({CALL})\(.*\) \{{$", on_zephyr, re.M))
    assert needed == defined - {"board_wake", "board_rtc_read", "board_rtc_write"}
    assert set(re.findall(rf"\b({CALL})\(", on_zephyr)) <= defined | given
    assert (tmp_path / "qrstkit" / "zephyr" / "module.yml").is_file()


def test_what_a_copied_board_says_reaches_the_application(tmp_path, tool):
    board = copied(
        tmp_path,
        [
            ("board.toml", '"P0.11"', '"P1.3"'),
            ("board.toml", "4096", "6144"),
            ("board.toml", "", 'buzzer = "P1.4"\n'),
            ("board.toml", "core =", 'float_abi = "hard"\nbare_metal_only = ["clock.c"]\ncore ='),
            ("board_features.h", "8u", "16u"),
            ("board_features.h", "2700", "2850"),
            ("clock.c", "", "/* Mine. */\n"),
            ("buzzer.c", "", '#include "board_config.h"\nint buzzer = BOARD_PIN_BUZZER;\n'),
            ("zephyr.conf", "", 'CONFIG_BT_DEVICE_NAME="theirs"\nCONFIG_SERIAL=y'),
            ("zephyr.overlay", "", "&i2c1 {};"),
        ],
    )
    out = tmp_path / "out"
    options = ("--board", board, "--name", "ward 3", "--firmware-version", "2.0.1")
    assert qrstkit("zephyr", out, *options, *ONE_LEAD).status == 0

    question = '#include "board_optional.h"\nBOARD_STORE_BYTES,BOARD_BATTERY_EMPTY_MV'
    command = [tool("gcc"), "-E", "-P", f"-I{out}/src", f"-I{out}/qrstkit/include", "-"]
    answer = subprocess.check_output(command, input=question, text=True).splitlines()[-1]
    assert answer == "(16u * 1024 * 1024),2850"
    assert [path.name for path in (out / "src/board").iterdir()] == ["buzzer.c"]
    overlay = (out / "app.overlay").read_text()
    assert "<&gpio1 3 " in overlay and "<&gpio1 10 " in overlay and overlay.endswith("&i2c1 {};\n")
    found = settings(out / "prj.conf", out / "boards/nrf52840dk_nrf52840.conf")
    wanted = {
        "BT_DEVICE_NAME": '"ward 3"',
        "SERIAL": "y",
        "MAIN_STACK_SIZE": "6144",
        "FP_HARDABI": "y",
        "MCUBOOT_IMGTOOL_SIGN_VERSION": '"2.0.1"',
        "MCUBOOT_EXTRA_IMGTOOL_ARGS": '"--custom-tlv 0xa0 0x6d696e65"',
    }
    assert {key: found[key] for key in wanted} == wanted


@pytest.mark.parametrize(
    ("board", "edit", "cause"),
    [
        ("nrf52840-patch", ("board.c", "", "int more;"), "board.c: differs from the shipped file"),
        ("nrf52840-patch", ("more.c", "", '#include "patch.h"'), "more.c: includes patch.h"),
        ("nrf52840-patch", ("more.cpp", "", "int more;"), "more.cpp: would not be used"),
        ("nrf52840-patch", ("Bond.c", "", "int more;"), "Bond.c: has a name that the build"),
        ("nrf52840-patch", ("board_features.h", "CLOCK 1", "CLOCK 0"), "BOARD_HAS_CLOCK is 0"),
        ("nrf52840-patch", ("board_features.h", "E_BYTES", "E_SIZE"), "defines BOARD_STORE_SIZE"),
        ("nrf52840-patch", ("board.toml", "button =", "buton ="), "pins.buton"),
        ("nrf52840-patch", ("board.toml", "0x0000_0000", "0x26000"), "memory.flash_origin is"),
        ("nrf52840-patch", ("board.toml", "64_000_000", "16_000_000"), "clock.core_hz is"),
        ("nrf52840-dk", ("board.toml", "P1.11", "P0.20"), "that is the DK's flash"),
        ("nrf52840-dk", ("board.toml", "P1.11", "P0.11"), "that is the button"),
    ],
)
def test_what_cannot_reach_the_application_is_refused_by_name(tmp_path, board, edit, cause):
    done = qrstkit(
        "zephyr", tmp_path / "out", "--board", copied(tmp_path, [edit], board), *ONE_LEAD
    )
    assert (done.status, cause in done.err) == (2, True), done.err
    assert not (tmp_path / "out").exists()


def test_production_locks_the_debug_port_in_both_images_and_only_it_does(tmp_path):
    for options, lock in (((), None), (("--production",), "y")):
        assert qrstkit("zephyr", tmp_path, *options, *ONE_LEAD).status == 0
        for name in ("sysbuild/mcuboot.conf", "boards/nrf52840dk_nrf52840.conf"):
            assert settings(tmp_path / name).get("NRF_APPROTECT_LOCK") == lock


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--board", "stm32f405"), "is no nRF52840"),
        (("--name", 'a"b'), "Use letters"),
        (("--name", ""), "Use letters"),
        (("--firmware-version", "1.2"), "Give 0.0.0 to"),
        (("--firmware-version", "256.0.0"), "Give 0.0.0 to"),
        (("--name", "ä" * 15), "has 30 bytes"),
    ],
)
def test_a_board_or_a_name_that_cannot_work_is_refused(tmp_path, options, cause):
    done = qrstkit("zephyr", tmp_path / "out", *options, *ONE_LEAD)
    assert (done.status, cause in done.err, (tmp_path / "out").exists()) == (2, True, False)


def test_an_edited_file_is_replaced_only_by_force(tmp_path):
    arguments, config = ("zephyr", tmp_path, *ONE_LEAD), tmp_path / "prj.conf"
    assert qrstkit(*arguments).status == 0
    config.write_text("mine")
    refused = qrstkit(*arguments)
    assert (refused.status, "prj.conf" in refused.err, config.read_text()) == (2, True, "mine")
    assert qrstkit(*arguments, "--force").status == 0
    assert "CONFIG_QRSTKIT=y" in config.read_text()
