"""A trained run to a bundle."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..device_sim.bundle import Bundle
from ..device_sim.pipeline.angle import angle_centideg
from ..device_sim.pipeline.estimator import VECTORS, to_port
from ..ecg.reference.angles import angle_between_deg
from ..train.networks.float_network import FloatNetwork
from ..train.run import Run
from .rounding import with_dense_layers_rounded

#: The key of `Bundle.scores` for how far int8 moves the angle.
ROUNDING_SCORE = "int8_against_float_deg"


def quantize(run: Run) -> Bundle:
    """Convert a trained network to int8, with ranges set by the run's own samples.

    Raises:
        UnsupportedModelError: The device cannot run a layer, which it names.
    """
    from ..train.networks.keras_graph import to_keras
    from .convert import to_int8

    # Other networks' runs go on giving the bundles that they always gave.
    is_deep = run.training.get("settings", {}).get("network") == "deep"
    network = with_dense_layers_rounded(run.network, run.inputs) if is_deep else run.network
    bundle = Bundle(
        leads=run.leads,
        constants=run.constants,
        front_end=run.front_end,
        tflite=to_int8(to_keras(network), run.inputs),
        float_weights=run.network.to_bytes(),
        training=run.training,
        credits=run.credits,
    )
    moved = rounding_deg(bundle, run.network, run.inputs)
    return replace(bundle, scores={**run.scores, ROUNDING_SCORE: moved})


def rounding_deg(
    bundle: Bundle, floats: FloatNetwork, inputs: Sequence[NDArray[np.int8]]
) -> dict[str, float]:
    """Measure how far int8 moves the angle from a float network's.

    Args:
        bundle: The int8 model.
        floats: The network that it was made from.
        inputs: Samples for each input, in 128ths.

    Returns:
        The "mean" and the "largest" change, in degrees.
    """
    return angle_moves_deg(bundle, floats.vectors(*inputs), inputs)


def angle_moves_deg(
    bundle: Bundle, float_outputs: NDArray[np.floating], inputs: Sequence[NDArray[np.int8]]
) -> dict[str, float]:
    """As `rounding_deg`, given the float model's outputs for the samples."""
    network, moves = bundle.network, []
    assert network is not None
    for row, output in zip(zip(*inputs, strict=True), float_outputs, strict=True):
        int8 = network.run(*map(to_port, row, network.inputs))[-1].ravel()[:VECTORS].astype(int)
        int8_deg = (angle_centideg((int8 - network.output.zero_point).tolist()) or 0) / 100
        moves.append(
            abs(int8_deg - angle_between_deg(*output.ravel()[:VECTORS].astype(float).reshape(2, 3)))
        )
    return {"mean": round(float(np.mean(moves)), 3), "largest": round(max(moves), 3)}
