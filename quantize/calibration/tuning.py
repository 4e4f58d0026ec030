"""A network's last layer, refitted towards the wearer's vectors.

The layers before it stay. Tuned on one heart, they would forget the others, and with them how to
read this one once it has changed.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...device_sim.pipeline.estimator import VECTORS
from ...train.networks.float_network import FloatNetwork

Floats = NDArray[np.float64]

#: How much of the general network's miss on one ECG of the wearer is aimed at. Electrodes move
#: between ECGs, so part of what one ECG shows will not hold for the next.
_OWN_BLEND = 0.7
#: The same for what a variant adds to that miss, for the QRS and for the T wave. Real hearts do
#: not change quite as variants do, and the general network has seen real ones.
_VARIANT_BLEND = np.array([[0.5], [0.7]])
#: Of the mean square of the last layer's input, so that it suits any network.
_RIDGE = 0.03


def can_refit(network: FloatNetwork) -> bool:
    """Whether a network ends in a linear Dense layer, which is what calibration refits."""
    *_, before, last = network.layers
    is_linear = last.kind == "Dense" and last.config["activation"] == "linear"
    return is_linear and last.inputs == (before.name,) and last.config["units"] >= VECTORS


def refitted(
    network: FloatNetwork,
    inputs: tuple[NDArray[np.int8], ...],
    vectors_mv: Floats,
    recorded: int,
    ecgs: int = 1,
) -> FloatNetwork:
    """Refit the last layer by ridge regression. The interval and the guards keep their weights.

    Args:
        network: The general network.
        inputs: Its int8 inputs, a row for each ECG or variant.
        vectors_mv: (n, 2, 3): the true QRS and T vectors.
        recorded: How many of the first rows are ECGs as recorded. The rest are their variants.
        ecgs: On how many occasions those were recorded.
    """
    *body, last = network.layers
    features = FloatNetwork(tuple(body)).vectors(*inputs).reshape(len(vectors_mv), -1).astype(float)
    found = network.vectors(*inputs).reshape(len(features), -1)[:, :VECTORS].reshape(-1, 2, 3)
    moves = wanted_moves(found.astype(float), vectors_mv, recorded, ecgs).reshape(-1, VECTORS)
    products = features.T @ features
    ridge = _RIDGE * np.trace(products) * np.eye(len(products))
    kernel = last.weights[0].copy()
    kernel[:, :VECTORS] += np.linalg.lstsq(products + ridge, features.T @ moves)[0]
    return FloatNetwork((*body, replace(last, weights=(kernel, *last.weights[1:]))))


def wanted_moves(found: Floats, vectors_mv: Floats, recorded: int, ecgs: int = 1) -> Floats:
    """Return the regression's targets: steps from the network's vectors towards the true ones."""
    # The lengths stay, since the angle ignores them and int8 suits them.
    lengths, true_lengths = (np.linalg.norm(v, axis=2, keepdims=True) for v in (found, vectors_mv))
    misses = vectors_mv / true_lengths - found / np.maximum(lengths, 1e-9)
    own = misses[:recorded].mean(axis=0)
    # Spearman and Brown: the mean of several ECGs holds better than one does.
    own_blend = ecgs * _OWN_BLEND / (1 + (ecgs - 1) * _OWN_BLEND)
    # Drawing the targets towards the wearer's own vectors would cut the error a little more, but
    # the model would then follow a real change less than the general one does.
    return lengths * (own_blend * own + _VARIANT_BLEND * (misses - own))
