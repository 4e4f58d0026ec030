import numpy as np
import pytest
from bench.torso import fit_torso

from qrstkit import example_recording
from qrstkit.ecg.leads import KORS
from qrstkit.train.data.torso import CHEST_PER_CM, MASON_LIKAR, as_worn, worn_mixings


def test_the_tables_are_what_the_body_surface_map_gives(dataset):
    limbs, chest, explained = fit_torso(dataset("torso"))
    assert np.allclose(limbs, MASON_LIKAR, atol=6e-4)
    assert np.allclose(chest, CHEST_PER_CM, atol=6e-4)
    assert np.median(explained) > 0.9


def test_limbs_on_the_torso_see_more_of_the_vertical_axis_as_mason_and_likar_leads_do():
    downward = np.linalg.pinv(KORS).T[1]
    gained = downward @ worn_mixings(500, np.random.default_rng(0)) - downward
    # Lead II gains LL's 0.34 and RA's 0.08, a little less for the turns between torsos.
    assert gained[:, 1].mean() == pytest.approx(0.41, abs=0.03)
    assert gained[:, 1].std() > 0.08


def test_a_record_is_always_worn_on_the_same_torso():
    ecg = example_recording()
    assert np.array_equal(as_worn(ecg).signals_mv, as_worn(ecg).signals_mv)
    assert not np.allclose(as_worn(ecg).signals_mv, ecg.select(as_worn(ecg).leads).signals_mv)
