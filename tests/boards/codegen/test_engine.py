"""Generated networks of random shapes, against the simulator."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

from qrstkit import Bundle, DeviceSettings, load_model, replay, synthetic_ecg
from qrstkit.boards.codegen.dsp_scaling import dsp_scaling
from qrstkit.boards.codegen.generate import library_sources
from qrstkit.boards.codegen.plan import plan_network
from qrstkit.boards.runners.compiled import ArmProgram
from qrstkit.boards.runners.cpu import INPUT, OUTPUT
from qrstkit.boards.runners.emulator import Emulator, Image
from qrstkit.boards.runners.trace import harness_sources
from qrstkit.boards.toolchain import compile_program
from qrstkit.boards.verify import built_targets, verify_windows
from qrstkit.device_sim.int8.kernels import requantize_all
from qrstkit.device_sim.int8.layer_types import Convolution
from qrstkit.device_sim.int8.tflite_reader import read_network
from support.random_networks import random_gated_network, random_network

LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
SANITIZERS = ("-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
UNOPTIMISED = '#pragma GCC optimize("O0")\n'

# Runs the network without the pipeline, which would take most of the time of each build.
HARNESS = """
static qrst_t q;
static uint8_t *layers[64];

void qrst_trace(const qrst_t *state, int stage, const void *data, size_t bytes) {
    (void)state;
    memcpy(layers[stage - QRST_STAGE_LAYER], data, bytes);
    layers[stage - QRST_STAGE_LAYER] += bytes;
}

void harness_window(const int8_t *input, uint8_t *output) {
    static const int32_t starts[] = {STARTS};
    const size_t count = sizeof starts / sizeof *starts;
    for (size_t n = 0; n < count; n++) {
        layers[n] = output + starts[n];
    }
    memcpy(q.scratch.arena, input, BEAT_SIZE + CONTEXT_SIZE);
    memcpy(layers[count - 1], qrst_network_run(&q), OUTPUT_SIZE);
}

#if __STDC_HOSTED__
#include <stdio.h>
int main(void) {
    static int8_t input[BEAT_SIZE + CONTEXT_SIZE];
    static uint8_t output[TOTAL];
    while (fread(input, sizeof input, 1, stdin)) {
        harness_window(input, output);
        fwrite(output, sizeof output, 1, stdout);
    }
}
#endif
"""


def simulated(model, seed, leads):
    bundle = Bundle(LEADS[:leads], tflite=model)
    recording = synthetic_ecg(seed, duration_s=30, noise_mv=0.03).recording
    windows = replay(
        recording, bundle, settings=DeviceSettings(("male", "female")[seed % 2], 15 * seed)
    )
    assert len(windows) == 3
    assert all(window.layers for window in windows)
    return bundle, windows


def check_targets(bundle, windows, names, library=None):
    pytest.importorskip("tflite_micro")
    with built_targets(bundle, names, library=library, sanitize=True) as targets:
        for name, target in targets.items():
            tally = verify_windows(target, windows, name)
            assert (tally.crash, tally.first_mismatch, tally.checked) == (None, None, 3)


def check_network_alone(bundle, windows, cores, folder):
    """Every layer, for the windows' inputs and for noise of full scale."""
    network, random = bundle.network, np.random.default_rng(0)
    noise = [random.integers(-128, 128, port.size, np.int8) for port in network.inputs]
    cases = [*(window.inputs for window in windows), noise]
    inputs = [b"".join(values.tobytes() for values in case) for case in cases]
    *starts, total = np.cumsum([0, *(layer.size for layer in network.layers)]).tolist()

    library = library_sources(bundle)
    units = [x for name, x in library.items() if name.endswith(".c") and '"operators.h"' in x]
    harness = HARNESS.replace("STARTS", str(starts)[1:-1]).replace("TOTAL", str(total))
    sources = {name: text for name, text in library.items() if name.endswith(".h")}
    sources["unit.c"] = "".join([*units, harness])
    for core in cores:
        path = folder / core
        if core == "host":
            compile_program(sources, path, core, "gcc", SANITIZERS)
            done = subprocess.run([path], input=b"".join(inputs), capture_output=True, check=True)
            outputs = [done.stdout[at : at + total] for at in range(0, len(done.stdout), total)]
        else:
            script = {"emulator.ld": harness_sources("emulator.ld")["emulator.ld"]}
            compile_program(sources | script, path, core, flags=["-Wl,--entry=harness_window"])
            emulator, outputs = Emulator(Image.from_elf(path.read_bytes()), core), []
            for given in inputs:
                emulator.write(INPUT, given)
                emulator.call("harness_window", INPUT, OUTPUT)
                outputs.append(emulator.read(OUTPUT, total))
        for case, output in zip(cases, outputs, strict=True):
            for n, expected in enumerate(network.run(*case)):
                assert output[starts[n] :][: expected.size] == expected.tobytes(), (core, n)


