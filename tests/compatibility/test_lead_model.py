"""Lead models as version 1 wrote them, fitted to `synthetic_ecg(3)`. Never write them anew."""

from dataclasses import replace
from pathlib import Path

import pytest

from qrstkit.ecg.synthetic import synthetic_ecg
from qrstkit.train.leads.derive import compare_with_recorded, derive
from qrstkit.train.leads.model_file import load_derivation_model


@pytest.mark.parametrize("method", ["lstm", "cr"])
def test_a_lead_model_of_version_1_still_derives_its_leads(method):
    model = load_derivation_model(Path(__file__).parent / "v1" / f"synthetic-{method}.leads")
    assert (model.method, model.inputs, model.outputs) == (method, ("V3",), ("I", "V6"))
    assert model.personal

    ecg = synthetic_ecg(3, noise_mv=0.005).recording
    alone = replace(model, method="linear", settings=None, weights=())
    network, matrix = (compare_with_recorded(derive(ecg, model=m), ecg) for m in (model, alone))
    for lead in model.outputs:
        assert network[lead].correlation > 0.98
        assert network[lead].rmse_uv < 0.5 * matrix[lead].rmse_uv
