"""Our networks: a few strided convolutions, then the context, and one or two hidden layers."""

from collections.abc import Sequence
from typing import Any

from ...device_sim.pipeline.network_input import SIGNAL_CONTEXT
from .backend import keras
from .seeds import Seeds


def small_network(
    points: int, leads: int, depth: int, kernels: int, outputs: int, seed: int = 0
) -> Any:
    """Build `depth` convolutions, the first with `kernels` channels, and one hidden layer."""
    taps = (8, *[5] * (depth - 2), 3)
    channels = [_fours(kernels * min(1 + n / 2, 2)) for n in range(depth)]
    return _strided("small", (points, leads), taps, channels, [3 * kernels], outputs, seed)


def deep_network(
    points: int, leads: int, depth: int, kernels: int, outputs: int, seed: int = 0
) -> Any:
    """As `small_network`, with shorter kernels and two hidden layers."""
    taps = (6, 5, 5, *[3] * depth)[:depth]
    channels = [_fours(kernels * min(1 + n * 2 / 3, 2)) for n in range(depth)]
    # Dense layers cost few instructions, and the guards need them even where convolutions are few.
    hidden = [_fours(max(kernels * 8 / 3, 64)), _fours(max(2 * kernels, 48))]
    return _strided("deep", (points, leads), taps, channels, hidden, outputs, seed)


def _fours(channels: float) -> int:
    """The device's kernels take four channels at a time."""
    return 4 * round(channels / 4)


def _strided(
    name: str,
    beat_shape: tuple[int, int],
    taps: Sequence[int],
    channels: Sequence[int],
    hidden: Sequence[int],
    outputs: int,
    seed: int,
) -> Any:
    layers, seeds = keras.layers, Seeds(seed)

    def activated(values: Any, name: str, *settings: Any) -> Any:
        values = seeds.layer(*settings, use_bias=False, name=name)(values)
        values = layers.BatchNormalization(momentum=0.9, name=f"{name}_norm")(values)
        return layers.ReLU(name=f"{name}_relu")(values)

    beat = values = keras.Input(beat_shape, name="beat")
    context = keras.Input((SIGNAL_CONTEXT,), name="context")
    for n, sizes in enumerate(zip(channels, taps, strict=True)):
        values = activated(values, f"conv_{n}", layers.Conv1D, *sizes, 2, "same")
    values = layers.Concatenate(name="join")([layers.Flatten(name="flatten")(values), context])
    for n, units in enumerate(hidden):
        values = activated(values, f"hidden_{n}" if n else "hidden", layers.Dense, units)
    values = seeds.layer(layers.Dense, outputs, name="outputs")(values)
    return keras.Model([beat, context], values, name=name)
