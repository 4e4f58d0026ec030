import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from qrstkit.device_sim.files.archive import write_archive
from qrstkit.ecg.datasets.ptbxl import TEST_FOLDS, find_table, listed_records
from qrstkit.ecg.errors import FileError
from qrstkit.train.leads.model_file import (
    built_in_names,
    load_derivation_model,
    save_derivation_model,
)
from qrstkit.train.leads.plan import plan_fit, run_fit

FITTED = [name for name in built_in_names() if name not in ("kors", "inverse-dower")]


@pytest.mark.parametrize("method", ["lstm", "cr", "cf"])
def test_a_saved_model_gives_the_same_leads(patient, tmp_path, method):
    model = run_fit(plan_fit(method, ["V3"], personal=True, steps=2), [patient]).model
    save_derivation_model(model, tmp_path / "m.leads")
    again, x_mv = load_derivation_model(tmp_path / "m.leads"), patient.columns(["V3"])[:500]
    assert np.array_equal(again.correction_mv(x_mv), model.correction_mv(x_mv))
    assert (again.settings, again.patients, again.personal) == (
        model.settings,
        model.patients,
        True,
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "newer qrstkit"),
        ({"format": "qrstkit bundle"}, "is not a lead model"),
        ({"method": "forest"}, "damaged"),
        ({"inputs": ["I"]}, "do not fit"),
        ({"settings": {"units": [48], "frame": 0}}, "damaged"),
        ({"settings": {"units": [48], "window": 401}}, "damaged"),
        ({"settings": {"units": [48], "window": 10**9}}, "at most"),
    ],
)
def test_a_wrong_manifest_is_refused(tmp_path, change, cause):
    path = tmp_path / "m.leads"
    save_derivation_model(load_derivation_model("lstm-limb"), path)
    with zipfile.ZipFile(path) as file:
        members = {name: file.read(name) for name in file.namelist()}
    manifest = json.dumps(json.loads(members["manifest.json"]) | change).encode()
    path.unlink()
    write_archive(path, members | {"manifest.json": manifest})
    with pytest.raises(FileError, match=cause):
        load_derivation_model(path)


def test_weights_that_are_no_numbers_are_refused(tmp_path):
    kors = load_derivation_model("kors")
    save_derivation_model(replace(kors, matrix=kors.matrix * np.nan), tmp_path / "m.leads")
    with pytest.raises(FileError, match="damaged"):
        load_derivation_model(tmp_path / "m.leads")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(FileError, match="kors, inverse-dower"):
        load_derivation_model("dower")


@pytest.mark.parametrize("name", FITTED)
def test_shipped_models_credit_their_data_and_never_saw_the_test_folds(dataset, name):
    records = listed_records(find_table(dataset("ptbxl"))).values()
    tested = {f"ptbxl/{r.patient_id}" for r in records if r.fold in TEST_FOLDS}
    model = load_derivation_model(name)
    assert len(model.patients) > 2000 and not tested & set(model.patients)
    assert "CC BY 4.0" in model.credits[0]
