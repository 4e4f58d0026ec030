"""A convolution as Thumb-2 DSP assembly, written for one layer's shapes.

It gives the bits of `qrst_convolve`. A kernel computes up to three neighbouring points. It first
widens their inputs to halfwords, in the order of `dsp_layout`. It then takes two channels at a
time, with a register for each of the six sums. That takes every register but r9, which a platform
may reserve. The input's zero point is folded into the biases.

A halfword holds 256 × a + b, for the weights a and b of the two channels. SMLAD on those gives
256 × A + B, and on their low bytes B, so only half of the weights are widened.

Each pair of channels is one run of words in flash: the second's bias, the weights, the first's
bias, and then the other words of `dsp_scaling` for each.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...device_sim.int8.layer_types import Convolution
from .convolution_layout import advance, window_runs
from .dsp_layout import MOST_POINTS, Band, bands, load_bytes, ordered_weights, row_step
from .dsp_scaling import Scaling, dsp_scaling

#: The furthest that LDR and STRB reach from their base.
_REACH = 4095
#: The most taps in the body of a loop, by the kernel's points. More would cost flash, and fewer
#: instructions.
_UNROLLED_TAPS = {1: 12, 2: 9, 3: 9}
#: With few inputs, a depthwise layer is quicker as a full one whose other weights are zero.
_MOST_DEPTHWISE_INPUTS = 8

_INPUT, _STREAM, _OUTPUT, _BLOCK = "r0", "r1", "r2", "r3"
#: In rising order, as LDM and STM need them. The low ones have shorter encodings of those.
_REGISTERS = ("r2", "r3", "r4", "r5", "r6", "r7", "r8", "r10", "r11", "r12", "lr")
_SAVED = "{r4-r8, r10, r11, lr}"
#: On the stack: the next output, the first point's last one, the block, and where each band ends.
_OUTPUT_AT, _LAST_OUTPUT_AT, _BLOCK_AT, _BAND_ENDS_AT = 0, 4, 8, 12


def weight_stream(layer: Convolution) -> NDArray[np.uint32] | None:
    """The kernel's constants, a row for each pass; or None if only the portable kernel fits."""
    if layer.channels < 2 or (layer.depthwise and layer.input_channels > _MOST_DEPTHWISE_INPUTS):
        return None
    rows = max(band.rows(min(layer.points, MOST_POINTS)) for band in bands(layer))
    reach = max((rows - 1) * row_step(layer), MOST_POINTS * layer.channels * (layer.points > 1))
    if (scaling := dsp_scaling(layer)) is None or reach > _REACH:
        return None
    weights, words = ordered_weights(layer).astype(int), np.array(scaling.words)
    biases = words[:, :1] - layer.input_zero_point * weights.sum(axis=1, keepdims=True)
    # Of an odd number of channels, the last pair overlaps the one before it.
    first = np.minimum(np.arange(0, layer.channels, 2), layer.channels - 2)
    second = first + 1
    if _shares_halfwords(layer):
        halves, first_biases = 256 * weights[first] + weights[second], biases[first]
    else:
        halves = 256 * weights[first] + weights[second] % 256
        first_biases = biases[first] - biases[second]
    packed = np.ascontiguousarray(halves, "<i2").view("<i4")
    parts = (biases[second], packed, first_biases, words[first, 1:], words[second, 1:])
    return np.hstack(parts).astype(np.uint32)


def kernel(layer: Convolution, points: int) -> list[str]:
    """The body of a QRST_KERNEL."""
    scaling = dsp_scaling(layer)
    assert scaling is not None
    frame = _BAND_ENDS_AT + 4 * len(bands(layer))
    lines = [f"push {_SAVED}", *advance("sp", -frame), f"str {_OUTPUT}, [sp, #{_OUTPUT_AT}]"]
    lines += advance(_OUTPUT, layer.channels - 1)
    lines += [f"strd {_OUTPUT}, {_BLOCK}, [sp, #{_LAST_OUTPUT_AT}]", *_widen(layer, points)]

    spare, sums = _REGISTERS[: -2 * points], _REGISTERS[-2 * points :]
    lines += ["1:", f"ldr {_INPUT}, [sp, #{_BLOCK_AT}]", _load(_STREAM, sums[-1:])]
    products = _Products(spare, sums, _shares_halfwords(layer))
    for n, band in enumerate(bands(layer)):
        lines += products.band(band, _BAND_ENDS_AT + 4 * n, starts_sums=n == 0)
    lines += _outputs(scaling, spare, sums)

    lines += [f"ldr r2, [sp, #{_LAST_OUTPUT_AT}]", "adds r0, #2", "cmp r0, r2"]
    lines += ["it eq", "subeq r0, #1"] * (layer.channels % 2)
    lines += [f"str r0, [sp, #{_OUTPUT_AT}]", "bls 1b"]
    return [*lines, *advance("sp", frame), f"pop {_SAVED}"]


def _shares_halfwords(layer: Convolution) -> bool:
    """Whether 256 × a + b fits 16 bits, and 256 × A fits 32. If not, a is widened as b is."""
    sizes = np.abs(layer.weights.astype(int)).reshape(layer.channels, -1)
    return bool(sizes.max() < 128 and 128 * sizes.sum(axis=1).max() < 2**23)


