"""The whole toolchain on one built-in ECG: reference, simulator and emulated device."""

from dataclasses import dataclass

from ..device_sim.bundle_file import ModelSpec, load_model
from ..device_sim.replay import replay
from ..device_sim.result import WindowResult
from ..ecg.reading import example_recording
from ..ecg.reference.measure import Measurement, measure
from .profile import Profile, profile
from .verify import MismatchCount, built_targets, verify_windows

DEMO_CORE = "cortex-m4"


@dataclass(frozen=True)
class Demo:
    """The result of `run_demo`. After a mismatch it has no `device_deg` and no `cost`."""

    #: From all 12 leads, in floating point.
    reference: Measurement
    #: The simulator's result, from the model's leads.
    window: WindowResult
    #: The emulated core against the simulator.
    tally: MismatchCount
    #: The angle that the emulated core computed; None for a refused window.
    device_deg: float | None = None
    cost: Profile | None = None


def run_demo(bundle: ModelSpec) -> Demo:
    """Run the ECG that pydicom ships through the reference, the simulator and a Cortex-M4.

    Args:
        bundle: The model.

    Raises:
        QrstkitError: The ECG lacks a lead of the model, or the compiler is missing.
    """
    bundle = load_model(bundle)
    recording = example_recording()
    (reference,) = measure(recording)
    (window,) = replay(recording, bundle)
    with built_targets(bundle, [DEMO_CORE]) as targets:
        tally = verify_windows(targets[DEMO_CORE], [window], recording.name)
        if tally.mismatches:
            return Demo(reference, window, tally)
        (stages,) = targets[DEMO_CORE].run([window])
    angle_centideg = int(stages["angle"][0])
    device_deg = None if angle_centideg < 0 else angle_centideg / 100
    return Demo(reference, window, tally, device_deg, profile(bundle, [window], DEMO_CORE))
