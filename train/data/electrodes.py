"""What the leads show when a chest electrode is not in its standard place."""

import numpy as np
from numpy.typing import NDArray

from ...ecg.leads import INDEPENDENT_LEADS

FIRST_CHEST = INDEPENDENT_LEADS.index("V1")
CHEST_ELECTRODES = len(INDEPENDENT_LEADS) - FIRST_CHEST


def moved_electrodes(shifts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the matrices from a row of the independent leads to what moved electrodes read.

    A 12-lead ECG holds nothing between its electrodes, so a moved one reads a weighted mean of its
    own place and its neighbour's. Beyond V1 and V6 the line to the inner neighbour is continued.

    Args:
        shifts: (..., 6): how far V1 to V6 lie towards the left arm, in spacings of electrodes.

    Returns:
        (..., 8, 8).
    """
    steps = np.diff(np.eye(len(INDEPENDENT_LEADS))[FIRST_CHEST:], axis=0)
    leftward, rightward = np.vstack([steps, steps[-1:]]), np.vstack([steps[:1], steps])
    changes = np.where(shifts[..., None] > 0, leftward, rightward) * shifts[..., None]
    matrices = np.tile(np.eye(len(INDEPENDENT_LEADS)), (*shifts.shape[:-1], 1, 1))
    matrices[..., FIRST_CHEST:] += changes.swapaxes(-1, -2)
    return matrices
