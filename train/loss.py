"""The paper's composite loss (eq. 12): both vectors' directions, and the angle between them."""

from collections.abc import Callable
from typing import Any

from .backend import tf

# The gradient of a length is undefined at zero.
_TINY = 1e-12


def _length(vectors: Any) -> Any:
    return tf.sqrt(tf.reduce_sum(tf.square(vectors), axis=-1) + _TINY)


def _angle_rad(pair: Any) -> Any:
    qrs, t = pair[:, 0], pair[:, 1]
    return tf.atan2(_length(tf.linalg.cross(qrs, t)), tf.reduce_sum(qrs * t, axis=-1))


def composite_loss(
    w1: float = 0.8, w2: float = 0.2, length_weight: float = 0.0
) -> Callable[[Any, Any], Any]:
    """w1 weighs the distances between unit vectors (eq. 11), and w2 the angle's error in radians.

    `length_weight` adds a pull towards unit length, so that int8 resolves every output alike.
    """

    def loss(target: Any, predicted: Any) -> Any:
        pairs = [tf.reshape(vectors, (-1, 2, 3)) for vectors in (target, predicted)]
        wanted, found = (pair / _length(pair)[..., None] for pair in pairs)
        return (
            w1 * tf.reduce_sum(_length(wanted - found), axis=-1)
            + w2 * tf.abs(_angle_rad(wanted) - _angle_rad(found))
            + length_weight * tf.reduce_sum(tf.square(_length(pairs[1]) - 1), axis=-1)
        )

    return loss
