"""One network on the generated engine, on CMSIS-NN and on TFLite Micro, on an emulated Cortex-M4.

    python tests/bench/engines.py --cmsis-nn DIR --tflm DIR [--model MODEL]

Each DIR is a source tree that is already built, with arm-none-eabi-gcc -O2, which compiles
everything here too: CMSIS-NN's holds a libcmsis-nn.a, and TFLite Micro's is as for `qrstkit build
--tflm`. All engines run the same real window through the same harness and counter, and any whose
result differs is marked. For TFLite Micro only `Invoke` is counted, as if it had been set up once.
RAM is the arena and the network's stack.
"""

import argparse
import tempfile
from pathlib import Path

from qrstkit import example_recording, load_model, replay
from qrstkit.boards.codegen.generate import library_sources
from qrstkit.boards.codegen.plan import padding, plan_network
from qrstkit.boards.runners.compiled import ArmProgram, push_window, start
from qrstkit.boards.runners.emulator import Emulator, Image
from qrstkit.boards.runners.trace import harness_sources
from qrstkit.boards.tflm.engine import tflm_sources
from qrstkit.boards.tflm.library import TflmLibrary
from qrstkit.boards.toolchain import compile_program
from qrstkit.device_sim.int8.layer_types import Convolution

CORE = "cortex-m4"
RUN, INVOKE = "qrst_network_run", "_ZN6tflite16MicroInterpreter6InvokeEv"


def cmsis_nn_call(n, layer, source, scratch, output, tuned):
    """Tuned, a convolution is one matrix product over its padded input."""
    window, inputs, channels = layer.window, layer.input_channels, layer.channels
    offsets = f"{-layer.input_zero_point}, {layer.output_zero_point}"
    limits = "{}, {}".format(*layer.output_range)
    if tuned and layer.points > 1:
        return (
            f"arm_nn_mat_mult_nt_t_s8({source}, w{n}, b{n}, {output}, m{n}, s{n}, {layer.points}, "
            f"{channels}, {window.taps * inputs}, {offsets}, {limits}, {channels}, "
            f"{window.stride * inputs});"
        )
    if layer.points > 1:
        function, kind = "arm_convolve_wrapper_s8", "conv"
        params = f"{offsets}, {{{window.stride}, 1}}, {{{window.pad_before}, 0}}, {{1, 1}}"
        weights = (channels, 1, window.taps, inputs)
    else:
        function, kind = "arm_fully_connected_per_channel_s8", "fc"
        params, weights = offsets.replace(",", ", 0,"), (inputs, 1, 1, channels)
    shapes = [(1, 1, window.input_points, inputs), weights, (1, 1, layer.points, channels)]
    dims = ", ".join("{{{}, {}, {}, {}}}".format(*shape) for shape in shapes)
    return f"""{{
        static const cmsis_nn_{kind}_params params = {{{params}, {{{limits}}}}};
        static const cmsis_nn_per_channel_quant_params scaling = {{m{n}, s{n}}};
        static const cmsis_nn_dims dims[] = {{{dims}}};
        context.buf = {scratch};
        {function}(&context, &params, &scaling, dims, {source}, dims + 1, w{n}, dims + 2, b{n},
            dims + 2, {output});
    }}"""


