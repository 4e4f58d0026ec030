"""The Muon optimiser (Jordan et al. 2024), with steps sized as AdamW's (Liu et al. 2025).

Keras has one, but it leaves convolutions to AdamW, and they are most of our networks.
"""

from collections.abc import Sequence
from typing import Any

from .backend import keras, tf

_MOMENTUM = 0.95
# The quintic that brings every singular value near 1 in five rounds.
_QUINTIC, _ROUNDS = (3.4445, -4.775, 2.0315), 5
# The root mean square of AdamW's usual step, so that one learning rate serves both.
_STEP_RMS = 0.2


def orthogonalised(matrix: Any) -> Any:
    """Keep a matrix's singular vectors, and bring its singular values near 1, by Newton-Schulz."""
    if matrix.shape[0] > matrix.shape[1]:
        return tf.transpose(orthogonalised(tf.transpose(matrix)))
    a, b, c = _QUINTIC
    matrix /= tf.norm(matrix) + 1e-7
    for _ in range(_ROUNDS):
        gram = tf.matmul(matrix, matrix, transpose_b=True)
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix


class Muon(keras.optimizers.AdamW):
    """AdamW, except that each of `kernels` steps along its orthogonalised Nesterov momentum."""

    def __init__(self, kernels: Sequence[Any], **settings: Any) -> None:
        super().__init__(**settings)
        self._momentum_of = {
            self._var_key(kernel): tf.Variable(tf.zeros(kernel.shape)) for kernel in kernels
        }

    def update_step(self, gradient: Any, variable: Any, learning_rate: Any) -> None:
        momentum = self._momentum_of.get(self._var_key(variable))
        if momentum is None:
            super().update_step(gradient, variable, learning_rate)
            return
        momentum.assign(_MOMENTUM * momentum + gradient)
        matrix = tf.reshape(gradient + _MOMENTUM * momentum, (-1, variable.shape[-1]))
        step = _STEP_RMS * max(matrix.shape) ** 0.5 * orthogonalised(matrix)
        self.assign_sub(variable, learning_rate * tf.reshape(step, variable.shape))
