"""A `.tflite` file to a Network. Whatever the device could not run is refused by its layer."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import tflite
from numpy.typing import NDArray

from ..ecg.errors import QrstkitError
from .network import Convolution, Network
from .operators import quantize_multiplier

_TYPE_NAMES = {
    code: name.lower() for name, code in vars(tflite.TensorType).items() if name.isupper()
}
_COMPUTING = ("CONV_2D", "FULLY_CONNECTED")
#: These change a shape and no value, so they cost nothing on the device.
_RESHAPING = ("RESHAPE", "EXPAND_DIMS", "SQUEEZE")


class UnsupportedModelError(QrstkitError):
    """A model that the device cannot run bit for bit."""


@dataclass(frozen=True, eq=False)
class _Tensor:
    index: int
    name: str
    dtype: str
    shape: tuple[int, ...]
    scales: NDArray[np.float32]
    zero_points: NDArray[np.int64]
    data: bytes


@dataclass(frozen=True, eq=False)
class _Operator:
    kind: str
    inputs: tuple[_Tensor, ...]
    output: _Tensor
    options: Any

    def refusal(self, cause: str) -> UnsupportedModelError:
        return UnsupportedModelError(
            f"layer '{layer_name(self.output.name)}' ({self.kind}) {cause}"
        )


def layer_name(tensor_name: str) -> str:
    """The Keras layers in a tensor's name, as in `model/conv_1/Relu;model/conv_1/BiasAdd`."""
    paths = [part.split("/") for part in tensor_name.split(";")]
    names = dict.fromkeys(path[1] if len(path) > 2 else path[0] for path in paths)
    return "+".join(reversed(names))


def read_network(model: bytes) -> Network:
    """Raises UnsupportedModelError unless `model` is a chain of int8 layers that the device has."""
    if model[4:8] != b"TFL3":
        raise UnsupportedModelError("the model is not a TFLite file")
    try:
        return _read(tflite.Model.GetRootAs(model))
    except (struct.error, AttributeError, IndexError, TypeError, ValueError) as error:
        raise UnsupportedModelError(f"the TFLite model is damaged ({error})") from error


def _read(model: Any) -> Network:
    graph = model.Subgraphs(0)
    operators = list(_operators(model, graph))
    _refuse_floats(operators)
    for operator in operators:
        if operator.kind not in _COMPUTING + _RESHAPING:
            raise operator.refusal(f"is not an operator of the device: {', '.join(_COMPUTING)}")
    if (model.SubgraphsLength(), graph.InputsLength(), graph.OutputsLength()) != (1, 1, 1):
        raise UnsupportedModelError("the model must have one graph, one input and one output")

    first = last = _tensor(model, graph, graph.Inputs(0))
    layers = []
    for operator in operators:
        if operator.inputs[0].index != last.index:
            raise operator.refusal("branches off. The device runs a single chain of layers")
        if operator.kind in _COMPUTING:
            layers.append(_convolution(operator))
        elif math.prod(operator.output.shape) != math.prod(last.shape):
            raise operator.refusal("changes the number of values")
        last = operator.output
    if not layers or last.index != graph.Outputs(0):
        raise UnsupportedModelError("the model's layers do not lead to its output")
    return Network(first.shape, last.shape, float(first.scales[0]), tuple(layers))


def _refuse_floats(operators: list[_Operator]) -> None:
    floats = [
        (operator, tensor)
        for operator in operators
        for tensor in (*operator.inputs, operator.output)
        if tensor.dtype not in ("int8", "int32")
    ]
    if floats:
        # The converter's own casts have made-up names; what lies between them is the user's layer.
        operator, tensor = min(floats, key=lambda pair: pair[0].kind.endswith("QUANTIZE"))
        raise operator.refusal(f"has a {tensor.dtype} tensor. The device computes in int8 alone")


def _tensor(model: Any, graph: Any, index: int) -> _Tensor:
    tensor = graph.Tensors(index)
    quantization = tensor.Quantization()
    scaled = quantization is not None and quantization.ScaleLength() > 0
    buffer = model.Buffers(tensor.Buffer())
    return _Tensor(
        index=index,
        name=(tensor.Name() or b"").decode(errors="replace"),
        dtype=_TYPE_NAMES.get(tensor.Type(), "unknown"),
        shape=tuple(map(int, tensor.ShapeAsNumpy())) if tensor.ShapeLength() else (),
        scales=quantization.ScaleAsNumpy() if scaled else np.zeros(0, np.float32),
        zero_points=quantization.ZeroPointAsNumpy() if scaled else np.zeros(0, np.int64),
        data=buffer.DataAsNumpy().tobytes() if buffer.DataLength() else b"",
    )


