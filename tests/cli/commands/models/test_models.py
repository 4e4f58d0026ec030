"""`qrstkit models`."""

from qrstkit import load_model
from qrstkit.device_sim.bundle_file import shipped_models
from support.commands import qrstkit


def test_every_shipped_model_is_listed_with_its_own_scores_the_best_first():
    listed = qrstkit("models", "--json").json["models"]
    assert sorted(model["name"] for model in listed) == shipped_models()
    for model in listed:
        bundle = load_model(model["name"])
        assert model["mean_error_deg"] == bundle.scores["ptbxl_folds_9_10"]["mean_deg"]
        assert (model["hash"], model["macs"]) == (bundle.hash, bundle.network.macs)
    errors = [model["mean_error_deg"] for model in listed]
    assert errors == sorted(errors)
    assert [model["hash"] for model in listed if model["is_default"]] == [load_model().hash]


def test_the_advice_leaves_out_a_model_that_another_beats_with_as_many_electrodes():
    done = qrstkit("models")
    assert all(name in done.out for name in shipped_models())
    advice = " ".join(done.err.split())
    assert "place: four-electrode with 4, three-electrode with 3." in advice
