"""A bundle fitted to one wearer, from one or more 12-lead ECGs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle, islice

import numpy as np
from numpy.typing import NDArray

from ...device_sim.bundle import Bundle
from ...device_sim.bundle_file import DEFAULT_MODEL, NO_MODEL, ModelSpec, load_model
from ...device_sim.pipeline.estimator import pipeline_inputs
from ...device_sim.pipeline.wiring import ARMS_SWAPPED
from ...device_sim.replay import replay
from ...device_sim.result import WindowResult
from ...device_sim.settings import DeviceSettings
from ...ecg.errors import FileError, QrstkitError
from ...ecg.leads import INDEPENDENT_LEADS
from ...ecg.reading import AnyRecording, open_recording
from ...ecg.recording import WINDOW_S, Recording
from ...ecg.reference.measure import Measurement, measure
from ...ecg.runtime.progress import Advance, Progress, no_progress
from ...ecg.sanity import LOWEST_RATE_HZ
from ...train.bundled import float_network_of
from ...train.data.examples import check_recorded, without_high_pass
from ...train.data.identity import identify, pseudonym
from ...train.leads.studies.subjects import needed_leads
from ...train.networks.float_network import FloatNetwork
from ...train.networks.installed import require_tensorflow
from ...train.run import Run
from ..bundling import quantize
from .tuning import can_refit, refitted
from .variants import Variant, Variants

PERSONAL_DATA = "One wearer's ECG, by calibration: this model holds personal data"

_VARIANTS, _MOST_WINDOWS = 400, 6
# About this many rows of the ECGs as they were go among the variants.
_RECORDED_ROWS = 60
# Good windows are looked for this far into a recording.
_SEARCHED_S = 300
# A variant's strength is drawn up to this. Wilder ones only set the int8 ranges.
_STRONGEST, _WILD, _WILD_VARIANTS = 1.5, 4.0, 100
_RANGE_VARIANTS = 200
STEPS = _VARIANTS + _WILD_VARIANTS

Inputs = tuple[NDArray[np.int8], ...]


@dataclass(frozen=True, eq=False)
class Calibration:
    """A calibrated bundle. Its angles are means over the `windows` fitted to, and so no test."""

    bundle: Bundle
    windows: int
    reference_deg: float
    before_deg: float
    after_deg: float
    #: The number of ECGs that the windows came from.
    recordings: int = 1
    #: The windows that were passed over, by status. An older model's flag counts as "miswired".
    left_out: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Window:
    recording: Recording
    reference: Measurement
    general: WindowResult


def calibrate(
    recording: AnyRecording | Sequence[AnyRecording],
    model: ModelSpec = DEFAULT_MODEL,
    *,
    settings: DeviceSettings | None = None,
    arms_checked: bool = False,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Calibration:
    """Fit a bundle to one wearer, by refitting its last layer to variants of the wearer's beat.

    Args:
        recording: A 12-lead ECG of the wearer, of 10 s or more, or its path; or a list of them.
            Each counts the same, however long it is.
        model: The general bundle, its path, or the name of a shipped one.
        settings: The wearer's sex and age, for a model that takes them, and `wiring_checked`.
        arms_checked: Sets `wiring_checked`: go on although the heart looks miswired.
        seed: Fixes the variants.
        progress: Told of the variants.

    Returns:
        The new bundle, which holds personal data, with the angles before and after.

    Raises:
        FileError: An ECG lacks a lead, is too poor, or looks miswired.
        QrstkitError: The model has no float weights, or is calibrated already.
    """
    if model == NO_MODEL:
        raise QrstkitError("--model none has no network to calibrate. Name a bundle.")
    general = load_model(model)
    network = _general_network(general)
    require_tensorflow()
    recordings = [_start_of(one) for one in _listed(recording)]
    settings = (settings or DeviceSettings()).with_wearer_of(recordings[0])
    settings = replace(settings, wiring_checked=settings.wiring_checked or arms_checked)
    left_out: Counter[str] = Counter()
    by_recording = [_good_windows(one, general, settings, left_out) for one in recordings]
    windows = [window for own in by_recording for window in own]

    rng = np.random.default_rng(seed)
    sources = _in_turns(
        [[Variants(w.recording, w.reference, general) for w in own] for own in by_recording]
    )
    strengths = rng.uniform(0, _STRONGEST, _VARIANTS)
    with progress("Calibrating", STEPS) as advance:
        variants = _variants(sources, strengths, rng, advance)
        if len(variants) < _VARIANTS / 2:
            raise _poor(recordings[0], "the device would refuse it after the least change")
        wild = _variants(sources, np.full(_WILD_VARIANTS, _WILD), rng, advance)
    rounds = max(_RECORDED_ROWS // len(sources), 1)
    recorded = [source.recorded() for source in sources] * rounds
    inputs, vectors_mv = _arrays([*recorded, *variants], general, network, settings)
    # The guards must still see a mistake, so the int8 ranges have to hold those too.
    mistaken = [_with_leads_mixed_up(variant, rng) for variant in variants[-_WILD_VARIANTS:]]
    ranging = [*variants[:_RANGE_VARIANTS], *wild, *mistaken]
    run = Run(
        leads=general.leads,
        constants=general.constants,
        network=refitted(network, inputs, vectors_mv, len(recorded), len(recordings)),
        inputs=_arrays(ranging, general, network, settings)[0],
        training=_training(general, recordings, len(windows), seed),
        # The credits go wherever the weights do: into an export, for one.
        credits=(*general.credits, PERSONAL_DATA),
        front_end=general.front_end,
    )
    bundle = quantize(run)

    checked = replace(settings, wiring_checked=True)
    after = [_on_device(window.recording, bundle, checked).angle_deg for window in windows]
    return Calibration(
        bundle,
        len(windows),
        _mean([window.reference.angle_deg for window in windows]),
        _mean([window.general.angle_deg for window in windows]),
        _mean(after),
        len(recordings),
        dict(left_out),
    )


def _listed(given: AnyRecording | Sequence[AnyRecording]) -> Sequence[AnyRecording]:
    if isinstance(given, str) or not isinstance(given, Sequence):
        return [given]
    if not given:
        raise QrstkitError("calibration needs at least one 12-lead ECG of the wearer.")
    return given


def _in_turns(groups: Sequence[Sequence[Variants]]) -> list[Variants]:
    """One from each group, round after round. Short groups repeat, so that all count the same."""
    rounds = range(max(map(len, groups)))
    return [group[n % len(group)] for n in rounds for group in groups]


def _with_leads_mixed_up(variant: Variant, rng: np.random.Generator) -> Variant:
    assert variant.window.average is not None
    average = rng.permutation(variant.window.average, axis=1)
    average *= rng.choice(np.array([-1, 1], np.int16), average.shape[1])
    return replace(variant, window=replace(variant.window, average=np.ascontiguousarray(average)))


def _on_device(window: Recording, bundle: Bundle, settings: DeviceSettings) -> WindowResult:
    return replay(window, bundle, settings=settings, as_recorded=False)[0]


def _general_network(bundle: Bundle) -> FloatNetwork:
    name = bundle.source or "The bundle"
    network = float_network_of(bundle)
    if network is None:
        raise QrstkitError(
            f"{name} has no float weights to calibrate. Use a shipped model, or one from `train`."
        )
    if "calibration" in bundle.training:
        raise QrstkitError(f"{name} is calibrated already. Start from the general model.")
    if not can_refit(network):
        raise QrstkitError(f"{name} does not end in a linear Dense layer, which calibration fits.")
    return network


def _start_of(source: AnyRecording) -> Recording:
    stream = open_recording(source)
    if stream.rate_hz < LOWEST_RATE_HZ:
        raise FileError(
            stream.source or stream.name,
            f"is sampled at {stream.rate_hz:g} Hz. Calibration needs {LOWEST_RATE_HZ:g} or more.",
        )
    pieces = stream.pieces(round(_SEARCHED_S * stream.rate_hz))
    return replace(stream.header, signals_mv=next(pieces, stream.header.signals_mv))


def _good_windows(
    recording: Recording, bundle: Bundle, settings: DeviceSettings, left_out: Counter[str]
) -> list[_Window]:
    """The first windows that both the reference and the device accept. Others go in `left_out`."""
    recording = needed_leads(recording, tuple(dict.fromkeys((*INDEPENDENT_LEADS, *bundle.leads))))
    check_recorded(recording.select(INDEPENDENT_LEADS))
    recording = without_high_pass(recording)
    size = int(np.ceil(WINDOW_S * recording.rate_hz - 1e-6))
    refusals: Counter[str] = Counter()
    faults: Counter[str] = Counter()

    def accepted(first: int) -> _Window | None:
        window = replace(recording, signals_mv=recording.signals_mv[first : first + size])
        reference = measure(window, vcg="kors", wiring_checked=settings.wiring_checked)[0]
        status: str = reference.status
        fault: object = reference.wiring_fault
        if status == "ok":
            general = _on_device(window, bundle, settings)
            status, fault = general.status, general.wiring_fault
            if status == "ok" and general.arms_swapped and not settings.wiring_checked:
                status, fault = "miswired", ARMS_SWAPPED
            elif status == "ok" and not np.isfinite(window.signals_mv).all():
                status = "lead_off"
            elif status == "ok":
                return _Window(window, reference, general)
        refusals[status] += 1
        faults.update([str(fault)] if fault else [])
        return None

    firsts = range(0, max(len(recording.signals_mv) - size, 0) + 1, size)
    windows = list(islice(filter(None, map(accepted, firsts)), _MOST_WINDOWS))
    # Wiring does not change from one window to the next, so those that passed are in doubt too.
    if refusals["miswired"] >= max(len(windows), 1):
        likely = "".join(f" ({fault})" for fault, _ in faults.most_common(1))
        raise FileError(
            recording.source or recording.name,
            f"looks miswired{likely}, which calibration would learn. Record it again, or give "
            "--wiring-checked if the electrodes were in place.",
        )
    if not windows:
        raise _poor(recording, ", ".join(name.replace("_", " ") for name in refusals))
    left_out.update(refusals)
    return windows


def _poor(recording: Recording, why: str) -> FileError:
    return FileError(
        recording.source or recording.name,
        f"is too poor to calibrate on ({why}). Record {WINDOW_S:g} s of clean 12-lead ECG at rest.",
    )


def _variants(
    sources: Sequence[Variants],
    strengths: NDArray[np.float64],
    rng: np.random.Generator,
    advance: Advance,
) -> list[Variant]:
    """Draw a variant at each strength, and return those that the device accepts."""
    drawn = []
    for source, strength in zip(cycle(sources), strengths):
        drawn.append(source.draw(rng, strength))
        advance()
    return [variant for variant in drawn if variant.window.average is not None]


def _arrays(
    variants: Sequence[Variant], bundle: Bundle, network: FloatNetwork, settings: DeviceSettings
) -> tuple[Inputs, NDArray[np.float64]]:
    """The network's inputs, and the vectors."""
    shapes = [layer.config["batch_shape"][1:] for layer in network.input_layers]
    context_size = shapes[1][0] if len(shapes) > 1 else 0
    inputs = tuple(np.zeros((len(variants), *shape), np.int8) for shape in shapes)
    for n, variant in enumerate(variants):
        given = pipeline_inputs(variant.window, bundle.constants, context_size, settings)
        for rows, values in zip(inputs, given, strict=True):
            rows[n, : len(values)] = values
    return inputs, np.array([variant.vectors_mv for variant in variants])


def _training(
    general: Bundle, recordings: Sequence[Recording], windows: int, seed: int
) -> dict[str, object]:
    """The general model's, with the wearer among its patients, whom `evaluate` sets apart.

    A file's name may be the wearer's, so the bundle keeps only digests of the ids.
    """
    ecgs, before = [identify(recording) for recording in recordings], general.training
    records = [pseudonym(ecg.record) for ecg in ecgs]
    return {
        **before,
        "records": sorted({*before.get("records", ()), *records}),
        "patients": sorted(
            {*before.get("patients", ()), *(pseudonym(ecg.patient) for ecg in ecgs)}
        ),
        "calibration": {
            "personal_data": True,
            "records": records,
            "windows": windows,
            "seed": seed,
            "general_hash": general.hash,
        },
    }


def _mean(angles_deg: Sequence[float | None]) -> float:
    return round(float(np.mean([angle for angle in angles_deg if angle is not None])), 2)
