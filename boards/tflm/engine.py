"""The library with TFLite Micro as its engine: the model as an array, behind the same header."""

import os

import numpy as np
import tflite

from ...device_sim.bundle import Bundle
from ...ecg.errors import QrstkitError
from ..codegen.generate import library_sources, render

GENERATED, TFLM = ENGINES = ("generated", "tflm")

#: TFLite Micro aligns its arena and its buffers to this, and `qrst_t` promises less.
ALIGNMENT = 16
# With CMSIS-NN these have a registration for int8 alone, which leaves the other types' code out.
_INT8_KERNELS = (
    "ADD",
    "AVERAGE_POOL_2D",
    "CONV_2D",
    "DEPTHWISE_CONV_2D",
    "FULLY_CONNECTED",
    "MAX_POOL_2D",
)


def check_engine(engine: str, bundle: Bundle, tflm: str | os.PathLike[str] | None) -> None:
    """Raise QrstkitError unless the engine exists, and suits the bundle and the `--tflm` folder."""
    if engine not in ENGINES:
        raise QrstkitError(f"no engine {engine}. Choose from {', '.join(ENGINES)}.")
    if engine == TFLM and bundle.network is None:
        raise QrstkitError("the model has no network for --engine tflm to run. Leave that out.")
    if engine != TFLM and tflm is not None:
        raise QrstkitError("--tflm is for --engine tflm. Give both, or neither.")


def model_operators(model: bytes) -> list[str]:
    """The kinds of operator that a TFLite model runs, such as CONV_2D."""
    root = tflite.Model.GetRootAs(model)
    graph = root.Subgraphs(0)
    used = {graph.Operators(n).OpcodeIndex() for n in range(graph.OperatorsLength())}
    return sorted({tflite.BUILTIN_OPCODE2NAME[root.OperatorCodes(n).BuiltinCode()] for n in used})


def tflm_sources(bundle: Bundle, arena_bytes: int) -> dict[str, str]:
    """As `library_sources`, with `network.cc` for an interpreter that needs `arena_bytes`."""
    assert bundle.network and bundle.tflite
    input_size = bundle.network.input_size
    total = input_size + arena_bytes + 2 * ALIGNMENT
    sources = {
        name: text
        for name, text in library_sources(bundle, total + total % 2).items()
        if name != "operators.h" and '#include "operators.h"' not in text
    }
    sources["network.cc"] = render(
        "network.cc",
        model_hash=bundle.hash,
        model=np.frombuffer(bundle.tflite, np.uint8),
        operators=[_resolver_call(kind) for kind in model_operators(bundle.tflite)],
        input_size=input_size,
    )
    return sources


def _resolver_call(kind: str) -> str:
    registration = f"tflite::Register_{kind}_INT8()" if kind in _INT8_KERNELS else ""
    name = kind.title().replace("_", "").replace("Padv2", "PadV2")
    return f"Add{name}({registration})"
