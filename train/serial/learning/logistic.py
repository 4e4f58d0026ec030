"""Logistic regression, as the yardstick for the network: one neuron, fitted by Newton's method."""

import numpy as np

from .network import Perceptron, Sample

# As much as a standard normal prior on each weight. It keeps them finite on separable classes.
_RIDGE = 1.0
_MOST_STEPS = 50


def fit_logistic(sample: Sample) -> Perceptron:
    """Fit ridge logistic regression by Newton's method, as a network with no hidden layer."""
    count, pairs = sample.inputs.shape
    design = np.vstack([sample.inputs, np.ones(pairs)])
    ridge = np.append(np.full(count, _RIDGE / pairs), 0.0)
    weights = np.zeros(count + 1)
    for _ in range(_MOST_STEPS):
        outputs = Perceptron((count, 1), weights).outputs(sample.inputs.T)
        slope = design @ (sample.shares * (outputs - sample.targets)) + ridge * weights
        curvature = design * (sample.shares * outputs * (1 - outputs)) @ design.T + np.diag(ridge)
        step = np.linalg.solve(curvature, slope)
        weights = weights - step
        if np.abs(step).max() < 1e-9:
            break
    return Perceptron((count, 1), weights)
