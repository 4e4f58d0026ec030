"""A trained run to a bundle."""

import numpy as np

from ..device_sim.angle import angle_centideg
from ..device_sim.bundle import Bundle
from ..device_sim.network import Network
from ..device_sim.tflite_reader import read_network
from ..ecg.reference.angles import angle_between_deg
from ..train.run import Run


def quantize(run: Run) -> Bundle:
    """Raises UnsupportedModelError, naming the layer, for a model that the device cannot run."""
    from ..train.keras_graph import to_keras
    from .convert import to_int8

    tflite = to_int8(to_keras(run.network), run.inputs)
    return Bundle(
        leads=run.leads,
        constants=run.constants,
        tflite=tflite,
        float_weights=run.network.to_bytes(),
        training=run.training,
        credits=run.credits,
        scores={"int8_against_float_deg": _rounding_deg(read_network(tflite), run)},
    )


def _rounding_deg(network: Network, run: Run) -> dict[str, float]:
    """How far int8 moves the angle, on the run's own inputs."""
    moves = []
    for inputs, vectors in zip(run.inputs, run.network.vectors(run.inputs), strict=True):
        output = network.run(inputs)[-1].ravel().astype(int) - network.output_zero_point
        int8_deg = (angle_centideg(output.tolist()) or 0) / 100
        moves.append(abs(int8_deg - angle_between_deg(*vectors.astype(float).reshape(2, 3))))
    return {"mean": round(float(np.mean(moves)), 3), "largest": round(max(moves), 3)}
