"""Fine-tuning a float network towards the wearer's vectors, and no further than is safe."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..device_sim.estimator import VECTORS
from ..train.backend import tf
from ..train.float_network import FloatNetwork, real_input
from ..train.keras_graph import from_keras, to_keras
from ..train.leads.descent import descend
from ..train.leads.layers import Array
from ..train.leads.settings import NetworkSettings

#: How much of the general network's miss on the wearer's ECG is corrected. Electrodes move
#: between ECGs, so part of what one ECG shows will not hold for the next.
_OWN_BLEND = 0.6
#: The same for what a variant adds to that miss, for the QRS and for the T wave. Real hearts do
#: not change quite as variants do, and the general network has seen real ones.
_VARIANT_BLEND = np.array([[0.5], [0.7]])
#: Of each array's own size, so that it suits any network.
_LEARNING_RATE = 0.04
_BATCH = 32
# Under about 2°, an error counts by its square.
_SMOOTHING = 1e-3


def blended_targets(outputs: Array, vectors_mv: Array, recorded: int) -> Array:
    """`outputs` with their vectors moved towards the (n, 2, 3) `vectors_mv`, where those are known.

    The first `recorded` rows are the wearer's ECG as it was, and the rest are its variants. Any
    interval and swap flag stay the general network's, and so keep their meaning.
    """
    targets = outputs.reshape(len(outputs), -1).copy()
    found = targets[:, :VECTORS].reshape(-1, 2, 3)
    # The lengths stay, since the angle ignores them and int8 suits them.
    lengths, true_lengths = (np.linalg.norm(v, axis=2, keepdims=True) for v in (found, vectors_mv))
    misses = vectors_mv / true_lengths - found / np.maximum(lengths, 1e-9)
    own = misses[:recorded].mean(axis=0)
    moves = lengths * (_OWN_BLEND * own + _VARIANT_BLEND * (misses - own))
    targets[:, :VECTORS] += np.nan_to_num(moves).reshape(-1, VECTORS)
    return targets


def fine_tune(
    network: FloatNetwork,
    inputs: Sequence[NDArray[np.int8]],
    targets: Array,
    steps: int,
    rng: np.random.Generator,
    advance: Callable[[], None],
) -> FloatNetwork:
    model = to_keras(network)
    variables = model.trainable_variables
    sizes = [float(np.sqrt(np.mean(np.square(v.numpy())))) + 1e-6 for v in variables]
    fixed = [v.value for v in model.non_trainable_variables]
    values = [real_input(x, x.shape[1]) for x in inputs]
    unit = float(np.linalg.norm(targets[:, :3], axis=1).mean()) + 1e-9

    @tf.function
    def gradients(relative: list[Array], batch: list[Array], wanted: Array) -> list[Array]:
        with tf.GradientTape() as tape:
            tape.watch(relative)
            weights = [array * size for array, size in zip(relative, sizes, strict=True)]
            # Not as in training: one wearer's batches must not reset the normalisation.
            given = batch if len(batch) > 1 else batch[0]
            found = model.stateless_call(weights, fixed, given, training=False)[0]
            squares = tf.square((tf.reshape(found, wanted.shape) - wanted) / unit)
            parts = (squares[:, :3], squares[:, 3:VECTORS], squares[:, VECTORS:])
            loss = tf.reduce_mean([tf.sqrt(tf.reduce_sum(p, axis=1) + _SMOOTHING) for p in parts])
        return tape.gradient(loss, relative, unconnected_gradients="zero")

    def gradients_at(relative: Sequence[Array]) -> list[Array]:
        rows = rng.integers(len(targets), size=_BATCH)
        found = gradients(list(relative), [x[rows] for x in values], targets[rows])
        return [np.asarray(gradient) for gradient in found]

    start = [v.numpy() / size for v, size in zip(variables, sizes, strict=True)]
    schedule = NetworkSettings(steps=steps, learning_rate=_LEARNING_RATE)
    tuned = descend(start, gradients_at, schedule, advance)
    for variable, array, size in zip(variables, tuned, sizes, strict=True):
        variable.assign(array * size)
    result = from_keras(model)
    assert result is not None
    return result
