"""The outputs by which a network refuses a window, and the calibration of their thresholds."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...device_sim.pipeline.estimator import FIRST_FAULT, IS_MISWIRED, IS_NO_HEART
from .float_network import FloatNetwork

#: The share of sound windows that each guard may refuse.
FALSE_ALARMS = {IS_MISWIRED: 0.015, IS_NO_HEART: 0.002}
# A guard that tells the two apart with ease gains nothing from a threshold among the sound ones.
_LOWEST_THRESHOLD = -0.25


def is_refused(outputs: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Mark the rows of a network's outputs that a guard refuses."""
    if outputs.shape[1] < FIRST_FAULT:
        return np.zeros(len(outputs), bool)
    return outputs[:, IS_MISWIRED:FIRST_FAULT].max(axis=1) > 0


def with_thresholds(network: FloatNetwork, *sound: NDArray[np.floating]) -> FloatNetwork:
    """Move each guard's bias, to refuse no more than its share of each set of sound outputs."""
    *body, last = network.layers
    kernel, bias = last.weights[0], last.weights[1].copy()
    for guard, share in FALSE_ALARMS.items():
        thresholds = (np.quantile(rows[:, guard], 1 - share, method="higher") for rows in sound)
        bias[guard] -= max(_LOWEST_THRESHOLD, *thresholds)
    return FloatNetwork((*body, replace(last, weights=(kernel, bias))))
