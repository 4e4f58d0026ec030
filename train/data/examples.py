"""Labelled windows: the leads that the device sees, and the reference's heart and vectors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...device_sim.pipeline.constants import RATE_HZ, WINDOW_SAMPLES
from ...ecg.errors import FileError
from ...ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, KORS
from ...ecg.recording import WINDOW_S, Recording
from ...ecg.recording_stream import RecordingStream
from ...ecg.reference.high_pass import declared_high_pass
from ...ecg.reference.measure import measure
from .baseline import lead_moments
from .identity import Identity, identify
from .reference_beat import ReferenceBeat, reference_beat


@dataclass(frozen=True, eq=False)
class Example:
    """One 10 s window of a 12-lead ECG, with its label from the reference."""

    identity: Identity
    #: One window of the device's leads at 250 Hz, ahead of any front end.
    device_mv: NDArray[np.float32]
    heart: ReferenceBeat
    #: The QRS vector, then the T vector.
    vectors_mv: NDArray[np.float64]
    #: As `lead_moments` gives them.
    moments: NDArray[np.float64]


def examples_of(recording: Recording, leads: Sequence[str]) -> list[Example]:
    """Label each 10 s window that the reference accepts.

    Args:
        recording: A 12-lead ECG.
        leads: What the patch records, which must follow from the recording's leads.

    Raises:
        MissingLeadError: The recording lacks one of those, or an independent lead.
        FileError: An independent lead was derived.
    """
    identity = identify(recording)
    check_recorded(recording.select(INDEPENDENT_LEADS))
    recording = without_high_pass(recording)
    independent = recording.select(INDEPENDENT_LEADS)
    if set(leads) & set(FRANK_LEADS) and not recording.has(FRANK_LEADS):
        recording = with_kors_leads(recording)
    device_mv = recording.select(leads).resampled(RATE_HZ).signals_mv
    all_mv = np.hstack([device_mv, independent.resampled(RATE_HZ).signals_mv])
    examples = []
    for index, result in enumerate(measure(independent, vcg="kors")):
        if result.beat is None or result.qrs_vector_mv is None or result.t_vector_mv is None:
            continue
        window_mv = all_mv[index * WINDOW_SAMPLES : (index + 1) * WINDOW_SAMPLES]
        if len(window_mv) < WINDOW_SAMPLES or not np.isfinite(window_mv).all():
            continue
        # An offset changes no bit of the pipeline's output, and would waste float32's precision.
        window_mv = window_mv - window_mv.mean(axis=0)
        start, stop = (round(n * WINDOW_S * recording.rate_hz) for n in (index, index + 1))
        examples.append(
            Example(
                identity=identity,
                device_mv=window_mv[:, : len(leads)].astype(np.float32),
                heart=reference_beat(
                    independent.signals_mv[start:stop],
                    recording.rate_hz,
                    start / recording.rate_hz,
                    result.beat,
                ),
                vectors_mv=np.concatenate([result.qrs_vector_mv, result.t_vector_mv]),
                moments=lead_moments(window_mv),
            )
        )
    return examples


def check_recorded(recording: Recording) -> None:
    """Raise FileError if any lead of `recording` is an estimate, and so nothing to learn from."""
    if recording.derived_leads:
        raise FileError(
            recording.source or recording.name,
            f"has derived leads ({', '.join(recording.derived_leads)}), which are estimates and no "
            "training data. Use a recording in which they were recorded.",
        )


def without_high_pass(recording: Recording) -> Recording:
    """Undo the high-pass that a file declares, once for both the labels and the device's leads."""
    if not (high_pass := declared_high_pass(RecordingStream.of(recording))):
        return recording
    signals_mv = high_pass.undo(recording.signals_mv, recording.rate_hz)
    return replace(recording, signals_mv=signals_mv, high_pass_hz=0.0)


def with_kors_leads(recording: Recording) -> Recording:
    """Add those of X, Y and Z that a recording lacks, by Kors's regression."""
    lacking = [n for n, lead in enumerate(FRANK_LEADS) if not recording.has([lead])]
    xyz_mv = recording.select(INDEPENDENT_LEADS).signals_mv @ KORS[lacking].T
    return replace(
        recording,
        leads=(*recording.leads, *(FRANK_LEADS[n] for n in lacking)),
        signals_mv=np.hstack([recording.signals_mv, xyz_mv]),
    )
