"""The reference QRS-T angle of each 10 s window of a recording."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import MissingLeadError, QrstkitError
from ..leads import FRANK_LEADS, INDEPENDENT_LEADS, KORS
from ..recording import Recording
from . import angles
from .averaging import average_beats
from .beats import detect_beats
from .delineation import WaveBounds, delineate
from .filters import RATE_HZ, filter_window
from .quality import Status, judge_beats, judge_leads

WINDOW_S = 10.0

VcgSource = Literal["kors", "frank"]

_LEADS = {"kors": INDEPENDENT_LEADS, "frank": FRANK_LEADS}


@dataclass(frozen=True, eq=False)
class MeasuredBeat:
    """The averaged beat behind a measurement: (samples, 3) in XYZ, with the origin not removed."""

    xyz_mv: NDArray[np.float64]
    rate_hz: float
    origin_mv: NDArray[np.float64]
    bounds: WaveBounds
    beats_averaged: int


@dataclass(frozen=True, eq=False)
class Measurement:
    """One window's result. Unless `status` is "ok", every field after `vcg` is None."""

    record: str
    start_s: float
    status: Status
    beats_s: tuple[float, ...]
    vcg: VcgSource
    angle_deg: float | None = None
    qrs_vector_mv: NDArray[np.float64] | None = None
    t_vector_mv: NDArray[np.float64] | None = None
    peak_angle_deg: float | None = None
    area_angle_deg: float | None = None
    frontal_angle_deg: float | None = None
    tcrt: float | None = None
    heart_rate_bpm: float | None = None
    beat: MeasuredBeat | None = None


def measure(recording: Recording, *, vcg: str = "auto") -> list[Measurement]:
    """Measure each whole 10 s window."""
    source = _choose_source(recording, vcg)
    signals_mv = recording.select(_LEADS[source]).signals_mv
    length = round(WINDOW_S * recording.rate_hz)
    if len(signals_mv) < length:
        return [Measurement(recording.name, 0.0, "too_short", (), source)]
    return [
        _measure_window(
            recording, signals_mv[start : start + length], start / recording.rate_hz, source
        )
        for start in range(0, len(signals_mv) - length + 1, length)
    ]


def _choose_source(recording: Recording, vcg: str) -> VcgSource:
    if vcg not in ("auto", "kors", "frank"):
        raise QrstkitError(f"unknown VCG source {vcg!r}: use auto, kors or frank")
    if vcg != "frank" and recording.has(INDEPENDENT_LEADS):
        return "kors"
    if vcg != "kors" and recording.has(FRANK_LEADS):
        return "frank"
    raise MissingLeadError(recording.source or recording.name, "no leads")


def _measure_window(
    recording: Recording, signals_mv: NDArray[np.float64], start_s: float, source: VcgSource
) -> Measurement:
    status = judge_leads(signals_mv, recording.rate_hz)
    if status != "ok":
        signals_mv = np.where(np.isfinite(signals_mv).all(axis=0), signals_mv, 0.0)
    filtered = filter_window(signals_mv, recording.rate_hz)
    beats = detect_beats(filtered.qrs_band_mv)
    beats_s = tuple((start_s + filtered.delay_s + beats / RATE_HZ).tolist())
    result = Measurement(recording.name, start_s, status, beats_s, source)
    if status != "ok":
        return result
    average = average_beats(
        filtered.ecg_mv @ KORS.T if source == "kors" else filtered.ecg_mv, beats
    )
    status = judge_beats(beats, average)
    if status != "ok" or average is None:
        return replace(result, status=status)

    bounds, origin_mv = delineate(average)
    qrs_loop = average.xyz_mv[bounds.qrs_onset : bounds.qrs_offset + 1] - origin_mv
    t_loop = average.xyz_mv[bounds.t_onset : bounds.t_offset + 1] - origin_mv
    qrs_mv, t_mv = angles.mean_vector(qrs_loop), angles.mean_vector(t_loop)
    return replace(
        result,
        angle_deg=angles.angle_between_deg(qrs_mv, t_mv),
        qrs_vector_mv=qrs_mv,
        t_vector_mv=t_mv,
        peak_angle_deg=angles.angle_between_deg(
            angles.peak_vector(qrs_loop), angles.peak_vector(t_loop)
        ),
        area_angle_deg=angles.angle_between_deg(qrs_loop.sum(axis=0), t_loop.sum(axis=0)),
        frontal_angle_deg=angles.frontal_angle_deg(qrs_mv, t_mv),
        tcrt=angles.total_cosine_r_to_t(qrs_loop, t_loop),
        heart_rate_bpm=60 / average.rr_s,
        beat=MeasuredBeat(average.xyz_mv, RATE_HZ, origin_mv, bounds, average.count),
    )
