"""The leads as a patch is worn: limb electrodes on the torso, and chest ones a little off.

An electrode that moves gains a multiple of the heart vector. The multiples were fitted by
tests/bench/torso.py to one man's body surface map (Horáček; PhysioNet Challenge 2007, ODC-By 1.0).
Other torsos differ, so each wearer gets his multiples turned, scaled and disturbed.
"""

import zlib
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ...ecg.leads import INDEPENDENT_LEADS, KORS
from ...ecg.recording import Recording
from ...ecg.wiring import TO_LEADS

#: (RA, LA and LL; XYZ): from the limb to Mason and Likar's site.
MASON_LIKAR = np.array([[0.016, -0.079, -0.004], [-0.067, -0.109, 0.013], [0.085, 0.339, 0.089]])
#: (V1 to V6; to the left and up; XYZ): for each centimetre.
CHEST_PER_CM = np.array(
    [
        [[0.062, -0.087, -0.205], [0.044, -0.085, 0.076]],
        [[0.124, -0.070, 0.046], [0.030, -0.071, 0.132]],
        [[0.163, -0.016, 0.219], [0.017, -0.118, -0.012]],
        [[0.083, 0.085, 0.151], [0.087, -0.209, -0.061]],
        [[-0.050, 0.026, 0.046], [0.096, -0.181, -0.043]],
        [[-0.052, -0.024, 0.017], [0.064, -0.107, -0.018]],
    ]
)

# Standard deviations: of a chest electrode's place each way; and, between torsos, of the turn of an
# electrode's multiples about each axis, of the logarithm of their size, and of what is added.
_OFF_CM = 1.0
_TURN_DEG, _SIZE, _ADDED = 15.0, 0.3, 0.02


def worn_mixings(count: int, generator: np.random.Generator) -> NDArray[np.float64]:
    """(count, 8, 8): for as many wearers, from a row of the independent leads to those as worn."""
    off_cm = generator.normal(0, _OFF_CM, (count, *CHEST_PER_CM.shape[:2], 1))
    limbs = np.broadcast_to(MASON_LIKAR, (count, *MASON_LIKAR.shape))
    moves = np.concatenate([limbs, (off_cm * CHEST_PER_CM).sum(axis=2)], axis=1).reshape(-1, 3)
    moves = Rotation.from_rotvec(generator.normal(0, _TURN_DEG, moves.shape), True).apply(moves)
    moves *= generator.lognormal(0, _SIZE, (len(moves), 1))
    moves += generator.normal(0, _ADDED, moves.shape)
    return np.eye(8) + KORS.T @ moves.reshape(count, -1, 3).swapaxes(1, 2) @ TO_LEADS


def as_worn(recording: Recording) -> Recording:
    """Return the independent leads of a 12-lead ECG as worn, on a torso drawn from its name."""
    generator = np.random.default_rng(zlib.crc32(recording.name.encode(errors="replace")))
    standard = recording.select(INDEPENDENT_LEADS)
    return replace(standard, signals_mv=standard.signals_mv @ worn_mixings(1, generator)[0])
