"""`qrstkit models`."""

import re

from qrstkit import list_models, load_model
from qrstkit.device_sim.bundle_file import shipped_models
from support.commands import qrstkit


def test_every_shipped_model_is_listed_with_its_own_scores_the_best_first():
    listed = qrstkit("models", "--all", "--json").json["models"]
    assert sorted(model["name"] for model in listed) == sorted(shipped_models())
    for model in listed:
        bundle = load_model(model["name"])
        assert model["mean_error_deg"] == bundle.scores["ptbxl_folds_9_10"]["mean_deg"]
        assert (model["hash"], model["macs"]) == (bundle.hash, bundle.network.macs)
    errors = [model["mean_error_deg"] for model in listed]
    assert errors == sorted(errors)
    assert [model["hash"] for model in listed if model["is_default"]] == [load_model().hash]


def test_the_advice_leaves_out_a_model_that_another_beats_with_as_many_electrodes():
    done = qrstkit("models")
    assert re.findall(r"^ *(\S+)", done.out, re.M)[-6:] == [m.name for m in list_models()]
    assert "-v2" not in done.out
    advice = " ".join(done.err.split())
    assert "place: four-electrode-v3 with 4, three-electrode-v3 with 3." in advice
