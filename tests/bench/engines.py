"""One model.tflite on the generated engine and on TFLite Micro, on an emulated Cortex-M.

    python tests/bench/engines.py --tflm REFERENCE_DIR --tflm CMSIS_NN_DIR [--model MODEL]
    python tests/bench/engines.py --tflm CMSIS_NN_DIR --core cortex-m55

Each DIR is a TFLite Micro that is already built, as for `qrstkit build --tflm`; build it with
arm-none-eabi-gcc -O2, which is what compiles everything here. All engines run the same real window
through the same harness and counter, and any whose result differs is marked. For TFLite Micro only
`Invoke` is counted, as if it had been set up once.
"""

import argparse
import tempfile
from pathlib import Path

from qrstkit import example_recording, load_model, replay
from qrstkit.boards.codegen.generate import library_sources
from qrstkit.boards.codegen.plan import plan_network
from qrstkit.boards.runners.compiled import ArmProgram, push_window, start
from qrstkit.boards.runners.emulator import Emulator, Image
from qrstkit.boards.runners.trace import harness_sources
from qrstkit.boards.tflm.engine import tflm_sources
from qrstkit.boards.tflm.library import TflmLibrary

INVOKE = "_ZN6tflite16MicroInterpreter6InvokeEv"


def instructions_in(function, image, core, window):
    entry, leaving_at, count = image.symbols[function].address, None, 0

    def on_block(address, instructions):
        nonlocal leaving_at, count
        if address == entry:
            leaving_at = emulator.return_address
        elif address == leaving_at:
            leaving_at = None
        count += instructions if leaving_at else 0

    emulator = Emulator(image, core, on_block)
    start(emulator, window)
    found = push_window(emulator, window, tracing=False)
    assert count, f"{function} did not run"
    return count, emulator.stack_bytes, tuple(found["digests"]) == window.digests()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tflm", type=Path, action="append", required=True, metavar="DIR")
    parser.add_argument("--model", default="three-lead")
    parser.add_argument("--core", default="cortex-m4")
    arguments = parser.parse_args()
    bundle, core = load_model(arguments.model), arguments.core
    (window,) = replay(example_recording(), bundle)

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        image = ArmProgram.build(library_sources(bundle), Path(folder), core, "gcc").image
        arena_bytes = plan_network(bundle.network).arena_bytes
        rows.append(("qrstkit", "qrst_network_run", image, arena_bytes))
        for path in arguments.tflm:
            library = TflmLibrary.find(path, core)
            arena_bytes = library.measure(bundle).arena_bytes
            sources = tflm_sources(bundle, arena_bytes) | harness_sources("emulator.ld")
            library.link(sources, Path(folder, "tflm.elf"), [])
            name = "TFLite Micro, " + ("CMSIS-NN" if library.cmsis_nn else "reference")
            image = Image.from_elf(Path(folder, "tflm.elf").read_bytes())
            rows.append((name, INVOKE, image, arena_bytes))

    print(f"{arguments.model} on {core}: {bundle.network.macs:,} multiply-accumulates")
    print("| Engine | Instructions | Against qrstkit | Arena | All RAM | All flash |")
    ours = None
    for name, function, image, arena_bytes in rows:
        count, stack_bytes, is_exact = instructions_in(function, image, core, window)
        assert is_exact or ours, "the generated engine gives other bits"
        name += "" if is_exact else " (other bits than the simulator's)"
        ours = ours or count
        sizes = (arena_bytes, image.static_ram_bytes + stack_bytes, image.flash_bytes)
        print(
            f"| {name} | {count:,} | {count / ours:.2f} |", " | ".join(f"{n:,}" for n in sizes), "|"
        )


if __name__ == "__main__":
    main()
