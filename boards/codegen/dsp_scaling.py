"""How a DSP kernel requantises a sum: the words that it reads for each channel, and its code."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...device_sim.int8.kernels import requantize
from ...device_sim.int8.layer_types import Convolution

#: The shifts for which the rounding and the zero point fit one 32-bit word.
_SHIFTS = range(1, 23)
#: What `_single_rounding` may add to a bias.
_BIAS_STEPS = np.arange(2**16, dtype=np.uint32)


@dataclass(frozen=True, eq=False)
class Scaling:
    """A layer's requantisation, in the form that its DSP kernels use."""

    layer: Convolution
    #: For each channel: a bias, a multiplier, an offset and, without `common_shift`, a shift.
    words: list[tuple[int, ...]]
    common_shift: int | None = None

    @property
    def count(self) -> int:
        """The words of a channel after its bias."""
        return len(self.words[0]) - 1

    def instructions(self, total: str, registers: Sequence[str]) -> list[str]:
        """From the sum in `total`, bias included, to an int8. `registers` hold the other words."""
        layer, (multiplier, offset) = self.layer, registers[:2]
        if self.common_shift is not None:
            shift = f", asr #{self.common_shift}" if self.common_shift else ""
            return [
                f"smmla {total}, {total}, {multiplier}, {offset}",
                f"ssat {total}, #8, {total}{shift}",
            ]
        # SMMULR on twice the sum is the first rounding. The second and the zero point are one add.
        lines = [f"lsl {total}, {total}, #1"]
        if layer.output_zero_point == layer.output_range[0]:
            # How a negative value rounds cannot matter: it ends at the zero point either way.
            lines.append(f"smmlar {total}, {total}, {multiplier}, {offset}")
        else:
            lines.append(f"smmulr {total}, {total}, {multiplier}")
            lines += [f"add {total}, {total}, {total}, asr #31", f"add {total}, {offset}"]
        lines.append(f"asr {total}, {total}, {registers[2]}")
        if _has_raised_floor(layer):
            lines.append(f"bic {total}, {total}, {total}, asr #31")
            lines.append(f"add {total}, {total}, #{layer.output_zero_point}")
        return [*lines, f"ssat {total}, #8, {total}"]


@lru_cache(maxsize=64)
def dsp_scaling(layer: Convolution) -> Scaling | None:
    """The quickest exact form for a layer, or None if only the portable kernel fits it."""
    if layer.output_range not in ((-128, 127), (layer.output_zero_point, 127)):
        return None
    reaches = 255 * np.abs(layer.weights.astype(int)).sum(axis=(1, 2))
    words = []
    for reach, (bias, multiplier, shift) in zip(
        reaches.tolist(), layer.scaling.T.tolist(), strict=True
    ):
        if not (found := _two_roundings(layer, reach, bias, multiplier, -shift)):
            return None
        words.append((bias, *found))
    if layer.output_zero_point == -128:
        common = min((shift for _, multiplier, _, shift in words if multiplier), default=1) - 1
        quicker = [_single_rounding(*channel, common) for channel in words]
        if all(quicker):
            return Scaling(layer, quicker, common)
    return Scaling(layer, list(words))


def _two_roundings(
    layer: Convolution, reach: int, bias: int, multiplier: int, shift: int
) -> tuple[int, int, int] | None:
    """The multiplier, offset and shift for a channel whose sum lies within `reach` of its bias."""
    zero_point = layer.output_zero_point
    added_later = zero_point if _has_raised_floor(layer) else 0
    if shift in _SHIFTS and abs(bias) + reach < 2**30:
        return multiplier, (1 << shift - 1) + (zero_point - added_later << shift), shift
    # A channel that training has switched off has an extreme scale, and always the same output.
    ends = [requantize(bias + side, multiplier, -shift) + zero_point for side in (-reach, reach)]
    low, high = np.clip(ends, *layer.output_range).tolist()
    return (0, 2 * (low - added_later), 1) if low == high else None


def _single_rounding(
    bias: int, multiplier: int, offset: int, shift: int, common_shift: int
) -> tuple[int, ...]:
    """A bias, multiplier and offset that give the same bits by SMMLA and SSAT; or else nothing.

    After a ReLU, requantisation is a staircase with 255 steps. Any straight line that crosses each
    level at the same integer sum, once floored, is the same function. The line's slope is the
    multiplier. Its intercept is matched coarsely by the offset, and finely by moving the bias.
    """
    if not multiplier:
        return bias, 0, offset >> shift << common_shift
    levels = np.arange(-127, 128, dtype=np.int64)
    first_sums = -((2**30 + (offset - (levels << shift) << 31)) // multiplier)
    exact = multiplier / 2 ** (shift - 1 - common_shift)
    for slope in {int(np.floor(exact)), int(np.ceil(exact))}:
        intercepts = (levels << 32 + common_shift) - first_sums * slope
        low, high = int(intercepts.max()), int(intercepts.min()) + slope
        excess = _BIAS_STEPS * np.uint32(slope) - np.uint32(low % 2**32)
        step = int(excess.argmin())
        if low + int(excess[step]) < high:
            return bias + step, slope, low + int(excess[step]) - step * slope >> 32
    return ()


def _has_raised_floor(layer: Convolution) -> bool:
    """A ReLU whose output shares its range with negative values, as ahead of a concatenation."""
    return layer.output_range[0] > -128
