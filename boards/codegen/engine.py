"""The generated engine: a network's constants and calls, as C with no interpreter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...device_sim.int8.kernels import ADD_SHIFT
from ...device_sim.int8.layer_types import (
    Add,
    Binary,
    Concatenation,
    Convolution,
    Gather,
    Layer,
    Lookup,
    Mean,
    Pool,
    Subtract,
)
from ...device_sim.int8.network import Network
from . import dsp_kernel, dsp_layout, helium_kernel
from .convolution_layout import in_fours, weight_runs, window_runs, window_step
from .plan import Buffer, Plan, Step, padding

#: As in core/convolve.c.
_WEIGHT_OFFSET = 128


@dataclass(frozen=True)
class StepCode:
    """The portable statements of a step, and any that replace them on a core with assembly."""

    layer: int
    #: What comes first in a convolution, whichever kernel follows.
    padding: str | None
    lines: list[str]
    assembly_lines: dict[str, list[str]]
    trace: str | None


def engine_context(network: Network, plan: Plan) -> dict[str, Any]:
    """The variables of templates/network.c.j2: each layer's constants, and each step's calls."""
    layers = [_describe(layer) for layer in network.layers]
    steps = []
    for step in plan.steps:
        layer, padding_call, assembly_lines = network.layers[step.layer], None, {}
        if isinstance(layer, Convolution):
            padding_call = _padding_call(layer, step)
            for name, assembly in layers[step.layer]["assembly"].items():
                assembly_lines[name] = _kernel_calls(layer, step, name, assembly["kernels"])
        trace = _trace(layer, step) if layer is not network.layers[-1] else None
        calls = _calls(network, step)
        steps.append(StepCode(step.layer, padding_call, calls, assembly_lines, trace))
    output = _at(plan.steps[-1].output)
    return {"layers": layers, "moves": plan.moves, "steps": steps, "output": output}


def _describe(layer: Layer) -> dict[str, Any]:
    described: dict[str, Any] = {"layer": layer, "kind": type(layer).__name__, "assembly": {}}
    if isinstance(layer, Convolution | Mean):
        described["scaling"] = [_scaling(*column) for column in layer.scaling.T.tolist()]
    if isinstance(layer, Convolution):
        described |= _portable_convolution(layer) | {"assembly": _assembly(layer)}
    if isinstance(layer, Binary):
        *inputs, (_, multiplier, shift) = layer.scaling.tolist()
        if isinstance(layer, Add | Subtract):
            scaling = [(-zero_point, m, ADD_SHIFT, -s) for zero_point, m, s in inputs]
        else:
            scaling = [_scaling(-zero_point, m, s) for zero_point, m, s in inputs]
        described["scaling"] = [*scaling, _scaling(0, multiplier, shift)]
        described["point_steps"] = _point_steps(layer)
    return described


def _scaling(bias: int, multiplier: int, shift: int) -> tuple[int, int, int, int]:
    """The members of a qrst_scaling_t."""
    return bias, multiplier, max(shift, 0), max(-shift, 0)


def _point_steps(layer: Binary) -> list[int]:
    return [operand.shape(layer)[1] * operand.per_point for operand in layer.operands]


def _portable_convolution(layer: Convolution) -> dict[str, Any]:
    """The weights and the window, as a qrst_convolution_t has them."""
    if layer.depthwise:
        weights = layer.weights.astype(int)
        runs = (layer.window.taps, 1, layer.window.dilation * layer.input_channels)
    else:
        windows = weight_runs(layer, 1).reshape(layer.channels, -1).astype(int)
        weights = np.moveaxis(
            in_fours(np.pad(windows, ((0, 0), (0, -windows.shape[1] % 4)))), 1, -1
        )
        runs = window_runs(layer)
    return {"weights": weights + _WEIGHT_OFFSET, "runs": runs, "window_step": window_step(layer)}


def _assembly(layer: Convolution) -> dict[str, dict[str, Any]]:
    """The kinds of assembly that can run the layer, best first, each with its #if condition."""
    unaligned = "" if dsp_layout.is_aligned(layer) else " && defined(__ARM_FEATURE_UNALIGNED)"
    kinds = (
        ("helium", "QRST_HELIUM", helium_kernel.weight_stream(layer)),
        ("dsp", f"QRST_DSP{unaligned}", dsp_kernel.weight_stream(layer)),
    )
    return {
        name: {"condition": condition, "stream": stream, "kernels": {}}
        for name, condition, stream in kinds
        if stream is not None
    }


