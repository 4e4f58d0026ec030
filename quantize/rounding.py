"""Dense weights rounded to int8 so that their errors cancel, after GPTQ (Frantar et al. 2023).

A dense layer has one scale for all its weights, so a few large ones leave the rest coarse. But its
inputs are correlated: what rounding one row of weights does can mostly be undone by the rows that
are still to be rounded, and by the bias.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..train.networks.float_network import FloatLayer, FloatNetwork

Floats = NDArray[np.float64]

_STEPS = 127
# Of an input's mean variance. It keeps chance correlations of the samples from being relied on.
_DAMPING = 0.02


def with_dense_layers_rounded(
    network: FloatNetwork, inputs: Sequence[NDArray[np.int8]]
) -> FloatNetwork:
    """Return the network with each dense layer's weights on the steps that the converter will use.

    Args:
        network: One of ours, in which a dense layer has a bias or else a batch normalisation.
        inputs: Samples for each of its inputs, in 128ths.
    """
    layers = list(network.layers)
    for n, layer in enumerate(network.layers):
        if layer.kind == "Dense":
            features = FloatNetwork(tuple(layers[:n])).vectors(*inputs).astype(float)
            layers[n : n + 2] = _rounded(layers[n : n + 2], features)
    return FloatNetwork(tuple(layers))


def _rounded(pair: Sequence[FloatLayer], features: Floats) -> list[FloatLayer]:
    dense, *after = pair
    kernel, *bias = dense.weights
    gain = np.ones(kernel.shape[1])
    if not bias:
        # The converter folds the normalisation into the weights before it rounds them.
        gamma, beta, mean, variance = after[0].weights
        gain = gamma / np.sqrt(variance + after[0].config["epsilon"])
        gain = np.where(gain == 0, 1, gain)
    rounded = (rounded_weights(kernel * gain, features) / gain).astype(np.float32)
    shift = (features.mean(axis=0) @ (rounded - kernel)).astype(np.float32)
    if bias:
        return [replace(dense, weights=(rounded, bias[0] - shift)), *after]
    norm = replace(after[0], weights=(gamma, beta, mean + shift, variance))
    return [replace(dense, weights=(rounded,)), norm]


def rounded_weights(weights: Floats, features: Floats) -> Floats:
    """Round (inputs, outputs) to 127ths of the largest, changing `features @ weights` little."""
    step = np.abs(weights).max() / _STEPS
    covariance = np.atleast_2d(np.cov(features, rowvar=False, bias=True))
    if not step or not np.trace(covariance):
        return weights
    covariance += _DAMPING * np.trace(covariance) / len(weights) * np.eye(len(weights))
    # The row with the largest weight goes first, before anything moves it and with it the scale.
    priority = np.diag(covariance).copy()
    priority[np.abs(weights).max(axis=1).argmax()] = np.inf
    order = np.argsort(-priority)
    spread = np.linalg.cholesky(np.linalg.inv(covariance[np.ix_(order, order)]))
    steps = weights[order] / step
    for row in range(len(steps)):
        error = steps[row] - np.rint(steps[row]).clip(-_STEPS, _STEPS)
        steps[row:] -= np.outer(spread[row:, row] / spread[row, row], error)
    return step * steps[np.argsort(order)]
