"""The arena that TFLite Micro needs for a model: the smallest in which it really runs."""

import subprocess
import sys
from collections.abc import Callable
from importlib.util import find_spec

import tflite

from ...ecg.errors import QrstkitError, UnavailableError
from .engine import ALIGNMENT

MAX_ARENA_BYTES = 2**21

# In a process of its own: the interpreter prints, and may crash, when its arena is too small.
_TRIAL = """
import sys
from tflite_micro.python.tflite_micro import runtime
model = sys.stdin.buffer.read()
for size in range(int(sys.argv[1]), 0, -int(sys.argv[2])):
    runtime.Interpreter.from_bytes(model, arena_size=size).invoke()
    print(size, flush=True)
"""


def smallest_arena(runs: Callable[[int], bool]) -> int:
    """By bisection, to a multiple of ALIGNMENT."""
    if not runs(MAX_ARENA_BYTES):
        raise QrstkitError(
            "TFLite Micro cannot run the model. Use a release of 2024 or later, or leave out "
            "--engine tflm."
        )
    fails, works = 0, MAX_ARENA_BYTES
    while works - fails > ALIGNMENT:
        middle = (fails + works) // 2
        fails, works = (fails, middle) if runs(middle) else (middle, works)
    return works


def portable_arena_bytes(model: bytes) -> int:
    """Enough for a 32-bit core with either kind of kernel, when no library for it is at hand.

    It is measured on the host's interpreter, whose pointers are larger but whose kernels need no
    scratch space, so what CMSIS-NN may ask for is added.
    """
    if find_spec("tflite_micro") is None:
        raise UnavailableError(
            "there is no TFLite Micro to measure the arena with. Give yours with --tflm DIR, or "
            "install qrstkit's extra `verify`, which has one on Linux x86-64."
        )
    size = MAX_ARENA_BYTES
    for step in (2**15, 2**9, ALIGNMENT):
        trial = subprocess.run(
            [sys.executable, "-c", _TRIAL, str(size), str(step)], input=model, capture_output=True
        )
        if not trial.stdout.split():
            raise QrstkitError("TFLite Micro cannot run the model. Leave out --engine tflm.")
        size = int(trial.stdout.split()[-1])
    return size + _cmsis_nn_bytes(model)


def _cmsis_nn_bytes(model: bytes) -> int:
    """Four int16 columns of the deepest kernel for a while, and a sum for each channel for good."""
    root = tflite.Model.GetRootAs(model)
    graph = root.Subgraphs(0)
    columns = sums = 0
    for operator in map(graph.Operators, range(graph.OperatorsLength())):
        kind = tflite.BUILTIN_OPCODE2NAME[root.OperatorCodes(operator.OpcodeIndex()).BuiltinCode()]
        channels = int(graph.Tensors(operator.Outputs(0)).ShapeAsNumpy()[-1])
        sums += 4 * channels + ALIGNMENT
        if kind.endswith("CONV_2D"):
            depth = int(graph.Tensors(operator.Inputs(1)).ShapeAsNumpy()[1:].prod())
            columns = max(columns, 8 * (depth + ALIGNMENT))
    return columns + sums
