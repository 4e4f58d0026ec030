"""From examples to a trained run."""

import logging
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray

from ..device_sim.bundle import check_leads
from ..device_sim.bundle_file import ModelSpec, load_model
from ..device_sim.pipeline.estimator import FIRST_FAULT
from ..ecg.errors import QrstkitError
from ..ecg.leads import parse_leads
from ..ecg.runtime.batch import PathLike, Recordings, as_batch
from ..ecg.runtime.progress import Progress, no_progress
from ..ecg.wiring import TO_LEADS
from .bundled import float_network_of
from .data.baseline import fit_baseline, fit_device_leads
from .data.beats import simulate
from .data.epochs import EpochSampler
from .data.examples import Example
from .data.folds import drop_test_folds
from .data.loading import load_examples, load_noises
from .data.miswiring import miswirings
from .data.no_heart import no_heart_beats
from .data.noise import Noise
from .data.splits import held_out_patients, paper_validation
from .held_out import calibrated
from .networks.float_network import FloatNetwork
from .networks.guards import with_thresholds
from .networks.installed import require_tensorflow
from .networks.interval import VECTORS
from .run import Run
from .settings import Settings

PTBXL_CREDIT = "PTB-XL 1.0.3 (Wagner et al. 2020, PhysioNet), CC BY 4.0"
TORSO_CREDIT = "A body surface map (Horáček, PhysioNet Challenge 2007), ODC-By 1.0"
FEWEST_EXAMPLES = 8
_RANGE_INPUTS = 1000
# For the guards: this many windows with no heart for each sound one, up to a limit.
_NO_HEART_SHARE, _MOST_NO_HEART = 0.5, 4000

_log = logging.getLogger(__name__)


def train_model(
    recordings: Recordings,
    leads: str | Sequence[str],
    settings: Settings | None = None,
    *,
    noise: Sequence[PathLike] = (),
    credits: Sequence[str] = (),
    caveats: Sequence[str] = (),
    start_from: ModelSpec | None = None,
    progress: Progress = no_progress,
) -> Run:
    """Train a float network on 12-lead ECG files, as `qrstkit train` does.

    PTB-XL's folds 9 and 10 are left out. `quantize_file` makes a bundle of the result.

    Args:
        recordings: Files or folders, or a `Batch`, which keeps the errors of bad files.
        leads: What the patch records, such as `"I,II,V2"`.
        settings: The network's size and the training schedule, from `settings_for`.
        noise: Files or folders of recorded noise to add, such as nstdb.
        credits: For data other than PTB-XL. They travel with the model.
        caveats: Limits of the model, for its users.
        start_from: A model of the same leads and layers, whose weights training begins with.
        progress: Told of reading, simulating and the epochs.

    Raises:
        QrstkitError: A lead is unknown, or fewer than 8 windows are usable.
    """
    names = patch_leads(leads)
    require_tensorflow()
    batch = as_batch(recordings, progress)
    noises = load_noises(noise, batch.read_options)
    return fit(
        load_examples(batch, names),
        names,
        settings or Settings(),
        noises=noises,
        credits=credits,
        caveats=caveats,
        start_from=start_from,
        progress=progress,
    )


def patch_leads(leads: str | Sequence[str]) -> tuple[str, ...]:
    """Return the standard names of `leads`, or raise QrstkitError if no device could take them."""
    names = parse_leads(leads if isinstance(leads, str) else ",".join(leads))
    check_leads(names)
    return names