@pytest.mark.parametrize(("seed", "leads", "points"), [(4, 5, 88), (7, 7, 900)])
def test_a_random_network_behind_the_pipeline_gives_the_simulators_bits(tool, seed, leads, points):
    tool("gcc")
    bundle, windows = simulated(random_network(seed, leads, points), seed, leads)
    check_targets(bundle, windows, ["cortex-m4", "tflm"])
    # Optimising the pipeline under the sanitizers would take most of this file's time.
    library = {
        name: UNOPTIMISED + text if name.endswith(".c") and '"operators.h"' not in text else text
        for name, text in library_sources(bundle).items()
    }
    check_targets(bundle, windows, ["host"], library)


@pytest.mark.parametrize(
    ("seed", "leads", "points", "more"),
    [
        (0, 3, 88, ["cortex-m55"]),
        (1, 1, 88, ["cortex-m0"]),
        (2, 8, 91, ["cortex-m55"]),
        (3, 2, 120, []),
        (5, 3, 1500, ["cortex-m55"]),
        (6, 4, 2001, []),
    ],
)
def test_every_operator_gives_the_simulators_bits_in_portable_c_and_in_assembly(
    tool, tmp_path, seed, leads, points, more
):
    tool("gcc")
    bundle, windows = simulated(random_network(seed, leads, points), seed, leads)
    check_targets(bundle, windows, ["tflm"])
    check_network_alone(bundle, windows, ["host", "cortex-m4", *more], tmp_path)


@pytest.mark.parametrize(("seed", "leads"), [(0, 3), (1, 2)])
def test_so_do_dilation_gates_broadcasts_and_slices(tool, tmp_path, seed, leads):
    tool("gcc")
    bundle, windows = simulated(random_gated_network(seed, leads), seed, leads)
    check_network_alone(bundle, windows, ["host", "cortex-m4", "cortex-m55"], tmp_path)


def test_so_do_weights_that_cannot_share_a_halfword(tmp_path):
    bundle = Bundle(LEADS[:2], tflite=random_network(3, 2, 120))
    for layer in bundle.network.layers:
        if isinstance(layer, Convolution):
            weights = np.where(layer.weights < -99, -128, layer.weights)
            object.__setattr__(layer, "weights", weights)
    check_network_alone(bundle, [], ["cortex-m4"], tmp_path)


@pytest.mark.parametrize("n", [0, 1, 2, 5])
def test_the_single_rounding_after_a_relu_is_exact_on_both_sides_of_every_step(n):
    layer = load_model("three-lead").network.layers[n]
    scaling = dsp_scaling(layer)
    assert scaling.common_shift is not None
    biases, multipliers, offsets = np.array(scaling.words).T
    gains = layer.scaling[1] * 2.0 ** (layer.scaling[2] - 31)
    steps = np.round((np.arange(256)[:, None] - 0.5) / gains) - layer.scaling[0]
    sums = np.concatenate([steps + near for near in range(-3, 4)]).astype(np.int32)
    smmla = ((sums + biases) * multipliers >> 32) + offsets
    expected = requantize_all(sums, layer.scaling, -128, -128, 127)
    assert np.array_equal((smmla >> scaling.common_shift).clip(-128, 127), expected)
    assert len(np.unique(expected)) == 256


def test_a_layer_that_amplifies_its_sums_is_left_to_other_kernels_than_smlads():
    layer = load_model("three-lead").network.layers[0]
    assert dsp_scaling(replace(layer, scaling=layer.scaling * [[1], [1], [0]])) is None


def test_the_network_of_four_electrode_takes_less_ram_than_tuned_cmsis_nn(tmp_path):
    bundle = load_model("four-electrode")
    image = ArmProgram.build(library_sources(bundle), tmp_path, "cortex-m4").image
    emulator = Emulator(image, "cortex-m4")
    emulator.call("qrst_network_run", image.symbols["state"].address)
    assert plan_network(bundle.network).arena_bytes + emulator.stack_bytes <= 2532


@pytest.mark.parametrize("seed", range(30))
def test_a_plan_computes_every_point_and_keeps_live_buffers_apart(seed):
    network = read_network(random_network(seed, leads=3, points=400))
    whole, tight = (plan_network(network, wanted) for wanted in (2**30, 0))
    assert tight.arena_bytes < whole.arena_bytes
    for n, layer in enumerate(network.layers):
        steps = [step for step in tight.steps if step.layer == n]
        assert all(step.first <= step.fresh for step in steps)
        assert steps[-1].end == getattr(layer, "input_points", layer.points)
    buffers = {
        b
        for step in tight.steps
        for b in (*step.sources, step.scratch, step.output, step.block)
        if b
    }
    for a in buffers:
        assert a.offset + a.size <= tight.arena_bytes
        for b in buffers - {a}:
            together = a.born <= b.dies and b.born <= a.dies
            assert not (together and a.offset <= b.offset < a.offset + a.size)
