"""A `.tflite` file to a Network. Whatever the device could not run is refused by its layer."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .layer_types import Convolution, Layer
from .network import Network, Port
from .tflite_copying import time_padding
from .tflite_graph import (
    OUTPUT_NAME,
    RESHAPING,
    Graph,
    Operator,
    Tensor,
    UnsupportedModelError,
    read_graph,
)
from .tflite_lowering import LAYER_OF

#: What layer normalisation is converted to.
_NORMALISING = ("SQUARE", "SQUARED_DIFFERENCE", "RSQRT")
_RECURRENT = ("WHILE", "UNIDIRECTIONAL_SEQUENCE_LSTM", "UNIDIRECTIONAL_SEQUENCE_RNN")
RECURRENT_CAUSE = "is recurrent, which the device cannot run. Use dilated or causal convolutions"
_LARGEST_TENSOR = 2**20
_MOST_MACS = 2**30


def read_network(model: bytes) -> Network:
    """Read the content of a `.tflite` file as the layers that the device runs.

    Raises:
        UnsupportedModelError: The file is damaged, or a layer is not int8 or not supported.
    """
    with damage_refused():
        return lower_graph(read_graph(model))


@contextmanager
def damage_refused() -> Iterator[None]:
    """Turn whatever a malformed TFLite file raises into UnsupportedModelError."""
    try:
        yield
    except (
        struct.error,
        ArithmeticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise UnsupportedModelError(f"the TFLite model is damaged ({error})") from error


def lower_graph(graph: Graph) -> Network:
    """As `read_network`, for a parsed file. Call it inside `damage_refused`."""
    _refuse_foreign(graph.operators)
    if len(graph.outputs) != 1:
        raise UnsupportedModelError(
            f"the model has {len(graph.outputs)} outputs, and must have one"
        )
    value_of = {tensor.index: n for n, tensor in enumerate(graph.inputs)}
    layers: list[Layer] = []
    # By the tensor that a skipped PAD would write: its input's points, and those added before.
    paddings: dict[int, tuple[int, int]] = {}
    for operator in graph.operators:
        flowing = [tensor for tensor in operator.inputs if not tensor.data]
        if not flowing or not all(map(_is_int8, [*flowing, operator.output])):
            raise operator.refusal("is not quantised to int8")
        sources = tuple(value_of[tensor.index] for tensor in flowing)
        written, padding = operator.output.index, paddings.get(flowing[0].index)
        if operator.kind in RESHAPING:
            if math.prod(operator.output.shape) != math.prod(flowing[0].shape):
                raise operator.refusal("changes the number of values")
            value_of[written] = sources[0]
            paddings |= {written: padding} if padding else {}
        elif foldable := _foldable_padding(operator, graph):
            value_of[written], paddings[written] = sources[0], foldable
        else:
            value_of[written] = len(graph.inputs) + len(layers)
            layer = LAYER_OF[operator.kind](operator, sources)
            layers.append(_with_padding(layer, *padding) if padding else layer)
    if not layers or value_of[graph.outputs[0].index] != len(graph.inputs) + len(layers) - 1:
        raise UnsupportedModelError("the model's last layer does not write its output")
    if sum(max(layer.macs, layer.size) for layer in layers) > _MOST_MACS:
        raise UnsupportedModelError(f"the model has over {_MOST_MACS:,} multiply-accumulates")
    if not all(map(_is_int8, graph.inputs)):
        raise UnsupportedModelError("an input of the model is not int8")
    layers[-1] = replace(layers[-1], name=OUTPUT_NAME)
    return Network(tuple(map(_port, graph.inputs)), tuple(layers), _port(graph.outputs[0]))


def _foldable_padding(operator: Operator, graph: Graph) -> tuple[int, int] | None:
    """For a PAD that its readers can do for free, as in a causal convolution: see `paddings`."""
    padding = time_padding(operator)
    if padding is None:
        return None
    points, before, after = padding
    padded, channels = {operator.output.index}, operator.output.shape[-1]
    for reader in graph.operators:
        if not any(tensor.index in padded for tensor in reader.inputs):
            continue
        if reader.kind in RESHAPING:
            padded.add(reader.output.index)
            continue
        layer = LAYER_OF[reader.kind](reader, (0,)) if reader.kind.endswith("CONV_2D") else None
        if not isinstance(layer, Convolution) or layer.input_channels != channels:
            return None
        # The device's kernels need every window to reach some of the input.
        window = layer.window
        if window.pad_before or max(before, after) >= window.span:
            return None
    return None if graph.outputs[0].index in padded else (points, before)


def _with_padding(layer: Layer, input_points: int, pad_before: int) -> Layer:
    assert isinstance(layer, Convolution)
    window = replace(layer.window, input_points=input_points, pad_before=pad_before)
    return replace(layer, window=window)


def _refuse_foreign(operators: tuple[Operator, ...]) -> None:
    for operator in operators:
        if operator.kind in _NORMALISING:
            raise operator.refusal(
                "normalises as it runs, as layer normalisation does, which has no int8 operator. "
                "Use batch normalisation (--norm batch), which folds into the weights"
            )
        if operator.kind == "L2_NORMALIZATION":
            raise operator.refusal(
                "is not an operator of the device. At the output it can simply be removed, since "
                "the angle does not depend on the vectors' lengths"
            )
        if operator.kind in _RECURRENT:
            raise operator.refusal(RECURRENT_CAUSE)
    # The converter's own casts have made-up names; what lies between them is the user's layer.
    for operator in sorted(operators, key=lambda operator: operator.kind.endswith("QUANTIZE")):
        for tensor in (*operator.inputs, operator.output):
            if tensor.dtype not in ("int8", "int32"):
                raise operator.refusal(
                    f"has a {tensor.dtype} tensor. The device computes in int8 alone: use "
                    "layers that have int8 operators, and convert with TFLITE_BUILTINS_INT8"
                )
    for operator in operators:
        if operator.kind not in (*LAYER_OF, *RESHAPING):
            raise operator.refusal(
                f"is not an operator of the device, which has {', '.join(sorted(LAYER_OF))}"
            )


def _is_int8(tensor: Tensor) -> bool:
    return (
        tensor.dtype == "int8"
        and len(tensor.scales) == 1
        and bool(np.isfinite(tensor.scale))
        and tensor.scale > 0
        and -128 <= tensor.zero_point <= 127
        and min(tensor.shape, default=0) > 0
        and math.prod(tensor.shape) <= _LARGEST_TENSOR
    )


def _port(tensor: Tensor) -> Port:
    return Port(tensor.shape, tensor.scale, tensor.zero_point)
