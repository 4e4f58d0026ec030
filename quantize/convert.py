"""A Keras model to an int8 `.tflite`, by TensorFlow's converter."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..device_sim.int8.tflite_graph import OUTPUT_NAME, UnsupportedLayerError, UnsupportedModelError
from ..device_sim.int8.tflite_reader import RECURRENT_CAUSE
from ..device_sim.pipeline.network_input import INPUT_SCALE
from ..train.networks.backend import keras, quietly, tf
from .rewriting import for_device


def to_int8(model: Any, inputs: Sequence[NDArray[np.int8]]) -> bytes:
    """Convert a Keras model to a `.tflite` that the device can run.

    Args:
        model: The Keras model.
        inputs: Samples for each of its inputs, in 128ths. They set the range of every tensor.

    Raises:
        UnsupportedModelError: A layer, which it names, cannot be converted or run in int8.
    """
    for name, layer in _named_layers(model):
        # The converter can crash the whole process on these.
        if isinstance(layer, keras.layers.RNN | keras.layers.Bidirectional):
            raise UnsupportedLayerError(name, type(layer).__name__, RECURRENT_CAUSE)
    samples = real_inputs(model, inputs)
    for values in samples:
        # The whole range of int8, so that the converter finds the device's own scale.
        values[0].flat[:2] = -128 * INPUT_SCALE, 127 * INPUT_SCALE
    try:
        return for_device(_convert(model, samples))
    except UnsupportedLayerError as error:
        raise UnsupportedLayerError(
            keras_name(model, error.layer), error.kind, error.cause
        ) from error


def to_float(model: Any) -> bytes:
    """Convert a Keras model to a `.tflite` without quantising it."""
    return _convert(model, None)


def real_inputs(model: Any, inputs: Sequence[NDArray[np.int8]]) -> list[NDArray[np.float32]]:
    """Samples in 128ths as a Keras model takes them: real, and padded with zeros to its shapes."""
    batches = []
    for port, given in zip(model.inputs, inputs, strict=True):
        flat = given.reshape(len(given), -1) * np.float32(INPUT_SCALE)
        missing = math.prod(port.shape[1:]) - flat.shape[1]
        batches.append(np.pad(flat, ((0, 0), (0, missing))).reshape(-1, *port.shape[1:]))
    return batches


def keras_name(model: Any, name: str = OUTPUT_NAME) -> str:
    """A layer's name in the Keras model. The `.tflite` does not keep that of the last layer."""
    return [*_named_layers(model)][-1][0] if name == OUTPUT_NAME else name


def _named_layers(model: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every layer, with those of a nested model named as in `block/conv`."""
    for layer in model.layers:
        if isinstance(layer, keras.Model) and layer.layers:
            yield from _named_layers(layer, f"{prefix}{layer.name}/")
        else:
            yield prefix + layer.name, layer


def _convert(
    model: Any, samples: Sequence[NDArray[np.float32]] | None, by_name: bool = True
) -> bytes:
    # With a batch of one, no operator is left to work out shapes while it runs.
    ports = [
        keras.Input(batch_shape=(1, *port.shape[1:]), name=f"input_{n}")
        for n, port in enumerate(model.inputs)
    ]
    fixed = keras.Model(ports, model(ports if len(ports) > 1 else ports[0]), name="device")

    def representative_dataset() -> Iterator[Any]:
        for row in zip(*samples or (), strict=True):
            named = {port.name: values[None] for port, values in zip(ports, row, strict=True)}
            yield named if by_name else [*named.values()]

    with quietly(), warnings.catch_warnings(action="ignore"):
        converter = tf.lite.TFLiteConverter.from_keras_model(fixed)
        if samples is not None:
            converter.optimizations = [tf.lite.Optimize.DEFAULT]
            converter.representative_dataset = representative_dataset
            converter.inference_input_type = converter.inference_output_type = tf.int8
            # TFLite Micro before 2024 computes a dense layer with a scale for each channel wrongly.
            converter._experimental_disable_per_channel_quantization_for_dense_layers = True
        try:
            return converter.convert()
        except Exception as error:  # The converter's errors share no narrower class.
            # Inputs go by name because the converter reorders them. But when it falls back on a
            # frozen graph, it keeps their order and loses the signature that holds their names.
            if by_name and "0 Signatures" in str(error):
                return _convert(model, samples, by_name=False)
            names = [
                name
                for name, layer in _named_layers(model)
                if re.search(f"/{re.escape(layer.name)}(_\\d+)?/", str(error))
            ]
            where = f"layer '{names[0]}'" if names else "the model"
            cause = str(error).strip().partition("\n")[0][:200]
            raise UnsupportedModelError(
                f"{where} cannot be converted to TFLite ({cause})"
            ) from error
