"""A TFLite operator to a layer. Scales become integers just as TFLite Micro computes them.

This module has the table of operators, and lowers those that work on a window of time.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import tflite
from numpy.typing import NDArray

from .activation_tables import ACTIVATIONS, lower_activation
from .kernels import quantize_multiplier
from .layer_types import Convolution, Layer, Mean, Pool, Window
from .tflite_binary import BINARY_LAYERS, lower_binary
from .tflite_copying import GATHERING, lower_concatenation, lower_gather
from .tflite_graph import Operator
from .tflite_parameters import (
    Sources,
    checked_multiplier,
    expect,
    expect_same_scales,
    layer_fields,
    output_range,
    points_and_channels,
)


def time_axis(operator: Operator, kernel_height: int) -> int:
    """Which of the height (1) and width (2) of a convolution's or pooling's input is time."""
    return 2 if operator.inputs[0].shape[1] == kernel_height == 1 else 1


def _window(operator: Operator, height: int, width: int) -> Window:
    """For a kernel of this height and width, one of which must be 1, like the input's."""
    options, shape = operator.options, operator.inputs[0].shape
    axis = time_axis(operator, height)
    if shape[0] != 1 or shape[3 - axis] != 1 or (height, width)[2 - axis] != 1:
        raise operator.refusal("is two-dimensional. The device works along time only")
    taps, points = (height, width)[axis - 1], shape[axis]
    stride, dilation = options.StrideW() if axis == 2 else options.StrideH(), 1
    if taps > 1 and operator.kind.endswith("CONV_2D"):
        dilation = options.DilationWFactor() if axis == 2 else options.DilationHFactor()
    window = Window(points, taps, stride, dilation=dilation)
    expect(0 < stride < 2**16 and min(taps, dilation) > 0 and window.span < 2**16)
    same = options.Padding() == tflite.Padding.SAME
    outputs = (points - (1 if same else window.span)) // stride + 1
    expect(outputs == points_and_channels(operator.output.shape)[0])
    return replace(window, pad_before=max(window.reach(0, outputs)[1] - points, 0) // 2)


def device_weights(operator: Operator, weights: NDArray[Any]) -> NDArray[Any]:
    """Rearrange an operator's weights, of any type, as `Convolution.weights` holds them."""
    channels, inputs = operator.output.shape[-1], weights.shape[-1]
    if operator.kind == "DEPTHWISE_CONV_2D":
        return np.ascontiguousarray(weights.reshape(-1, channels, 1).swapaxes(0, 1))
    weights = weights.reshape(channels, -1, inputs)
    if operator.kind == "FULLY_CONNECTED" or operator.inputs[0].shape[3] == inputs:
        return weights
    # A grouped convolution is a full one whose weights are zero outside each group.
    groups = operator.inputs[0].shape[3] // inputs
    own = np.eye(groups, dtype=weights.dtype).repeat(channels // groups, axis=0)
    return (own[:, None, :, None] * weights[:, :, None]).reshape(channels, -1, groups * inputs)


def _convolution(operator: Operator, sources: Sources) -> Layer:
    source, kernel, *rest = operator.inputs
    if len(sources) != 1 or source.data:
        raise operator.refusal("has weights that are not constant")
    if kernel.dtype != "int8" or kernel.zero_points.any():
        raise operator.refusal("has weights that are not int8 with a zero point of 0")
    points, channels = points_and_channels(operator.output.shape)
    if operator.kind == "FULLY_CONNECTED":
        window, inputs = Window(points), kernel.shape[-1]
    else:
        window, inputs = _window(operator, *kernel.shape[1:3]), source.shape[3]
    weights = device_weights(operator, kernel.values)
    depthwise = operator.kind == "DEPTHWISE_CONV_2D"
    expect(weights.shape == (channels, window.taps, 1 if depthwise else inputs))
    expect(not depthwise or channels % inputs == 0)
    bias = np.frombuffer(rest[0].data, "<i4") if rest else np.zeros(channels, np.int32)
    expect(math.prod(source.shape) == window.input_points * inputs and len(bias) == channels)

    scales = np.broadcast_to(kernel.scales, channels).astype(np.float64)
    reals = source.scale * scales / operator.output.scale
    multipliers, shifts = np.array([quantize_multiplier(real) for real in reals]).T
    largest = 255.0 * np.abs(weights.astype(int)).sum(axis=(1, 2)) + np.abs(bias.astype(float))
    if np.any(np.maximum(largest, 1) * 2.0 ** np.maximum(shifts, 0) >= 2**31 - 256):
        raise operator.refusal("could overflow its 32-bit accumulator")
    return Convolution(
        *layer_fields(operator, sources),
        scaling=np.array([bias, multipliers, shifts], np.int32),
        output_zero_point=operator.output.zero_point,
        output_range=output_range(operator),
        window=window,
        weights=weights,
        input_channels=inputs,
        input_zero_point=source.zero_point,
    )


def _pool(operator: Operator, sources: Sources) -> Layer:
    expect(operator.inputs[0].shape[3] == operator.output.shape[3])
    return Pool(
        *layer_fields(operator, sources),
        window=_window(operator, operator.options.FilterHeight(), operator.options.FilterWidth()),
        average=operator.kind == "AVERAGE_POOL_2D",
        output_range=output_range(operator),
    )


def _reduction(operator: Operator) -> tuple[int, int, int]:
    """The input's size before the axes that are reduced, along them, and after them."""
    source, axes = operator.inputs
    reduced = {int(axis) % len(source.shape) for axis in axes.values.ravel()}
    first, end = min(reduced), max(reduced) + 1
    before, along, after = (
        math.prod(source.shape[part])
        for part in (slice(first), slice(first, end), slice(end, None))
    )
    if along != math.prod(source.shape[axis] for axis in reduced):
        raise operator.refusal("reduces axes that are not neighbours")
    expect(math.prod(operator.output.shape) == before * after)
    return before, along, after


def _mean(operator: Operator, sources: Sources) -> Layer:
    source, output = operator.inputs[0], operator.output
    before, points, channels = _reduction(operator)
    if before != 1:
        raise operator.refusal("is not over time. The device has no other mean or sum")
    if operator.kind == "SUM":
        largest_shift = 23 - points.bit_length()
        multiplier, shift = checked_multiplier(operator, source.scale / output.scale, largest_shift)
    else:
        multiplier, shift = checked_multiplier(operator, source.scale / output.scale, 22)
        extra = min(points.bit_length() - 1, 31 + shift)
        multiplier, shift = (multiplier << extra) // points, shift - extra
    scaling = np.array([-source.zero_point * points, multiplier, shift], np.int32)
    return Mean(
        *layer_fields(operator, sources, (1, channels)),
        scaling=np.repeat(scaling[:, None], channels, axis=1),
        output_zero_point=output.zero_point,
        output_range=(-128, 127),
        input_points=points,
    )


def _reduce_max(operator: Operator, sources: Sources) -> Layer:
    expect_same_scales(operator, operator.inputs[:1])
    points, taps, channels = _reduction(operator)
    return Pool(
        *layer_fields(operator, sources, (points, channels)),
        window=Window(points * taps, taps, stride=taps),
        average=False,
        output_range=(-128, 127),
    )


#: By the kind of operator: the layer for it, given the values that it reads.
LAYER_OF: dict[str, Callable[[Operator, Sources], Layer]] = {
    **dict.fromkeys(("CONV_2D", "DEPTHWISE_CONV_2D", "FULLY_CONNECTED"), _convolution),
    **dict.fromkeys(("AVERAGE_POOL_2D", "MAX_POOL_2D"), _pool),
    **dict.fromkeys(("MEAN", "SUM"), _mean),
    "REDUCE_MAX": _reduce_max,
    **dict.fromkeys(ACTIVATIONS, lower_activation),
    **dict.fromkeys(BINARY_LAYERS, lower_binary),
    **dict.fromkeys(("CONCATENATION", "PACK"), lower_concatenation),
    **dict.fromkeys(GATHERING, lower_gather),
}
