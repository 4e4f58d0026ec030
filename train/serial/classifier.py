"""The serial ECG classifier in the paper's two variants, and logistic regression beside them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray

from ...ecg.errors import QrstkitError
from .descriptors import DESCRIPTOR_NAMES
from .learning.construction import construct
from .learning.folds import patient_folds
from .learning.logistic import fit_logistic
from .learning.network import Floats, Perceptron, Sample
from .learning.roc import auc

RESTARTS = 100
#: The one descriptor that each method goes without.
LEFT_OUT = {"absolute": "angle_deg", "signed": "abs_angle_deg", "logistic": "angle_deg"}
METHODS = tuple(LEFT_OUT)

# The paper trains on 80% of the learning pairs, and validates on the rest.
_PARTS = 5
_FEWEST_PATIENTS = 2


@dataclass(frozen=True, eq=False)
class Classifier:
    """A network for each of METHODS. They take descriptors less `centres`, over `scales`."""

    centres: Floats
    scales: Floats
    networks: Mapping[str, Perceptron]

    def scores(self, descriptors: Floats) -> dict[str, Floats]:
        """From 0 for a control to 1 for a case, for rows in the order of DESCRIPTOR_NAMES."""
        inputs = (descriptors - self.centres) / self.scales
        return {name: net.outputs(_inputs_of(name, inputs)) for name, net in self.networks.items()}


def fit_classifier(
    descriptors: Floats,
    labels: NDArray[np.bool_],
    patients: Sequence[object],
    *,
    restarts: int = RESTARTS,
    seed: int = 0,
    jobs: int | None = None,
    advance: Callable[[], None] = lambda: None,
) -> Classifier:
    """Fit the paper's network with the absolute and the signed angle, and logistic regression.

    Args:
        descriptors: (pairs, 14), in the order of DESCRIPTOR_NAMES.
        labels: True for a case.
        patients: An id for each pair. A patient is never split between training and validation.
        restarts: Networks to build for each variant, of which the best is kept.
        seed: Fixes every random choice.
        jobs: Restarts to run at a time, which changes no result. By default, one for each core.
        advance: Called after each restart.

    Raises:
        QrstkitError: Cases or controls come from fewer than two patients.
    """
    check_classes(labels, patients, _FEWEST_PATIENTS)
    centres, spreads = descriptors.mean(axis=0), descriptors.std(axis=0)
    scales = np.where(spreads > 1e-9, spreads, 1.0)
    inputs = (descriptors - centres) / scales
    validating = patient_folds(labels, patients, _PARTS, seed) == 0
    networks = {
        name: best_network(
            _inputs_of(name, inputs), labels, validating, restarts, seed, jobs, advance
        )
        for name in ("absolute", "signed")
    }
    networks["logistic"] = fit_logistic(Sample.of(_inputs_of("logistic", inputs), labels))
    return Classifier(centres, scales, networks)


def best_network(
    inputs: Floats,
    labels: NDArray[np.bool_],
    validating: NDArray[np.bool_],
    restarts: int = RESTARTS,
    seed: int = 0,
    jobs: int | None = None,
    advance: Callable[[], None] = lambda: None,
) -> Perceptron:
    """Of `restarts` constructions, the one with the largest AUC on all the learning pairs.

    Each has random numbers of its own, so that `jobs` changes nothing but the time.
    """
    samples = [Sample.of(inputs[part], labels[part]) for part in (~validating, validating)]
    generators = np.random.default_rng(seed).spawn(restarts)
    run = Parallel(n_jobs=jobs or -1, prefer="threads", return_as="generator")
    networks = []
    for construction in run(delayed(construct)(*samples, generator) for generator in generators):
        networks.append(construction.network)
        advance()
    return max(networks, key=lambda network: auc(labels, network.outputs(inputs)).value)


def check_classes(labels: NDArray[np.bool_], patients: Sequence[object], fewest: int) -> None:
    """Raise QrstkitError unless cases and controls each come from `fewest` patients or more."""
    for name, side, label in (("case", labels, 1), ("control", ~labels, 0)):
        count = len({patient for patient, member in zip(patients, side, strict=True) if member})
        if not count:
            raise QrstkitError(
                f"the {len(labels)} pairs are of one class only: none is a {name}. "
                f"Add pairs with the label {label}."
            )
        if count < fewest:
            raise QrstkitError(
                f"the {name}s come from {count} patient{'s' * (count > 1)}, and at least {fewest} "
                f"are needed. Add pairs of other patients with the label {label}."
            )


def _inputs_of(method: str, inputs: Floats) -> Floats:
    return np.delete(inputs, DESCRIPTOR_NAMES.index(LEFT_OUT[method]), axis=1)
