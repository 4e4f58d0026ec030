"""The vectors of the QRS and T loops, and the angles between them.

Equations are those of Santos Rodrigues et al. 2022. A loop is (samples, 3), from its origin.
"""

import numpy as np
from numpy.typing import NDArray

_SHARE_OF_PEAK = 0.7


def angle_between_deg(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    """Equation 5, from 0° to 180°. Unlike an arc cosine, it stays accurate at both ends."""
    (a, b, c), (x, y, z) = np.asarray(first).tolist(), np.asarray(second).tolist()
    # NumPy's cross product takes as long as all the rest of an angle.
    cross = np.array([b * z - c * y, c * x - a * z, a * y - b * x])
    return float(np.degrees(np.arctan2(np.linalg.norm(cross), first @ second)))


def frontal_angle_deg(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    """The angle between two vectors as seen in the XY plane."""
    frontal = np.array([1.0, 1.0, 0.0])
    return angle_between_deg(first * frontal, second * frontal)


def peak_angle_deg(qrs_loop: NDArray[np.float64], t_loop: NDArray[np.float64]) -> float:
    """The angle between the longest vectors of two loops."""
    return angle_between_deg(peak_vector(qrs_loop), peak_vector(t_loop))


def area_angle_deg(qrs_loop: NDArray[np.float64], t_loop: NDArray[np.float64]) -> float:
    """The angle between the integrals of two loops over time."""
    return angle_between_deg(qrs_loop.sum(axis=0), t_loop.sum(axis=0))


def peak_vector(loop: NDArray[np.float64]) -> NDArray[np.float64]:
    """Equations 6 and 7: the longest vector of a loop."""
    return loop[np.argmax(np.linalg.norm(loop, axis=1))]


def mean_vector(loop: NDArray[np.float64]) -> NDArray[np.float64]:
    """Equations 8 and 9: the mean of the vectors that reach 70% of the longest."""
    return np.average(loop, axis=0, weights=time_near_peak(loop))


def total_cosine_r_to_t(qrs_loop: NDArray[np.float64], t_loop: NDArray[np.float64]) -> float:
    """TCRT: the mean cosine between the peak T vector and the QRS vectors that reach 70%."""
    weights = time_near_peak(qrs_loop)
    near_peak, t_peak = qrs_loop[weights > 0], peak_vector(t_loop)
    cosines = near_peak @ t_peak / (np.linalg.norm(near_peak, axis=1) * np.linalg.norm(t_peak))
    return float(np.clip(np.average(cosines, weights=weights[weights > 0]), -1, 1))


def time_near_peak(loop: NDArray[np.float64]) -> NDArray[np.float64]:
    """The share of each sample's interval that the loop spends above 70% of its peak.

    Only about ten samples of a QRS qualify, so with all-or-nothing weights the vector would jump
    by degrees whenever one of them crossed the threshold.
    """
    size = np.linalg.norm(loop, axis=1)
    step = np.maximum(np.abs(np.gradient(size)), 1e-12)
    return np.clip(0.5 + (size - _SHARE_OF_PEAK * size.max()) / step, 0, 1)
