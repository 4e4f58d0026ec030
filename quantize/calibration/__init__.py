"""A bundle fitted to one wearer, from 12-lead ECGs.

Start with `wearer`. It makes `variants` of each ECG, on which `tuning` refits the last layer.
"""

from .wearer import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
