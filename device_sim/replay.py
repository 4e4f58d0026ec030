"""A recording through the ADC model and the simulator."""

import os
from collections.abc import Sequence

from ..ecg.reading import read_recording
from ..ecg.recording import Recording
from .adc import digitise
from .bundle_file import DEFAULT_MODEL, ModelSpec, load_model
from .result import WindowResult
from .settings import DeviceSettings
from .simulator import Simulator


def replay(
    recording: Recording | str | os.PathLike[str],
    model: ModelSpec = DEFAULT_MODEL,
    *,
    leads: str | Sequence[str] | None = None,
    settings: DeviceSettings | None = None,
) -> list[WindowResult]:
    """What a patch would have reported: a result for each whole 10 s, from a cold start."""
    bundle = load_model(model, leads)
    if not isinstance(recording, Recording):
        recording = read_recording(recording)
    settings = (settings or DeviceSettings()).with_wearer_of(recording)
    return Simulator(bundle, settings=settings).push(
        digitise(recording, bundle.leads, bundle.front_end)
    )
