"""A search over settings with Optuna, for a low error and a low cost on the device."""

import hashlib
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs

from ..device_sim.files.archive import check_version
from ..ecg.errors import FileError, QrstkitError, UnavailableError
from ..ecg.runtime.progress import Progress, no_progress
from .data.examples import Example
from .data.folds import drop_test_folds
from .data.noise import Noise
from .data.splits import FEWEST_PATIENTS, held_out_patients
from .fitting import fit
from .run import Run
from .settings import Settings

#: What a run would cost on the device, in any unit. It must be fit to send to another process.
Cost = Callable[[Run], float]

STUDY_FILE = "study.db"
STUDY_VERSION = 1

# Section 3.3 of the paper: one weight is chosen, and the other is its distance from 1.
_LOSS_WEIGHTS = {
    f"{w1:g},{w2:g}": (w1, w2)
    for w in (0.5, 0.8, 1.0, 1.2, 1.5)
    for w1, w2 in ((w, round(abs(1 - w), 1)), (round(abs(1 - w), 1), w))
}


@dataclass(frozen=True)
class Trial:
    """One finished trial of a search."""

    number: int
    #: The fields of `Settings` that the search chose.
    settings: dict[str, float]
    #: On the held-out patients, which are the same in every trial.
    mean_deg: float
    median_deg: float
    cost: float
    #: Whether no other trial is as good in both error and cost, and better in one.
    on_front: bool


def search(
    examples: Sequence[Example],
    leads: tuple[str, ...],
    base: Settings,
    cost: Cost,
    folder: str | os.PathLike[str],
    trials: int,
    *,
    noises: Sequence[Noise] = (),
    jobs: int = 1,
    progress: Progress = no_progress,
    allow_test_folds: bool = False,
) -> list[Trial]:
    """Search the network's settings until the study in `folder` has `trials` finished trials.

    Args:
        examples: Labelled 10 s windows, from `load_examples`.
        leads: What the patch records.
        base: The settings that are not searched.
        cost: What a run would cost on the device, such as `quantize.search.window_instructions`.
        folder: The study. A search that was stopped resumes from it.
        trials: How many in all, with the earlier ones.
        noises: Recorded noise to add, from `load_noises`.
        jobs: Trials to run at a time, on the present backend of joblib.
        progress: Told of the trials.
        allow_test_folds: Use examples from PTB-XL's folds 9 and 10 too.

    Returns:
        Every finished trial, cheapest first.

    Raises:
        QrstkitError: There are too few patients to hold some out.
        FileError: The study was begun with other data or settings.
    """
    if not allow_test_folds:
        examples = drop_test_folds(examples, lambda example: example.identity.info)
    if not held_out_patients(examples, base.seed).any():
        raise QrstkitError(
            f"a search needs at least {FEWEST_PATIENTS} patients, so that some can be held out. "
            "Give more records."
        )
    with _study(Path(folder), _conditions(examples, leads, base, noises), base.seed) as study:
        left = max(trials - len(_finished(study)), 0)
        with progress("Trials", left) as advance:
            while left:
                asked = [study.ask() for _ in range(min(effective_n_jobs(jobs), left))]
                outcomes = Parallel(jobs, return_as="generator")(
                    delayed(_try)(examples, leads, replace(base, **_suggest(t, base)), noises, cost)
                    for t in asked
                )
                for (held_out, spent), trial in zip(outcomes, asked, strict=True):
                    trial.set_user_attr("median_deg", held_out["median_deg"])
                    study.tell(trial, (held_out["mean_deg"], spent))
                    left -= 1
                    advance()
        return _finished(study)


def _try(
    examples: Sequence[Example],
    leads: tuple[str, ...],
    settings: Settings,
    noises: Sequence[Noise],
    cost: Cost,
) -> tuple[dict[str, float], float]:
    run = fit(examples, leads, settings, noises=noises, allow_test_folds=True)
    if "held_out" not in run.scores:
        raise QrstkitError(
            "the device refuses every held-out window. Give more or cleaner records."
        )
    return run.scores["held_out"], cost(run)


