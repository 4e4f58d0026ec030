"""What can be checked without a TFLite Micro built for Arm, which only a user has."""

import re
import subprocess

import pytest

from qrstkit.boards.export import export_library
from qrstkit.boards.tflm.arena import smallest_arena
from qrstkit.boards.tflm.library import ARCHIVE, TflmLibrary
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.ecg.errors import FileError, QrstkitError


def test_the_export_holds_the_model_its_operators_and_an_arena_that_is_enough(tmp_path):
    runtime = pytest.importorskip("tflite_micro.python.tflite_micro.runtime")
    litert = pytest.importorskip("ai_edge_litert.interpreter")
    bundle = load_model()
    export_library(bundle, tmp_path, "tflm")
    engine = (tmp_path / "src/network.cc").read_text()
    array = re.search(r"model\[\] = \{(.*?)\}", engine, re.DOTALL)[1]
    assert bytes(map(int, re.findall(r"\d+", array))) == bundle.tflite

    details = litert.Interpreter(model_content=bundle.tflite)._get_ops_details()
    expected = {operator["op_name"].replace("_", "") for operator in details}
    added = re.findall(r"resolver\.Add(\w+)\(", engine)
    assert sorted(name.upper() for name in added) == sorted(expected)
    assert f"MicroMutableOpResolver<{len(expected)}>" in engine
    assert not (tmp_path / "src/network.c").exists()

    header = (tmp_path / "include/qrstkit.h").read_text()
    arena_bytes = int(re.search(r"QRST_ARENA_BYTES (\d+)", header)[1]) - bundle.network.input_size
    runtime.Interpreter.from_bytes(bundle.tflite, arena_size=arena_bytes).invoke()
    assert arena_bytes < 2**15


def test_a_model_without_a_network_has_no_use_for_it(tmp_path):
    with pytest.raises(QrstkitError, match="no network"):
        export_library(load_model("none", "I"), tmp_path, "tflm")


def test_the_smallest_arena_is_found_to_the_alignment():
    assert smallest_arena(lambda size: size >= 4321) == 4336
    with pytest.raises(QrstkitError, match="cannot run the model"):
        smallest_arena(lambda size: False)


def test_the_archive_for_the_core_is_found_where_the_makefile_leaves_it(tmp_path, tool):
    with pytest.raises(FileError, match="root of TFLite Micro's sources"):
        TflmLibrary.find(tmp_path, "cortex-m4")
    (tmp_path / "tensorflow/lite/micro").mkdir(parents=True)
    (tmp_path / "tensorflow/lite/micro/micro_interpreter.h").touch()
    (tmp_path / "unit.c").write_text("float unit(float x) { return x; }\n")

    def make(name, *flags):
        archive = tmp_path / "gen" / name / "lib" / ARCHIVE
        archive.parent.mkdir(parents=True)
        compiler = tool("arm-none-eabi-gcc")
        subprocess.run([compiler, "-mthumb", *flags, "-c", "unit.c"], cwd=tmp_path, check=True)
        subprocess.run(["arm-none-eabi-ar", "rc", archive, "unit.o"], cwd=tmp_path, check=True)
        return archive

    small = make("m0", "-mcpu=cortex-m0")
    with pytest.raises(FileError, match="TARGET_ARCH=cortex-m4"):
        TflmLibrary.find(tmp_path, "cortex-m4")
    soft = make("m4", "-mcpu=cortex-m4")
    assert TflmLibrary.find(tmp_path, "cortex-m0").archive == small
    assert TflmLibrary.find(tmp_path, "cortex-m4").archive == soft
    make("m4+fp", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16")
    with pytest.raises(FileError, match="several builds"):
        TflmLibrary.find(tmp_path, "cortex-m4")
    assert TflmLibrary.find(tmp_path / "gen/m4+fp", "cortex-m4").hard_float
    assert not TflmLibrary.find(soft, "cortex-m4").hard_float
