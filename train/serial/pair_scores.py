"""The serial ECG classifier, fitted to pairs of ECG files or applied to them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...ecg.datasets.ptbxl import TEST_FOLDS, TRAINING_FOLDS
from ...ecg.errors import FileError
from ...ecg.read_options import ReadOptions
from ...ecg.runtime.progress import Progress, no_progress
from .assessment import FOLDS, Assessment, assess, check_folds, cross_validate
from .classifier import RESTARTS, check_classes, fit_classifier
from .classifier_file import FittedClassifier, load_classifier, pair_digest
from .learning.network import Floats
from .measured_pairs import MeasuredPairs, measure_pairs, read_pairs


@dataclass(frozen=True, eq=False)
class PairScores:
    """Each pair's score by each method, from 0 for a control to 1 for a case."""

    measured: MeasuredPairs
    scores: Mapping[str, Floats]
    #: The AUCs. None for pairs without labels.
    assessment: Assessment | None
    #: None after a cross-validation alone.
    fitted: FittedClassifier | None


def fit_pairs(
    source: str | os.PathLike[str],
    *,
    leads: str | Sequence[str] | None = None,
    wiring_checked: bool = False,
    restarts: int = RESTARTS,
    folds: int = FOLDS,
    seed: int = 0,
    final_fit: bool = True,
    jobs: int | None = None,
    read_options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> PairScores:
    """Cross-validate the classifier by patient, and fit it, as `qrstkit change fit` does.

    Args:
        source: A table with the columns baseline, followup and label; or a PTB-XL folder, of
            which only folds 1 to 8 are taken.
        leads: Use only these. By default, all that both ECGs of a pair have.
        wiring_checked: The electrodes are known to be right, so refuse no heart as "miswired".
        restarts: Networks to build in each fit, of which the best is kept.
        folds: Folds of patients. The scores are each from the fit without that pair's fold.
        seed: Fixes every random choice.
        final_fit: Also fit to all pairs, for `classifier_file.save_classifier`.
        jobs: Restarts to run at a time. By default, one for each core.
        read_options: What the ECG files do not say themselves.
        progress: Told of the pairs and of the restarts.

    Raises:
        FileError: There are no labels, or too few patients of either class.
    """
    source = Path(source)
    pairs = read_pairs(source, TRAINING_FOLDS)
    if pairs[0].is_case is None:
        raise FileError(
            source, "has no labels. Add them in a column label: 1 for a case, 0 for a control."
        )
    check = partial(check_folds, folds=folds)
    measured = measure_pairs(source, pairs, leads, check, read_options, progress, wiring_checked)
    data = measured.descriptors, measured.labels, measured.patients
    with progress("Building networks", 2 * restarts * (folds + final_fit)) as advance:
        fit = partial(fit_classifier, restarts=restarts, seed=seed, jobs=jobs, advance=advance)
        scores = cross_validate(fit, *data, folds, seed)
        classifier = fit(*data) if final_fit else None
    assessment = assess(measured.labels, scores)
    auc = assessment.aucs["absolute"]
    if not auc.beats_chance:
        measured.warn(source, "on these pairs the classifier cannot be told from chance.")
    digests = frozenset(map(pair_digest, measured.descriptors))
    fitted = FittedClassifier(classifier, auc, measured.vcg, digests) if classifier else None
    return PairScores(measured, scores, assessment, fitted)


def score_pairs(
    classifier: str | os.PathLike[str],
    source: str | os.PathLike[str],
    *,
    leads: str | Sequence[str] | None = None,
    wiring_checked: bool = False,
    read_options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> PairScores:
    """Score pairs of ECGs with a saved classifier, as `qrstkit change score` does.

    Args:
        classifier: The file that `change fit` or `save_classifier` wrote.
        source: A table with the columns baseline and followup, and maybe label; or a PTB-XL
            folder, of which only folds 9 and 10 are taken.
        leads: Use only these. By default, all that both ECGs of a pair have.
        wiring_checked: The electrodes are known to be right, so refuse no heart as "miswired".
        read_options: What the ECG files do not say themselves.
        progress: Told of the pairs.

    Raises:
        FileError: The classifier or the table cannot be read, or no pair can be compared.
    """
    path, source = Path(classifier), Path(source)
    fitted = load_classifier(path)
    pairs = read_pairs(source, TEST_FOLDS)
    labelled = pairs[0].is_case is not None
    check = partial(check_classes, fewest=2) if labelled else None
    measured = measure_pairs(source, pairs, leads, check, read_options, progress, wiring_checked)
    if not fitted.auc.beats_chance:
        measured.warn(path, "could not be told from chance when it was fitted.")
    if seen := sum(pair_digest(row) in fitted.pair_digests for row in measured.descriptors):
        measured.warn(path, f"was fitted to {seen} of these pairs, whose scores flatter it.")
    if other := sorted(set(measured.vcg) - set(fitted.vcg)):
        measured.warn(
            path, f"was fitted to {' and '.join(fitted.vcg)} XYZ, and not to {' or '.join(other)}."
        )
    scores = fitted.classifier.scores(measured.descriptors)
    return PairScores(
        measured, scores, assess(measured.labels, scores) if labelled else None, fitted
    )
