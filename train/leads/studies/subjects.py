"""A subject's averaged beat in any leads, with the reference's wave bounds and angle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....ecg.datasets.ptbxl import RecordInfo
from ....ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, KORS
from ....ecg.recording import WINDOW_S, Recording, missing_lead_error
from ....ecg.recording_stream import RecordingStream
from ....ecg.reference.delineation import WaveBounds
from ....ecg.reference.filters import RATE_HZ, filter_window, samples
from ....ecg.reference.high_pass import declared_high_pass
from ....ecg.reference.measure import measure
from ...data.examples import check_recorded
from ...data.identity import identify

# The stretch before the QRS onset from which the reference takes its origin.
_ORIGIN = (samples(0.04), samples(0.015))
# A subject needs one window, and the rest of a long recording would only cost time.
_WINDOWS_TRIED = 6


@dataclass(frozen=True, eq=False)
class Subject:
    """One patient's averaged beat, with the reference's wave bounds and angle."""

    patient: str
    leads: tuple[str, ...]
    #: (samples, leads) at the reference's rate, from the level just before the QRS.
    beat_mv: NDArray[np.float64]
    bounds: WaveBounds
    angle_deg: float
    #: Whether X, Y and Z are Kors's estimates, for want of recorded ones.
    kors: bool = False
    info: RecordInfo | None = None

    def columns(self, leads: Sequence[str]) -> NDArray[np.float64]:
        return Recording(self.patient, RATE_HZ, self.leads, self.beat_mv).select(leads).signals_mv


def needed_leads(recording: Recording, leads: Sequence[str]) -> Recording:
    """Select `leads`, or raise FileError if one is missing or derived."""
    if missing := [lead for lead in leads if not recording.has([lead])]:
        advice = f"This needs a full ECG, with {', '.join(leads)}."
        raise missing_lead_error(recording, missing, advice)
    selected = recording.select(leads)
    check_recorded(selected)
    return selected


def subject_of(recording: Recording, extra_leads: Sequence[str] = ()) -> Subject | None:
    """Average the eight independent leads, X, Y, Z and `extra_leads` over the first good window.

    Returns None if the reference refuses each of the first six windows.
    """
    kors = not recording.has(FRANK_LEADS) or bool(recording.select(FRANK_LEADS).derived_leads)
    wanted = (*INDEPENDENT_LEADS, *(() if kors else FRANK_LEADS))
    wanted += tuple(lead for lead in extra_leads if lead not in (*wanted, *FRANK_LEADS))
    selected = needed_leads(recording, wanted)
    high_pass = declared_high_pass(RecordingStream.of(selected))
    size = int(np.ceil(WINDOW_S * recording.rate_hz))
    for first in range(0, len(selected.signals_mv), size)[:_WINDOWS_TRIED]:
        window_mv = selected.signals_mv[first : first + size]
        if high_pass:
            window_mv = high_pass.undo(window_mv, recording.rate_hz)
        window = Recording(recording.name, recording.rate_hz, wanted, window_mv, recording.source)
        result = measure(window, vcg="kors")[0]
        if result.beat is None or result.angle_deg is None or not np.isfinite(window_mv).all():
            continue
        beat, filtered = result.beat, filter_window(window_mv, recording.rate_hz)
        centres = np.rint((np.array(beat.averaged_beats_s) - filtered.delay_s) * RATE_HZ)
        rows = centres.astype(int)[:, None] + np.arange(len(beat.xyz_mv)) - beat.centre
        beat_mv = filtered.ecg_mv.take(rows, axis=0, mode="clip").mean(axis=0)
        start, stop = (max(beat.bounds.qrs_onset - before, 0) for before in _ORIGIN)
        beat_mv -= np.median(beat_mv[start : stop + 1], axis=0)
        if kors:
            beat_mv = np.hstack([beat_mv, beat_mv[:, : len(INDEPENDENT_LEADS)] @ KORS.T])
        leads = (*wanted, *(FRANK_LEADS if kors else ()))
        identity = identify(recording)
        return Subject(
            identity.patient, leads, beat_mv, beat.bounds, result.angle_deg, kors, identity.info
        )
    return None


def one_per_patient(subjects: Sequence[Subject]) -> list[Subject]:
    """Keep the first subject of each patient."""
    first: dict[str, Subject] = {}
    for subject in subjects:
        first.setdefault(subject.patient, subject)
    return list(first.values())
