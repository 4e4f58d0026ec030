"""The reference QRS-T angle of each 10 s window of a recording."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError, QrstkitError
from ..leads import FRANK_LEADS, INDEPENDENT_LEADS, KORS
from ..pieces import recut
from ..reading import AnyRecording, open_recording
from ..recording import WINDOW_S, Recording, missing_lead_error
from ..recording_stream import RecordingStream
from ..sanity import LOWEST_RATE_HZ
from . import angles
from .averaging import BEFORE, AveragedBeat, average_beats, cut_beats
from .beats import detect_beats
from .delineation import WaveBounds, delineate
from .electrodes import judge_electrodes, judge_t_vector, noisy_electrodes
from .filters import RATE_HZ, filter_window, mend, smooth_beat
from .high_pass import HIGHEST_CORNER_HZ, declared_high_pass
from .miswiring import ARMS_SWAPPED, likely_mistake, refusal_for
from .quality import (
    TOO_FEW_BEATS,
    TOO_SHORT,
    Refusal,
    Status,
    judge_beats,
    judge_leads,
    judge_waves,
    noise_mv,
)

Floats = NDArray[np.float64]
#: How X, Y and Z are made: by Kors's matrix, as recorded, or by an estimate from fewer leads.
VcgSource = Literal["kors", "frank", "derived"]

# In the order that "auto" prefers.
_LEADS: dict[VcgSource, tuple[str, ...]] = {"kors": INDEPENDENT_LEADS, "frank": FRANK_LEADS}
_SHORTEST_WITH_BEATS_S = 0.5


@dataclass(frozen=True, eq=False)
class MeasuredBeat:
    """The averaged beat behind a measurement, as (samples, 3). Subtract the origin for its loops.

    `averaged_beats_s` are the times in the recording of sample `centre` in the beats that it holds.
    """

    xyz_mv: Floats
    rate_hz: float
    origin_mv: Floats
    bounds: WaveBounds
    centre: int
    averaged_beats_s: tuple[float, ...]
    #: If not, the T wave is flat or runs into the next beat, and its offset gives no QT interval.
    t_end_found: bool = True
    #: The same beat in the leads that were measured, from their origin.
    leads_mv: Floats | None = None


@dataclass(frozen=True, eq=False)
class Measurement:
    """One window's result. Unless `status` is "ok", every figure after `vcg` is None.

    `start_s` and `beats_s` count from the start of the recording. `angle_deg` lies between
    `qrs_vector_mv` and `t_vector_mv`, the 70% mean vectors.
    """

    record: str
    start_s: float
    status: Status
    beats_s: tuple[float, ...]
    vcg: VcgSource
    angle_deg: float | None = None
    qrs_vector_mv: Floats | None = None
    t_vector_mv: Floats | None = None
    peak_angle_deg: float | None = None
    area_angle_deg: float | None = None
    frontal_angle_deg: float | None = None
    tcrt: float | None = None
    heart_rate_bpm: float | None = None
    beat: MeasuredBeat | None = None
    #: Pacemaker spikes were found, and cut out before measuring.
    paced: bool = False
    #: The window is "miswired", and its likely mistake is that of the two arms.
    arms_swapped: bool = False
    #: The likely mistake of a "miswired" window, such as "RA and LA swapped".
    wiring_fault: str | None = None
    #: Why the window was refused, as a sentence, and the leads at fault if it is only some.
    reason: str | None = None
    faulty_leads: tuple[str, ...] = ()
    #: The standard error of the averaged heart vector during ST-T.
    noise_mv: float | None = None
    #: If not, the recording's units were a guess, and what is named in mV here has no known scale.
    amplitudes_known: bool = True

    def refused(self, refusal: Refusal) -> "Measurement":
        """Return this window, which has no figures yet, with a reason for having none."""
        return replace(
            self,
            status=refusal.status,
            reason=refusal.reason,
            faulty_leads=refusal.leads,
            wiring_fault=refusal.wiring_fault,
            arms_swapped=refusal.wiring_fault == str(ARMS_SWAPPED),
        )


def measure(
    recording: AnyRecording, *, vcg: str = "auto", wiring_checked: bool = False
) -> list[Measurement]:
    """Measure the reference QRS-T angle of each whole 10 s window.

    Args:
        recording: A recording or its path, with I, II and V1 to V6, or Frank's X, Y and Z.
        vcg: "kors" derives XYZ from the eight leads, and "frank" takes the recorded ones. "auto"
            prefers Kors, from which the networks learn.
        wiring_checked: The electrodes are known to be right, so refuse no heart as "miswired".

    Returns:
        A result for each window, refused ones too. A recording under 10 s gives one "too_short".

    Raises:
        FileError: The file cannot be read, lacks a lead, is sampled at under 100 Hz, or declares a
            high-pass over 1.5 Hz.
    """
    return list(measure_stream(recording, vcg=vcg, wiring_checked=wiring_checked))


def measure_stream(
    recording: AnyRecording, *, vcg: str = "auto", wiring_checked: bool = False
) -> Iterator[Measurement]:
    """As `measure`, but yield the results one at a time, in bounded memory."""
    recording = open_recording(recording)
    source = _choose_source(recording.header, vcg)
    to_xyz = KORS.T if source == "kors" else np.eye(3)
    return measure_through(recording.select(_LEADS[source]), to_xyz, source, wiring_checked)


def measure_through(
    recording: RecordingStream, to_xyz: Floats, source: VcgSource, wiring_checked: bool
) -> Iterator[Measurement]:
    """As `measure_stream`, from all of these leads and the matrix from a row of them to XYZ."""
    if recording.rate_hz < LOWEST_RATE_HZ:
        raise FileError(
            recording.source or recording.name,
            f"is sampled at {recording.rate_hz:g} Hz. "
            f"The angle needs at least {LOWEST_RATE_HZ:g} Hz.",
        )
    if recording.high_pass_hz > HIGHEST_CORNER_HZ:
        raise FileError(
            recording.source or recording.name,
            f"declares a high-pass at {recording.high_pass_hz:g} Hz, which leaves too little of "
            f"the T wave. The angle needs one of {HIGHEST_CORNER_HZ:g} Hz or less.",
        )
    judge = partial(_judged, leads=recording.leads, to_xyz=to_xyz, wiring_checked=wiring_checked)
    return _measure_windows(recording, source, judge)


def _measure_windows(
    recording: RecordingStream, source: VcgSource, judge: Callable[..., Measurement]
) -> Iterator[Measurement]:
    rate_hz, leads = recording.rate_hz, recording.leads
    blank = Measurement(
        recording.name, 0.0, "ok", (), source, amplitudes_known=recording.amplitudes_known
    )
    if recording.duration_s < _SHORTEST_WITH_BEATS_S:
        yield blank.refused(TOO_SHORT)
        return
    estimates, derived = recording.derived_leads, None
    if estimates:
        reason = f"Estimates from other leads are no reference: {', '.join(estimates)}."
        derived = Refusal("derived", reason, estimates)
    high_pass = declared_high_pass(recording)

    def edge(index: int) -> int:
        return round(index * WINDOW_S * rate_hz)

    sizes = (stop - start for start, stop in pairwise(map(edge, count())))
    for index, window_mv in enumerate(recut(recording.pieces(), sizes)):
        whole = len(window_mv) == edge(index + 1) - edge(index)
        if index and not whole:
            return
        refusal = derived or (judge_leads(window_mv, rate_hz, leads) if whole else TOO_SHORT)
        if high_pass and not refusal:
            window_mv = high_pass.undo(window_mv, rate_hz)
        filtered = filter_window(mend(window_mv) if refusal else window_mv, rate_hz)
        beats = detect_beats(filtered.qrs_band_mv)
        zero_s = edge(index) / rate_hz + filtered.delay_s
        result = replace(
            blank,
            start_s=float(index * WINDOW_S),
            beats_s=_times_s(beats, zero_s),
            paced=filtered.paced,
        )
        yield result.refused(refusal) if refusal else judge(result, filtered.ecg_mv, beats, zero_s)


def _choose_source(recording: Recording, vcg: str) -> VcgSource:
    allowed = [source for source in _LEADS if vcg in ("auto", source)]
    if not allowed:
        raise QrstkitError(f"{vcg!r} is no source of XYZ leads. Use auto, kors or frank.")
    if present := [source for source in allowed if recording.has(_LEADS[source])]:
        return min(present, key=lambda source: bool(recording.select(_LEADS[source]).derived_leads))
    missing = [lead for lead in _LEADS[allowed[0]] if not recording.has([lead])]
    needed = " or else ".join(", ".join(_LEADS[source]) for source in allowed)
    raise missing_lead_error(recording, missing, f"The reference measurement needs {needed}.")


def _judged(
    result: Measurement,
    ecg_mv: Floats,
    beats: NDArray[np.intp],
    zero_s: float,
    leads: tuple[str, ...],
    to_xyz: Floats,
    wiring_checked: bool,
) -> Measurement:
    """`result` with the vectors and angles of its window, or with the reason that it has none."""
    average = average_beats(ecg_mv @ to_xyz, beats)

    def spoilt(refusal: Refusal) -> Measurement:
        # One noisy electrode also makes false beats, and hides true ones.
        return result.refused(noisy_electrodes(ecg_mv, average, leads) or refusal)

    if average is None:
        return spoilt(TOO_FEW_BEATS)
    if refusal := judge_beats(beats, average, len(ecg_mv)):
        return spoilt(refusal)
    waves = delineate(average)
    bounds, origin_mv = waves.bounds, waves.origin_mv
    leads_mv, errors_mv = _in_leads(ecg_mv, average, bounds)
    if refusal := judge_electrodes(leads_mv, errors_mv, bounds, leads):
        if refusal.status == "miswired" and wiring_checked:
            # No heart makes two electrodes read the same.
            refusal = replace(refusal, status="lead_off", wiring_fault=None)
        return result.refused(refusal)
    if refusal := judge_waves(average, bounds, origin_mv) or judge_t_vector(
        leads_mv, errors_mv, bounds, leads, to_xyz
    ):
        return spoilt(refusal)
    # Swapping or inverting Frank's leads turns the whole heart, and leaves the angle as it is.
    if result.vcg == "kors" and not wiring_checked and (fault := likely_mistake(leads_mv, bounds)):
        return result.refused(refusal_for(fault))

    averaged_s = _times_s(average.beats, zero_s)
    beat = MeasuredBeat(
        average.xyz_mv, RATE_HZ, origin_mv, bounds, BEFORE, averaged_s, waves.t_end_found, leads_mv
    )
    rated = replace(result, heart_rate_bpm=60 / average.rr_s, noise_mv=noise_mv(average, bounds))
    return _with_angles(rated, beat)


def _in_leads(ecg_mv: Floats, average: AveragedBeat, bounds: WaveBounds) -> tuple[Floats, Floats]:
    """The averaged beat in the recorded leads, and each beat's weighted difference from it."""
    beats_mv = cut_beats(ecg_mv, average.beats)
    beats_mv -= beats_mv[:, bounds.rest].mean(axis=1, keepdims=True)
    mean_mv = np.tensordot(average.weights, beats_mv, 1)
    return mean_mv, average.weights[:, None, None] * (beats_mv - mean_mv)


