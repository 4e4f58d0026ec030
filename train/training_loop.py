"""Gradient descent, with the paper's schedule for its network and ours for the others."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ecg.errors import QrstkitError
from .data.epochs import EpochData
from .networks.backend import keras, tf
from .networks.float_network import FloatNetwork, real_input
from .networks.interval import LEVEL
from .networks.keras_graph import from_keras
from .networks.loss import composite_loss, guard_loss, interval_loss, range_loss
from .networks.muon import Muon
from .networks.paper_network import paper_network
from .networks.small_network import deep_network, small_network
from .networks.warm_start import start_from
from .settings import Settings

_LENGTH_WEIGHT, _INTERVAL_WEIGHT, _GUARD_WEIGHT, _RANGE_WEIGHT = 0.02, 0.5, 0.3, 0.1
_WARM_UP = 0.03
_EMPHASIS_POWER = 0.6
# The interval may miss this many times less often, as the T wave flattens and as the QRS widens.
_FLAT_T = (0.08, 0.2), (4, 1)
_WIDE_QRS = (110, 130), (1, 2)
# The paper halves its rate after every 20 of 100 epochs.
_PAPER_STAGES = 5


def train_network(
    lesson_of: Callable[[int], EpochData],
    outputs: int,
    settings: Settings,
    advance: Callable[[], None],
    earlier: FloatNetwork | None = None,
) -> tuple[FloatNetwork, list[float]]:
    """Build the network of `settings`, and train it: the deep one with Muon, others with AdamW.

    Args:
        lesson_of: Gives an epoch's data, such as an `EpochSampler`. Every epoch has the same size.
        outputs: The width of the output, except for the paper's network.
        settings: The network and the schedule.
        advance: Called after each epoch.
        earlier: A network whose weights it begins with.

    Returns:
        The network, and its composite loss in each epoch.
    """
    tf.config.experimental.enable_op_determinism()
    data = lesson_of(0)
    windows, points, leads = data.inputs[0].shape
    if settings.is_paper:
        model = paper_network(leads, settings.depth, settings.kernels, settings.norm, settings.seed)
    else:
        build = deep_network if settings.network == "deep" else small_network
        model = build(points, leads, settings.depth, settings.kernels, outputs, settings.seed)
    if earlier:
        start_from(model, earlier)
    batch = min(settings.batch_size, windows)
    steps = windows // batch
    run_epoch = _epoch_function(model, settings)

    losses = []
    for epoch in range(settings.epochs):
        data = lesson_of(epoch) if epoch else data
        arrays = (
            *(real_input(x, to.shape[1]) for x, to in zip(data.inputs, model.inputs, strict=True)),
            data.vectors_mv.astype(np.float32),
            data.is_no_heart.astype(np.float32),
            data.is_miswired.astype(np.float32),
            data.fault_numbers.astype(np.int32),
            _interval_levels(data),
        )
        done = (epoch + (np.arange(steps) + 0.5) / steps) / settings.epochs
        loss = run_epoch(
            [x[: steps * batch].reshape(steps, batch, *x.shape[1:]) for x in arrays],
            learning_rates(done, settings),
        )
        if not np.isfinite(loss):
            raise QrstkitError("training diverged: the loss is not finite. Lower --learning-rate.")
        losses.append(round(float(loss), 4))
        advance()
    network = from_keras(model)
    assert network is not None
    return network, losses


def learning_rates(done: NDArray[np.floating], settings: Settings) -> NDArray[np.float32]:
    """Return the learning rate at each share of training that is `done`."""
    if settings.is_paper:
        share = 0.5 ** np.floor(done * _PAPER_STAGES)
    else:
        share = np.minimum(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))
    return (settings.learning_rate * share).astype(np.float32)


def _interval_levels(data: EpochData) -> NDArray[np.float32]:
    """The share that each row's interval aims to hold.

    Rare hearts, and those drawn more often, are fitted more closely than unseen ones of their kind
    will be, so theirs aims higher.
    """
    t_mv = np.linalg.norm(data.vectors_mv[:, 3:], axis=1)
    rarity = np.maximum(np.interp(t_mv, *_FLAT_T), np.interp(data.qrs_ms, *_WIDE_QRS))
    strictness = np.maximum(rarity, data.emphasis**_EMPHASIS_POWER)
    return (1 - (1 - LEVEL) / strictness).astype(np.float32)[:, None]


def _epoch_function(model: Any, settings: Settings) -> Callable[..., Any]:
    # Only int8 cares how long the vectors are, and it cannot take layer normalisation.
    length_weight = _LENGTH_WEIGHT if settings.norm == "batch" else 0
    vector_loss = composite_loss(settings.w1, settings.w2, length_weight)
    optimizer = _optimizer(model, settings)

    # XLA takes some seconds to compile, which a long run of the deep network wins back.
    @tf.function(jit_compile=settings.network == "deep")
    def run_step(
        beats: Any,
        contexts: Any,
        vectors: Any,
        no_heart: Any,
        miswired: Any,
        numbers: Any,
        levels: Any,
    ) -> Any:
        with tf.GradientTape() as tape:
            outputs = model([beats, contexts], training=True)
            # What is to be refused trains only the guards.
            sound = 1 - no_heart - miswired
            loss = composite = sound * vector_loss(vectors, outputs)
            if not settings.is_paper:
                loss += _INTERVAL_WEIGHT * sound * interval_loss(vectors, outputs, levels)
                loss += _GUARD_WEIGHT * guard_loss(vectors, outputs, no_heart, miswired, numbers)
                loss += _RANGE_WEIGHT * range_loss(outputs)
            loss = tf.reduce_mean(loss)
        optimizer.apply(tape.gradient(loss, model.trainable_variables))
        return tf.reduce_sum(composite) / tf.maximum(tf.reduce_sum(sound), 1)

    @tf.function
    def run_epoch(batches: list[Any], rates: Any) -> Any:
        total = 0.0
        for step in tf.range(len(rates)):
            optimizer.learning_rate.assign(rates[step])
            total += run_step(*[batch[step] for batch in batches])
        return total / len(rates)

    return run_epoch


def _optimizer(model: Any, settings: Settings) -> Any:
    shared = {"weight_decay": settings.weight_decay, "beta_2": 0.999 if settings.is_paper else 0.99}
    if settings.network == "deep":
        hidden = [layer.kernel for layer in model.layers[:-1] if hasattr(layer, "kernel")]
        optimizer = Muon(hidden, **shared)
    else:
        optimizer = keras.optimizers.AdamW(**shared)
    optimizer.exclude_from_weight_decay(var_names=["bias", "gamma", "beta"])
    optimizer.build(model.trainable_variables)
    return optimizer