def _operators(model: Any, graph: Any) -> Iterator[_Operator]:
    for index in range(graph.OperatorsLength()):
        operator = graph.Operators(index)
        code = model.OperatorCodes(operator.OpcodeIndex()).BuiltinCode()
        kind = tflite.BUILTIN_OPCODE2NAME.get(code, f"operator {code}")
        options = None
        if kind in _COMPUTING:
            options = (
                tflite.Conv2DOptions() if kind == "CONV_2D" else tflite.FullyConnectedOptions()
            )
            options.Init(operator.BuiltinOptions().Bytes, operator.BuiltinOptions().Pos)
        inputs = (int(i) for i in operator.InputsAsNumpy() if i >= 0)
        yield _Operator(
            kind,
            tuple(_tensor(model, graph, i) for i in inputs),
            _tensor(model, graph, operator.Outputs(0)),
            options,
        )


def _geometry(operator: _Operator) -> tuple[int, int, int, int, int]:
    """Taps, input points, output points, stride and leading padding."""
    source, kernel = operator.inputs[:2]
    if operator.kind == "FULLY_CONNECTED":
        points = math.prod(source.shape) // max(kernel.shape[-1], 1)
        return 1, points, points, 1, 0
    options = operator.options
    axis = 2 if source.shape[1] == kernel.shape[1] == 1 else 1
    if source.shape[0] != 1 or source.shape[3 - axis] != 1 or kernel.shape[3 - axis] != 1:
        raise operator.refusal("is two-dimensional. The device convolves along time only")
    if options.DilationWFactor() != 1 or options.DilationHFactor() != 1:
        raise operator.refusal("is dilated, which the device does not support")
    if kernel.shape[3] != source.shape[3]:
        raise operator.refusal("is grouped, which the device does not support")
    stride = options.StrideW() if axis == 2 else options.StrideH()
    taps, points = kernel.shape[axis], source.shape[axis]
    if stride < 1:
        raise ValueError("a stride is not positive")
    reach = 1 if options.Padding() == tflite.Padding.SAME else taps
    output_points = (points - reach) // stride + 1
    return (
        taps,
        points,
        output_points,
        stride,
        max((output_points - 1) * stride + taps - points, 0) // 2,
    )


def _output_range(operator: _Operator) -> tuple[int, int]:
    activation = operator.options.FusedActivationFunction()
    zero_point, scale = int(operator.output.zero_points[0]), operator.output.scales[0]
    if activation == tflite.ActivationFunctionType.NONE:
        return -128, 127
    if activation == tflite.ActivationFunctionType.RELU:
        return zero_point, 127
    if activation == tflite.ActivationFunctionType.RELU6:
        return zero_point, min(zero_point + math.floor(float(np.float32(6) / scale) + 0.5), 127)
    raise operator.refusal("has an activation that the device lacks: it has ReLU and ReLU6")


def _convolution(operator: _Operator) -> Convolution:
    source, kernel, *rest = operator.inputs
    output = operator.output
    if not kernel.data or not all(tensor.data for tensor in rest):
        raise operator.refusal("has weights that are not constant")
    for tensor in (source, kernel, output):
        usable = len(tensor.scales) and np.all(np.isfinite(tensor.scales) & (tensor.scales > 0))
        if tensor.dtype != "int8" or not usable or not -128 <= tensor.zero_points[0] <= 127:
            raise operator.refusal("is not quantised to int8")
    if kernel.zero_points.any():
        raise operator.refusal("has weights with a zero point")

    taps, input_points, output_points, stride, pad_before = _geometry(operator)
    channels = kernel.shape[0]
    weights = np.frombuffer(kernel.data, np.int8).reshape(channels, taps, kernel.shape[-1])
    bias = np.frombuffer(rest[0].data, "<i4") if rest else np.zeros(channels, np.int32)
    sizes = (math.prod(source.shape), math.prod(output.shape), len(bias))
    if sizes != (input_points * weights.shape[2], output_points * channels, channels) or not all(
        sizes
    ):
        raise ValueError("the shapes of a layer disagree")

    # In doubles and in this order, as TFLite Micro has it.
    scales = np.broadcast_to(kernel.scales, channels).astype(np.float64)
    reals = float(source.scales[0]) * scales / float(output.scales[0])
    multipliers, shifts = np.array([quantize_multiplier(real) for real in reals]).T
    largest = 255.0 * np.abs(weights.astype(np.int64)).sum(axis=(1, 2)) + np.abs(bias.astype(float))
    if np.any(np.maximum(largest, 1) * 2.0 ** np.maximum(shifts, 0) >= 2**31 - 256):
        raise operator.refusal("could overflow its 32-bit accumulator")
    output_min, output_max = _output_range(operator)
    return Convolution(
        name=layer_name(output.name),
        tensor=output.index,
        weights=weights,
        bias=bias.astype(np.int32),
        multipliers=multipliers.astype(np.int32),
        shifts=shifts.astype(np.int32),
        input_points=input_points,
        output_points=output_points,
        stride=stride,
        pad_before=pad_before,
        input_zero_point=int(source.zero_points[0]),
        output_zero_point=int(output.zero_points[0]),
        output_min=output_min,
        output_max=output_max,
    )
