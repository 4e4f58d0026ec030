"""A bundle's errors against the reference, on patients that it has not seen."""

import logging
import os
from collections.abc import Collection
from dataclasses import dataclass, replace

from ..device_sim.bundle import Bundle
from ..device_sim.bundle_file import DEFAULT_MODEL, ModelSpec, load_model, save_bundle
from ..device_sim.settings import DeviceSettings
from ..ecg.datasets.ptbxl import TEST_FOLDS
from ..ecg.errors import QrstkitError
from ..ecg.runtime.batch import Recordings, as_batch
from ..ecg.runtime.progress import Progress, no_progress
from .cases import Case, Evaluator
from .data.folds import paths_in_folds
from .scores import Scores, score, summary

_AS_WORN = (
    "As worn: the limb electrodes are on the torso, and each chest electrode is off by 1 cm (SD) "
    "across and up. This is simulated from one man's body surface map, varied for each record."
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The windows that were scored, and their scores."""

    bundle: Bundle
    cases: list[Case]
    scores: Scores
    #: What a reader of the scores must know, such as that training patients are among them.
    notices: list[str]


def evaluate(
    recordings: Recordings,
    model: ModelSpec = DEFAULT_MODEL,
    *,
    folds: Collection[int] | None = None,
    settings: DeviceSettings | None = None,
    as_worn: bool = False,
    limit: int | None = None,
    progress: Progress = no_progress,
) -> Evaluation:
    """Score a model against the reference measurement, as `qrstkit evaluate` does.

    Args:
        recordings: 12-lead ECG files or folders, or a `Batch`, which keeps the errors of bad files.
        model: A bundle, its path, or the name of a shipped one.
        folds: The PTB-XL folds to score, training patients and all. By default it takes folds 9
            and 10, and leaves out every patient of any data set that the model was trained on.
        settings: The device's settings, of which the limit of a wide angle is scored.
        as_worn: Give the device its leads as on a simulated torso. The reference keeps its own.
        limit: Take only this many of the recordings that are in the folds.
        progress: Told of the pass over the files, unless a `Batch` brings its own.

    Raises:
        QrstkitError: The model has no network, or no recording is left to score.
    """
    bundle, settings = load_model(model), settings or DeviceSettings()
    evaluator = Evaluator(bundle, settings, as_worn)
    batch = as_batch(recordings, progress)
    found, wanted = len(batch.paths), folds or TEST_FOLDS
    batch.paths = paths_in_folds(batch.paths, wanted)
    if left_out := found - len(batch.paths):
        listed = ", ".join(map(str, wanted))
        _log.info("Leaving out %d PTB-XL records of other folds than %s.", left_out, listed)
    batch.paths = batch.paths[:limit]
    cases = [case for some in batch.run("Evaluating", evaluator) for case in some]
    batch.raise_if_all_failed()
    notices = [_AS_WORN] if as_worn else []
    if seen := sum(case.seen for case in cases):
        if folds:
            notices.append(
                f"{seen} windows are from patients in the training data, which flatters scores."
            )
        else:
            notices.append(f"{seen} windows from patients in the training data are left out.")
            cases = [case for case in cases if not case.seen]
        _log.warning("%s", notices[-1])
    if not cases:
        raise QrstkitError(
            "no recording is left to score. To score training data, use --folds 1-10."
        )
    notices += map(str, batch.errors)
    return Evaluation(bundle, cases, score(cases, settings.wide_limit_deg), notices)


def store_scores(evaluation: Evaluation, name: str, path: str | os.PathLike[str]) -> None:
    """Save the evaluated bundle at `path`, with its main scores under `name`. Its hash stays."""
    seen = sum(case.seen for case in evaluation.cases)
    scores = {**evaluation.bundle.scores, name: summary(evaluation.scores) | {"seen_windows": seen}}
    save_bundle(replace(evaluation.bundle, scores=scores), path)
