"""Two ECGs of one person, measured in the same way from the leads that both have."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...ecg.errors import FileError, MissingLeadError
from ...ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, derivation, is_known_lead
from ...ecg.reading import AnyRecording, open_recording
from ...ecg.recording import WINDOW_S, Recording
from ...ecg.recording_stream import RecordingStream
from ...ecg.reference.measure import MeasuredBeat, Measurement, measure
from ...ecg.reference.quality import judge_leads
from ..leads.derive import derive_leads
from ..leads.model import BASIS_LEADS
from .descriptors import Descriptors, Features, describe, features_of, median_features

XyzSource = Literal["kors", "frank", "derived"]

MOST_WINDOWS = 30
# Fewer leads would give a flat loop, whatever the heart did.
_FEWEST_LEADS = 3
_REFUSALS = {
    "lead_off": "a lead is off, flat or has a gap. Name the good leads with --leads",
    "saturation": "a lead is clipped or far too large. Name the good leads with --leads",
    "too_few_beats": "it has too few beats. Use another recording",
    "noise": "it is too noisy. Use a cleaner recording",
    "irregular_rhythm": "its rhythm is too irregular to average. Use another recording",
    "too_short": f"it is shorter than {WINDOW_S:g} s. Use a longer recording",
}


class IncomparableError(FileError):
    """A recording was read, and is of too poor a quality to be compared."""


@dataclass(frozen=True, eq=False)
class MeasuredEcg:
    """The median of each feature over `windows` accepted windows, and a typical one's beat."""

    record: str
    features: Features
    beat: MeasuredBeat
    windows: int
    refused_windows: int


@dataclass(frozen=True, eq=False)
class Comparison:
    """`vcg` says how X, Y and Z came from `leads`: by Kors's matrix, as recorded, or derived."""

    baseline: MeasuredEcg
    followup: MeasuredEcg
    vcg: XyzSource
    leads: tuple[str, ...]
    descriptors: Descriptors
    #: Doubts about the comparison, as (recording, message).
    notes: tuple[tuple[str, str], ...] = ()


def compare(
    baseline: AnyRecording, followup: AnyRecording, *, leads: str | Sequence[str] | None = None
) -> Comparison:
    """Measure two ECGs of one person in the same way, and describe what changed.

    Args:
        baseline: The earlier recording, or its path. Its first 30 accepted windows count.
        followup: The later one.
        leads: Use only these. By default, all that both have.

    Raises:
        IncomparableError: A recording is too short or too poor.
        MissingLeadError: The two share fewer than three independent leads.
    """
    pair = [open_recording(baseline), open_recording(followup)]
    if leads:
        pair = [recording.select(leads) for recording in pair]
    vcg, used = _shared_leads(*pair)
    before, after = (_measure_ecg(recording.select(used), vcg) for recording in pair)
    notes = tuple(
        (recording.source, f"only {', '.join(used)} are used, as the other recording has no more.")
        for recording in pair
        if vcg == "derived" and not leads and recording.has(INDEPENDENT_LEADS)
    )
    return Comparison(before, after, vcg, used, describe(before.features, after.features), notes)


def _shared_leads(
    first: RecordingStream, second: RecordingStream
) -> tuple[XyzSource, tuple[str, ...]]:
    if first.has(INDEPENDENT_LEADS) and second.has(INDEPENDENT_LEADS):
        return "kors", INDEPENDENT_LEADS
    if first.has(FRANK_LEADS) and second.has(FRANK_LEADS):
        return "frank", FRANK_LEADS
    # In an order of their own, so that swapping the two recordings only changes the signs.
    offered = (*BASIS_LEADS, *sorted({*first.leads, *second.leads}))
    shared: dict[str, list[float]] = {}
    for lead in offered:
        if first.has([lead]) and second.has([lead]) and (weights := derivation(lead, BASIS_LEADS)):
            row = [weights.get(name, 0.0) for name in BASIS_LEADS]
            if np.linalg.matrix_rank(np.array([*shared.values(), row])) > len(shared):
                shared[lead] = row
    if len(shared) >= _FEWEST_LEADS:
        return "derived", tuple(shared)
    known = all(map(is_known_lead, (*first.leads, *second.leads)))
    raise MissingLeadError(
        second.source or second.name,
        f"cannot be compared with {first.source or first.name}: its leads "
        f"({', '.join(second.leads)}) and that one's ({', '.join(first.leads)}) share "
        f"{'only ' + ', '.join(shared) if shared else 'no standard lead'}. "
        f"X, Y and Z need {_FEWEST_LEADS} independent leads that both have, such as I, II, V2."
        + ("" if known else " Name the channels with --columns."),
    )


def _measure_ecg(recording: RecordingStream, vcg: XyzSource) -> MeasuredEcg:
    accepted: list[tuple[MeasuredBeat, Features]] = []
    refusals: Counter[str] = Counter()
    size = max(round(WINDOW_S * recording.rate_hz), 1)
    for window_mv in recording.pieces(size):
        if len(window_mv) < size:
            break
        found = _measure_window(replace(recording.header, signals_mv=window_mv), vcg)
        if found.beat and found.angle_deg is not None and found.heart_rate_bpm:
            features = features_of(found.beat, found.angle_deg, found.heart_rate_bpm)
            accepted.append((found.beat, features))
        else:
            refusals[found.status] += 1
        if len(accepted) == MOST_WINDOWS:
            break
    if not accepted:
        reason = max(refusals, key=refusals.__getitem__, default="too_short")
        raise IncomparableError(
            recording.source or recording.name,
            f"cannot be compared ({reason}): {_REFUSALS[reason]}.",
        )
    median = median_features([features for _, features in accepted])
    beat, _ = min(accepted, key=lambda window: abs(window[1].angle_deg - median.angle_deg))
    return MeasuredEcg(recording.name, median, beat, len(accepted), refusals.total())


def _measure_window(window: Recording, vcg: XyzSource) -> Measurement:
    if vcg != "derived":
        return measure(window, vcg=vcg)[0]
    # Mixed into X, Y and Z, a flat or clipped lead would no longer show.
    if (status := judge_leads(window.signals_mv, window.rate_hz)) != "ok":
        return Measurement(window.name, 0.0, status, (), "frank")
    # Least squares, since a difference of two ECGs then owes nothing to a network's guesses.
    return measure(derive_leads(window, window.leads, "linear"), vcg="frank")[0]
