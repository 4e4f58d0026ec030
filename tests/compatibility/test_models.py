"""A run, a bundle and a golden file of version 1, all made from synthetic ECGs."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import qrstkit
from qrstkit.boards.verify import built_targets, verify_windows
from qrstkit.device_sim.bundle_file import shipped_models
from qrstkit.train.evaluation import Evaluator
from qrstkit.train.run import load_run

V1 = Path(__file__).parent / "v1"
HASH = "f2aa8e419ec0a0618de94d39cf9d289bc51e910271a146d85b2ae3605d4331e9"


def test_a_bundle_of_version_1_opens_whole():
    bundle = qrstkit.load_model(V1 / "synthetic.qrst")
    assert (bundle.hash, bundle.leads) == (HASH, ("I", "II", "V2"))
    assert (bundle.front_end, bundle.credits) == ("highpass=0.05", ("Synthetic ECGs",))
    assert (bundle.scores["held_out"]["windows"], len(bundle.training["records"])) == (11, 90)
    (case,) = Evaluator(bundle)(qrstkit.synthetic_ecg(200, angle_deg=70).recording)
    assert [case.int8_deg, case.least_squares_deg] == pytest.approx([70, 70], abs=20)
    assert case.float_deg == pytest.approx(case.int8_deg, abs=4)


def test_a_golden_file_of_version_1_still_holds():
    checked = qrstkit.check_golden(V1 / "synthetic.npz")
    assert (checked.windows, checked.mismatches, checked.same_model) == (2, (), True)


def test_a_bundle_of_version_1_gives_its_old_result_in_the_c_core():
    bundle = qrstkit.load_model(V1 / "synthetic.qrst")
    with np.load(V1 / "synthetic.npz") as golden:
        windows = qrstkit.Simulator(bundle).push(np.concatenate(golden["counts"]))
    assert [(w.status, w.angle_deg) for w in windows] == [("ok", 74.32), ("lead_off", None)]
    with built_targets(bundle, ["host"]) as targets:
        tally = verify_windows(targets["host"], windows)
    assert (tally.checked, tally.mismatches) == (2, 0)


def test_a_run_of_version_1_computes_what_it_did():
    run = load_run(V1 / "synthetic-run")
    outputs = run.network.vectors(*(values[:1] for values in run.inputs))[0]
    assert outputs[:6] == pytest.approx(
        [1.1341, 0.6111, 0.2307, -0.4424, 0.0715, -0.6952], abs=1e-3
    )
    assert (run.leads, run.front_end) == (("I", "II", "V2"), "highpass=0.05")


def test_a_shipped_name_keeps_its_hash():
    hashes = {"three-lead": "e167f3ccf09863092fd9", "four-lead": "d7331c33b0bee7535ff6"}
    hashes |= {"limb": "17abe2ac34a960f5bec8", "chest-patch": "d1203720d346f5c36951"}
    hashes |= {"three-lead-v2": "abd117410c27ab90b401", "four-lead-v2": "3d8f7d94222e2bcfcc82"}
    hashes |= {"limb-v2": "10172dd2d3fb0848edf3", "chest-patch-v2": "094ca17efde9245407e0"}
    hashes |= {"four-electrode": "90429ecd0e4e50cf8b6d", "three-electrode": "79d14e131f787bd3b187"}
    hashes |= {
        "chest-patch-v3": "16ff30b371f5c037b51c",
        "four-electrode-v3": "0d1997f48eba5b58c9ae",
    }
    hashes |= {"four-lead-v3": "108c73bb10dbfa8a24e9", "limb-v3": "0368dce72b721bb9850b"}
    hashes |= {
        "three-electrode-v3": "da38fd071eadac713a05",
        "three-lead-v3": "9d9d074865c0f0d32d9d",
    }
    assert {name: qrstkit.load_model(name).hash[:20] for name in shipped_models()} == hashes


def test_a_golden_file_of_the_first_none_keeps_its_bits_though_none_has_moved_on():
    # It holds spikes, which the first constants took for beats.
    for model in (None, "none"):
        checked = qrstkit.check_golden(V1 / "no-model.npz", model)
        assert (checked.mismatches, checked.same_model) == ((), True)
    latest = replace(qrstkit.load_model("none", "II"), source="")
    assert qrstkit.check_golden(V1 / "no-model.npz", latest).mismatches


def test_a_bundle_with_the_first_constants_is_still_saved_as_a_release_reads_it(tmp_path):
    qrstkit.save_bundle(qrstkit.load_model(V1 / "synthetic.qrst"), tmp_path / "again.qrst")
    old, new = (
        json.loads(zipfile.ZipFile(path).read("manifest.json"))
        for path in (V1 / "synthetic.qrst", tmp_path / "again.qrst")
    )
    assert (new["pipeline"], new["hash"]) == (old["pipeline"], old["hash"])
