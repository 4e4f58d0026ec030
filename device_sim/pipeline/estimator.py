"""An averaged beat to the angle, its interval and its flags, by way of the network.

docs/models.md gives the inputs and the output that a network must have.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..int8.layer_types import Values
from ..int8.network import Network, Port
from ..int8.tflite_graph import OUTPUT_NAME, UnsupportedModelError
from ..settings import DeviceSettings
from .angle import angle_centideg
from .constants import LEAD_OFF, MISWIRED, NOISE, OK, Constants, packed
from .network_input import (
    INPUT_SCALE,
    SIGNAL_CONTEXT,
    WEARER_CONTEXT,
    network_input,
    signal_context,
    wearer_context,
)
from .preprocess import Preprocessed
from .wiring import (
    ARMS_SWAPPED,
    FAULT_SHIFT,
    MOST_NAMED_FAULTS,
    fault_number,
    is_one_source,
    short_table,
    shorted_row,
)

#: The output holds the two vectors; then the interval's reach down and up; then the swap's sign.
VECTORS, WITH_INTERVAL, WITH_SWAP = 6, 8, 9
#: In place of that last, the guards: positive if miswired; if no heart's; and for each mistake.
IS_MISWIRED, IS_NO_HEART, FIRST_FAULT = 8, 9, 10
#: The bits of `qrst_result_t.flags`.
FLAG_WIDE, FLAG_ARMS_SWAPPED = 1, 2

_OUTPUT_SIZES = (VECTORS, *range(WITH_INTERVAL, FIRST_FAULT + MOST_NAMED_FAULTS + 1))


@dataclass(frozen=True, eq=False)
class Estimate:
    """What follows from an averaged beat. A refusal has only its status, flags and tensors."""

    status: int
    inputs: tuple[Values, ...] = ()
    layers: tuple[Values, ...] = ()
    vectors: tuple[int, ...] = (0,) * VECTORS
    angle_centideg: int | None = None
    interval_centideg: tuple[int, int] | None = None
    flags: int = 0


def check_ports(
    inputs: Sequence[Port],
    outputs: Sequence[Port],
    k: Constants,
    leads: int,
    last_layer: str = OUTPUT_NAME,
) -> None:
    """Raise UnsupportedModelError unless a network's inputs and output are what the device has."""
    beat, *context = inputs
    points = beat.size // leads
    if points < k.beat_points or [n for n in beat.shape if n > 1] != [
        n for n in (points, leads) if n > 1
    ]:
        raise UnsupportedModelError(
            f"the model's first input is {beat.shape}, where the averaged beat is "
            f"(1, {k.beat_points}, {leads})"
        )
    sizes = (WEARER_CONTEXT, SIGNAL_CONTEXT, SIGNAL_CONTEXT + WEARER_CONTEXT)
    if len(context) > 1 or any(port.size not in sizes for port in context):
        raise UnsupportedModelError(
            "after the beat, a model takes at most one input, of 2, 4 or 6 values"
        )
    if len(outputs) != 1 or outputs[0].size not in _OUTPUT_SIZES:
        raise UnsupportedModelError(
            f"layer '{last_layer}' gives {[port.shape for port in outputs]}. The model must give "
            "one output: the 6 values of two vectors, 8 with an interval, or up to "
            f"{_OUTPUT_SIZES[-1]} with guards"
        )
    if any(not 2**-14 < port.scale < 1 for port in inputs):
        raise UnsupportedModelError("the model's inputs are not scaled for values from -1 to 1")


def input_gain_q16(port: Port) -> int:
    """From the pipeline's 128ths to an input's own steps."""
    return round(65536 * INPUT_SCALE / port.scale)


def interval_gain_q8(network: Network) -> int:
    """Hundredths of a degree for a step of the output, which is in radians."""
    return min(round(math.degrees(network.output.scale) * 100 * 256), 18000 * 256)


def to_port(values: Values, port: Port) -> Values:
    """The pipeline's values in an input's own scale, rounded half up and filled up with zeros."""
    gain_q16 = input_gain_q16(port)
    if (gain_q16, port.zero_point, port.size) == (65536, 0, values.size):
        return values
    padded = np.zeros(port.size, np.int64)
    padded[: values.size] = values.ravel()
    scaled = ((padded * gain_q16 + 32768) >> 16) + port.zero_point
    return scaled.clip(-128, 127).astype(np.int8).reshape(-1, *values.shape[1:])


def pipeline_inputs(
    window: Preprocessed, k: Constants, context_size: int, settings: DeviceSettings
) -> tuple[Values, ...]:
    """The beat, and a context of this size unless that is 0, in 128ths."""
    assert window.average is not None
    k = packed(k)
    parts = []
    if context_size >= SIGNAL_CONTEXT:
        parts.append(
            signal_context(window.average, window.noise_q4, window.median_interval_samples, k)
        )
    if context_size % SIGNAL_CONTEXT:
        parts.append(wearer_context(settings.sex, settings.age_years))
    beat = network_input(window.average, k)
    return (beat, parts[0] if len(parts) == 1 else np.concatenate(parts)) if parts else (beat,)


def estimate(
    window: Preprocessed,
    network: Network,
    leads: tuple[str, ...],
    k: Constants,
    settings: DeviceSettings,
) -> Estimate:
    """Take a window that has an averaged beat through the guards and the network."""
    if k.shorted_q8 and (row := shorted_row(window.average, short_table(leads), packed(k))) >= 0:
        # No heart looks like this, so checked wiring only changes the reason.
        if settings.wiring_checked:
            return Estimate(LEAD_OFF)
        return Estimate(MISWIRED, flags=_fault_flags(int(short_table(leads)[row, 0]), leads))
    if k.one_source_q8 and is_one_source(window.average, packed(k)):
        return Estimate(NOISE)

    context_size = sum(port.size for port in network.inputs[1:])
    inputs = tuple(map(to_port, pipeline_inputs(window, k, context_size, settings), network.inputs))
    layers = network.run(*inputs)
    output = [value - network.output.zero_point for value in layers[-1].ravel().tolist()]
    if len(output) >= FIRST_FAULT:
        if output[IS_NO_HEART] > 0:
            return Estimate(NOISE, inputs, layers)
        if output[IS_MISWIRED] > 0 and not settings.wiring_checked:
            likeliest = int(np.argmax([0, *output[FIRST_FAULT:]]))
            return Estimate(MISWIRED, inputs, layers, flags=_fault_flags(likeliest, leads))
    vectors = tuple(output[:VECTORS])
    angle = angle_centideg(vectors)
    if angle is None:
        return Estimate(NOISE, inputs, layers, vectors)
    interval = None
    if len(output) >= WITH_INTERVAL:
        gain_q8 = interval_gain_q8(network)
        down, up = ((max(reach, 0) * gain_q8 + 128) >> 8 for reach in output[VECTORS:WITH_INTERVAL])
        interval = max(angle - down, 0), min(angle + up, 18000)
    flags = FLAG_WIDE if angle > settings.words()[2] else 0
    if len(output) == WITH_SWAP and output[-1] > 0:
        flags |= FLAG_ARMS_SWAPPED
    return Estimate(OK, inputs, layers, vectors, angle, interval, flags)


def _fault_flags(number: int, leads: tuple[str, ...]) -> int:
    is_arms = 0 < number == fault_number(ARMS_SWAPPED, leads)
    return number << FAULT_SHIFT | FLAG_ARMS_SWAPPED * is_arms
