"""A model's inputs: their order in its `.tflite`, and samples of them from recordings."""

import numpy as np
import tflite
from numpy.typing import NDArray

from ..device_sim.bundle import Bundle
from ..device_sim.digitising import digitise
from ..device_sim.pipeline.carry import cold_carry
from ..device_sim.pipeline.constants import WINDOW_SAMPLES
from ..device_sim.pipeline.estimator import pipeline_inputs
from ..device_sim.pipeline.preprocess import preprocess
from ..device_sim.settings import DeviceSettings
from ..ecg.recording import Recording


def beat_first(model: bytes) -> bytes:
    """Put a `.tflite`'s largest input first. The converter leaves them in any order."""
    content = bytearray(model)
    graph = tflite.Model.GetRootAs(content).Subgraphs(0)
    order = graph.InputsAsNumpy()
    order[:] = sorted(order, key=lambda index: -np.prod(graph.Tensors(index).ShapeAsNumpy()))
    return bytes(content)


def inputs_of(
    recording: Recording, pipeline: Bundle, context_size: int
) -> list[tuple[NDArray[np.int8], ...]]:
    """Compute a network's inputs for each window of a recording that the device accepts.

    Args:
        recording: The ECG.
        pipeline: A bundle, for its leads, constants and front end.
        context_size: The values that the network takes besides the beat: 0, 2, 4 or 6.

    Returns:
        For each window, the beat and any context, in 128ths.
    """
    settings = DeviceSettings().with_wearer_of(recording)
    counts = digitise(recording, pipeline.leads, pipeline.front_end)
    carry, k = cold_carry(len(pipeline.leads)), pipeline.constants
    starts = range(0, len(counts) - WINDOW_SAMPLES + 1, WINDOW_SAMPLES)
    windows = (preprocess(counts[start : start + WINDOW_SAMPLES], carry, k) for start in starts)
    return [pipeline_inputs(w, k, context_size, settings) for w in windows if w.average is not None]
