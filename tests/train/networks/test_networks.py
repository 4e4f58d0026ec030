import random

import numpy as np
import pytest

pytest.importorskip("tensorflow")

from qrstkit import QrstkitError, load_model
from qrstkit.train.bundled import float_network_of
from qrstkit.train.networks.backend import keras
from qrstkit.train.networks.float_network import FloatNetwork
from qrstkit.train.networks.keras_graph import from_keras, to_keras
from qrstkit.train.networks.loss import composite_loss, interval_loss
from qrstkit.train.networks.paper_network import paper_network
from qrstkit.train.networks.small_network import deep_network, small_network
from qrstkit.train.networks.warm_start import start_from
from qrstkit.train.settings import settings_for
from qrstkit.train.training_loop import learning_rates

layers = keras.layers


def pooled_network():
    beat, context = keras.Input((21, 3)), keras.Input((2,))
    values = layers.Conv1D(4, 4, padding="causal", activation="relu6")(beat)
    gate = layers.Conv1D(4, 2, padding="same", dilation_rate=3, activation="hard_swish")(beat)
    values = layers.Multiply()([values, gate])
    values = layers.AveragePooling1D(3, 2, "same")(layers.MaxPooling1D(2, 1, "same")(values))
    values = layers.Concatenate()([context, layers.Reshape((44,))(values)])
    return keras.Model([beat, context], layers.Dense(6)(values))


@pytest.mark.parametrize(
    "build",
    [
        lambda: small_network(88, 3, 4, 16, 9),
        lambda: deep_network(88, 2, 5, 23, 8),
        lambda: paper_network(3, 3, 8, "layer"),
        lambda: paper_network(4, 4, 8, "batch"),
        pooled_network,
    ],
)
def test_a_saved_network_computes_what_keras_does(build):
    model, generator = build(), np.random.default_rng(0)
    model.set_weights([w + generator.uniform(0, 0.05, w.shape) for w in model.get_weights()])
    inputs = [generator.integers(-127, 128, (3, *x.shape[1:]), np.int8) for x in model.inputs]
    wanted = np.array(model([x / 128 for x in inputs]))
    network = FloatNetwork.from_bytes(from_keras(model).to_bytes())
    assert network.vectors(*inputs) == pytest.approx(wanted, rel=1e-3, abs=1e-4)
    assert np.array(to_keras(network)([x / 128 for x in inputs])) == pytest.approx(wanted)


@pytest.mark.parametrize(
    "layer", [layers.Conv1D(2, 3, groups=2), layers.Dense(2, "elu"), layers.ReLU(None, 0.1)]
)
def test_a_layer_that_would_be_run_wrongly_gives_no_float_network(layer):
    beat = keras.Input((9, 2))
    assert from_keras(keras.Model(beat, layer(beat))) is None


def test_the_papers_network_has_its_blocks():
    model = paper_network(leads=3, depth=4, kernels=8, norm="layer")
    names = ("block_1", "block_2_pool", "block_3_pool", "block_4_b", "join")
    shapes = [model.get_layer(name).output.shape[1:] for name in names]
    assert shapes == [(550, 12), (275, 16), (137, 32), (137, 32), (34,)]


def test_the_papers_rate_halves_after_every_20_epochs():
    done = np.array([0.5, 19.5, 20.5, 99.5]) / 100
    assert learning_rates(done, settings_for("paper")) == pytest.approx([1e-3, 1e-3, 5e-4, 6.25e-5])


def test_the_composite_loss_is_equation_12():
    target, found = np.float32([[2, 0, 0, 0, 3, 0]]), np.float32([[5, 0, 0, 1, 0, 0]])
    loss = composite_loss(0.8, 0.2)(target, found)
    assert float(loss[0]) == pytest.approx(0.8 * 2**0.5 + 0.2 * np.pi / 2, abs=1e-4)


def test_falling_short_costs_an_end_of_the_interval_19_times_as_much():
    target = np.float32([[1, 0, 0, 0, 1, 0]] * 2)
    found = np.float32([[1, 0, 0, 0, 1, 0, 0, reach] for reach in (-0.1, 0.1)])
    short, long = np.array(interval_loss(target, found))
    assert short / long == pytest.approx(19, rel=1e-3)


@pytest.mark.parametrize(
    "build",
    [
        lambda seed: small_network(88, 3, 3, 4, 6, seed),
        lambda seed: paper_network(3, 3, 8, "batch", seed),
    ],
)
def test_a_network_begins_from_its_seed_whatever_else_draws_random_numbers(build):
    def state(seed):
        random.random()
        return [np.asarray(variable).tobytes() for variable in build(seed).variables]

    assert state(1) == state(1) != state(2)


def test_a_wider_network_starts_with_an_earlier_ones_vectors_and_interval():
    earlier = float_network_of(load_model("three-lead-v2"))
    model = deep_network(88, 3, 5, 16, 20)
    start_from(model, earlier)
    generator = np.random.default_rng(0)
    inputs = [generator.integers(-127, 128, (3, *x.shape[1:]), np.int8) for x in model.inputs]
    found = from_keras(model).vectors(*inputs)
    assert found[:, :8] == pytest.approx(earlier.vectors(*inputs)[:, :8], abs=1e-4)
    with pytest.raises(QrstkitError, match="--kernels"):
        start_from(deep_network(88, 3, 5, 24, 20), earlier)
