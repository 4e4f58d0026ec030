"""A network of sigmoid neurons, its error, and the gradient of that.

`widths` counts the inputs, the neurons of each hidden layer, and the one output. `weights` holds
each neuron's weights and then its bias, layer after layer. The kernels release the GIL.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....device_sim.jit import jit

Floats = NDArray[np.float64]
Widths = NDArray[np.int64]


class Sample(NamedTuple):
    """`inputs` is (inputs, pairs). `shares` add up to a half for each class, however rare."""

    inputs: Floats
    targets: Floats
    shares: Floats

    @classmethod
    def of(cls, inputs: Floats, labels: NDArray[np.bool_]) -> "Sample":
        shares = 0.5 / np.where(labels, labels.sum(), (~labels).sum())
        return cls(np.ascontiguousarray(inputs.T), labels.astype(np.float64), shares)


@dataclass(frozen=True, eq=False)
class Perceptron:
    """A fully connected network of sigmoid neurons, with its weights in one vector."""

    widths: tuple[int, ...]
    weights: Floats

    @classmethod
    def of(cls, layers: list[Floats]) -> "Perceptron":
        widths = (layers[0].shape[1] - 1, *map(len, layers))
        return cls(widths, np.concatenate([layer.ravel() for layer in layers]))

    @property
    def hidden(self) -> tuple[int, ...]:
        return self.widths[1:-1]

    def layers(self) -> list[Floats]:
        """For each layer, a row for each neuron: its weights, then its bias."""
        shapes = [(after, before + 1) for before, after in pairwise(self.widths)]
        parts = np.split(self.weights, np.cumsum([rows * size for rows, size in shapes])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def outputs(self, inputs: Floats) -> Floats:
        """From 0 for a control to 1 for a case, for each row of `inputs`."""
        values = inputs
        for layer in self.layers():
            values = 0.5 + 0.5 * np.tanh(0.5 * (values @ layer[:, :-1].T + layer[:, -1]))
        return values[:, 0]


@jit(nogil=True, fastmath=True)
def _forward(widths: Widths, weights: Floats, inputs: Floats) -> Floats:
    """A row for each input and each neuron. The last is the output before its sigmoid."""
    pairs = inputs.shape[1]
    values = np.empty((widths.sum(), pairs))
    for row in range(widths[0]):
        for n in range(pairs):
            values[row, n] = inputs[row, n]
    at, first = 0, 0
    for layer in range(1, len(widths)):
        fan_in = widths[layer - 1]
        for row in range(first + fan_in, first + fan_in + widths[layer]):
            total = values[row]
            total[:] = weights[at + fan_in]
            for source in range(fan_in):
                weight, given = weights[at + source], values[first + source]
                for n in range(pairs):
                    total[n] += weight * given[n]
            if layer < len(widths) - 1:
                for n in range(pairs):
                    total[n] = 1 / (1 + np.exp(min(-total[n], 50.0)))
            at += fan_in + 1
        first += fan_in
    return values


@jit(nogil=True, fastmath=True)
def error(widths: Widths, weights: Floats, sample: Sample) -> float:
    """The cross-entropy, with the two classes weighing the same."""
    total = 0.0
    for n, logit in enumerate(_forward(widths, weights, sample.inputs)[-1]):
        softplus = max(logit, 0.0) + np.log(1 + np.exp(-abs(logit)))
        total += sample.shares[n] * (softplus - sample.targets[n] * logit)
    return total


@jit(nogil=True, fastmath=True)
def gradient(widths: Widths, weights: Floats, sample: Sample) -> Floats:
    """Compute the gradient of `error`, by backpropagation."""
    values = _forward(widths, weights, sample.inputs)
    pairs, last = values.shape[1], len(values) - 1
    slopes, found = np.zeros((len(values) - widths[0], pairs)), np.empty_like(weights)
    for n in range(pairs):
        output = 1 / (1 + np.exp(min(-values[last, n], 50.0)))
        slopes[-1, n] = sample.shares[n] * (output - sample.targets[n])
    at, end = len(weights), len(values)
    for layer in range(len(widths) - 1, 0, -1):
        fan_in, first = widths[layer - 1], end - widths[layer] - widths[layer - 1]
        for row in range(end - 1, first + fan_in - 1, -1):
            at -= fan_in + 1
            slope = slopes[row - widths[0]]
            if row < last:
                for n in range(pairs):
                    slope[n] *= values[row, n] * (1 - values[row, n])
            found[at + fan_in] = slope.sum()
            for source in range(fan_in):
                found[at + source] = dot(slope, values[first + source])
                if layer > 1:
                    weight, below = weights[at + source], slopes[first + source - widths[0]]
                    for n in range(pairs):
                        below[n] += weight * slope[n]
        end -= widths[layer]
    return found


@jit(nogil=True, fastmath=True)
def dot(first: Floats, second: Floats) -> float:
    """The dot product of two vectors, for compiled code."""
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total
