import numpy as np
import pytest

from qrstkit.ecg.errors import QrstkitError
from qrstkit.ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS
from qrstkit.train.leads.studies.sample_size import (
    study_sample_size,
    subject_errors_uv,
    sufficient_size,
    training_sizes,
)

SIZES = list(range(10, 110, 10))


def test_normal_equations_give_the_errors_that_the_samples_do():
    rng = np.random.default_rng(0)
    training, subject = rng.standard_normal((200, 5)), rng.standard_normal((50, 5))
    matrix = np.linalg.lstsq(training[:, :3], training[:, 3:])[0]
    expected = 1000 * np.sqrt(np.mean((subject[:, :3] @ matrix - subject[:, 3:]) ** 2, axis=0))
    found = subject_errors_uv((training.T @ training)[None], (subject.T @ subject / 50)[None], 3)
    np.testing.assert_allclose(found[0, 0], expected)


def test_each_test_rejects_where_its_statistic_has_stopped_falling():
    rng = np.random.default_rng(0)
    medians = np.array([40, 30, *[20] * 8])
    spreads = np.array([4, 3, 2, 1, 1, *[0.05] * 5])
    found = sufficient_size(SIZES, rng.normal(medians, spreads, (200, 10)).T, rng)
    assert (found.n1, found.n2, found.n_star) == (30, 60, 60)


def test_no_size_suffices_while_the_fall_goes_on():
    rng = np.random.default_rng(0)
    falling = rng.normal(np.linspace(40, 20, 10), np.linspace(2, 0.2, 10), (200, 10)).T
    assert sufficient_size(SIZES, falling, rng).n_star is None


def test_a_large_pool_is_tried_in_growing_steps_up_to_its_end():
    assert training_sizes(375) == tuple(range(10, 380, 10))
    sizes = training_sizes(11_234)
    assert sizes[98:102] == (990, 1000, 1100, 1210) and sizes[-1] == 11_230
    assert len(sizes) < 130 and np.diff(sizes).min() > 0


def test_larger_training_sets_vary_less(subjects):
    study = study_sample_size(subjects, ["I", "V2"], ["Y"], repeats=100)
    assert (study.test_subjects, study.pool_subjects, study.sizes) == (11, 33, (10, 20, 30))
    low_uv, high_uv = study.limits_uv
    assert (high_uv - low_uv)[0, 0] > 1.2 * (high_uv - low_uv)[-1, 0]


def test_a_study_with_nothing_to_find_is_refused(subjects):
    with pytest.raises(QrstkitError, match="follows exactly"):
        study_sample_size(subjects, INDEPENDENT_LEADS, FRANK_LEADS)
    with pytest.raises(QrstkitError, match=r"at least 40 subjects .* there are 12"):
        study_sample_size(subjects[:12], ["I"], FRANK_LEADS)
