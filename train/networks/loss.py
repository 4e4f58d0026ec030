"""The paper's composite loss (eq. 12), and those of the other outputs. Each is for one window."""

from collections.abc import Callable
from typing import Any

from ...device_sim.pipeline.estimator import FIRST_FAULT, IS_MISWIRED, IS_NO_HEART
from .backend import tf
from .interval import LEVEL, REACH, VECTORS

# The gradient of a length is undefined at zero.
_TINY = 1e-12
# The guards' logits are this many times their outputs, which share one scale with the vectors.
_LOGIT = 8.0
_NAMING_WEIGHT = 0.25
# A miswired window counts from the first weight to the second, as its angle's error passes 20°.
_HARMLESS, _HARMFUL, _HARM_RAD, _HARM_WIDTH_RAD = 0.3, 2.0, 0.35, 0.08
_LARGEST_OUTPUT = 1.1


def _length(vectors: Any) -> Any:
    return tf.sqrt(tf.reduce_sum(tf.square(vectors), axis=-1) + _TINY)


def _unit(vectors: Any) -> Any:
    return vectors / _length(vectors)[..., None]


def _angle_rad(pair: Any) -> Any:
    qrs, t = pair[:, 0], pair[:, 1]
    return tf.atan2(_length(tf.linalg.cross(qrs, t)), tf.reduce_sum(qrs * t, axis=-1))


def _miss_rad(target: Any, outputs: Any) -> Any:
    wanted, found = (tf.reshape(x[:, VECTORS], (-1, 2, 3)) for x in (target, outputs))
    return tf.stop_gradient(_angle_rad(_unit(wanted)) - _angle_rad(_unit(found)))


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
    miss = _miss_rad(target, outputs)
    beyond = tf.stack([-miss, miss], axis=1) - outputs[:, REACH]
    tail = (1 - level) / 2
    return tf.reduce_sum(tf.maximum((1 - tail) * beyond, -tail * beyond), axis=1)


def guard_loss(target: Any, outputs: Any, no_heart: Any, miswired: Any, fault_numbers: Any) -> Any:
    """The loss of the guards, and of the names they give. `no_heart` and `miswired` are 0 or 1.

    Some swaps barely show, so those that would spoil the angle count more.
    """
    logits, entropy = _LOGIT * outputs, tf.nn.sigmoid_cross_entropy_with_logits
    harm = tf.sigmoid((tf.abs(_miss_rad(target, outputs)) - _HARM_RAD) / _HARM_WIDTH_RAD)
    weight = 1 - no_heart + miswired * (_HARMLESS - 1 + (_HARMFUL - _HARMLESS) * harm)
    # No name has a logit of 0.
    names = tf.nn.log_softmax(tf.pad(logits[:, FIRST_FAULT:], [(0, 0), (1, 0)]))
    naming = -tf.reduce_sum(names * tf.one_hot(fault_numbers, names.shape[1]), axis=1)
    return (
        weight * entropy(miswired, logits[:, IS_MISWIRED])
        + entropy(no_heart, logits[:, IS_NO_HEART])
        + _NAMING_WEIGHT * miswired * naming
    )


def range_loss(outputs: Any) -> Any:
    """Penalise large outputs: all share one int8 scale, so a large one would coarsen the rest."""
    return tf.reduce_sum(tf.square(tf.nn.relu(tf.abs(outputs) - _LARGEST_OUTPUT)), axis=1)
