"""A recording through the ADC model and the simulator."""

from collections.abc import Iterator, Sequence

from ..ecg.errors import FileError
from ..ecg.reading import AnyRecording, open_recording
from ..ecg.recording import Recording
from ..ecg.reference.high_pass import HIGHEST_CORNER_HZ
from .adc import AdcSpec
from .bundle_file import DEFAULT_MODEL, ModelSpec, load_model
from .digitising import digitise_stream
from .recorded import is_as_stored, log_of, model_of, replay_by_log
from .result import WindowResult
from .settings import DeviceSettings
from .simulator import Simulator


def replay(
    recording: AnyRecording,
    model: ModelSpec | None = None,
    *,
    leads: str | Sequence[str] | None = None,
    settings: DeviceSettings | None = None,
    adc: AdcSpec = None,
    as_recorded: bool = True,
) -> list[WindowResult]:
    """Run a recording through the simulated device.

    Args:
        recording: A recording, or its path.
        model: A bundle, its path, a shipped model's name, or "none" for no network. By
            default the one that a recorded stream ran, and else the default model.
        leads: The leads, for the model "none".
        settings: The wearer's sex and age, and the limit of a wide angle.
        adc: The converter, as `--adc` describes it. Default: the bundle's.
        as_recorded: Whether the output of `stream` or `download` is replayed in the windows and
            from the state in its log, which gives the device's bits. Else it begins cold.

    Returns:
        A result for each whole 10 s, refused windows included.

    Raises:
        QrstkitError: The recording cannot be read or lacks a lead, or an argument is invalid.
    """
    return list(
        replay_stream(
            recording, model, leads=leads, settings=settings, adc=adc, as_recorded=as_recorded
        )
    )


def replay_stream(
    recording: AnyRecording,
    model: ModelSpec | None = None,
    *,
    leads: str | Sequence[str] | None = None,
    settings: DeviceSettings | None = None,
    adc: AdcSpec = None,
    as_recorded: bool = True,
) -> Iterator[WindowResult]:
    """Yield the results of `replay` one at a time, in bounded memory."""
    stream, settings = open_recording(recording), settings or DeviceSettings()
    log = log_of(stream) if as_recorded else None
    if log and isinstance(recording, Recording) and not is_as_stored(recording):
        log = None
    recorded = model_of(log) if log and not leads else None
    bundle = load_model(model or recorded or DEFAULT_MODEL, leads).with_adc(adc)
    if log and (bundle.adc.is_default or bundle.adc == log.info.adc):
        return replay_by_log(stream, log, bundle, settings)
    is_trained_so = "highpass" in bundle.front_end
    if stream.high_pass_hz > HIGHEST_CORNER_HZ and bundle.network and not is_trained_so:
        raise FileError(
            stream.source or stream.name,
            f"declares a high-pass at {stream.high_pass_hz:g} Hz, which leaves too little of the T "
            "wave. Train a model with this --front-end, or use --model none.",
        )
    settings = settings.with_wearer_of(stream.header)
    simulator = Simulator(bundle, settings=settings)
    pieces = digitise_stream(stream, bundle.leads, bundle.front_end, bundle.adc)
    return (window for counts in pieces for window in simulator.push(counts))
