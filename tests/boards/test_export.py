import json
import shutil
import subprocess
import sys

import pytest
from elftools.elf.elffile import ELFFile
from typer.testing import CliRunner

from qrstkit.boards.codegen.self_test import self_test_answer
from qrstkit.boards.export import export_library
from qrstkit.cli.main import app
from qrstkit.device_sim.bundle import Bundle
from qrstkit.device_sim.bundle_file import load_model, shipped_models
from qrstkit.ecg.errors import FileError
from support.programs import STRICT, run

INTEGER_HELPERS = ("idiv", "idivmod", "uidiv", "uidivmod", "ldivmod", "uldivmod")
ALLOWED = {
    *("memcpy", "memset", "memmove"),
    *(f"__aeabi_{name}" for name in (*INTEGER_HELPERS, "lmul", "lasr", "llsl", "llsr")),
    *("__clzsi2", "__clzdi2", "__gnu_thumb1_case_uqi"),
}
SELF_TEST = """
#include "qrstkit.h"
int main() { static qrst_t q; return qrst_self_test(&q); }
"""


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    done = CliRunner().invoke(app, ["export", str(folder), "--json"], catch_exceptions=False)
    assert str(folder / "model.tflite") in json.loads(done.stdout)["files"]
    return folder


@pytest.fixture(scope="module")
def built(exported, tmp_path_factory, tool):
    folder = tmp_path_factory.mktemp("cmake")
    flags = f"-DCMAKE_C_FLAGS=-std=c99 {' '.join(STRICT)}"
    run(tool("cmake"), exported, flags, f"-DCMAKE_C_COMPILER={tool('gcc')}", cwd=folder)
    run("cmake", "--build", ".", cwd=folder)
    return folder


def test_the_folder_has_one_header_the_model_and_its_credits(exported):
    bundle = load_model()
    assert [path.name for path in (exported / "include").iterdir()] == ["qrstkit.h"]
    assert (exported / "model.tflite").read_bytes() == bundle.tflite
    assert bundle.credits[0] in (exported / "CREDITS.txt").read_text("utf-8")
    zephyr = (exported / "zephyr/CMakeLists.txt").read_text("utf-8").split()
    listed = {word for word in zephyr if word.startswith("../src/")}
    assert listed == {f"../src/{path.name}" for path in exported.glob("src/*.c")}


def test_cmake_builds_strict_c99_and_an_example_that_runs(built):
    first, *windows = run(built / "qrstkit_example", cwd=built).splitlines()
    assert first.startswith("self-test passed")
    assert [line.split(",")[0] for line in windows] == ["ok: 75 bpm"] * 3


def test_the_header_works_from_cpp(exported, built, tool, tmp_path):
    (tmp_path / "main.cpp").write_text(SELF_TEST)
    command = [tool("g++"), "-std=c++11", *STRICT, f"-I{exported}/include", "main.cpp"]
    run(*command, built / "libqrstkit.a", cwd=tmp_path)
    assert subprocess.run(tmp_path / "a.out").returncode == 0


@pytest.mark.parametrize("core", ["cortex-m0", "cortex-m4"])
def test_it_calls_almost_nothing_and_has_no_writable_globals(exported, tool, tmp_path, core):
    command = [tool("arm-none-eabi-gcc"), f"-mcpu={core}", "-mthumb", "-O2", "-std=c99", *STRICT]
    command += ["-nostdlib", "-r", f"-I{exported}/include", *exported.glob("src/*.c")]
    run(*command, "-o", "all.o", cwd=tmp_path)
    with (tmp_path / "all.o").open("rb") as file:
        elf = ELFFile(file)
        symbols = elf.get_section_by_name(".symtab").iter_symbols()
        assert {s.name for s in symbols if s["st_shndx"] == "SHN_UNDEF" and s.name} <= ALLOWED
        assert [s.name for s in elf.iter_sections() if s["sh_flags"] & 1 and s["sh_size"]] == []


def test_an_edited_copy_fails_the_self_test_and_is_not_written_over(
    exported, built, tool, tmp_path
):
    copy = shutil.copytree(exported, tmp_path / "copy")
    constants = (copy / "src/constants.h").read_text()
    edited = constants.replace("#define HIGHPASS_SHIFT ", "#define HIGHPASS_SHIFT_WAS ")
    (copy / "src/constants.h").write_text(edited + "#define HIGHPASS_SHIFT 5\n")
    (tmp_path / "main.c").write_text(SELF_TEST)
    command = [tool("gcc"), f"-I{copy}/include", "main.c", copy / "src/filters.c"]
    run(*command, built / "libqrstkit.a", cwd=tmp_path)
    # 1 + QRST_STAGE_FILTERED
    assert subprocess.run(tmp_path / "a.out").returncode == 1
    with pytest.raises(FileError, match=r"constants\.h: was edited"):
        export_library(load_model(), copy)


@pytest.mark.parametrize("model", shipped_models())
def test_the_self_tests_signal_reaches_every_stage(model):
    answer = self_test_answer(load_model(model))
    assert answer.status == "ok" and answer.angle_centideg is not None
    assert all(answer.digests())


def test_a_bundles_text_stays_text_and_another_model_leaves_no_network(exported, tool, tmp_path):
    folder = shutil.copytree(exported, tmp_path / "copy")
    lead = '"*/ ??/\n#error µ\\'
    export_library(Bundle((lead,), credits=("*/ {{ 1 + 1 }}",)), folder)
    assert not (folder / "src/network.c").exists() and not (folder / "model.tflite").exists()
    sources = [*folder.glob("src/*.c"), "example/main.c"]
    run(tool("gcc"), "-std=c99", *STRICT, "-Iinclude", *sources, cwd=folder)
    assert run(folder / "a.out", cwd=folder).startswith(f"self-test passed; leads {lead}\n")
    assert "*/ {{ 1 + 1 }}" in (folder / "CREDITS.txt").read_text("utf-8")


def test_building_and_exporting_load_no_emulator():
    code = "import sys, qrstkit.boards.build, qrstkit.boards.export; print(*sys.modules)"
    assert "qrstkit.boards.runners" not in run(sys.executable, "-c", code).split()
