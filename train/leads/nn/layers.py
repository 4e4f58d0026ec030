"""Layers with their gradients, in NumPy.

These networks are so small that a framework's start-up and its cost for each operation would be
most of a fit. The tests hold the layers to Keras's, and the gradients to finite differences.
Signals are (batch, time, channels).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Array = NDArray[Any]
#: From the gradient at the output to that at the input, and those of the weights.
Backward = Callable[[Array], tuple[Array, list[Array]]]
#: A layer is given a generator while it trains, and None when it is applied.
Noise = np.random.Generator | None


class TrainableLayer(Protocol):
    """A layer whose `run` gives its output, and the function that backpropagates through it."""

    @property
    def shapes(self) -> list[tuple[int, ...]]: ...

    def initial(self, rng: np.random.Generator) -> list[Array]: ...

    def run(self, weights: Sequence[Array], x: Array, noise: Noise) -> tuple[Array, Backward]: ...


def glorot(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw weights by Glorot's initialisation."""
    limit = np.sqrt(6 / sum(shape[-2:]))
    return rng.uniform(-limit, limit, shape).astype(np.float32)


@dataclass(frozen=True)
class Dense:
    """Acts on the last axis, with the same weights for every vector."""

    inputs: int
    outputs: int
    relu: bool = False

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [(self.inputs, self.outputs), (self.outputs,)]

    def initial(self, rng: np.random.Generator) -> list[Array]:
        return [glorot(rng, self.shapes[0]), np.zeros(self.outputs, np.float32)]

    def run(self, weights: Sequence[Array], x: Array, noise: Noise) -> tuple[Array, Backward]:
        rows = x.reshape(-1, self.inputs)
        y = rows @ weights[0]
        y += weights[1]
        if self.relu:
            np.maximum(y, 0, out=y)

        def backward(dy: Array) -> tuple[Array, list[Array]]:
            dy = dy.reshape(y.shape) * (y > 0) if self.relu else dy.reshape(y.shape)
            return (dy @ weights[0].T).reshape(x.shape), [rows.T @ dy, dy.sum(axis=0)]

        return y.reshape(*x.shape[:-1], self.outputs), backward


class _Weightless:
    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return []

    def initial(self, rng: np.random.Generator) -> list[Array]:
        return []


@dataclass(frozen=True)
class Patches(_Weightless):
    """The samples around each one, side by side (im2col). With Dense, a convolution."""

    taps: int

    def run(self, weights: Sequence[Array], x: Array, noise: Noise) -> tuple[Array, Backward]:
        reach, (batch, time, channels) = self.taps // 2, x.shape
        padded = np.pad(x, ((0, 0), (reach, reach), (0, 0)))
        patches = sliding_window_view(padded, self.taps, axis=1).swapaxes(2, 3)

        def backward(dy: Array) -> tuple[Array, list[Array]]:
            dy, dx = dy.reshape(batch, time, self.taps, channels), np.zeros_like(padded)
            for tap in range(self.taps):
                dx[:, tap : tap + time] += dy[:, :, tap]
            return dx[:, reach : reach + time], []

        return patches.reshape(batch, time, -1), backward


class MaxPool(_Weightless):
    """The larger of each two samples."""

    def run(self, weights: Sequence[Array], x: Array, noise: Noise) -> tuple[Array, Backward]:
        def backward(dy: Array) -> tuple[Array, list[Array]]:
            dx = np.empty_like(x)
            dx[:, ::2] = dy * (x[:, ::2] >= x[:, 1::2])
            dx[:, 1::2] = dy - dx[:, ::2]
            return dx, []

        return np.maximum(x[:, ::2], x[:, 1::2]), backward


@dataclass(frozen=True)
class Reshape(_Weightless):
    """Reshapes each row of a batch."""

    shape: tuple[int, ...]

    def run(self, weights: Sequence[Array], x: Array, noise: Noise) -> tuple[Array, Backward]:
        return x.reshape(self.shape), lambda dy: (dy.reshape(x.shape), [])


@dataclass(frozen=True)
class Dropout(_Weightless):
    """Zeroes a share of the values at random, in training only."""

    rate: float

    def run(self, weights: Sequence[Array], x: Array, noise: Noise) -> tuple[Array, Backward]:
        if noise is None or not self.rate:
            return x, lambda dy: (dy, [])
        gains = (noise.random(x.shape, np.float32) >= self.rate) / np.float32(1 - self.rate)
        return x * gains, lambda dy: (dy * gains, [])


@dataclass(frozen=True)
class Stack:
    """Layers one after another. Its weights are theirs, in order."""

    layers: tuple[TrainableLayer, ...]

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [shape for layer in self.layers for shape in layer.shapes]

    def initial(self, rng: np.random.Generator) -> list[Array]:
        return [array for layer in self.layers for array in layer.initial(rng)]

    def run(self, weights: Sequence[Array], x: Array, noise: Noise) -> tuple[Array, Backward]:
        steps, remaining = [], iter(weights)
        for layer in self.layers:
            x, step = layer.run([next(remaining) for _ in layer.shapes], x, noise)
            steps.append(step)

        def backward(dy: Array) -> tuple[Array, list[Array]]:
            gradients: list[Array] = []
            for step in reversed(steps):
                dy, own = step(dy)
                gradients[:0] = own
            return dy, gradients

        return x, backward


def convolution_block(inputs: int, outputs: int, taps: int) -> Stack:
    """LeNet's block: a convolution, ReLU, and half the samples."""
    return Stack((Patches(taps), Dense(taps * inputs, outputs, relu=True), MaxPool()))
