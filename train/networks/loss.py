"""The paper's composite loss (eq. 12), and those of the other outputs. Each is for one window."""

from collections.abc import Callable
from typing import Any

from .backend import tf
from .interval import LEVEL, REACH, SWAP, VECTORS

# The gradient of a length is undefined at zero.
_TINY = 1e-12
_SWAP_LOGIT = 8.0
_LARGEST_OUTPUT = 1.1


def _length(vectors: Any) -> Any:
    return tf.sqrt(tf.reduce_sum(tf.square(vectors), axis=-1) + _TINY)


def _unit(vectors: Any) -> Any:
    return vectors / _length(vectors)[..., None]


def _angle_rad(pair: Any) -> Any:
    qrs, t = pair[:, 0], pair[:, 1]
    return tf.atan2(_length(tf.linalg.cross(qrs, t)), tf.reduce_sum(qrs * t, axis=-1))


def composite_loss(
    w1: float = 0.8, w2: float = 0.2, length_weight: float = 0.0
) -> Callable[[Any, Any], Any]:
    """Make the paper's loss: w1 on the unit vectors' distances, and w2 on the angle in radians.

    `length_weight` adds a pull towards unit length, so that int8 resolves every output alike.
    """

    def loss(target: Any, predicted: Any) -> Any:
        pairs = [tf.reshape(vectors[:, VECTORS], (-1, 2, 3)) for vectors in (target, predicted)]
        wanted, found = map(_unit, pairs)
        return (
            w1 * tf.reduce_sum(_length(wanted - found), axis=-1)
            + w2 * tf.abs(_angle_rad(wanted) - _angle_rad(found))
            + length_weight * tf.reduce_sum(tf.square(_length(pairs[1]) - 1), axis=-1)
        )

    return loss


def interval_loss(target: Any, outputs: Any, level: Any = LEVEL) -> Any:
    """The pinball loss of the interval's two ends, which leaves the vectors alone.

    `level` is the share that the interval is to hold: one number, or a column of them.
    """
    wanted, found = (tf.reshape(x[:, VECTORS], (-1, 2, 3)) for x in (target, outputs))
    miss = tf.stop_gradient(_angle_rad(_unit(wanted)) - _angle_rad(_unit(found)))
    beyond = tf.stack([-miss, miss], axis=1) - outputs[:, REACH]
    tail = (1 - level) / 2
    return tf.reduce_sum(tf.maximum((1 - tail) * beyond, -tail * beyond), axis=1)


def swap_loss(is_swapped: Any, outputs: Any) -> Any:
    """The loss of the flag for swapped arm electrodes."""
    return tf.nn.sigmoid_cross_entropy_with_logits(is_swapped, _SWAP_LOGIT * outputs[:, SWAP])


def range_loss(outputs: Any) -> Any:
    """Penalise large outputs: all share one int8 scale, so a large one would coarsen the rest."""
    return tf.reduce_sum(tf.square(tf.nn.relu(tf.abs(outputs) - _LARGEST_OUTPUT)), axis=1)
