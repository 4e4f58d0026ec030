"""A recording through the ADC model and the simulator."""

import os
from collections.abc import Sequence

from ..ecg.reading import read_recording
from ..ecg.recording import Recording
from .adc import digitise
from .bundle_file import DEFAULT_MODEL, ModelSpec, load_model
from .result import WindowResult
from .simulator import Simulator


def replay(
    recording: Recording | str | os.PathLike[str],
    model: ModelSpec = DEFAULT_MODEL,
    *,
    leads: str | Sequence[str] | None = None,
) -> list[WindowResult]:
    """What a patch would have reported: a result for each whole 10 s, from a cold start."""
    bundle = load_model(model, leads)
    if not isinstance(recording, Recording):
        recording = read_recording(recording)
    return Simulator(bundle).push(digitise(recording, bundle.leads))
