"""A Keras model to a FloatNetwork, and back."""

from typing import Any

from .backend import keras
from .float_network import ACTIVATIONS, KINDS, FloatLayer, FloatNetwork


def from_keras(model: Any) -> FloatNetwork | None:
    """None if the model has a layer that a FloatNetwork cannot run."""
    layers = []
    for layer in keras.Model(model.inputs, model.outputs).layers:
        kind, config = type(layer).__name__, layer.get_config()
        if kind not in KINDS or str(config.get("activation", "linear")) not in ACTIVATIONS:
            return None
        sources = (
            []
            if kind == "InputLayer"
            else keras.tree.flatten(layer._inbound_nodes[-1].input_tensors)
        )
        layers.append(
            FloatLayer(
                name=layer.name,
                kind=kind,
                inputs=tuple(tensor._keras_history.operation.name for tensor in sources),
                config={key: config[key] for key in KINDS[kind].settings},
                weights=tuple(layer.get_weights()),
            )
        )
    return FloatNetwork(tuple(layers))


def to_keras(network: FloatNetwork) -> Any:
    first, *rest = network.layers
    tensors = {first.name: keras.Input(first.config["batch_shape"][1:], name=first.name)}
    for saved in rest:
        layer = getattr(keras.layers, saved.kind)(name=saved.name, **saved.config)
        tensors[saved.name] = layer(*(tensors[name] for name in saved.inputs))
        layer.set_weights(saved.weights)
    return keras.Model(tensors[first.name], tensors[rest[-1].name], name="model")
