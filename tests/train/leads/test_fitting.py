from dataclasses import replace

import numpy as np
import pytest

from qrstkit.ecg.errors import QrstkitError
from qrstkit.ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, KORS
from qrstkit.train.leads.fitting import fit_derivation
from qrstkit.train.leads.linear import for_leads
from qrstkit.train.leads.model_file import load_derivation_model
from qrstkit.train.leads.plan import plan_fit, run_fit
from qrstkit.train.leads.scores import mean_score, score_leads


def rmse_uv(scores):
    return mean_score(list(scores.values())).rmse_uv


def test_scores_are_the_papers_equations():
    recorded, derived = np.array([[3.0], [-4.0]]), np.array([[3.0], [0.0]])
    score = score_leads(["I"], recorded, derived)["I"]
    assert score.rmse_uv == pytest.approx(1000 * 8**0.5)
    assert (score.r2, score.correlation) == pytest.approx((1 - 16 / 25, 9 / (5 * 3)))


def test_least_squares_finds_the_matrix_that_made_the_data(patient):
    model = fit_derivation([patient], "linear", INDEPENDENT_LEADS, FRANK_LEADS)
    np.testing.assert_allclose(model.matrix, KORS.T, atol=1e-4)


@pytest.mark.parametrize("inputs", [("II", "V2"), ("V1-V2", "V4-V6"), ("I", "II", "III")])
def test_one_covariance_gives_least_squares_for_any_leads(patient, inputs):
    model = for_leads(fit_derivation([patient], "linear", (), ()), inputs)
    x_mv, y_mv = patient.columns(inputs), patient.columns(model.outputs)
    expected = x_mv @ np.linalg.lstsq(x_mv, y_mv, rcond=1e-6)[0]
    np.testing.assert_allclose(x_mv @ model.matrix, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("method", "options"),
    [("lstm", {"units": [12]}), ("cr", {}), ("cr", {"dropout": 0.1, "paper": True}), ("cf", {})],
)
def test_networks_beat_least_squares_from_one_lead_on_later_time(patient, method, options):
    result = run_fit(plan_fit(method, ["V3"], personal=True, steps=150, **options), [patient])
    assert len(result.scores) == 14
    assert rmse_uv(result.scores) < 0.9 * rmse_uv(result.least_squares)


def test_a_fit_is_repeatable_and_blind_to_its_test(patient):
    plan = plan_fit("lstm", ["II"], personal=True, units=[4], steps=5)
    spoilt = replace(patient, signals_mv=patient.signals_mv.copy())
    spoilt.signals_mv[6400:] *= -3
    first, second = (run_fit(plan, [excerpt]).model for excerpt in (patient, spoilt))
    assert all(
        map(np.array_equal, (first.matrix, *first.weights), (second.matrix, *second.weights))
    )


def test_a_personal_lstm_starts_from_the_shipped_one_and_keeps_its_credit(patient):
    general = load_derivation_model("lstm-limb")
    model = run_fit(plan_fit("lstm", ["aVF", "I"], personal=True, steps=2), [patient]).model
    assert np.abs(model.weights[0] - general.weights[0]).max() < 0.01
    assert model.personal and patient.patient in model.patients
    assert "PTB-XL" in model.credits[0]


def test_the_papers_lstm_has_its_four_layers_and_no_least_squares(patient):
    model = run_fit(plan_fit("lstm", ["II"], personal=True, paper=True, steps=1), [patient]).model
    assert [w.shape[:2] for w in model.weights[:4]] == [(1, 4 * n) for n in (27, 22, 23, 46)]
    assert not model.matrix.any()


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (("svm", ["I"]), {}, "linear, lstm, cr, cf"),
        (("lstm", []), {}, "only with --method linear"),
        (("cr", ["I"]), {"trials": 3}, "--method lstm"),
        (("linear", ["I"]), {"steps": 3}, "for networks"),
        (("linear", ["I", "II"], ["aVF"]), {}, "aVF follows exactly"),
        (("linear", [*INDEPENDENT_LEADS, *FRANK_LEADS]), {}, "nothing to derive"),
        (("lstm", ["I"]), {"units": [0]}, "1 to 512"),
        (("lstm", ["I"]), {"start": load_derivation_model("kors")}, "same method and leads"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(arguments, options, cause):
    with pytest.raises(QrstkitError, match=cause):
        plan_fit(*arguments, **options)


def test_the_wrong_amount_of_data_says_what_is_needed(patient):
    general, personal = (plan_fit("linear", ["I"], personal=flag) for flag in (False, True))
    with pytest.raises(QrstkitError, match="at least 2 patients"):
        run_fit(general, [patient])
    with pytest.raises(QrstkitError, match="these are 2"):
        run_fit(personal, [replace(patient, patient=name) for name in ("patient1", "patient2")])
    with pytest.raises(QrstkitError, match="at least 8 s"):
        run_fit(personal, [replace(patient, signals_mv=patient.signals_mv[:900])])
