"""The network that builds itself a neuron at a time: section 2.2.2 of the serial ECG paper."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....device_sim.jit import jit
from .conjugate_gradients import minimise
from .network import Floats, Perceptron, Sample, Widths, error

MOST_LAYERS = 3
ATTEMPTS = 500
# The paper does not say when learning ends. Here the validation error does, or else this count.
_ITERATIONS, _PATIENCE = 200, 10

Stop = Literal["no_acceptable_candidate", "no_better_candidate", "no_misclassification"]


@dataclass(frozen=True, eq=False)
class Construction:
    """The final network, the rule that ended its growth, and its hidden layers at each step."""

    network: Perceptron
    stop: Stop
    history: tuple[tuple[int, ...], ...]


def construct(training: Sample, validation: Sample, generator: np.random.Generator) -> Construction:
    """Grow a network from one hidden neuron, until no added neuron lowers the validation error."""
    inputs = len(training.inputs)
    network = _learned(
        Perceptron((inputs, 1, 1), generator.uniform(-1, 1, inputs + 3)), training, validation
    )
    history = [network.hidden]
    while not (_is_perfect(network, training) and _is_perfect(network, validation)):
        started = (acceptable(c, network, training, generator) for c in candidates(network))
        learned = [_learned(candidate, training, validation) for candidate in started if candidate]
        if not learned:
            return Construction(network, "no_acceptable_candidate", tuple(history))
        best = min(learned, key=lambda candidate: _error(candidate, validation))
        if _error(best, validation) >= _error(network, validation):
            return Construction(network, "no_better_candidate", tuple(history))
        network = best
        history.append(network.hidden)
    return Construction(network, "no_misclassification", tuple(history))


def candidates(network: Perceptron) -> Iterator[Perceptron]:
    """Each allowed place for one more neuron. Its weights, in and out, are NaN."""
    hidden = network.hidden
    for index, width in enumerate(hidden):
        if index == 0 or width < hidden[index - 1]:
            layers = network.layers()
            layers[index] = np.insert(layers[index], width, np.nan, axis=0)
            layers[index + 1] = np.insert(layers[index + 1], width, np.nan, axis=1)
            yield Perceptron.of(layers)
    if len(hidden) < MOST_LAYERS:
        # Only at the very end can a layer go in with every weight kept: the output neuron becomes
        # the new hidden layer, and the new neuron takes its place.
        yield Perceptron.of([*network.layers(), np.full((1, 2), np.nan)])


def acceptable(
    candidate: Perceptron, existing: Perceptron, training: Sample, generator: np.random.Generator
) -> Perceptron | None:
    """The candidate after one iteration, from the first of ATTEMPTS starts that is no worse."""
    draws = generator.uniform(-1, 1, (ATTEMPTS, np.isnan(candidate.weights).sum()))
    weights = _first_acceptable(
        np.array(candidate.widths), candidate.weights, draws, training, _error(existing, training)
    )
    return Perceptron(candidate.widths, weights) if len(weights) else None


@jit(nogil=True)
def _first_acceptable(
    widths: Widths, kept: Floats, draws: Floats, training: Sample, to_beat: float
) -> Floats:
    new = np.flatnonzero(np.isnan(kept))
    for draw in draws:
        start = kept.copy()
        for index, value in zip(new, draw):  # noqa: B905 (Numba has no strict)
            start[index] = value
        weights = minimise(widths, start, training, training, 1, 0)
        if error(widths, weights, training) <= to_beat:
            return weights
    return kept[:0].copy()


def _learned(network: Perceptron, training: Sample, validation: Sample) -> Perceptron:
    widths = np.array(network.widths)
    weights = minimise(widths, network.weights, training, validation, _ITERATIONS, _PATIENCE)
    return Perceptron(network.widths, weights)


def _error(network: Perceptron, sample: Sample) -> float:
    return error(np.array(network.widths), network.weights, sample)


def _is_perfect(network: Perceptron, sample: Sample) -> bool:
    return np.array_equal(network.outputs(sample.inputs.T) > 0.5, sample.targets > 0.5)
