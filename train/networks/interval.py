"""The interval around an angle, and its calibration by split conformal prediction."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .float_network import FloatNetwork

#: The share of windows whose reference the interval is meant to hold.
LEVEL = 0.9
#: The network's first outputs: both vectors, and the interval's reach down and up, in radians.
VECTORS, REACH = slice(0, 6), slice(6, 8)

_LEAST_REACH_RAD = 1e-3
# A network that has learnt nothing asks for any factor, and all outputs share one int8 scale.
_LARGEST_FACTOR = 4.0


def angles_rad(outputs: NDArray[np.floating]) -> NDArray[np.float64]:
    """The angle between the two vectors that each row starts with."""
    qrs, t = outputs[:, :3].astype(np.float64), outputs[:, 3:6].astype(np.float64)
    return np.arctan2(np.linalg.norm(np.cross(qrs, t), axis=1), (qrs * t).sum(axis=1))


def conformal_factor(
    outputs: NDArray[np.floating], vectors_mv: NDArray[np.floating], patients: NDArray[np.str_]
) -> float:
    """Return the factor on the interval's half-widths that gives a coverage of LEVEL.

    This is split conformal prediction: `outputs` and `vectors_mv` are of held-out `patients`.
    """
    miss = angles_rad(vectors_mv) - angles_rad(outputs)
    down, up = np.maximum(outputs[:, REACH], _LEAST_REACH_RAD).T
    needed = np.maximum(-miss / down, miss / up)
    _, patient, windows = np.unique(patients, return_inverse=True, return_counts=True)
    level = min(LEVEL * (1 + 1 / len(windows)), 1)
    factor = np.quantile(needed, level, weights=1 / windows[patient], method="inverted_cdf")
    return min(float(factor), _LARGEST_FACTOR)


def with_reach_scaled(network: FloatNetwork, factor: float) -> FloatNetwork:
    """Fold a factor on the interval's half-widths into the last layer, at no cost to the device."""
    *body, last = network.layers
    scale = np.ones(last.config["units"], np.float32)
    scale[REACH] = factor
    return FloatNetwork((*body, replace(last, weights=tuple(w * scale for w in last.weights))))