def fit(
    examples: Sequence[Example],
    leads: tuple[str, ...],
    settings: Settings,
    *,
    noises: Sequence[Noise] = (),
    credits: Sequence[str] = (),
    caveats: Sequence[str] = (),
    start_from: ModelSpec | None = None,
    progress: Progress = no_progress,
    allow_test_folds: bool = False,
) -> Run:
    """Train a float network that estimates the QRS and T vectors from `leads`.

    An eighth of the patients are held out, to calibrate the guards and the interval, and for the
    run's `held_out` scores. With under 80 patients none are, and the interval is not calibrated.

    Args:
        examples: Labelled 10 s windows, from `load_examples` or `examples_of`.
        leads: What the patch records, such as `("I", "II", "V2")`.
        settings: The network's size and the training schedule. On one machine, the same
            examples and settings give the same weights.
        noises: Recorded noise to add, from `load_noises`.
        credits: For data other than PTB-XL. They travel with the model.
        caveats: Limits of the model, for its users.
        start_from: A model of the same leads and layers, whose weights training begins with.
        progress: Told of simulating, and of the epochs.
        allow_test_folds: Train on examples from PTB-XL's folds 9 and 10 too. By default they are
            left out, with a warning in the log.

    Raises:
        QrstkitError: Fewer than 8 windows are usable, or training diverges.
    """
    check_leads(leads)
    earlier = None if start_from is None else load_model(start_from, leads)
    earlier_network = float_network_of(earlier) if earlier else None
    if earlier and not earlier_network:
        raise QrstkitError(f"--start-from {earlier.source}: it has no float weights. Name another.")
    if not allow_test_folds:
        examples = drop_test_folds(examples, lambda example: example.identity.info)
    _need(len(examples), "the reference accepts")
    constants = settings.constants(leads)
    split = paper_validation if settings.split == "paper" else held_out_patients
    is_held_out = split(examples, settings.seed)
    moments = np.sum([example.moments for example in examples], axis=0)
    to_device = fit_device_leads(moments)
    electrodes = TO_LEADS @ to_device
    electrodes = electrodes[np.abs(electrodes).max(axis=1) > 0.1]
    front_end, seed = settings.front_end, settings.seed
    with progress("Simulating", len(examples)) as advance:
        beats = simulate(examples, constants, front_end, noises, seed, advance, electrodes)
    _need(len(np.unique(beats.example)), "the device accepts")
    training_set = beats[~is_held_out[beats.example]]
    held_out = beats[is_held_out[beats.example] & ~beats.noisy]
    _need(int((~training_set.noisy).sum()), "the split leaves")

    windows = int((~training_set.noisy).sum())
    outputs, faults, no_heart = VECTORS.stop, None, None
    if not settings.is_paper:
        faults = miswirings(leads, to_device)
        outputs = FIRST_FAULT + int(faults.numbers.max())
        count = min(round(_NO_HEART_SHARE * windows), _MOST_NO_HEART)
        no_heart = no_heart_beats(count, len(leads), constants, front_end, noises, seed)
    sampler = EpochSampler(training_set, examples, to_device, constants, settings, faults, no_heart)
    from .training_loop import train_network

    with progress("Epochs", settings.epochs) as advance:
        network, losses = train_network(sampler, outputs, settings, advance, earlier_network)

    if not settings.is_paper:
        # The training set counts too, since a few held-out windows say little of the rarest.
        sound = [training_set[~training_set.noisy], *[held_out] * bool(len(held_out))]
        inputs = (rows.inputs(constants, wearer=False) for rows in sound)
        network = with_thresholds(network, *(network.vectors(*values) for values in inputs))
    scores = {}
    if len(held_out):
        network, scores["held_out"] = calibrated(
            network, held_out, examples, to_device, constants, settings
        )
    elif not settings.is_paper:
        _log.warning(
            "the patients are too few to hold some out, so the interval is not calibrated."
        )
    # What the earlier model was trained on is no test of this one either.
    seen = earlier.training if earlier else {}
    records = sorted({*seen.get("records", ()), *(e.identity.record for e in examples)})
    training = {
        "settings": asdict(settings),
        "windows": windows,
        "loss_by_epoch": losses,
        "least_squares": fit_baseline(moments).round(6).tolist(),
        "caveats": list(caveats),
        "records": records,
        "patients": sorted({*seen.get("patients", ()), *(e.identity.patient for e in examples)}),
    }
    if any(record.startswith("ptbxl/") for record in records):
        credits = (PTBXL_CREDIT, *credits)
    if settings.worn:
        credits = (*credits, TORSO_CREDIT)
    if earlier:
        training["started_from"] = earlier.hash
        credits = tuple(dict.fromkeys((*earlier.credits, *credits)))
    return Run(
        leads,
        constants,
        network,
        _range_inputs(sampler(settings.epochs).inputs, network),
        training,
        tuple(credits),
        settings.front_end,
        scores,
    )


def _need(windows: int, because: str) -> None:
    if windows < FEWEST_EXAMPLES:
        raise QrstkitError(
            f"training needs at least {FEWEST_EXAMPLES} windows of 12-lead ECG, and {because} "
            f"{windows}. Give more records; PTB-XL's folds 9 and 10 do not count."
        )


def _range_inputs(
    inputs: tuple[NDArray[np.int8], NDArray[np.int8]], network: FloatNetwork
) -> tuple[NDArray[np.int8], ...]:
    beats, context = (x[:_RANGE_INPUTS] for x in inputs)
    padding = network.input_layers[0].config["batch_shape"][1] - beats.shape[1]
    return np.pad(beats, ((0, 0), (0, padding), (0, 0))), context
