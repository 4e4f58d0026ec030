import re

import pytest

from qrstkit import QrstkitError, load_model, replay, synthetic_ecg
from qrstkit.boards.codegen.prefix import add_prefix
from qrstkit.boards.export import export_library, read_export
from qrstkit.boards.verify import built_targets, verify_windows
from support.commands import qrstkit
from support.programs import STRICT, run

MODELS = {"limb": "limb", "three_lead": "three-lead"}
PROJECT = """
cmake_minimum_required(VERSION 3.15)
project(patch C)
add_subdirectory(limb)
add_subdirectory(three_lead)
add_executable(patch main.c)
target_link_libraries(patch PRIVATE limb_qrstkit three_lead_qrstkit)
"""
MAIN = r"""
#include <stdio.h>
#include "limb_qrstkit.h"
#include "limb_qrstkit_link.h"
#include "three_lead_qrstkit.h"
#include "three_lead_qrstkit_link.h"
static limb_qrst_t limb;
static three_lead_qrst_t three_lead;
int main(void) {
    printf("%s %d\n", LIMB_QRST_LEAD_NAMES, limb_qrst_self_test(&limb));
    printf("%s %d\n", THREE_LEAD_QRST_LEAD_NAMES, three_lead_qrst_self_test(&three_lead));
    puts(limb_qrst_status_name(LIMB_QRST_NOISE));
    return 0;
}
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_models")
    for prefix, model in MODELS.items():
        options = ("--model", model, "--prefix", prefix, "--link")
        assert qrstkit("export", folder / prefix, *options).status == 0
    return folder


def test_two_models_link_into_one_program_and_share_no_symbol(project, tool):
    (project / "CMakeLists.txt").write_text(PROJECT)
    (project / "main.c").write_text(MAIN)
    flags = f"-DCMAKE_C_FLAGS=-std=c99 {' '.join(STRICT)}"
    run(tool("cmake"), "-B", "build", flags, f"-DCMAKE_C_COMPILER={tool('gcc')}", cwd=project)
    run("cmake", "--build", "build", cwd=project)
    assert run(project / "build/patch").splitlines() == ["I,II 0", "I,II,V2 0", "noise"]
    for prefix in MODELS:
        archive = project / "build" / prefix / f"lib{prefix}_qrstkit.a"
        symbols = re.findall(r"^\w+ \w (\w+)", run("nm", "-g", "--defined-only", archive), re.M)
        assert len(symbols) > 20 and all(name.startswith(f"{prefix}_") for name in symbols)


def test_every_macro_file_and_build_name_has_the_prefix(project):
    folder = project / "limb"
    sources = [*folder.glob("src/*"), *folder.glob("include/*")]
    assert all(path.name.startswith("limb_") for path in sources)
    macros = re.findall(r"#\s*define (\w+)", "".join(path.read_text() for path in sources))
    assert len(macros) > 50 and all(name.startswith("LIMB_") for name in macros)
    assert (folder / "zephyr/Kconfig").read_text().startswith("config LIMB_QRSTKIT\n")
    assert (folder / "zephyr/module.yml").read_text().startswith("name: limb_qrstkit\n")
    zephyr = (folder / "zephyr/CMakeLists.txt").read_text()
    assert "if(CONFIG_LIMB_QRSTKIT)" in zephyr
    listed = {(folder / "zephyr" / name).resolve() for name in re.findall(r"\S+\.c\b", zephyr)}
    assert listed == set(folder.glob("src/*.c"))


def test_the_headers_differ_only_in_their_public_names(project, tmp_path):
    export_library(load_model("limb"), tmp_path, link=True)
    for name in ("qrstkit.h", "qrstkit_link.h"):
        prefixed = (project / f"limb/include/limb_{name}").read_text()
        restored = re.sub(r"\b(limb_(?=qrst)|LIMB_(?=QRST))", "", prefixed)
        assert restored == (tmp_path / "include" / name).read_text()


def test_verify_runs_a_prefixed_library_with_its_assembly_kernels(project):
    bundle, library = load_model("limb"), read_export(project / "limb").sources
    with built_targets(bundle, ["cortex-m4"], library=library) as built:
        tally = verify_windows(built["cortex-m4"], replay(synthetic_ecg().recording, bundle))
        assert "limb_qrst_push" in built["cortex-m4"].image.symbols
    assert (tally.checked, tally.mismatches) == (1, 0)


def test_names_are_found_in_any_file_and_text_is_left_alone():
    files = {
        "src/ring.h": "#define FF 0xFF\ntypedef struct ring {\n  int size;\n} ring_t;\n"
        "enum { EMPTY, FULL = FF };\nextern int ring_count;\nint ring_size(ring_t *r);\n",
        "src/ring.c": '#include "ring.h"\n#include <string.h>\nstatic int local(void) {\n}\n'
        'int ring_size(ring_t *r) {\n  __asm__("bl qrst_a"); puts("FULL ring.h");\n}\n'
        "void qrst_a(void) {\n}\n",
    }
    assert add_prefix(files, "p") == {
        "src/p_ring.h": "#define P_FF 0xFF\ntypedef struct p_ring {\n  int size;\n} p_ring_t;\n"
        "enum { P_EMPTY, P_FULL = P_FF };\nextern int p_ring_count;\n"
        "int p_ring_size(p_ring_t *r);\n",
        "src/p_ring.c": '#include "p_ring.h"\n#include <string.h>\nstatic int local(void) {\n}\n'
        'int p_ring_size(p_ring_t *r) {\n  __asm__("bl p_qrst_a"); puts("FULL ring.h");\n}\n'
        "void p_qrst_a(void) {\n}\n",
    }


def test_a_prefix_that_would_give_an_existing_name_is_refused():
    with pytest.raises(QrstkitError, match="gives the name INT32_MAX"):
        add_prefix({"src/a.h": "#define MAX INT32_MAX\n"}, "int32")


@pytest.mark.parametrize("prefix", ["", "3lead", "three-lead", "_a", "a__b", "é", "a/b", "a" * 33])
def test_a_bad_prefix_gets_one_line_and_writes_nothing(tmp_path, prefix):
    done = qrstkit("export", tmp_path / "lib", "--prefix", prefix)
    assert done.status == 2
    assert re.fullmatch(r"error: --prefix .* as in --prefix three_lead\.\n", done.err)
    assert not (tmp_path / "lib").exists()
