from types import SimpleNamespace

import pytest

pytest.importorskip("optuna")

from qrstkit.ecg.errors import FileError, QrstkitError
from qrstkit.train import search as searching
from qrstkit.train.search import STUDY_FILE, search
from qrstkit.train.settings import settings_for

LEADS = ("I", "II", "V2")


@pytest.fixture
def fitted(monkeypatch):
    """The settings that were tried, by a fit whose error falls with the kernels and the depth."""
    tried = []

    def fit(examples, leads, settings, noises, allow_test_folds):
        tried.append(settings)
        error_deg = 100 / settings.kernels + 1 / settings.depth
        scores = {"held_out": {"mean_deg": error_deg, "median_deg": error_deg / 2}}
        return SimpleNamespace(scores=scores, size=settings.kernels)

    monkeypatch.setattr(searching, "fit", fit)
    return tried


def size_of(run):
    return run.size


def test_a_stopped_search_goes_on_where_it_was(examples, fitted, tmp_path):
    def stop_in_the_third(run):
        if len(fitted) == 3:
            raise KeyboardInterrupt
        return run.size

    with pytest.raises(KeyboardInterrupt):
        search(examples, LEADS, settings_for(), stop_in_the_third, tmp_path, 5)
    trials = search(examples, LEADS, settings_for(), size_of, tmp_path, 5)
    assert sorted(trial.number for trial in trials) == [0, 1, 3, 4, 5]
    assert len(set(fitted)) == len(fitted) == 6


def test_the_front_holds_the_trials_that_no_other_beats(examples, fitted, tmp_path):
    trials = search(examples, LEADS, settings_for("paper"), size_of, tmp_path, 12)
    for trial in trials:
        deepest = max(x.settings["depth"] for x in trials if x.cost == trial.cost)
        assert trial.on_front == (trial.settings["depth"] == deepest)
    for x in fitted:
        assert x.kernels in (8, 16)
        assert min(abs(abs(1 - x.w1) - x.w2), abs(abs(1 - x.w2) - x.w1)) < 1e-9


def test_a_study_is_not_resumed_under_other_conditions(examples, fitted, tmp_path):
    search(examples, LEADS, settings_for(), size_of, tmp_path, 1)
    with pytest.raises(FileError, match="begun with other records, epochs"):
        search(examples[1:], LEADS, settings_for(epochs=3), size_of, tmp_path, 2)


def test_a_study_from_before_a_setting_existed_goes_on_with_its_default(
    examples, fitted, tmp_path, monkeypatch
):
    conditions, newer = searching._conditions, ("misplaced", "fast_weight")
    with monkeypatch.context() as earlier:
        earlier.setattr(
            searching,
            "_conditions",
            lambda *given: {k: v for k, v in conditions(*given).items() if k not in newer},
        )
        search(examples, LEADS, settings_for(), size_of, tmp_path, 1)
    with pytest.raises(FileError, match="begun with other misplaced"):
        search(examples, LEADS, settings_for(misplaced=0.2), size_of, tmp_path, 2)
    assert len(search(examples, LEADS, settings_for(), size_of, tmp_path, 2)) == 2


def test_a_damaged_study_is_named(examples, tmp_path):
    (tmp_path / STUDY_FILE).write_text("no database " * 20)
    with pytest.raises(FileError, match="cannot be opened as a study"):
        search(examples, LEADS, settings_for(), size_of, tmp_path, 1)


def test_a_search_needs_patients_to_hold_out(examples, tmp_path):
    with pytest.raises(QrstkitError, match="at least 80 patients"):
        search(examples[:20], LEADS, settings_for(), size_of, tmp_path, 1)
