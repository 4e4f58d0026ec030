"""An int8 network as the device runs it: a chain of layers, with every scale already an integer."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .operators import convolve


@dataclass(frozen=True, eq=False)
class Convolution:
    """A convolution along time. A dense layer is one with a single point and a single tap."""

    name: str
    #: The tensor of `model.tflite` that this layer writes.
    tensor: int
    #: (output channels, taps, input channels)
    weights: NDArray[np.int8]
    bias: NDArray[np.int32]
    multipliers: NDArray[np.int32]
    shifts: NDArray[np.int32]
    input_points: int
    output_points: int
    stride: int
    pad_before: int
    input_zero_point: int
    output_zero_point: int
    output_min: int
    output_max: int

    @property
    def macs(self) -> int:
        return self.output_points * self.weights.size

    @property
    def padded_points(self) -> int:
        needed = (self.output_points - 1) * self.stride + self.weights.shape[1]
        return max(needed, self.pad_before + self.input_points)

    @property
    def output_size(self) -> int:
        return self.output_points * len(self.weights)

    def run(self, values: NDArray[np.int8]) -> NDArray[np.int8]:
        channels, _, input_channels = self.weights.shape
        padded = np.zeros(self.padded_points * input_channels, np.int16)
        start = self.pad_before * input_channels
        inside = padded[start : start + values.size]
        inside[:] = values.ravel()
        inside -= self.input_zero_point
        output = np.empty((self.output_points, channels), np.int8)
        convolve(
            padded,
            self.weights.reshape(channels, -1),
            self.bias,
            self.multipliers,
            self.shifts,
            self.stride * input_channels,
            self.output_zero_point,
            self.output_min,
            self.output_max,
            output,
        )
        return output


@dataclass(frozen=True, eq=False)
class Network:
    #: The shapes of the model's input and output, with a batch of one in front.
    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...]
    input_scale: float
    layers: tuple[Convolution, ...]

    @property
    def input_size(self) -> int:
        return math.prod(self.input_shape)

    @property
    def output_zero_point(self) -> int:
        return self.layers[-1].output_zero_point

    @property
    def macs(self) -> int:
        return sum(layer.macs for layer in self.layers)

    def run(self, values: NDArray[np.int8]) -> tuple[NDArray[np.int8], ...]:
        """The output of every layer, (points, channels), first to last."""
        outputs = []
        for layer in self.layers:
            values = layer.run(values)
            outputs.append(values)
        return tuple(outputs)
