"""A fitted classifier on disk: a zip with one versioned JSON manifest, and no pickle."""

import hashlib
import os
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ...device_sim.files.archive import (
    manifest_bytes,
    opened,
    parse_manifest,
    read_member,
    write_archive,
)
from .classifier import METHODS, Classifier
from .descriptors import DESCRIPTOR_NAMES
from .learning.network import Floats, Perceptron
from .learning.roc import Auc

_KIND, _VERSION = "change classifier", 1
_MANIFEST = "manifest.json"


@dataclass(frozen=True, eq=False)
class FittedClassifier:
    """A classifier, with its cross-validated AUC and what it was fitted to."""

    classifier: Classifier
    #: Of the "absolute" network, cross-validated.
    auc: Auc
    #: Where the XYZ of its pairs came from, as in `Comparison.vcg`.
    vcg: tuple[str, ...]
    #: The `pair_digest` of each pair that it was fitted to.
    pair_digests: frozenset[str]


def pair_digest(descriptors: Floats) -> str:
    """Hash a pair's descriptors, to recognise it later without storing whose it is."""
    text = ",".join(f"{value:.3f}" for value in descriptors)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def save_classifier(path: str | os.PathLike[str], fitted: FittedClassifier) -> None:
    """Write a classifier as a `.change` file, whole or not at all."""
    classifier = fitted.classifier
    fields = {
        "descriptors": DESCRIPTOR_NAMES,
        "centres": classifier.centres.tolist(),
        "scales": classifier.scales.tolist(),
        "networks": {
            name: {"widths": network.widths, "weights": network.weights.tolist()}
            for name, network in classifier.networks.items()
        },
        "auc": asdict(fitted.auc),
        "vcg": fitted.vcg,
        "pair_digests": sorted(fitted.pair_digests),
    }
    write_archive(path, {_MANIFEST: manifest_bytes(_KIND, _VERSION, fields)})


def load_classifier(path: str | os.PathLike[str]) -> FittedClassifier:
    """Load a `.change` file.

    Raises:
        FileError: It is no classifier, is damaged, or is from a later version.
    """
    with opened(path, _KIND) as archive:
        manifest = parse_manifest(read_member(archive, _MANIFEST), path, _KIND, _VERSION)
        if tuple(manifest["descriptors"]) != DESCRIPTOR_NAMES:
            raise ValueError("it takes other descriptors")
        centres, scales = (
            _numbers(manifest[name], len(DESCRIPTOR_NAMES), name) for name in ("centres", "scales")
        )
        if (scales <= 0).any():
            raise ValueError("a scale is not positive")
        networks = {name: _network(manifest["networks"][name]) for name in METHODS}
        return FittedClassifier(
            Classifier(centres, scales, networks),
            Auc(**{name: float(value) for name, value in manifest["auc"].items()}),
            tuple(map(str, manifest["vcg"])),
            frozenset(manifest["pair_digests"]),
        )


def _network(fields: Any) -> Perceptron:
    widths = tuple(fields["widths"])
    whole = len(widths) > 1 and all(type(width) is int and width > 0 for width in widths)
    if not whole or (widths[0], widths[-1]) != (len(DESCRIPTOR_NAMES) - 1, 1):
        raise ValueError("a network has the wrong shape")
    count = sum(after * (before + 1) for before, after in pairwise(widths))
    return Perceptron(widths, _numbers(fields["weights"], count, "weights"))


def _numbers(values: Any, count: int, name: str) -> Floats:
    array = np.array(values, np.float64)
    if array.shape != (count,) or not np.isfinite(array).all():
        raise ValueError(f"its {name} are not {count} numbers")
    return array
