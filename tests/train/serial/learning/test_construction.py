from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from sklearn.metrics import log_loss

from qrstkit.train.serial.learning import construction
from qrstkit.train.serial.learning.conjugate_gradients import minimise
from qrstkit.train.serial.learning.construction import acceptable, candidates, construct
from qrstkit.train.serial.learning.network import Perceptron, Sample, error, gradient


def random_network(widths, rng):
    return Perceptron.of([rng.uniform(-1, 1, (b, a + 1)) for a, b in pairwise(widths)])


def ring(count, rng):
    inputs = rng.standard_normal((count, 2))
    return Sample.of(inputs, np.linalg.norm(inputs + rng.normal(0, 0.1, (count, 2)), axis=1) > 1.3)


def error_of(network, sample):
    return error(np.array(network.widths), network.weights, sample)


@pytest.mark.parametrize("widths", [(2, 1), (2, 3, 1), (2, 4, 3, 2, 1)])
def test_the_error_is_balanced_cross_entropy_and_the_gradient_is_its_slope(widths):
    rng = np.random.default_rng(0)
    network, sample = random_network(widths, rng), ring(40, rng)
    outputs = network.outputs(sample.inputs.T)
    losses = [
        log_loss(sample.targets[side], outputs[side], labels=[0, 1])
        for side in (sample.targets == 0, sample.targets == 1)
    ]
    assert error_of(network, sample) == pytest.approx(np.mean(losses))
    slope = approx_fprime(network.weights, lambda w: error_of(Perceptron(widths, w), sample), 1e-7)
    assert gradient(np.array(widths), network.weights, sample) == pytest.approx(slope, abs=1e-6)


def test_conjugate_gradients_reach_scipys_minimum_in_a_narrow_valley():
    rng = np.random.default_rng(1)
    inputs = rng.standard_normal((200, 4))
    labels = inputs.sum(axis=1) + rng.normal(0, 2, 200) > 0
    sample, widths = Sample.of(inputs * [10, 3, 1, 0.3], labels), np.array([4, 1])
    best = minimize(lambda w: error(widths, w, sample), np.zeros(5), tol=1e-9)
    assert minimise(widths, np.zeros(5), sample, sample, 80, 0) == pytest.approx(best.x, abs=1e-4)


@pytest.mark.parametrize(
    ("hidden", "grown"),
    [
        ((1,), [(2,), (1, 1)]),
        ((2, 2), [(3, 2), (2, 2, 1)]),
        ((3, 2, 1), [(4, 2, 1), (3, 3, 1), (3, 2, 2)]),
        ((1, 1, 1), [(2, 1, 1)]),
    ],
)
def test_a_candidate_has_one_more_neuron_and_keeps_every_weight(hidden, grown):
    network = random_network((2, *hidden, 1), np.random.default_rng(0))
    found = list(candidates(network))
    assert [candidate.hidden for candidate in found] == grown
    for candidate in found:
        assert candidate.weights[~np.isnan(candidate.weights)].tolist() == network.weights.tolist()


def test_a_candidate_is_acceptable_only_if_one_iteration_leaves_it_no_worse():
    rng = np.random.default_rng(2)
    sample, poor = ring(200, rng), random_network((2, 1, 1), rng)
    good = construct(sample, ring(100, rng), rng).network
    assert error_of(good, sample) < 0.5 * error_of(poor, sample)
    candidate = next(candidates(poor))
    assert error_of(acceptable(candidate, poor, sample, rng), sample) <= error_of(poor, sample)
    assert acceptable(candidate, good, sample, rng) is None


def test_it_grows_a_neuron_at_a_time_until_no_candidate_is_better():
    rng = np.random.default_rng(3)
    built = [construct(ring(60, rng), ring(60, rng), rng) for _ in range(30)]
    assert "no_better_candidate" in {one.stop for one in built}
    assert max(len(one.network.hidden) for one in built) > 1
    for one in built:
        assert [sum(hidden) for hidden in one.history] == list(range(1, len(one.history) + 1))
        assert all(len(h) <= 3 and list(h) == sorted(h, reverse=True) for h in one.history)


def test_it_stops_when_nothing_is_misclassified():
    sample = Sample.of(np.array([[-2.0], [-1], [1], [2]]), np.array([False, False, True, True]))
    built = construct(sample, sample, np.random.default_rng(0))
    assert (built.stop, built.history) == ("no_misclassification", ((1,),))


def test_it_stops_when_no_candidate_is_acceptable(monkeypatch):
    monkeypatch.setattr(construction, "ATTEMPTS", 0)
    rng = np.random.default_rng(0)
    built = construct(ring(100, rng), ring(50, rng), rng)
    assert (built.stop, built.history) == ("no_acceptable_candidate", ((1,),))
