"""No command writes its output over a recording, or over a file that it reads."""

import numpy as np
import pytest

from qrstkit import load_model, save_bundle, synthetic_ecg
from support.commands import qrstkit, write_record

ECG = synthetic_ecg(1, duration_s=10).recording
WRITERS = [
    "calibrate ward3.hea --model own.qrst --out",
    "change fit pairs.csv --out",
    "compare ward3.hea ward3.hea --report",
    "demo --model own.qrst --report",
    "evaluate ward3.hea --model own.qrst --report",
    "leads fit ward3.hea --out",
    "leads rank ward3.hea --report",
    "leads sample-size ward3.hea --report",
    "quantize own.qrst --out",
    "replay ward3.hea --model own.qrst --golden",
    "trend ward3.hea --model own.qrst --csv",
    "validate loop:// --timeout 1 --model own.qrst --report",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("ward3", "other"):
        write_record(tmp_path, name, ECG)
    np.savetxt("other.csv", ECG.signals_mv, "%.3f", ",", header=",".join(ECG.leads), comments="")
    save_bundle(load_model("three-lead"), "own.qrst")


@pytest.mark.parametrize(
    ("command", "target"),
    [(c, target) for c in WRITERS for target in ("ward3.dat", "other.hea", "other.csv")]
    + [(c, "own.qrst") for c in WRITERS if "own.qrst" in c],
)
def test_a_recording_or_an_input_is_never_written_over(tmp_path, command, target):
    before = (tmp_path / target).read_bytes()
    done = qrstkit(*command.split(), target)
    assert done.status == 2 and "would be lost" in " ".join(done.err.split())
    assert (tmp_path / target).read_bytes() == before


@pytest.mark.parametrize(
    "command",
    [
        "replay ward3.hea --golden golden.npz",
        "replay ward3.hea --model none --leads II --golden golden.npz",
        "replay other.csv --rate 500 --units mV --golden golden.npz",
        "trend ward3.hea --csv trend.csv --report trend.html",
    ],
)
def test_the_output_of_an_earlier_run_is_replaced(command):
    assert [qrstkit(*command.split()).status for _ in range(2)] == [0, 0]
