"""A Keras model to an int8 `.tflite`, by TensorFlow's converter."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..device_sim.network_input import INPUT_SCALE
from ..device_sim.tflite_reader import UnsupportedModelError
from ..train.backend import keras, quietly, tf


def to_int8(model: Any, inputs: NDArray[np.int8]) -> bytes:
    """`inputs` are the device's, and set the range of every tensor.

    The converter may leave floats in the result without a word, so read it with `read_network`.
    """
    shape = (1, *model.inputs[0].shape[1:])

    def samples() -> Iterator[list[NDArray[np.float32]]]:
        for n, sample in enumerate(inputs):
            values = sample.astype(np.float32).ravel()
            if n == 0:
                # The whole range of int8, so that the converter finds the device's own scale.
                values[:2] = -128, 127
            yield [(values * INPUT_SCALE).reshape(shape)]

    # With a batch of one, no operator is left to work out shapes while it runs.
    beat = keras.Input(batch_shape=shape, name="beat")
    with quietly(), warnings.catch_warnings(action="ignore"):
        converter = tf.lite.TFLiteConverter.from_keras_model(
            keras.Model(beat, model(beat), name="device")
        )
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        converter.representative_dataset = samples
        converter.inference_input_type = converter.inference_output_type = tf.int8
        # TFLite Micro before 2024 computes a dense layer with a scale for each channel wrongly.
        converter._experimental_disable_per_channel_quantization_for_dense_layers = True
        try:
            return converter.convert()
        except Exception as error:  # The converter's errors share no narrower class.
            names = [
                layer.name
                for layer in model.layers
                if re.search(f"/{re.escape(layer.name)}(_\\d+)?/", str(error))
            ]
            where = f"layer '{names[0]}'" if names else "the model"
            cause = str(error).strip().splitlines()[0][:200]
            raise UnsupportedModelError(
                f"{where} cannot be converted to TFLite ({cause})"
            ) from error
