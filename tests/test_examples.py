"""Each program of examples/ is run as its docstring says."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from qrstkit import example_recording, load_model
from qrstkit.device_sim.digitising import digitise
from support.patches import counts_file, host_firmware, virtual_patch
from support.stand_ins import provide

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run_example(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        try:
            runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        except SystemExit as end:
            assert not end.code
        return capsys.readouterr().out

    return run_example


def test_every_example_has_a_test():
    text = Path(__file__).read_text("utf-8")
    assert [path.name for path in EXAMPLES.glob("*.py") if f'"{path.stem}' not in text] == []


def test_replay_a_recording(run):
    reference, _, low, high = map(int, re.findall(r"(\d+)°", run("replay_a_recording")))
    assert reference == pytest.approx(34, abs=2) and low < reference < high


def test_verify_the_c(run):
    assert run("verify_the_c").startswith("0 mismatches in 1 windows")


def test_stream_live(run, tool, tmp_path):
    tool("gcc")
    bundle = load_model()
    played = counts_file(tmp_path, digitise(example_recording(), bundle.leads))
    with virtual_patch(host_firmware(bundle), *played) as source:
        rows = [line.split() for line in run("stream_live", source, 20).splitlines()]
    assert [(row[0], row[1], row[3]) for row in rows] == [
        ("0.0", "ok", "equal"),
        ("10.0", "ok", "equal"),
    ]


def test_train_a_model(run, dataset, caplog):
    pytest.importorskip("tensorflow")
    caplog.set_level("INFO", "qrstkit")  # The example's own level ends with the test.
    provide("PTBXL", dataset, patch=None)
    assert re.search(r"Epochs \(2\).*Mean error", run("train_a_model", "PTBXL", "p.qrst", 2), re.S)
    assert load_model("p.qrst").leads == ("V1-RA", "V4-RA", "V6-RA")
    assert "records of PTB-XL's folds 9 and 10" in caplog.text


def test_the_golden_test_writes_its_file_passes_and_then_catches_a_changed_bit(tmp_path):
    copy = shutil.copy(EXAMPLES / "test_golden.py", tmp_path)
    test = runpy.run_path(copy)["test_every_stage_gives_the_recorded_bits"]
    with pytest.raises(pytest.fail.Exception, match="commit it"):
        test()
    test()
    arrays = dict(np.load(tmp_path / "golden.npz"))
    arrays["output_0"][0, 0] ^= 1
    np.savez(tmp_path / "golden.npz", **arrays)
    with pytest.raises(AssertionError, match="output_0"):
        test()