def _suggest(trial: Any, base: Settings) -> dict[str, Any]:
    w1, w2 = _LOSS_WEIGHTS[trial.suggest_categorical("loss_weights", tuple(_LOSS_WEIGHTS))]
    if base.is_paper:
        depth, kernels = (
            trial.suggest_int("depth", 2, 5),
            trial.suggest_int("kernels", 8, 16, step=8),
        )
        chosen = {"depth": depth, "kernels": kernels, "w1": w1, "w2": w2}
    else:
        chosen = {
            "depth": trial.suggest_int("depth", *((4, 6) if base.network == "deep" else (3, 5))),
            "kernels": trial.suggest_int("kernels", 8, 32, step=4),
            "w1": w1,
            "w2": w2,
            "learning_rate": _short(trial.suggest_float("learning_rate", 1e-3, 2e-2, log=True)),
            "weight_decay": _short(trial.suggest_float("weight_decay", 0.05, 2, log=True)),
            "variation": _short(trial.suggest_float("variation", 0.5, 1.5)),
        }
    trial.set_user_attr("settings", chosen)
    return chosen


def _short(value: float) -> float:
    """Two digits, so that a trial can be typed into `train` just as it was run."""
    return round(value, 1 - math.floor(math.log10(value)))


def _finished(study: Any) -> list[Trial]:
    front = {trial.number for trial in study.best_trials}
    trials = [
        Trial(
            number=trial.number,
            settings=trial.user_attrs["settings"],
            mean_deg=trial.values[0],
            median_deg=trial.user_attrs["median_deg"],
            cost=trial.values[1],
            on_front=trial.number in front,
        )
        for trial in study.trials
        if trial.values
    ]
    return sorted(trials, key=lambda trial: (trial.cost, trial.mean_deg))


def _conditions(
    examples: Sequence[Example], leads: tuple[str, ...], base: Settings, noises: Sequence[Noise]
) -> dict[str, Any]:
    """What must stay the same for old trials to be comparable with new ones."""
    records = "\n".join(sorted(example.identity.record for example in examples))
    return {
        "leads": list(leads),
        "records": hashlib.sha256(records.encode(errors="replace")).hexdigest(),
        "noise": sorted(len(noise.signals) for noise in noises),
        **asdict(base),
    }


@contextmanager
def _study(folder: Path, conditions: dict[str, Any], seed: int) -> Iterator[Any]:
    try:
        import optuna
        from sqlalchemy.engine import URL
        from sqlalchemy.exc import SQLAlchemyError
    except ImportError as error:
        raise UnavailableError(
            f"this needs Optuna ({error}). Install qrstkit's extra `train`: pip install '.[train]'"
        ) from error

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    path = folder / STUDY_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        url = URL.create("sqlite", database=str(path)).render_as_string()
        storage = optuna.storages.RDBStorage(url)
    except (OSError, SQLAlchemyError, RuntimeError) as error:
        raise FileError(path, "cannot be opened as a study. Give another folder.") from error
    try:
        study = optuna.create_study(
            storage=storage, study_name="qrstkit", directions=["minimize"] * 2, load_if_exists=True
        )
        check_version(study.user_attrs.get("version", 1), STUDY_VERSION, path, "study format")
        # A setting that is newer than the study had its default there.
        begun = asdict(Settings()) | study.user_attrs.get("conditions", conditions)
        if other := [name for name in conditions if begun.get(name) != conditions[name]]:
            raise FileError(
                path, f"was begun with other {', '.join(other)}. Give the same, or another folder."
            )
        study.set_user_attr("version", STUDY_VERSION)
        study.set_user_attr("conditions", conditions)
        for trial in study.get_trials(states=[optuna.trial.TrialState.RUNNING]):
            # An earlier search was stopped in the middle of this one.
            study.tell(trial.number, state=optuna.trial.TrialState.FAIL)
        # With its first seed again, a resumed search would repeat its first trials.
        study.sampler = optuna.samplers.TPESampler(seed=(seed + len(study.trials)) % 2**32)
        yield study
    finally:
        storage.remove_session()
        storage.engine.dispose()
