import numpy as np
import pytest

from qrstkit import Bundle
from qrstkit.device_sim.int8.tflite_graph import UnsupportedModelError
from qrstkit.device_sim.int8.tflite_reader import read_network
from support.random_networks import OP, Builder, random_gated_network, random_network, schema

runtime = pytest.importorskip("tflite_micro.python.tflite_micro.runtime")


def compare(model, cases):
    """Check every layer against TFLite Micro, and return the values that occurred."""
    network = read_network(model)
    preserving = runtime.InterpreterConfig.kPreserveAllTensors
    interpreter = runtime.Interpreter.from_bytes(
        model, arena_size=2**20, intrepreter_config=preserving
    )
    values = set()
    for inputs in cases:
        for n, given in enumerate(inputs):
            interpreter.set_input(given, n)
        interpreter.invoke()
        for layer, found in zip(network.layers, network.run(*inputs), strict=True):
            expected = interpreter.GetTensor(layer.tensor, 0)["tensor_data"]
            assert np.array_equal(found.ravel(), expected.ravel()), type(layer).__name__
            values |= set(found.ravel().tolist())
    return values


def noise(model, seed):
    random, ports = np.random.default_rng(seed), read_network(model).inputs
    return [[random.integers(-n, n, port.shape, np.int8) for port in ports] for n in (128, 128, 30)]


@pytest.mark.parametrize("seed", range(60))
def test_every_operator_gives_tflite_micros_bits_on_random_shapes(seed):
    model = random_network(seed, leads=1 + seed % 8, points=20 + 3 * seed)
    assert len(compare(model, noise(model, seed))) > 150


@pytest.mark.parametrize("seed", range(15))
def test_so_do_dilation_gates_broadcasts_and_slices(seed):
    model = random_gated_network(seed, leads=1 + seed % 8)
    assert len(compare(model, noise(model, seed))) > 150


@pytest.mark.parametrize("code", [OP.TANH, OP.LOGISTIC, OP.HARD_SWISH])
def test_an_activations_table_is_tflite_micros_for_every_input_at_any_scale(code):
    every, seen = np.arange(-128, 128, dtype=np.int8)[None], set()
    for seed, scale in enumerate(np.geomspace(1e-4, 3, 100)):
        b = Builder(seed)
        b.graph.inputs.append(b.rescaled([1, 256], scale, b.random.integers(-128, 128)))
        seen |= compare(b.finish(b.activation(code, 0)), [[every]])
    assert len(seen) > 230


@pytest.mark.parametrize("code", [OP.ADD, OP.SUB, OP.MUL, OP.PRELU])
def test_a_binary_operator_is_tflite_micros_for_every_pair_of_inputs(code):
    pairs = [x.copy()[None] for x in np.mgrid[-128:128, -128:128].astype(np.int8)]
    for seed in range(10):
        b = Builder(seed)
        b.graph.inputs += [b.rescaled([1, 256, 256], scale) for scale in (0.05, 0.01)]
        assert len(compare(b.finish(b.binary(code, 0, 1)), [pairs])) > 100


@pytest.mark.parametrize(("before", "layers"), [(4, 1), (5, 2)])
def test_causal_padding_costs_no_layer_unless_a_window_would_hold_nothing_else(before, layers):
    b = Builder(0)
    padded = b.pad(b.input([1, 1, 30, 3]), (before, 0))
    model = b.finish(b.convolution(padded, 4, 3, same=False, dilation=2))
    assert len(read_network(model).layers) == layers
    assert len(compare(model, noise(model, 0))) > 30


def refusal(add_layer):
    b = Builder(0)
    values = add_layer(b, b.convolution(b.input([1, 1, 88, 1]), 4, 3))
    with pytest.raises(UnsupportedModelError) as raised:
        Bundle(("I",), tflite=b.finish(b.dense(values, 6)))
    return str(raised.value)


def test_an_operator_that_the_device_lacks_is_refused_by_its_layer():
    message = refusal(lambda b, x: b.operator(OP.SOFTMAX, [x], b.tensor(b.shape(x), 1 / 128)))
    assert message.startswith("layer 'layer4' (SOFTMAX) is not an operator of the device")


def test_a_float_tensor_is_refused_by_its_layer():
    def through_floats(b, x):
        floats = [b.tensor(b.shape(x), kind=schema.TensorType.FLOAT32) for _ in range(2)]
        b.operator(OP.DEQUANTIZE, [x], floats[0])
        b.operator(OP.RELU, [floats[0]], floats[1])
        return b.operator(OP.QUANTIZE, [floats[1]], b.tensor(b.shape(x), 0.1))

    assert refusal(through_floats).startswith("layer 'layer5' (RELU) has a float32 tensor")


def test_a_mean_over_the_channels_is_refused_and_not_run_as_one_over_time():
    def mean(b, x):
        return b.copy(OP.MEAN, x, [1, 1, 88], [[3]], "ReducerOptions")

    assert "(MEAN) is not over time" in refusal(mean)


@pytest.mark.parametrize(
    ("scopes", "name"),
    [
        ("outer/inner/{}/convolution/Squeeze", "culprit"),
        ("model/{0}/Relu;model/{0}_norm/batchnorm/mul;model/{0}/BiasAdd", "culprit_norm+culprit"),
        ("model/{0}_block/{0}/Tensordot/MatMul", "culprit_block/culprit"),
    ],
)
def test_a_layer_is_named_without_the_models_around_it_or_the_operations_in_it(scopes, name):
    b = Builder(0)
    values = b.convolution(b.input([1, 1, 88, 1]), 4, 3)
    output = b.operator(OP.SOFTMAX, [values], b.tensor(b.shape(values)))
    b.graph.tensors[values].name = scopes.format("first")
    b.graph.tensors[output].name = scopes.format("culprit")
    with pytest.raises(UnsupportedModelError) as raised:
        read_network(b.finish(output))
    assert raised.value.layer == name
