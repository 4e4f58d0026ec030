"""`export --golden`: a golden file's windows as a C test."""

import json
import subprocess

import numpy as np
import pytest

from qrstkit import DeviceSettings, Simulator, load_model, replay, synthetic_ecg, write_golden
from qrstkit.boards.codegen.golden_test import packed_counts
from qrstkit.boards.export import read_export
from qrstkit.boards.runners.emulator import Emulator, Image
from qrstkit.boards.runners.trace import harness_sources
from qrstkit.boards.toolchain import compile_program
from support.commands import qrstkit
from support.programs import STRICT, run

ADC = "rate=256,count=2.441uV,min=0,max=4095"
RECORD = 'ward "3" */ µ'
ON_TARGET = """
#include "qrstkit_golden.h"
static qrst_t q;
int harness_window(void) { return 100 * QRST_GOLDEN_WINDOWS + qrst_golden_test(&q, NULL); }
"""


@pytest.fixture(scope="module")
def golden(tmp_path_factory):
    bundle, path = load_model("limb-v2").with_adc(ADC), tmp_path_factory.mktemp("golden") / "g.npz"
    settings = DeviceSettings("female", 71, wide_limit_deg=10, wiring_checked=True)
    heart = replay(synthetic_ecg(1, duration_s=30).recording, bundle, settings=settings)
    anything = np.random.default_rng(0).integers(-(2**31), 2**31, (2560, 2), np.int32)
    write_golden(path, bundle, [(RECORD, heart[1:]), ("noise", Simulator(bundle).push(anything))])
    return path


def test_steps_are_packed_as_zigzag_leb128():
    counts = np.array([[0], [-1], [63], [213]], np.int32)
    assert packed_counts(counts).tolist() == [0, 1, 0x80, 0x01, 0xAC, 0x02]


def test_it_takes_the_files_model_and_passes_on_a_cortex_m4(golden, tmp_path):
    done = qrstkit("export", tmp_path, "--golden", golden, "--json")
    assert json.loads(done.out)["model"] == "limb-v2"
    sources = read_export(tmp_path).sources | {"main.c": ON_TARGET}
    sources["emulator.ld"] = harness_sources("emulator.ld")["emulator.ld"]
    compile_program(sources, tmp_path / "t.elf", "cortex-m4", flags=["-Wl,--entry=harness_window"])
    emulator = Emulator(Image.from_elf((tmp_path / "t.elf").read_bytes()), "cortex-m4")
    assert emulator.call("harness_window") == 300


def test_the_example_names_the_first_window_and_stage_that_an_edit_changes(golden, tmp_path, tool):
    assert qrstkit("export", tmp_path, "--golden", golden, "--prefix", "limb").status == 0
    command = [tool("gcc"), "-std=c99", *STRICT, "-Iinclude"]
    run(*command, "-c", "example/main.c", *tmp_path.glob("src/*.c"), cwd=tmp_path)
    run("gcc", *tmp_path.glob("*.o"), cwd=tmp_path)
    assert "golden test passed: 3 windows" in run(tmp_path / "a.out")

    # The self-test has the default limit, and cannot see this.
    estimator = tmp_path / "src/limb_estimator.c"
    estimator.write_text(estimator.read_text().replace("q->settings.wide_limit_centideg", "12000"))
    run(*command, "-c", estimator, cwd=tmp_path)
    run("gcc", *tmp_path.glob("*.o"), cwd=tmp_path)
    done = subprocess.run(tmp_path / "a.out", capture_output=True, encoding="utf-8")
    assert done.returncode == 1
    assert f"2 of 3 windows, first in {RECORD}, window 1, stage result" in done.stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--model", "limb"), "another model"),
        (("--model", "four-electrode"), "holds the leads"),
        (("--adc", "rate=500"), "another converter"),
    ],
)
def test_a_test_that_could_only_fail_is_not_written(golden, tmp_path, options, cause):
    done = qrstkit("export", tmp_path / "lib", "--golden", golden, *options)
    assert done.status == 2 and cause in done.err
    assert not (tmp_path / "lib").exists()
