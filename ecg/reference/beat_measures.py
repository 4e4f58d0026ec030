"""The intervals and the ventricular gradient of a measurement's averaged beat."""

import math
from dataclasses import dataclass

from .measure import Measurement


@dataclass(frozen=True)
class BeatMeasures:
    """Intervals of the heart vector as a whole, and the spatial ventricular gradient.

    Attributes:
        qrs_duration_ms: From the onset of the QRS to its offset.
        qt_ms: From the onset of the QRS to the end of the T wave. None if that was not found.
        qtc_bazett_ms: QT over the square root of the mean RR interval in seconds.
        qtc_fridericia_ms: QT over its cube root.
        ventricular_gradient_mv_ms: The length of the heart vector's integral over QT. None if the
            recording's amplitudes are not known.
        ventricular_gradient_azimuth_deg: Its direction in the transverse plane: 0° is to the left,
            90° to the back and -90° to the front.
        ventricular_gradient_elevation_deg: Its angle to the Y axis: 0° is to the feet and 180° to
            the head.
    """

    qrs_duration_ms: float
    qt_ms: float | None
    qtc_bazett_ms: float | None
    qtc_fridericia_ms: float | None
    ventricular_gradient_mv_ms: float | None
    ventricular_gradient_azimuth_deg: float
    ventricular_gradient_elevation_deg: float


def beat_measures(measurement: Measurement) -> BeatMeasures | None:
    """Compute the intervals and the gradient of a window. None if the window was refused."""
    beat, rate_bpm = measurement.beat, measurement.heart_rate_bpm
    if beat is None or rate_bpm is None:
        return None
    bounds, step_ms, rr_s = beat.bounds, 1000 / beat.rate_hz, 60 / rate_bpm
    qt_ms = float(bounds.t_offset - bounds.qrs_onset) * step_ms
    heart_mv = beat.xyz_mv[bounds.qrs_onset : bounds.t_offset + 1] - beat.origin_mv
    x, y, z = (heart_mv.sum(axis=0) * step_ms).tolist()
    return BeatMeasures(
        qrs_duration_ms=float(bounds.qrs_offset - bounds.qrs_onset) * step_ms,
        qt_ms=qt_ms if beat.t_end_found else None,
        qtc_bazett_ms=qt_ms / math.sqrt(rr_s) if beat.t_end_found else None,
        qtc_fridericia_ms=qt_ms / math.cbrt(rr_s) if beat.t_end_found else None,
        ventricular_gradient_mv_ms=math.hypot(x, y, z) if measurement.amplitudes_known else None,
        ventricular_gradient_azimuth_deg=math.degrees(math.atan2(z, x)),
        ventricular_gradient_elevation_deg=math.degrees(math.atan2(math.hypot(x, z), y)),
    )
