"""The reference QRS-T angle of each 10 s window of a recording."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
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
from .arm_swap import looks_swapped
from .averaging import BEFORE, average_beats
from .beats import detect_beats
from .delineation import WaveBounds, delineate
from .filters import RATE_HZ, filter_window, mend, smooth_beat
from .quality import Status, judge_beats, judge_leads, judge_waves

VcgSource = Literal["kors", "frank"]

# In the order that "auto" prefers.
_LEADS: dict[VcgSource, tuple[str, ...]] = {"kors": INDEPENDENT_LEADS, "frank": FRANK_LEADS}
_SHORTEST_WITH_BEATS_S = 0.5


@dataclass(frozen=True, eq=False)
class MeasuredBeat:
    """The averaged beat behind a measurement, as (samples, 3). Subtract the origin for its loops.

    `averaged_beats_s` are the times in the recording of sample `centre` in the beats that it holds.
    """

    xyz_mv: NDArray[np.float64]
    rate_hz: float
    origin_mv: NDArray[np.float64]
    bounds: WaveBounds
    centre: int
    averaged_beats_s: tuple[float, ...]
    #: If not, the T wave is flat or runs into the next beat, and its offset gives no QT interval.
    t_end_found: bool = True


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
    qrs_vector_mv: NDArray[np.float64] | None = None
    t_vector_mv: NDArray[np.float64] | None = None
    peak_angle_deg: float | None = None
    area_angle_deg: float | None = None
    frontal_angle_deg: float | None = None
    tcrt: float | None = None
    heart_rate_bpm: float | None = None
    beat: MeasuredBeat | None = None
    #: Pacemaker spikes were found, and cut out before measuring.
    paced: bool = False
    #: The window is "miswired", and the arm electrodes are the likely cause.
    arms_swapped: bool = False
    #: The likely mistake of a "miswired" window, such as "RA and LA swapped".
    wiring_fault: str | None = None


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
        FileError: The file cannot be read, lacks a lead, or is sampled at under 100 Hz.
    """
    return list(measure_stream(recording, vcg=vcg, wiring_checked=wiring_checked))


def measure_stream(
    recording: AnyRecording, *, vcg: str = "auto", wiring_checked: bool = False
) -> Iterator[Measurement]:
    """As `measure`, but yield the results one at a time, in bounded memory."""
    recording = open_recording(recording)
    source = _choose_source(recording.header, vcg)
    rate_hz = recording.rate_hz
    if rate_hz < LOWEST_RATE_HZ:
        raise FileError(
            recording.source or recording.name,
            f"is sampled at {rate_hz:g} Hz. The angle needs at least {LOWEST_RATE_HZ:g} Hz.",
        )
    return _measure_windows(recording.select(_LEADS[source]), source, wiring_checked)


def _measure_windows(
    recording: RecordingStream, source: VcgSource, wiring_checked: bool
) -> Iterator[Measurement]:
    rate_hz = recording.rate_hz
    if recording.duration_s < _SHORTEST_WITH_BEATS_S:
        yield Measurement(recording.name, 0.0, "too_short", (), source)
        return

    def edge(index: int) -> int:
        return round(index * WINDOW_S * rate_hz)

    sizes = (stop - start for start, stop in pairwise(map(edge, count())))
    for index, window_mv in enumerate(recut(recording.pieces(), sizes)):
        whole = len(window_mv) == edge(index + 1) - edge(index)
        if index and not whole:
            return
        status = judge_leads(window_mv, rate_hz) if whole else "too_short"
        filtered = filter_window(window_mv if status == "ok" else mend(window_mv), rate_hz)
        beats = detect_beats(filtered.qrs_band_mv)
        zero_s = edge(index) / rate_hz + filtered.delay_s
        result = Measurement(
            recording.name,
            float(index * WINDOW_S),
            status,
            _times_s(beats, zero_s),
            source,
            paced=filtered.paced,
        )
        if status == "ok":
            xyz_mv = filtered.ecg_mv @ KORS.T if source == "kors" else filtered.ecg_mv
            result = _with_angles(result, xyz_mv, beats, zero_s)
        if result.status == "ok" and source == "kors" and not wiring_checked:
            result = replace(result, arms_swapped=looks_swapped(filtered.qrs_band_mv))
        yield result


def _choose_source(recording: Recording, vcg: str) -> VcgSource:
    allowed = [source for source in _LEADS if vcg in ("auto", source)]
    if not allowed:
        raise QrstkitError(f"{vcg!r} is no source of XYZ leads. Use auto, kors or frank.")
    for source in allowed:
        if recording.has(_LEADS[source]):
            return source
    missing = [lead for lead in _LEADS[allowed[0]] if not recording.has([lead])]
    needed = " or else ".join(", ".join(_LEADS[source]) for source in allowed)
    raise missing_lead_error(recording, missing, f"The reference measurement needs {needed}.")


def _with_angles(
    result: Measurement, xyz_mv: NDArray[np.float64], beats: NDArray[np.intp], zero_s: float
) -> Measurement:
    """`result` with the vectors and angles of its window, or with the reason that it has none."""
    average = average_beats(xyz_mv, beats)
    if average is None:
        return replace(result, status="too_few_beats")
    if (status := judge_beats(beats, average, len(xyz_mv))) != "ok":
        return replace(result, status=status)
    waves = delineate(average)
    bounds, origin_mv = waves.bounds, waves.origin_mv
    if (status := judge_waves(average, bounds, origin_mv)) != "ok":
        return replace(result, status=status)

    heart_mv = average.xyz_mv - origin_mv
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
        heart_rate_bpm=60 / average.rr_s,
        beat=MeasuredBeat(
            average.xyz_mv,
            RATE_HZ,
            origin_mv,
            bounds,
            BEFORE,
            _times_s(average.beats, zero_s),
            waves.t_end_found,
        ),
    )


def _times_s(beats: NDArray[np.intp], zero_s: float) -> tuple[float, ...]:
    # To 0.1 ms, which is finer than the samples and prints without a tail of nines.
    return tuple(np.round(zero_s + beats / RATE_HZ, 4).tolist())
