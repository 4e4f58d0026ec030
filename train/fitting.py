"""From examples to a trained run."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..device_sim.bundle import check_leads
from ..device_sim.pipeline.constants import Constants
from ..ecg.errors import QrstkitError
from ..ecg.leads import parse_leads
from ..ecg.runtime.batch import PathLike, Recordings, as_batch
from ..ecg.runtime.progress import Progress, no_progress
from .data.arm_swap import arm_swap
from .data.baseline import fit_baseline
from .data.beats import Beats, simulate
from .data.epochs import EpochSampler
from .data.examples import Example
from .data.folds import drop_test_folds
from .data.loading import load_examples, load_noises
from .data.noise import Noise
from .data.splits import held_out_patients, paper_validation
from .networks.float_network import FloatNetwork
from .networks.installed import require_tensorflow
from .networks.interval import REACH, SWAP, VECTORS, angles_rad, conformal_factor, with_reach_scaled
from .run import Run
from .settings import Settings

PTBXL_CREDIT = "PTB-XL 1.0.3 (Wagner et al. 2020, PhysioNet), CC BY 4.0"
FEWEST_EXAMPLES = 8
_RANGE_INPUTS = 1000
# A lead between two chest electrodes can be small, and so noisy against its own size while the
# angle is still good.
_CHEST_NOISE_PERMILLE = 120

_log = logging.getLogger(__name__)


def train_model(
    recordings: Recordings,
    leads: str | Sequence[str],
    settings: Settings | None = None,
    *,
    noise: Sequence[PathLike] = (),
    credits: Sequence[str] = (),
    caveats: Sequence[str] = (),
    progress: Progress = no_progress,
) -> Run:
    """Train a float network on 12-lead ECG files, as `qrstkit train` does.

    PTB-XL's folds 9 and 10 are left out. Save the result with `train.run.save_run`, or make a
    bundle of it with `quantize.bundling.quantize`.

    Args:
        recordings: Files or folders, or a `Batch`, which keeps the errors of bad files.
        leads: What the patch records, such as `"I,II,V2"`.
        settings: The network's size and the training schedule, from `settings_for`.
        noise: Files or folders of recorded noise to add, such as nstdb.
        credits: For data other than PTB-XL. They travel with the model.
        caveats: Limits of the model, for its users.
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
    progress: Progress = no_progress,
    allow_test_folds: bool = False,
) -> Run:
    """Train a float network that estimates the QRS and T vectors from `leads`.

    An eighth of the patients are held out, to calibrate the interval and to give the run its
    `held_out` scores. With under 80 patients none are, and the interval is not calibrated.

    Args:
        examples: Labelled 10 s windows, from `load_examples` or `examples_of`.
        leads: What the patch records, such as `("I", "II", "V2")`.
        settings: The network's size and the training schedule. On one machine, the same
            examples and settings give the same weights.
        noises: Recorded noise to add, from `load_noises`.
        credits: For data other than PTB-XL. They travel with the model.
        caveats: Limits of the model, for its users.
        progress: Told of simulating, and of the epochs.
        allow_test_folds: Train on examples from PTB-XL's folds 9 and 10 too. By default they are
            left out, with a warning in the log.

    Raises:
        QrstkitError: Fewer than 8 windows are usable, or training diverges.
    """
    check_leads(leads)
    if not allow_test_folds:
        examples = drop_test_folds(examples, lambda example: example.identity.info)
    _need(len(examples), "the reference accepts")
    constants = _constants(settings, leads)
    split = paper_validation if settings.split == "paper" else held_out_patients
    is_held_out = split(examples, settings.seed)
    with progress("Simulating", len(examples)) as advance:
        beats = simulate(examples, constants, settings.front_end, noises, settings.seed, advance)
    _need(len(np.unique(beats.example)), "the device accepts")
    training_set = beats[~is_held_out[beats.example]]
    held_out = beats[is_held_out[beats.example] & ~beats.noisy]
    _need(int((~training_set.noisy).sum()), "the split leaves")

    swap = None if settings.is_paper else arm_swap(leads)
    outputs = VECTORS.stop if settings.is_paper else REACH.stop if swap is None else SWAP + 1
    sampler = EpochSampler(training_set, examples, swap, settings)
    from .training_loop import train_network

    with progress("Epochs", settings.epochs) as advance:
        network, losses = train_network(sampler, outputs, settings, advance)

    scores = {}
    if len(held_out):
        patients = np.array([examples[n].identity.patient for n in held_out.example])
        network, scores["held_out"] = _calibrated(network, held_out, patients, settings)
    elif not settings.is_paper:
        _log.warning(
            "the patients are too few to hold some out, so the interval is not calibrated."
        )
    records = sorted({example.identity.record for example in examples})
    training = {
        "settings": asdict(settings),
        "windows": int((~training_set.noisy).sum()),
        "loss_by_epoch": losses,
        "least_squares": _least_squares(examples),
        "caveats": list(caveats),
        "records": records,
        "patients": sorted({example.identity.patient for example in examples}),
    }
    if any(record.startswith("ptbxl/") for record in records):
        credits = (PTBXL_CREDIT, *credits)
    inputs = _range_inputs(sampler(settings.epochs).inputs, network)
    return Run(
        leads,
        constants,
        network,
        inputs,
        training,
        tuple(credits),
        settings.front_end,
        scores,
    )


def _constants(settings: Settings, leads: tuple[str, ...]) -> Constants:
    if any("-V" in lead for lead in leads):
        return settings.constants._replace(max_noise_permille=_CHEST_NOISE_PERMILLE)
    return settings.constants


def _need(windows: int, because: str) -> None:
    if windows < FEWEST_EXAMPLES:
        raise QrstkitError(
            f"training needs at least {FEWEST_EXAMPLES} windows of 12-lead ECG, and {because} "
            f"{windows}. Give more records; PTB-XL's folds 9 and 10 do not count."
        )


def _calibrated(
    network: FloatNetwork, beats: Beats, patients: NDArray[np.str_], settings: Settings
) -> tuple[FloatNetwork, dict[str, Any]]:
    """The network with its interval fitted to held-out beats, and its errors on them."""
    outputs = network.vectors(*beats.inputs(settings.constants, wearer=settings.is_paper))
    errors_deg = np.degrees(np.abs(angles_rad(outputs) - angles_rad(beats.vectors_mv)))
    scores = {
        "windows": len(beats),
        "rmse_deg": round(float(np.sqrt(np.mean(errors_deg**2))), 2),
        "mean_deg": round(float(errors_deg.mean()), 2),
        "median_deg": round(float(np.median(errors_deg)), 2),
    }
    if outputs.shape[1] < REACH.stop:
        return network, scores
    factor = conformal_factor(outputs, beats.vectors_mv, patients)
    return with_reach_scaled(network, factor), scores | {"interval_factor": round(factor, 3)}


def _least_squares(examples: Sequence[Example]) -> list[list[float]]:
    return fit_baseline(np.sum([example.moments for example in examples], axis=0)).round(6).tolist()


def _range_inputs(
    inputs: tuple[NDArray[np.int8], NDArray[np.int8]], network: FloatNetwork
) -> tuple[NDArray[np.int8], ...]:
    beats, context = (x[:_RANGE_INPUTS] for x in inputs)
    padding = network.input_layers[0].config["batch_shape"][1] - beats.shape[1]
    return np.pad(beats, ((0, 0), (0, padding), (0, 0))), context
