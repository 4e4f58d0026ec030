"""From examples to a trained run."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass

import numpy as np

from ..device_sim.bundle import check_leads
from ..device_sim.constants import Constants
from ..device_sim.network_input import INPUT_SCALE
from ..ecg.errors import QrstkitError
from .augmentation import Beats, plain_inputs, simulated_beats, varied_inputs
from .baseline import fit_baseline, lead_moments
from .examples import Example
from .float_network import FloatNetwork
from .run import Run

#: Given a step's name and size, a context whose value is called as each part is done.
Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]

PTBXL_CREDIT = "PTB-XL 1.0.3 (Wagner et al. 2020, PhysioNet), CC BY 4.0"
FEWEST_EXAMPLES = 8
_RANGE_INPUTS = 1000


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    epochs: int = 200
    batch_size: int = 64
    learning_rate: float = 5e-3
    weight_decay: float = 0.6
    w1: float = 0.8
    w2: float = 0.2
    #: Copies of each example with the heart turned.
    turns: int = 15


@contextmanager
def _unshown(description: str, total: int) -> Iterator[Callable[[], None]]:
    yield lambda: None


def fit(
    examples: Sequence[Example],
    leads: tuple[str, ...],
    settings: Settings = Settings(),
    *,
    credits: Sequence[str] = (),
    progress: Progress = _unshown,
) -> Run:
    """The same examples and settings give the same weights, on the same machine."""
    check_leads(leads)
    _need(len(examples), "the reference")
    k = Constants()
    generator = np.random.default_rng(settings.seed)
    moments = lead_moments(examples)
    with progress("Simulating", len(examples)) as advance:
        beats = simulated_beats(examples, moments, k, settings.turns, generator, advance)
    _need(int(beats.original.sum()), "the device")
    with progress("Epochs", settings.epochs) as advance:
        network, losses = _descend(beats, k, settings, generator, advance)

    training = {
        "settings": asdict(settings),
        "windows": int(beats.original.sum()),
        "loss_by_epoch": losses,
        "least_squares": fit_baseline(moments).round(6).tolist(),
        "records": sorted({example.identity.record for example in examples}),
        "patients": sorted({example.identity.patient for example in examples}),
    }
    if any(record.startswith("ptbxl/") for record in (e.identity.record for e in examples)):
        credits = (PTBXL_CREDIT, *credits)
    inputs = plain_inputs(generator.permutation(beats.averages[beats.original])[:_RANGE_INPUTS], k)
    return Run(leads, k, network, (inputs,), training, tuple(credits))


def _need(windows: int, judge: str) -> None:
    if windows < FEWEST_EXAMPLES:
        raise QrstkitError(
            f"training needs at least {FEWEST_EXAMPLES} windows of 12-lead ECG, and {judge} "
            f"accepts {windows}. PTB-XL's folds 9 and 10 do not count."
        )


def _descend(
    beats: Beats,
    k: Constants,
    settings: Settings,
    generator: np.random.Generator,
    advance: Callable[[], None],
) -> tuple[FloatNetwork, list[float]]:
    from .backend import keras, tf
    from .keras_graph import from_keras
    from .loss import composite_loss
    from .networks import small_network

    keras.utils.set_random_seed(settings.seed)
    tf.config.experimental.enable_op_determinism()
    model = small_network(*beats.averages.shape[1:])
    loss_of = composite_loss(settings.w1, settings.w2, length_weight=0.02)
    batch = min(settings.batch_size, int(beats.original.sum()))
    steps = int(beats.original.sum()) // batch
    schedule = keras.optimizers.schedules.CosineDecay(
        settings.learning_rate, settings.epochs * steps
    )
    optimizer = keras.optimizers.AdamW(schedule, weight_decay=settings.weight_decay)
    optimizer.build(model.trainable_variables)

    @tf.function
    def epoch(inputs: tf.Tensor, targets: tf.Tensor) -> tf.Tensor:
        total = 0.0
        for step in tf.range(steps):
            with tf.GradientTape() as tape:
                loss = tf.reduce_mean(loss_of(targets[step], model(inputs[step], training=True)))
            optimizer.apply(tape.gradient(loss, model.trainable_variables))
            total += loss
        return total / steps

    losses = []
    for _ in range(settings.epochs):
        chosen = generator.choice(len(beats.averages), steps * batch, replace=False)
        inputs = varied_inputs(beats.averages[chosen], k, generator) * np.float32(INPUT_SCALE)
        loss = epoch(
            inputs.reshape(steps, batch, *inputs.shape[1:]),
            beats.vectors_mv[chosen].reshape(steps, batch, 6),
        )
        if not np.isfinite(loss):
            raise QrstkitError(
                "training diverged: the loss is not finite. Lower the learning rate."
            )
        losses.append(round(float(loss), 4))
        advance()
    network = from_keras(model)
    assert network is not None
    return network, losses
