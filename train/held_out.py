"""What the held-out patients decide: the interval, and a run's scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..device_sim.pipeline.constants import Constants
from .data.augmentation import Augmenter
from .data.beats import Beats
from .data.examples import Example
from .networks.float_network import FloatNetwork
from .networks.guards import is_refused
from .networks.interval import angles_rad, conformal_factor, with_reach_scaled
from .settings import Settings

# On how many torsos each held-out heart is worn.
_TORSOS = 3


def calibrated(
    network: FloatNetwork,
    beats: Beats,
    examples: Sequence[Example],
    to_device: NDArray[np.float64],
    k: Constants,
    settings: Settings,
) -> tuple[FloatNetwork, dict[str, Any]]:
    """Fit the interval to held-out beats. Returns the network, and its errors.

    A network that was trained for wear has its interval fitted to the beats as worn, which is the
    harder condition.
    """

    def outputs_of(rows: Beats) -> NDArray[np.floating]:
        return network.vectors(*rows.inputs(k, wearer=settings.is_paper))

    outputs = outputs_of(beats)
    errors_deg = np.degrees(np.abs(angles_rad(outputs) - angles_rad(beats.vectors_mv)))
    scores = {
        "windows": len(beats),
        "rmse_deg": round(float(np.sqrt(np.mean(errors_deg**2))), 2),
        "mean_deg": round(float(errors_deg.mean()), 2),
        "median_deg": round(float(np.median(errors_deg)), 2),
    }
    if settings.is_paper:
        return network, scores
    if settings.worn:
        hearts = [example.heart for example in examples]
        wear = Augmenter(beats, hearts, to_device, k, settings.front_end, worn=1)
        rows = np.tile(np.arange(len(beats)), _TORSOS)
        beats = wear(rows, 0, np.random.default_rng(settings.seed))
    outputs = outputs_of(beats)
    kept = ~is_refused(outputs)
    patients = np.array([examples[n].identity.patient for n in beats.example])
    factor = conformal_factor(outputs[kept], beats.vectors_mv[kept], patients[kept])
    return with_reach_scaled(network, factor), scores | {"interval_factor": round(factor, 3)}
