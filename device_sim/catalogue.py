"""The shipped models side by side, to choose one by."""

from dataclasses import dataclass

from ..ecg.leads import needed_electrodes
from .bundle_file import DEFAULT_MODEL, TEST_SCORES, load_model, shipped_models


@dataclass(frozen=True)
class ModelSummary:
    """A shipped model. The scores are its int8 network's, on PTB-XL's folds 9 and 10."""

    name: str
    hash: str
    is_default: bool
    leads: tuple[str, ...]
    #: Without a driven or ground electrode, which depends on the front end.
    electrodes: tuple[str, ...]
    #: Absolute errors against the 12-lead reference.
    mean_error_deg: float
    median_error_deg: float
    #: The share of windows that get an angle.
    coverage: float
    #: The network's multiply-accumulates in a window.
    macs: int
    #: Whether every other of today's models has a larger mean error, or needs more electrodes.
    is_recommended: bool
    #: A later generation takes its place. It ships for the devices and files that have it.
    is_superseded: bool


def list_models(superseded: bool = False) -> list[ModelSummary]:
    """Describe today's models, and if asked the superseded ones, the most accurate first."""
    current = shipped_models(superseded=False)
    bundles = {name: load_model(name) for name in shipped_models(superseded)}
    scores = {name: bundle.scores[TEST_SCORES] for name, bundle in bundles.items()}
    summaries: list[ModelSummary] = []
    for name in sorted(bundles, key=lambda name: scores[name]["mean_deg"]):
        bundle, score = bundles[name], scores[name]
        electrodes = needed_electrodes(bundle.leads)
        summaries.append(
            ModelSummary(
                name=name,
                hash=bundle.hash,
                is_default=name == DEFAULT_MODEL,
                leads=bundle.leads,
                electrodes=electrodes,
                mean_error_deg=score["mean_deg"],
                median_error_deg=score["median_deg"],
                coverage=score["coverage"],
                macs=bundle.network.macs if bundle.network else 0,
                is_recommended=name in current
                and all(s.is_superseded or len(s.electrodes) > len(electrodes) for s in summaries),
                is_superseded=name not in current,
            )
        )
    return summaries