def _at(buffer: Buffer | None, point: int = 0, width: int = 0) -> str:
    """Where a buffer starts, or where it holds a point of this width."""
    assert buffer is not None
    return f"bytes + {buffer.offset + (point - buffer.first) * width}"


def _halves(buffer: Buffer | None) -> str:
    assert buffer is not None
    return f"q->scratch.arena + {buffer.offset // 2}"


def _call(function: str, *arguments: object) -> str:
    return f"{function}({', '.join(map(str, arguments))});"


def _calls(network: Network, step: Step) -> list[str]:
    n, layer, points = step.layer, network.layers[step.layer], step.end - step.first
    source, width = step.sources[0], layer.channels
    if isinstance(layer, Mean):
        sums = _at(step.scratch)
        lines = [] if step.first else [_call("memset", sums, 0, 4 * width)]
        lines.append(_call("qrst_mean_add", _at(source, step.first, width), points, width, sums))
        if step.output:
            scaling = (f"&scaling_{n}", layer.output_zero_point)
            lines.append(_call("qrst_mean_finish", sums, width, *scaling, _at(step.output)))
        return lines

    output = _at(step.output)
    if isinstance(layer, Convolution):
        arguments = (f"&layer_{n}", _at(step.scratch), points, output)
        if layer.depthwise:
            return [_call("qrst_convolve_depthwise", *arguments)]
        return [_call("qrst_convolve", *arguments, _halves(step.block))]
    if isinstance(layer, Pool):
        start, stop = layer.window.reach(step.first, step.end)
        first, end = max(start, 0), min(stop, layer.window.input_points)
        given = (_at(source, first, width), end - first, start - first)
        return [_call("qrst_pool", f"&layer_{n}", *given, points, output)]
    if isinstance(layer, Concatenation):
        sizes = [port.size for port in network.inputs] + [other.size for other in network.layers]
        lines, column = [], 0
        for value, buffer in zip(layer.sources, step.sources, strict=True):
            part = sizes[value] // layer.points
            values = _at(buffer, step.first, part)
            lines.append(_call("qrst_place", values, points, part, width, f"{output} + {column}"))
            column += part
        return lines
    if isinstance(layer, Binary):
        buffers, operands = iter(step.sources), []
        for side, (operand, row) in enumerate(
            zip(layer.operands, _point_steps(layer), strict=True)
        ):
            if operand.constant is None:
                operands.append(_at(next(buffers), step.first, row))
            else:
                operands.append(f"weights_{n}_{side} + {step.first * row}")
        return [_call("qrst_binary", f"&layer_{n}", *operands, points, output)]
    if isinstance(layer, Gather):
        return [_call("qrst_gather", f"&layer_{n}", _at(source), output)]
    assert isinstance(layer, Lookup)
    values = _at(source, step.first, width)
    return [_call("qrst_lookup", f"table_{n}", values, points * width, output)]


def _padding_call(layer: Convolution, step: Step) -> str:
    first, size, before, after = padding(layer, step.first, step.end)
    values, padded = _at(step.sources[0], first, layer.input_channels), _at(step.scratch)
    return _call("qrst_pad", values, size, layer.input_zero_point, before, after, padded)


def _kernel_calls(
    layer: Convolution, step: Step, kind: str, kernels: dict[int, list[str]]
) -> list[str]:
    """The calls for a step. The kernels that they need are added to `kernels`, by their points."""
    points = step.end - step.first
    size = min(points, dsp_layout.MOST_POINTS) if kind == "dsp" else points
    if size not in kernels:
        kernels[size] = (dsp_kernel if kind == "dsp" else helium_kernel).kernel(layer, size)
    # A last call that overlaps the one before it takes less flash than a kernel for the rest.
    first = f"min32(point, {points - size})" if points % size else "point"
    call = _call(
        f"kernel_{step.layer}_{size}",
        f"{_at(step.scratch)} + {window_step(layer)} * {first}",
        f"stream_{step.layer}",
        f"{_at(step.output)} + {layer.channels} * {first}",
        _halves(step.block),
    )
    return [f"for (int point = 0; point < {points}; point += {size}) {{", f"    {call}", "}"]


def _trace(layer: Layer, step: Step) -> str | None:
    fresh, end = (0, 1) if isinstance(layer, Mean) else (step.fresh, step.end)
    if step.output is None or end <= fresh:
        return None
    values = f"{_at(step.output, fresh, layer.channels)}, {(end - fresh) * layer.channels}"
    return f"qrst_trace(q, QRST_STAGE_LAYER + {step.layer}, {values});"
