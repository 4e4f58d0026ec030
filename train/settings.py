"""All that decides a training run, apart from its data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..device_sim.front_end import parse_front_end
from ..device_sim.pipeline.constants import LATEST_CONSTANTS, Constants
from ..ecg.errors import QrstkitError

_CHOICES = {
    "network": ("small", "deep", "paper"),
    "norm": ("layer", "batch"),
    "split": ("patients", "paper"),
}
_RANGES = {
    "depth": (2, 6),
    "kernels": (4, 128),
    "epochs": (1, math.inf),
    "batch_size": (2, 4096),
    "learning_rate": (1e-6, 1),
    "weight_decay": (0, 10),
    "w1": (0, 10),
    "w2": (0, 10),
    "variation": (0, 2),
    "misplaced": (0, 1),
    "fast_weight": (1, 10),
    "worn": (0, 1),
}

# The beat reaches 0.59 s past its QRS complex, so that it holds a long QT's T wave.
_BEAT_POINTS = 96
_ONE_SOURCE_Q8, _SHORTED_Q8 = 6, 3
# Else only a generator's waves are that clean, and a network learns to refuse whatever is.
_MIN_NOISE_Q4 = 7
# A lead between two chest electrodes can be small, and so noisy against its own size while the
# angle is still good.
_CHEST_NOISE_PERMILLE = 120


@dataclass(frozen=True)
class Settings:
    """The hyperparameters of a run. The defaults are the small network's; see `settings_for`."""

    network: str = "small"
    norm: str = "batch"
    #: The paper's D and k. In our networks, the convolutions and the first one's channels.
    depth: int = 4
    kernels: int = 16
    #: The weights of the vectors' distances and of the angle's error in the loss.
    w1: float = 0.8
    w2: float = 0.2
    epochs: int = 220
    batch_size: int = 128
    learning_rate: float = 1e-2
    weight_decay: float = 0.15
    #: How far hearts are changed, against the usual; at 0, records are used as they are.
    variation: float = 1.0
    split: str = "patients"
    front_end: str = ""
    seed: int = 0
    #: The share of augmented windows in which a chest electrode is out of place.
    misplaced: float = 0.0
    #: How much more often a heart from 110 a minute is drawn than one under 90.
    fast_weight: float = 1.0
    #: The share of augmented windows that are as worn on the torso.
    worn: float = 0.5

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise QrstkitError(
                    f"--{name} {value}: choose {', '.join(choices[:-1])} or {choices[-1]}."
                )
        for name, (low, high) in _RANGES.items():
            if not low <= (value := getattr(self, name)) <= high:
                option = name.replace("_", "-")
                raise QrstkitError(f"--{option} {value}: give a value from {low:g} to {high:g}.")
        if not self.w1 + self.w2:
            raise QrstkitError("--w1 and --w2 are both 0, which leaves no loss. Raise one.")
        if not self.is_paper and self.norm == "layer":
            raise QrstkitError("--norm layer is for --network paper. Leave it out, or add that.")
        parse_front_end(self.front_end)

    @property
    def is_paper(self) -> bool:
        return self.network == "paper"

    def constants(self, leads: Sequence[str]) -> Constants:
        """Return the constants of the pipeline ahead of this network, on these leads."""
        k = LATEST_CONSTANTS._replace(
            beat_points=_BEAT_POINTS,
            marks_axis_shifts=1,
            one_source_q8=_ONE_SOURCE_Q8 * (len(leads) > 1),
            shorted_q8=_SHORTED_Q8,
            min_noise_q4=_MIN_NOISE_Q4,
        )
        if any("-V" in lead for lead in leads):
            k = k._replace(max_noise_permille=_CHEST_NOISE_PERMILLE)
        if self.is_paper:
            # It takes every sample at 250 Hz, with one gain for the whole beat.
            return k._replace(beat_step_samples=1, beat_points=200, max_t_gain_bits=0)
        return k


_DEEP = Settings(
    network="deep",
    depth=5,
    kernels=24,
    w1=0.6,
    w2=0.6,
    epochs=300,
    batch_size=256,
    learning_rate=7e-3,
    weight_decay=0.07,
    misplaced=0.08,
    fast_weight=2.5,
)
_PAPER = Settings(
    network="paper",
    norm="layer",
    depth=3,
    epochs=100,
    batch_size=8,
    learning_rate=1e-3,
    weight_decay=0,
    variation=0,
    worn=0,
)


def settings_for(network: str = "small", **changes: Any) -> Settings:
    """Return the usual settings of a network, with changes.

    Args:
        network: "small"; "deep", as the shipped models of today; or "paper" for that of Santos
            Rodrigues et al. 2022.
        **changes: Fields of `Settings`. One that is None keeps its usual value.

    Raises:
        QrstkitError: A value is out of range.
    """
    given = {name: value for name, value in changes.items() if value is not None}
    return replace({"deep": _DEEP, "paper": _PAPER}.get(network) or Settings(network), **given)
