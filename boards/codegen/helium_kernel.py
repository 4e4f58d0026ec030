"""A convolution as Helium (MVE) assembly for a Cortex-M55 or M85, written for one layer's shapes.

It gives the bits of `qrst_convolve`. The input stays int8, so that one VMLADAVA does sixteen
multiply-accumulates; its zero point is folded into the biases. A kernel takes four channels at a
time, and requantises their four sums as one vector.

Each group of four channels is one run of words in flash: a vector each of biases, multipliers,
right shifts and, if the layer has any, left shifts; then sixteen weights of each channel in turn.
"""

import numpy as np
from numpy.typing import NDArray

from ...device_sim.int8.layer_types import Convolution
from .convolution_layout import advance, in_fours, weight_runs, window_runs, window_step

_LANES = 16
#: A longer run of vectors is a loop.
_MOST_UNROLLED = 8
#: With few inputs, a depthwise layer is quicker as a full one whose other weights are zero.
_MOST_DEPTHWISE_INPUTS = 32

_INPUT, _STREAM, _OUTPUT, _WEIGHTS = "r0", "r1", "r2", "r3"
_POINTS_LEFT, _CHANNELS_LEFT, _ZERO_POINT, _SPARE = "r5", "r7", "r11", "r12"
#: VMLADAVA accumulates only into even registers.
_SUMS = ("r4", "r6", "r8", "r10")
_BIASES, _MULTIPLIERS, _RIGHT_SHIFTS, _LEFT_SHIFTS = "q2", "q3", "q4", "q5"
_LOW, _HIGH = "q6", "q7"
_SAVED, _SAVED_VECTORS = "{r4-r8, r10, r11, lr}", "{d8-d15}"


def weight_stream(layer: Convolution) -> NDArray[np.uint32] | None:
    """The kernel's constants as (groups, words), or None if the layer needs the portable kernel."""
    if layer.depthwise and layer.input_channels > _MOST_DEPTHWISE_INPUTS:
        return None
    rows = weight_runs(layer, _LANES).reshape(layer.channels, -1, _LANES)
    biases, multipliers, shifts = layer.scaling.astype(np.int64)
    # This may wrap around, as the sums then do: the total of the two is in range.
    biases = biases - layer.input_zero_point * rows.sum(axis=(1, 2), dtype=np.int64)
    vectors = [biases, multipliers, np.minimum(shifts, 0), np.maximum(shifts, 0)]
    head = [in_fours(vector) for vector in vectors[: len(_scaling_registers(layer))]]
    groups = in_fours(rows).swapaxes(1, 2)
    weights = groups.reshape(len(groups), -1).copy().view("<i4")
    return np.hstack([*head, weights]).astype(np.uint32)


def kernel(layer: Convolution, points: int) -> list[str]:
    """The body of a QRST_KERNEL. It needs no block."""
    low, high = layer.output_range
    partial = layer.channels % 4 != 0
    lines = [f"push {_SAVED}", f"vpush {_SAVED_VECTORS}"]
    lines += [f"vmrs {_SPARE}, p0", f"push {{{_SPARE}}}"] * partial
    lines += [*_load(_SPARE, low), f"vdup.32 {_LOW}, {_SPARE}"]
    lines += [*_load(_SPARE, high), f"vdup.32 {_HIGH}, {_SPARE}"]
    lines += [*_load(_ZERO_POINT, layer.output_zero_point), *_load(_CHANNELS_LEFT, layer.channels)]

    lines += ["1:", *(f"vldrw.32 {q}, [{_STREAM}], #16" for q in _scaling_registers(layer))]
    lines += [f"vctp.32 {_CHANNELS_LEFT}"] * partial
    lines += [*_load(_POINTS_LEFT, points), "2:", f"mov {_WEIGHTS}, {_STREAM}"]
    lines += [*_sums(layer), *_requantize(layer)]
    store = f"q0, [{_OUTPUT}]"
    lines += ["vpst", f"vstrbt.32 {store}"] if partial else [f"vstrb.32 {store}"]
    lines += [*advance(_OUTPUT, layer.channels), f"subs {_POINTS_LEFT}, #1", "bne 2b"]

    lines += [f"mov {_STREAM}, {_WEIGHTS}", *advance(_INPUT, -points * window_step(layer))]
    lines += [
        *advance(_OUTPUT, 4 - points * layer.channels),
        f"subs {_CHANNELS_LEFT}, #4",
        "bgt 1b",
    ]
    lines += [f"pop {{{_SPARE}}}", f"vmsr p0, {_SPARE}"] * partial
    return [*lines, f"vpop {_SAVED_VECTORS}", f"pop {_SAVED}"]


def _scaling_registers(layer: Convolution) -> list[str]:
    return [_BIASES, _MULTIPLIERS, _RIGHT_SHIFTS] + [_LEFT_SHIFTS] * int(layer.scaling[2].max() > 0)


def _load(register: str, value: int) -> list[str]:
    upper, lower = divmod(value % 2**32, 2**16)
    return [f"movw {register}, #{lower}"] + [f"movt {register}, #{upper}"] * (upper > 0)


def _sums(layer: Convolution) -> list[str]:
    """One window times four channels' weights. The input then points at the next window."""
    runs, length, run_step = window_runs(layer)
    vectors, lines = -(-length // _LANES), []
    for run in range(runs):
        lines += _vector("vmladava" if run else "vmladav")
        if vectors <= _MOST_UNROLLED:
            lines += _vector("vmladava") * (vectors - 1)
        else:
            lines += [*_load("lr", vectors - 1), "dls lr, lr", "3:"]
            lines += [*_vector("vmladava"), "le lr, 3b"]
        to_next = run_step if run < runs - 1 else window_step(layer) - run * run_step
        lines += advance(_INPUT, to_next - vectors * _LANES)
    return lines


def _vector(mnemonic: str) -> list[str]:
    lines = [f"vldrb.8 q0, [{_INPUT}], #16"]
    for total in _SUMS:
        lines += [f"vldrb.8 q1, [{_WEIGHTS}], #16", f"{mnemonic}.s8 {total}, q0, q1"]
    return lines


def _requantize(layer: Convolution) -> list[str]:
    """From the four sums to int8 values in the lanes of q0."""
    lines = [f"vmov q0[{n + 2}], q0[{n}], {_SUMS[n]}, {_SUMS[n + 2]}" for n in (0, 1)]
    lines.append(f"vadd.i32 q0, q0, {_BIASES}")
    if _LEFT_SHIFTS in _scaling_registers(layer):
        lines.append(f"vshl.s32 q0, q0, {_LEFT_SHIFTS}")
    lines.append(f"vqrdmulh.s32 q0, q0, {_MULTIPLIERS}")
    # VRSHL rounds half up, so a negative value that is shifted first loses 1. After a ReLU that
    # cannot matter: it ends at the zero point either way.
    if layer.output_range[0] < layer.output_zero_point:
        lines += [f"vand q1, q0, {_RIGHT_SHIFTS}", "vshr.s32 q1, q1, #31", "vqadd.s32 q0, q0, q1"]
    lines += [f"vrshl.s32 q0, q0, {_RIGHT_SHIFTS}", f"vqadd.s32 q0, q0, {_ZERO_POINT}"]
    return [*lines, f"vmax.s32 q0, q0, {_LOW}", f"vmin.s32 q0, q0, {_HIGH}"]
