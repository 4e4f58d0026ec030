"""A recording through the ADC model and the simulator."""

from collections.abc import Iterator, Sequence

from ..ecg.reading import AnyRecording, open_recording
from .adc import AdcSpec
from .bundle_file import DEFAULT_MODEL, ModelSpec, load_model
from .digitising import digitise_stream
from .result import WindowResult
from .settings import DeviceSettings
from .simulator import Simulator


def replay(
    recording: AnyRecording,
    model: ModelSpec = DEFAULT_MODEL,
    *,
    leads: str | Sequence[str] | None = None,
    settings: DeviceSettings | None = None,
    adc: AdcSpec = None,
) -> list[WindowResult]:
    """Run a recording through the simulated device, from a cold start.

    Args:
        recording: A recording, or its path.
        model: A bundle, its path, a shipped model's name, or "none" for no network.
        leads: The leads, for the model "none".
        settings: The wearer's sex and age, and the limit of a wide angle.
        adc: The converter, as `--adc` describes it. Default: the bundle's.

    Returns:
        A result for each whole 10 s, refused windows included.

    Raises:
        QrstkitError: The recording cannot be read or lacks a lead, or an argument is invalid.
    """
    return list(replay_stream(recording, model, leads=leads, settings=settings, adc=adc))


def replay_stream(
    recording: AnyRecording,
    model: ModelSpec = DEFAULT_MODEL,
    *,
    leads: str | Sequence[str] | None = None,
    settings: DeviceSettings | None = None,
    adc: AdcSpec = None,
) -> Iterator[WindowResult]:
    """Yield the results of `replay` one at a time, in bounded memory."""
    bundle = load_model(model, leads).with_adc(adc)
    recording = open_recording(recording)
    settings = (settings or DeviceSettings()).with_wearer_of(recording.header)
    simulator = Simulator(bundle, settings=settings)
    pieces = digitise_stream(recording, bundle.leads, bundle.front_end, bundle.adc)
    return (window for counts in pieces for window in simulator.push(counts))