def _with_angles(result: Measurement, beat: MeasuredBeat) -> Measurement:
    heart_mv, bounds = beat.xyz_mv - beat.origin_mv, beat.bounds
    qrs_loop, t_loop = heart_mv[bounds.qrs], heart_mv[bounds.t]
    smooth_mv = smooth_beat(heart_mv)
    qrs_mv, t_mv = (
        angles.mean_vector(smooth_mv[bounds.qrs]),
        angles.mean_vector(smooth_mv[bounds.t]),
    )
    return replace(
        result,
        angle_deg=angles.angle_between_deg(qrs_mv, t_mv),
        qrs_vector_mv=qrs_mv,
        t_vector_mv=t_mv,
        peak_angle_deg=angles.peak_angle_deg(qrs_loop, t_loop),
        area_angle_deg=angles.area_angle_deg(
            qrs_loop, heart_mv[bounds.qrs_offset + 1 : bounds.t_offset + 1]
        ),
        frontal_angle_deg=angles.frontal_angle_deg(qrs_mv, t_mv),
        tcrt=angles.total_cosine_r_to_t(qrs_loop, t_loop),
        beat=beat,
    )


def _times_s(beats: NDArray[np.intp], zero_s: float) -> tuple[float, ...]:
    # To 0.1 ms, which is finer than the samples and prints without a tail of nines.
    return tuple(np.round(zero_s + beats / RATE_HZ, 4).tolist())
