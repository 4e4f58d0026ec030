"""Every key that a released command printed with --json is still there, with a value of its type.

`flash`, `update`, `devices`, `wear`, `download` and `power` are held to theirs in their own tests,
which have what they need. To add a new release's keys to the record, run the tests with
QRSTKIT_RECORD_KEYS=1, JOBS=0.
"""

import json
from itertools import pairwise
from pathlib import Path

import pytest

from qrstkit import example_recording, load_model
from qrstkit.device_sim.digitising import digitise
from support.commands import qrstkit, write_record
from support.interface import commands
from support.json_keys import RECORD, assert_has_released_keys
from support.patches import counts_file, host_firmware, running, virtual_patch
from support.stand_ins import provide

JOBS = {
    "recordings": [
        "data info PTBXL",
        "data info mixed",
        "data info ward.dcm",
        "data convert ward.dcm --out ward.bdf",
        "measure ward.dcm",
        "replay ward.dcm --golden golden.npz",
        "replay --check golden.npz",
        "compare ward.dcm first.hea",
        "trend first.hea",
    ],
    "firmware": [
        "demo",
        "verify ward.dcm --on host",
        "profile --budget ram=8kB",
        "boards",
        "models",
        "build --board microbit --out firmware",
        "export library",
        "zephyr application",
    ],
    "devices": [
        "stream PATCH --seconds 20 --record worn --timeout 120",
        "validate PATCH --windows 1 --timeout 120",
        "validate PATCH --inject ward.dcm --timeout 120",
    ],
    "models": [
        "train PTBXL --epochs 1 --kernels 4 --out run --jobs 1",
        "quantize run --out patch.qrst",
        "evaluate PTBXL --jobs 1",
        "search PTBXL --epochs 1 --trials 1 --out study --jobs 1",
        "calibrate ward.dcm --arms-checked --out wearer.qrst",
    ],
    "leads": [
        "leads derive first.hea --leads II,V2,V6 --out derived",
        "leads fit PTBXL --method lstm --steps 1 --limit 30 --out fitted.leads --jobs 1",
        "leads rank PTBXL --steps 1 --limit 30 --jobs 1",
        "leads sample-size PTBXL --subjects 40 --repeats 20",
    ],
    "change": [
        "change fit pairs.csv --restarts 1 --out fitted.change --jobs 1",
        "change score fitted.change pairs.csv",
    ],
}


@pytest.mark.parametrize("job", JOBS)
def test_each_command_prints_its_released_keys(job, dataset, tool, tmp_path, monkeypatch):
    if job == "models":
        pytest.importorskip("tensorflow")
    tool("gcc")
    monkeypatch.chdir(tmp_path)
    bundle = load_model()
    played = counts_file(tmp_path, digitise(example_recording(), bundle.leads))
    Path("mixed").mkdir()
    Path("mixed", "unknown.bin").write_bytes(bytes(range(256)))
    write_record(Path("mixed"), "ecg", example_recording())
    for line in JOBS[job]:
        words = line.split()
        for before, word in pairwise(words):
            if before != "--out":
                provide(word, dataset, patch=None)
        if "PATCH" in words:
            with virtual_patch(host_firmware(bundle), *played) as source:
                done = qrstkit(*(source if word == "PATCH" else word for word in words), "--json")
        else:
            done = qrstkit(*words, "--json")
        assert done.status == 0, f"{line}\n{done.err}"
        assert_has_released_keys(line, done.json)


def test_a_virtual_patch_prints_its_released_keys():
    with running("virtual-patch", "--listen", "127.0.0.1:0", "--json") as patch:
        assert_has_released_keys("virtual-patch", json.loads(patch.stdout.readline()))


def test_every_released_command_with_json_is_on_record():
    interface = (Path(__file__).parent / "interface.txt").read_text("utf-8").splitlines()
    released = {" ".join(words[1:]) for words, _ in commands()}
    released = {name for name in released if f"qrstkit {name} --json" in interface}
    recorded = json.loads(RECORD.read_text("utf-8"))
    assert [
        n for n in released if not any(f"{line} ".startswith(f"{n} ") for line in recorded)
    ] == []


def test_a_key_that_goes_or_changes_its_type_is_noticed(monkeypatch):
    monkeypatch.delenv("QRSTKIT_RECORD_KEYS", raising=False)
    document = {"source": "socket://127.0.0.1:1", "leads": ["I"], "model_hash": "ab"}
    assert_has_released_keys("virtual-patch", document | {"new": 1})
    for changed in ({"leads": "I"}, {"model_hash": 1}):
        with pytest.raises(AssertionError):
            assert_has_released_keys("virtual-patch", document | changed)
    with pytest.raises(AssertionError):
        assert_has_released_keys("virtual-patch", {"leads": ["I"], "model_hash": "ab"})
