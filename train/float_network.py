"""A trained network in floats, which is saved without pickle and runs without TensorFlow."""

import io
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..device_sim.archive import array_bytes, zip_bytes
from ..device_sim.network_input import INPUT_SCALE

Floats = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class FloatLayer:
    """`kind`, `config` and `weights` are as in Keras. `inputs` name earlier layers."""

    name: str
    kind: str
    inputs: tuple[str, ...]
    config: Mapping[str, Any]
    weights: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class FloatNetwork:
    layers: tuple[FloatLayer, ...]

    def vectors(self, inputs: NDArray[np.int8]) -> Floats:
        """(n, 6) for the device's int8 inputs, (n, points, leads)."""
        values = {self.layers[0].name: inputs.astype(np.float32) * INPUT_SCALE}
        for layer in self.layers[1:]:
            values[layer.name] = KINDS[layer.kind].run(
                layer, *(values[name] for name in layer.inputs)
            )
        return values[self.layers[-1].name]

    def to_bytes(self) -> bytes:
        """An npz file: `graph` is JSON, and `LAYER/N` are the weights of each layer."""
        graph = [
            {
                "name": x.name,
                "kind": x.kind,
                "inputs": x.inputs,
                "config": x.config,
                "weights": len(x.weights),
            }
            for x in self.layers
        ]
        arrays = {f"{x.name}/{n}": w for x in self.layers for n, w in enumerate(x.weights)}
        arrays["graph"] = np.array(json.dumps(graph))
        return zip_bytes({f"{name}.npy": array_bytes(array) for name, array in arrays.items()})

    @classmethod
    def from_bytes(cls, content: bytes) -> "FloatNetwork":
        layers = []
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            for entry in json.loads(str(arrays["graph"])):
                name, kind = entry["name"], entry["kind"]
                config = {key: entry["config"][key] for key in KINDS[kind].settings}
                weights = tuple(arrays[f"{name}/{n}"] for n in range(entry["weights"]))
                layers.append(FloatLayer(name, kind, tuple(entry["inputs"]), config, weights))
        return cls(tuple(layers))


def _relu(values: Floats, top: float | None = None) -> Floats:
    return np.clip(values, 0, top)


ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda values: values,
    "relu": _relu,
    "relu6": lambda values: _relu(values, 6),
}


def _finish(layer: FloatLayer, values: Floats) -> Floats:
    if layer.config["use_bias"]:
        values = values + layer.weights[1]
    return ACTIVATIONS[layer.config["activation"]](values)


def _convolve(layer: FloatLayer, values: Floats) -> Floats:
    (taps,), (stride,) = layer.config["kernel_size"], layer.config["strides"]
    missing = max((values.shape[1] - 1) // stride * stride + taps - values.shape[1], 0)
    padding = {
        "same": (missing // 2, missing - missing // 2),
        "causal": (taps - 1, 0),
        "valid": (0, 0),
    }
    values = np.pad(values, ((0, 0), padding[layer.config["padding"]], (0, 0)))
    patches = sliding_window_view(values, taps, axis=1)[:, ::stride]
    return _finish(layer, np.tensordot(patches, layer.weights[0], axes=((3, 2), (0, 1))))


def _normalise(layer: FloatLayer, values: Floats) -> Floats:
    *learnt, mean, variance = layer.weights
    values = (values - mean) / np.sqrt(variance + layer.config["epsilon"])
    values = values * learnt[0] if layer.config["scale"] else values
    return values + learnt[-1] if layer.config["center"] else values


@dataclass(frozen=True)
class Kind:
    """The Keras settings that a kind of layer keeps, and what it computes."""

    settings: Sequence[str]
    run: Callable[..., Floats]


KINDS = {
    "InputLayer": Kind(("batch_shape",), lambda layer, x: x),
    "Conv1D": Kind(
        ("filters", "kernel_size", "strides", "padding", "use_bias", "activation"), _convolve
    ),
    "Dense": Kind(
        ("units", "use_bias", "activation"), lambda layer, x: _finish(layer, x @ layer.weights[0])
    ),
    "BatchNormalization": Kind(("epsilon", "center", "scale"), _normalise),
    "ReLU": Kind(("max_value",), lambda layer, x: _relu(x, layer.config["max_value"])),
    "Flatten": Kind((), lambda layer, x: x.reshape(len(x), -1)),
    "Dropout": Kind(("rate",), lambda layer, x: x),
}
