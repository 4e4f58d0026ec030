"""The description of an analogue-to-digital converter, as `--adc` gives it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..ecg.errors import QrstkitError
from ..ecg.recording import WINDOW_S
from ..ecg.units import millivolts_per
from .pipeline.constants import FULL_SCALE, MV_PER_COUNT, NO_SAMPLE, RATE_HZ

MIN_RATE_HZ, MAX_RATE_HZ = 125, 1024
MIN_COUNT_UV, MAX_COUNT_UV = 0.001, 200.0

_OUR_COUNT_UV = MV_PER_COUNT * 1000
_EXAMPLE = "rate=256,count=0.7326uV,min=0,max=4095"
_FIELDS = {"rate": "rate_hz", "count": "count_uv", "min": "min_count", "max": "max_count"}
#: Half of the pipeline's range.
_HEADROOM_UV = 200_000
_SMALLEST_SPAN_COUNTS = 16


@dataclass(frozen=True)
class Adc:
    """A converter. The defaults are the pipeline's own: an ADS129x at 250 Hz and a gain of 6.

    Attributes:
        rate_hz: Frames a second, from 125 to 1,024.
        count_uv: One count in microvolts at the electrodes, so after dividing by any gain.
        min_count: The lower rail. A count at or under it is clipped.
        max_count: The upper rail. A count at or over it is clipped.

    Raises:
        QrstkitError: A value is out of range.
    """

    rate_hz: int = RATE_HZ
    count_uv: float = _OUR_COUNT_UV
    min_count: int = -FULL_SCALE
    max_count: int = FULL_SCALE

    def __post_init__(self) -> None:
        if type(self.rate_hz) is not int or not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise QrstkitError(
                f"--adc rate={self.rate_hz} is not supported. Give a whole number of Hz from "
                f"{MIN_RATE_HZ} to {MAX_RATE_HZ}; decimate a faster converter first."
            )
        # Twelve digits undo the rounding of a unit's conversion, so each spelling gives one value.
        is_ours = math.isclose(self.count_uv, _OUR_COUNT_UV, rel_tol=1e-9)
        count_uv = _OUR_COUNT_UV if is_ours else float(f"{self.count_uv:.12g}")
        object.__setattr__(self, "count_uv", count_uv)
        if not MIN_COUNT_UV <= self.count_uv <= MAX_COUNT_UV:
            raise QrstkitError(
                f"--adc count={self.count_uv:g}uV is not from {MIN_COUNT_UV:g}uV to "
                f"{MAX_COUNT_UV:g}uV. Give one count at the electrodes: the converter's step "
                "divided by the amplifier's gain."
            )
        for key, rail in (("min", self.min_count), ("max", self.max_count)):
            if type(rail) is not int or not NO_SAMPLE <= rail <= FULL_SCALE:
                raise QrstkitError(
                    f"--adc {key}={rail} is not a signed 24-bit count. Subtract mid-scale from "
                    "unsigned 24-bit counts, or shift wider ones right, and describe the result."
                )
        if self.max_count - self.min_count < _SMALLEST_SPAN_COUNTS:
            raise QrstkitError(
                f"--adc min={self.min_count},max={self.max_count} leaves no range. "
                "Give the lowest and the highest count, as in min=0,max=4095."
            )

    def __str__(self) -> str:
        """The text that `parse_adc` turns back into exactly this converter."""
        count = np.format_float_positional(self.count_uv, trim="-")
        return f"rate={self.rate_hz},count={count}uV,min={self.min_count},max={self.max_count}"

    @property
    def is_default(self) -> bool:
        """Whether the counts are the pipeline's own, and so need no conversion."""
        return self == DEFAULT_ADC

    @property
    def window_frames(self) -> int:
        """The frames in one 10 s window."""
        return WINDOW_S * self.rate_hz

    @property
    def mv_per_count(self) -> float:
        return self.count_uv / 1000

    @property
    def zero_count(self) -> int:
        """The count that stands for 0 V: mid-scale, or near the rail if only one was given."""
        middle = (self.min_count + self.max_count + 1) // 2
        headroom = math.ceil(_HEADROOM_UV / self.count_uv)
        has_min, has_max = self.min_count > -FULL_SCALE, self.max_count < FULL_SCALE
        if has_min and not has_max:
            return min(middle, max(self.min_count + headroom, 0))
        if has_max and not has_min:
            return max(middle, min(self.max_count - headroom, 0))
        return middle if has_min else 0

    def to_counts(self, signals_mv: NDArray[np.floating]) -> NDArray[np.int32]:
        """Round millivolts to counts and clip them to the rails. NaN becomes NO_SAMPLE."""
        low = max(self.min_count, -FULL_SCALE) - self.zero_count
        high = self.max_count - self.zero_count
        step = self.mv_per_count
        counts = np.rint(np.clip(signals_mv, low * step, high * step) / step) + self.zero_count
        return np.where(np.isnan(counts), NO_SAMPLE, counts).astype(np.int32)

    def to_millivolts(self, counts: NDArray[np.int32]) -> NDArray[np.float64]:
        """The inverse of `to_counts`."""
        return np.where(counts == NO_SAMPLE, np.nan, (counts - self.zero_count) * self.mv_per_count)


DEFAULT_ADC = Adc()

AdcSpec = Adc | str | None


def parse_adc(spec: AdcSpec) -> Adc:
    """Read a description such as `rate=256,count=0.7326uV,min=0,max=4095`.

    Args:
        spec: The text, in which each key is optional; an `Adc`; or None for the default converter.

    Raises:
        QrstkitError: A key is unknown or repeated, or a value is out of range.
    """
    if spec is None or isinstance(spec, Adc):
        return spec or DEFAULT_ADC
    values: dict[str, float] = {}
    for item in spec.strip().removesuffix(",").split(","):
        key, equals, text = (part.strip() for part in item.partition("="))
        if not equals or (key := key.lower()) not in _FIELDS:
            raise QrstkitError(
                f"--adc does not understand {item.strip()!r}. "
                f"Give any of rate, count, min and max, as in {_EXAMPLE}."
            )
        if _FIELDS[key] in values:
            raise QrstkitError(f"--adc has {key} twice. Give it once.")
        values[_FIELDS[key]] = _count_uv(text) if key == "count" else _whole_number(key, text)
    return Adc(**values)  # type: ignore[arg-type]


def _count_uv(text: str) -> float:
    if (count_mv := millivolts_per(text)) is None:
        raise QrstkitError(
            f"--adc count={text!r} is no voltage. Give it with its unit, as in count=0.7326uV."
        )
    return count_mv * 1000


def _whole_number(key: str, text: str) -> int:
    digits = text.lower().removesuffix("hz") if key == "rate" else text.lower()
    try:
        number = int(digits, 16) if "0x" in digits else float(digits)
        if number == int(number):
            return int(number)
    except (ValueError, OverflowError):
        pass
    raise QrstkitError(f"--adc {key}={text!r} is not a whole number. Write it as in {_EXAMPLE}.")
