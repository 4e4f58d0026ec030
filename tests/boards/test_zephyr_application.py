"""Zephyr is not at hand. This holds what can be held without it: the rest compiles, and fits."""

import re
import subprocess

from support.commands import qrstkit

ON_ZEPHYR = {"radio.c", "spi_bus.c", "zephyr_board.c"}


def test_the_zephyr_files_define_just_what_the_portable_ones_leave_open(tmp_path, tool):
    assert qrstkit("zephyr", tmp_path, "--model", "none", "--leads", "I,II,V2").status == 0
    sources = list((tmp_path / "src").glob("*.c"))
    assert {path.name for path in sources if "<zephyr/" in path.read_text("utf-8")} == ON_ZEPHYR
    portable = [path for path in sources if path.name not in ON_ZEPHYR]
    module = tmp_path / "qrstkit"
    assert (module / "zephyr" / "module.yml").is_file()
    flags = ["-mcpu=cortex-m4", "-Wall", "-Werror", "-nostdlib", "-r", f"-I{module / 'include'}"]
    flags += [f"-D{re.search(r'APP_QUEUE_SAMPLES=[0-9]+', _text(tmp_path, 'CMakeLists.txt'))[0]}"]
    units, linked = [*portable, *(module / "src").glob("*.c")], tmp_path / "portable.o"
    subprocess.run([tool("arm-none-eabi-gcc"), *flags, *units, "-o", linked], check=True)
    listing = subprocess.check_output([tool("arm-none-eabi-nm"), "-u", linked], text=True)
    needed = set(re.findall(r"U (?!mem|__aeabi)(\w+)", listing))
    text = "".join(_text(tmp_path / "src", name) for name in ON_ZEPHYR)
    defined = set(re.findall(r"^(?!static)\w[\w *]*?(\w+)\(.*\) \{$", text, re.M))
    assert needed == defined - {"main", "board_wake", "radio_start"}


def test_an_edited_file_is_replaced_only_by_force(tmp_path):
    arguments = ("zephyr", tmp_path, "--model", "none", "--leads", "II")
    assert qrstkit(*arguments).status == 0
    (tmp_path / "prj.conf").write_text("mine")
    refused = qrstkit(*arguments)
    assert (refused.status, "prj.conf" in refused.err, _text(tmp_path, "prj.conf")) == (
        2,
        True,
        "mine",
    )
    assert qrstkit(*arguments, "--force").status == 0
    assert "CONFIG_QRSTKIT=y" in _text(tmp_path, "prj.conf")


def _text(folder, name):
    return (folder / name).read_text("utf-8")
