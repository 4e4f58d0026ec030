import numpy as np
import pytest

pytest.importorskip("tensorflow")

from qrstkit.train.fitting import fit
from qrstkit.train.networks.backend import keras
from qrstkit.train.networks.muon import Muon, orthogonalised
from qrstkit.train.settings import settings_for


@pytest.mark.parametrize("shape", [(30, 8), (8, 30)])
def test_a_matrix_keeps_its_singular_vectors_and_loses_its_singular_values(shape):
    u, _, v = np.linalg.svd(np.random.default_rng(0).normal(size=shape), full_matrices=False)
    found = np.array(orthogonalised(np.float32(u * np.geomspace(1, 50, 8) @ v)))
    inner = u.T @ found @ v.T
    assert inner == pytest.approx(np.diag(np.diag(inner)), abs=1e-3)
    assert np.diag(inner) == pytest.approx(1, abs=0.35)


def test_a_kernel_steps_evenly_in_every_direction_and_the_rest_as_in_adamw():
    kernel, other = (keras.Variable(np.zeros((2, 2, 2), np.float32)) for _ in range(2))
    gradient = np.float32([[10, 0], [0, 1], [1e-3, 0], [0, 0]]).reshape(2, 2, 2)
    Muon([kernel], learning_rate=1.0).apply([gradient, gradient], [kernel, other])
    assert -kernel.numpy().reshape(4, 2) == pytest.approx(0.4 * np.eye(4, 2), abs=0.13)
    assert abs(kernel.numpy()[1, 0, 0]) < 1e-3
    assert -other.numpy() == pytest.approx(np.sign(gradient), abs=0.01)


def test_the_deep_network_learns(examples):
    settings = settings_for("deep", kernels=8, epochs=120, batch_size=32)
    run = fit(examples, ("I", "II", "V2"), settings)
    # To give every heart the median angle would miss by 40°.
    assert run.scores["held_out"]["mean_deg"] < 20
    assert [layer.kind for layer in run.network.layers].count("Dense") == 3
