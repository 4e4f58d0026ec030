"""A new network that begins with the weights of an earlier one."""

from typing import Any

from ...ecg.errors import QrstkitError
from .float_network import FloatNetwork
from .interval import REACH


def start_from(model: Any, earlier: FloatNetwork) -> None:
    """Copy weights into a Keras model of the same layers, whose dense ones may be wider.

    A new unit keeps its random weights, and nothing reads it yet. The guards begin afresh.

    Raises:
        QrstkitError: The layers or the convolutions differ.
    """
    saved = {layer.name: layer.weights for layer in earlier.layers if layer.weights}
    layers = [layer for layer in model.layers if layer.weights]
    if {layer.name for layer in layers} != set(saved):
        raise _unfit()
    for layer in layers:
        weights = layer.get_weights()
        for new, old in zip(weights, saved[layer.name], strict=True):
            old = old[..., : REACH.stop] if layer is layers[-1] else old
            is_fixed = layer.name.startswith("conv") and old.shape != new.shape
            if is_fixed or any(a > b for a, b in zip(old.shape, new.shape, strict=True)):
                raise _unfit()
            if old.ndim == 2:
                new[:, : old.shape[1]] = 0
            new[tuple(map(slice, old.shape))] = old
        layer.set_weights(weights)


def _unfit() -> QrstkitError:
    return QrstkitError(
        "--start-from names a model with other layers. Give its --network, --depth and --kernels."
    )
