"""How far two ECGs of one unchanged person differ, as tests/bench/pairs.py measures it.

The 602 pairs are successive ECGs in PTB-XL (Wagner et al. 2020, CC BY 4.0) that have the same
statements, from its folds 1 to 8.
"""

from .comparison import Comparison

#: The change that 95% of such pairs stay within: from 12 leads, and from I, II and V2.
_LIMITS: dict[str, tuple[float, float]] = {
    "qrs_duration_ms": (12.0, 22.0),
    "qt_interval_ms": (54.0, 51.0),
    "qrs_peak_mv": (0.39, 0.3),
    "t_peak_mv": (0.21, 0.18),
    "qrs_integral_mv_ms": (18.0, 14.0),
    "t_integral_mv_ms": (29.0, 28.0),
    "qrs_complexity_percent": (10.0, 10.0),
    "t_complexity_percent": (11.0, 9.8),
    "ventricular_gradient_mv_ms": (37.0, 34.0),
    "angle_deg": (33.0, 30.0),
    "abs_angle_deg": (33.0, 30.0),
    "heart_rate_bpm": (24.0, 24.0),
    "j_vector_mv": (0.099, 0.11),
    "t_symmetry_percent": (9.6, 11.0),
    "qtc_bazett_ms": (39.0, 40.0),
    "qtc_fridericia_ms": (30.0, 32.0),
}


def ordinary_variation(comparison: Comparison) -> dict[str, float]:
    """Return the 95% limit of each change, from 12 leads or, for derived X, Y, Z, from three."""
    return {name: limits[comparison.vcg == "derived"] for name, limits in _LIMITS.items()}
