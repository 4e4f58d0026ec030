"""The networks that map an averaged beat to the QRS and T vectors."""

from typing import Any

from .backend import keras

#: Channels and taps. Each convolution halves the points.
_CONVOLUTIONS = ((16, 8), (24, 5), (32, 5), (32, 3))
_HIDDEN_UNITS = 48


def small_network(points: int, leads: int) -> Any:
    layers = keras.layers
    beat = values = keras.Input((points, leads), name="beat")
    for n, (channels, taps) in enumerate(_CONVOLUTIONS):
        values = layers.Conv1D(channels, taps, 2, "same", use_bias=False, name=f"conv_{n}")(values)
        values = layers.BatchNormalization(momentum=0.9, name=f"norm_{n}")(values)
        values = layers.ReLU(name=f"relu_{n}")(values)
    values = layers.Flatten(name="flatten")(values)
    values = layers.Dense(_HIDDEN_UNITS, activation="relu", name="hidden")(values)
    return keras.Model(beat, layers.Dense(6, name="vectors")(values), name="small")