def cmsis_nn_network(network, tuned):
    """network.c and its arena, for a chain of convolutions whose context joins a dense layer.

    A layer's input lies at one end of the arena, and its output at the other.
    """
    layers = [layer for layer in network.layers if isinstance(layer, Convolution)]
    beat, context = (port.size for port in network.inputs)
    margins = [padding(x, 0, x.points)[2:] if tuned else (0, 0) for x in layers] + [(0, 0)]
    sizes = [x.window.input_points * x.input_channels for x in layers] + [network.output.size]
    rooms = [-(-(size + sum(pair)) // 4) * 4 for size, pair in zip(sizes, margins, strict=True)]
    columns = [0 if tuned or x.points == 1 else 4 * (x.weights[0].size + 3) for x in layers]
    arena = max(map(sum, zip(rooms, rooms[1:], columns, strict=False)))
    starts = [(arena - room) * (n % 2) for n, room in enumerate(rooms)]
    tables = ['#include "arm_nnfunctions.h"', '#include "arm_nnsupportfunctions.h"']
    lines = [f"int8_t *a = (int8_t *)q->scratch.arena, kept[{context}];"]
    lines += ["cmsis_nn_context context = {0};", f"memcpy(kept, a + {beat}, {context});"]
    lines += [f"memmove(a + {margins[0][0]}, a, {beat});"] * tuned
    for n, layer in enumerate(layers):
        source, (before, after) = f"a + {starts[n]}", margins[n]
        for name, values in zip("wbms", (layer.weights, *layer.scaling), strict=True):
            kind, text = "int8_t" if name == "w" else "int32_t", str(values.ravel().tolist())[1:-1]
            tables.append(f"static const {kind} {name}{n}[] = {{{text}}};")
        if n and sizes[n] > layers[n - 1].size:
            lines.append(f"memcpy({source} + {layers[n - 1].size}, kept, {context});")
        for at, size in ((0, before), (before + sizes[n], after)):
            lines += [f"memset({source} + {at}, {layer.input_zero_point}, {size});"] * (size > 0)
        scratch, output = f"a + {rooms[n + n % 2]}", f"a + {starts[n + 1] + margins[n + 1][0]}"
        lines.append(cmsis_nn_call(n, layer, source, scratch, output, tuned))
    function = [f"const int8_t *{RUN}(qrst_t *q) {{", *lines, f"return a + {starts[-1]};", "}"]
    return "\n".join(['#include "stages.h"', *tables, *function]), arena


def engines(bundle, folder, cmsis_nn, tflms):
    """Yield each engine's name, the function to count, its image and its arena."""
    network, elf, harness = bundle.network, folder / "engine.elf", harness_sources("emulator.ld")
    image = ArmProgram.build(library_sources(bundle), folder, CORE, "gcc").image
    yield "qrstkit", RUN, image, plan_network(network).arena_bytes
    for tuned in (False, True) if cmsis_nn else ():
        text, arena_bytes = cmsis_nn_network(network, tuned)
        sources = library_sources(bundle, arena_bytes) | harness | {"network.c": text}
        archive = next(cmsis_nn.resolve().rglob("libcmsis-nn.a"))
        flags = [f"-I{cmsis_nn.resolve()}/Include", "-Wl,--entry=harness_window"]
        compile_program(sources, elf, CORE, "gcc", flags, [str(archive)])
        yield "CMSIS-NN" + ", tuned" * tuned, RUN, Image.from_elf(elf.read_bytes()), arena_bytes
    for library in (TflmLibrary.find(path, CORE) for path in tflms):
        arena_bytes = library.measure(bundle).arena_bytes
        library.link(tflm_sources(bundle, arena_bytes) | harness, elf, [])
        name = "TFLite Micro, " + ("CMSIS-NN" if library.cmsis_nn else "reference")
        yield name, INVOKE, Image.from_elf(elf.read_bytes()), arena_bytes


def instructions_in(function, image, window):
    entry, leaving_at, count = image.symbols[function].address, None, 0

    def on_block(address, instructions):
        nonlocal leaving_at, count
        if address == entry:
            leaving_at = emulator.return_address
        elif address == leaving_at:
            leaving_at = None
        count += instructions if leaving_at else 0

    emulator = Emulator(image, CORE, on_block)
    start(emulator, window)
    found = push_window(emulator, window, tracing=False, block=50)
    assert count, f"{function} did not run"
    return count, tuple(found["digests"]) == window.digests()


def network_stack_bytes(image):
    emulator = Emulator(image, CORE)
    emulator.call(RUN, image.symbols["state"].address)
    return emulator.stack_bytes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cmsis-nn", type=Path, metavar="DIR")
    parser.add_argument("--tflm", type=Path, action="append", default=[], metavar="DIR")
    parser.add_argument("--model")
    arguments = parser.parse_args()
    bundle = load_model(arguments.model) if arguments.model else load_model()
    (window,) = replay(example_recording(), bundle)

    print(f"{bundle.source}: {bundle.network.macs:,} multiply-accumulates")
    print("| Engine | Instructions | Against qrstkit | The network's RAM | All flash |")
    ours = None
    with tempfile.TemporaryDirectory() as folder:
        built = engines(bundle, Path(folder), arguments.cmsis_nn, arguments.tflm)
        for name, function, image, arena_bytes in built:
            count, is_exact = instructions_in(function, image, window)
            assert is_exact or ours, "the generated engine gives other bits"
            name += "" if is_exact else " (other bits than the simulator's)"
            ours, ram_bytes = ours or count, arena_bytes + network_stack_bytes(image)
            sizes = f"{ram_bytes:,} | {image.flash_bytes:,}"
            print(f"| {name} | {count:,} | {count / ours:.1f} | {sizes} |", flush=True)


if __name__ == "__main__":
    main()
