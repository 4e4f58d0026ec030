"""More hearts from the same records. Every input still comes out of the simulator's stages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..device_sim.adc import to_counts
from ..device_sim.carry import cold_carry
from ..device_sim.constants import Constants
from ..device_sim.network_input import network_input
from ..device_sim.preprocess import preprocess
from ..ecg.leads import INDEPENDENT_LEADS, KORS
from .examples import Example

_TURN_SD_DEG = 10.0
_WARP_SD = 0.07
_SHIFT_SD_POINTS = 0.7
_GAIN_SD = 0.1


@dataclass(frozen=True, eq=False)
class Beats:
    """Averaged beats, (n, points, leads), with their vectors, (n, 6)."""

    averages: NDArray[np.int16]
    vectors_mv: NDArray[np.float32]
    #: Whether the beat is a record's own, with its heart not turned.
    original: NDArray[np.bool_]


def simulated_beats(
    examples: Sequence[Example],
    moments: NDArray[np.float64],
    k: Constants,
    turns: int,
    generator: np.random.Generator,
    advance: Callable[[], None],
) -> Beats:
    """The beats that the device accepts of each example, and of copies with the heart turned.

    A turn moves the part of each lead that the heart vector explains, and both labels with it.
    """
    n = len(moments) - len(INDEPENDENT_LEADS)
    lead_vectors = np.linalg.lstsq(KORS @ moments[n:, n:] @ KORS.T, KORS @ moments[n:, :n])[0]
    averages, vectors, original = [], [], []
    for example in examples:
        heart_mv = example.independent_mv @ KORS.T
        axes = generator.normal(0, np.radians(_TURN_SD_DEG), (turns + 1, 3))
        axes[0] = 0
        for copy, turn in enumerate(Rotation.from_rotvec(axes).as_matrix()):
            signals_mv = example.device_mv + heart_mv @ ((turn.T - np.eye(3)) @ lead_vectors)
            average = preprocess(to_counts(signals_mv), cold_carry(n), k).average
            if average is not None:
                averages.append(average)
                vectors.append((example.vectors_mv.reshape(2, 3) @ turn.T).ravel())
                original.append(copy == 0)
        advance()
    return Beats(np.array(averages), np.array(vectors, np.float32), np.array(original, bool))


def varied_inputs(
    averages: NDArray[np.int16], k: Constants, generator: np.random.Generator
) -> NDArray[np.int8]:
    """The network's inputs, with each beat stretched and moved in time, and each lead scaled."""
    count, points, leads = averages.shape
    centre = k.beat_lead_in_samples / k.beat_step_samples
    at = (np.arange(points) - centre) * np.exp(generator.normal(0, _WARP_SD, (count, 1))) + centre
    at = np.clip(at + generator.normal(0, _SHIFT_SD_POINTS, (count, 1)), 0, points - 1.001)
    rows, before = np.arange(count)[:, None], at.astype(int)
    share = (at - before)[..., None]
    varied = averages[rows, before] * (1 - share) + averages[rows, before + 1] * share
    varied *= np.exp(generator.normal(0, _GAIN_SD, (count, 1, leads)))
    return plain_inputs(np.rint(varied).clip(-32767, 32767).astype(np.int16), k)


def plain_inputs(averages: NDArray[np.int16], k: Constants) -> NDArray[np.int8]:
    return np.array([network_input(average, k) for average in averages])