def _widen(layer: Convolution, points: int) -> list[str]:
    """From the padded input to the block, a column at a time."""
    size, run_step, end, values = load_bytes(layer), window_runs(layer)[2], "r2", _REGISTERS[2:]

    def column(rows: int, mnemonic: str, widen: Callable[[str], list[str]]) -> list[str]:
        lines = []
        for first in range(0, rows, len(values)):
            registers = values[: rows - first]
            for row, value in enumerate(registers, first):
                lines += [f"{mnemonic} {value}, [{_INPUT}, #{row * row_step(layer)}]"]
            lines += [line for value in registers for line in widen(value)]
            lines.append(_store(_BLOCK, registers))
        return lines

    lines, at = [], 0
    for n, band in enumerate(bands(layer)):
        start, rows = band.run * run_step + band.start, band.rows(points)
        lines += [*advance(_INPUT, start - at), f"mov {end}, {_INPUT}", *advance(end, band.width)]
        lines.append("2:")
        if size == 4:
            lines += column(rows, "ldr", lambda x: [f"sxtb16 {x}, {x}"])
            lines += column(rows, "ldr", lambda x: [f"sxtb16 {x}, {x}, ror #8"])
        else:
            lines += column(
                rows, "ldrh", lambda x: [f"pkhbt {x}, {x}, {x}, lsl #8", f"sxtb16 {x}, {x}"]
            )
        lines += [f"adds {_INPUT}, #{size}", f"cmp {_INPUT}, {end}", "bne 2b"]
        lines.append(f"str {_BLOCK}, [sp, #{_BAND_ENDS_AT + 4 * n}]")
        at = start + band.width
    return lines


class _Reader:
    """Reads a run of words into the registers that it is given, as many at once as are free."""

    def __init__(self, base: str, registers: Sequence[str], words: int) -> None:
        self._base, self._registers, self._left = base, registers, words
        self._held: list[str] = []

    def peek(self, count: int, lines: list[str]) -> list[str]:
        """The registers of the next `count` words. Any load that this takes is added to `lines`."""
        if len(self._held) < count:
            free = [name for name in self._registers if name not in self._held][: self._left]
            lines.append(_load(self._base, free))
            self._held += free
            self._left -= len(free)
        return self._held[:count]

    def drop(self, count: int) -> None:
        del self._held[:count]


class _Products:
    """Writes the multiply-accumulates of two channels, each of which has half of `sums`."""

    def __init__(self, spare: Sequence[str], sums: Sequence[str], shares_halfwords: bool) -> None:
        self._points, self._sums = len(sums) // 2, sums
        weights = len(spare) // 2
        self._weights, self._inputs = spare[:weights], spare[weights:]
        self._high_bytes = None
        if not shares_halfwords:
            self._high_bytes, self._weights = self._weights[0], self._weights[1:]

    def band(self, band: Band, end_at: int, starts_sums: bool) -> list[str]:
        """A whole band: the columns that do not fill a loop, and then the loop."""
        most = max(1, _UNROLLED_TAPS[self._points] // band.taps)

        def ahead(body: int) -> int:
            return (band.columns - starts_sums) % body + starts_sums

        body = min(range(most, most // 2, -1), key=ahead)
        if band.columns <= ahead(body) + body:
            return self._columns(band.columns, band.taps, starts_sums)
        lines = [*self._columns(ahead(body), band.taps, starts_sums), "2:"]
        lines += self._columns(body, band.taps, starts_sums=False)
        return [*lines, f"ldr r2, [sp, #{end_at}]", f"cmp {_INPUT}, r2", "bne 2b"]

    def _columns(self, count: int, taps: int, starts_sums: bool) -> list[str]:
        """With `starts_sums`, every sum starts from the bias that the last one's register holds."""
        points, sums = self._points, self._sums
        weights = _Reader(_STREAM, self._weights, count * taps)
        inputs = _Reader(_INPUT, self._inputs, count * (taps + points - 1))
        lines: list[str] = []
        for n in range(count * taps):
            (weight,), values = weights.peek(1, lines), inputs.peek(points, lines)
            if self._high_bytes:
                lines.append(f"sxtb16 {self._high_bytes}, {weight}, ror #8")
            factors = [self._high_bytes or weight] * points + [weight] * points
            for at, (total, factor, value) in enumerate(
                zip(sums, factors, 2 * values, strict=True)
            ):
                lines += [f"sxtb16 {weight}, {weight}"] * (at == points)
                before = sums[-1] if starts_sums and n == 0 else total
                lines.append(f"smlad {total}, {factor}, {value}, {before}")
            weights.drop(1)
            inputs.drop(points if (n + 1) % taps == 0 else 1)
        return lines


def _outputs(scaling: Scaling, spare: Sequence[str], sums: Sequence[str]) -> list[str]:
    """Requantise the sums and store them. r0 then points at the first."""
    layer, points = scaling.layer, len(sums) // 2
    words = _Reader(_STREAM, spare, 1 + 2 * scaling.count)
    lines = [f"ldr r0, [sp, #{_OUTPUT_AT}]"]
    (bias,) = words.peek(1, lines)
    for first, second in zip(sums[:points], sums[points:], strict=True):
        if _shares_halfwords(layer):
            lines += [f"sub {first}, {second}", f"add {first}, {bias}, {first}, asr #8"]
        else:
            lines.append(f"add {first}, {bias}")
    words.drop(1)
    for channel in (0, 1):
        registers = words.peek(scaling.count, lines)
        for point, total in enumerate(sums[channel * points :][:points]):
            lines += scaling.instructions(total, registers)
            lines.append(f"strb {total}, [r0, #{point * layer.channels + channel}]")
        words.drop(scaling.count)
    return lines


def _load(base: str, registers: Sequence[str]) -> str:
    if len(registers) == 1:
        return f"ldr {registers[0]}, [{base}], #4"
    return f"ldmia {base}!, {{{', '.join(registers)}}}"


def _store(base: str, registers: Sequence[str]) -> str:
    if len(registers) == 1:
        return f"str {registers[0]}, [{base}], #4"
    return f"stmia {base}!, {{{', '.join(registers)}}}"
