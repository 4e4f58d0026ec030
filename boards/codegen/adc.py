"""A converter's description and its resampler, as values for the C templates."""

from ...device_sim.adc import Adc
from ...device_sim.pipeline.constants import FULL_SCALE, MV_PER_COUNT
from ...device_sim.pipeline.resampler import design

#: The most that the kernel's negative lobes can add to a full-scale signal.
_OVERSHOOT = 1.26


def adc_context(adc: Adc) -> dict[str, object]:
    """What `qrstkit_model.h` and `constants.h` need to know of the converter."""
    resampling, weights = design(adc)
    reach = max(adc.max_count - adc.zero_count, adc.zero_count - adc.min_count)
    largest = reach * _OVERSHOOT * adc.mv_per_count / MV_PER_COUNT
    return {
        "adc": adc,
        "resampling": resampling,
        "resampling_weights": weights[:, ::-1].tolist(),
        "adc_can_overflow": largest >= FULL_SCALE,
        "adc_can_wrap": largest >= 2**31,
    }
