"""Two ECGs of one person, measured in the same way from the leads that both have."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, repeat

import numpy as np

from ...ecg.errors import FileError, MissingLeadError
from ...ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, derivation, is_known_lead
from ...ecg.reading import AnyRecording, open_recording
from ...ecg.recording import Recording
from ...ecg.recording_stream import RecordingStream
from ...ecg.reference.beat_measures import beat_measures
from ...ecg.reference.measure import (
    MeasuredBeat,
    Measurement,
    VcgSource,
    measure_stream,
    measure_through,
)
from ...ecg.reference.miswiring import ARMS_SWAPPED, refusal_for
from ..leads.derive import derive_leads
from ..leads.model import BASIS_LEADS
from .descriptors import Descriptors, Features, describe, features_of, median_features

MOST_WINDOWS = 30
QTC_NAMES = ("qtc_bazett_ms", "qtc_fridericia_ms")
# Fewer leads would give a flat loop, whatever the heart did.
_FEWEST_LEADS = 3


class IncomparableError(FileError):
    """A recording was read, and is of too poor a quality to be compared."""


@dataclass(frozen=True, eq=False)
class MeasuredEcg:
    """The median of each feature over `windows` accepted windows, and a typical one's beat."""

    record: str
    features: Features
    beat: MeasuredBeat
    windows: int
    #: The windows that were left out on the way, by status.
    refusals: Mapping[str, int] = field(default_factory=dict)
    #: By `QTC_NAMES`. Empty if the T wave's end was found in under half of the windows.
    qtc_ms: Mapping[str, float] = field(default_factory=dict)
    #: If not, the recording's units were a guess, and the features in mV have no known scale.
    amplitudes_known: bool = True

    @property
    def refused_windows(self) -> int:
        return sum(self.refusals.values())

    @property
    def left_out(self) -> str:
        """A sentence that counts the refused windows."""
        kinds = ", ".join(f"{count} {status}" for status, count in self.refusals.items())
        total = self.windows + self.refused_windows
        return f"{self.refused_windows} of {total} windows are left out ({kinds})."

    def knows(self, name: str) -> bool:
        """Whether a feature, descriptor or QTc of this name may be reported."""
        if name.startswith("qt_") or name in QTC_NAMES:
            return bool(self.qtc_ms)
        return self.amplitudes_known or "_mv" not in name


@dataclass(frozen=True, eq=False)
class Comparison:
    """`vcg` says how X, Y and Z came from `leads`: by Kors's matrix, as recorded, or derived."""

    baseline: MeasuredEcg
    followup: MeasuredEcg
    vcg: VcgSource
    leads: tuple[str, ...]
    descriptors: Descriptors
    #: Doubts about the comparison, as (recording, message).
    notes: tuple[tuple[str, str], ...] = ()

    @property
    def changes(self) -> dict[str, float | None]:
        """The descriptors and the changes of QTc, with None for each that cannot be told."""
        before, after = self.baseline, self.followup
        qtc_ms = {n: after.qtc_ms.get(n, 0) - before.qtc_ms.get(n, 0) for n in QTC_NAMES}
        return {
            name: change if before.knows(name) and after.knows(name) else None
            for name, change in (vars(self.descriptors) | qtc_ms).items()
        }


def compare(
    baseline: AnyRecording,
    followup: AnyRecording,
    *,
    leads: str | Sequence[str] | None = None,
    wiring_checked: bool = False,
) -> Comparison:
    """Measure two ECGs of one person in the same way, and describe what changed.

    Args:
        baseline: The earlier recording, or its path. Its first 30 accepted windows count.
        followup: The later one.
        leads: Use only these. By default, all that both have recorded.
        wiring_checked: The electrodes are known to be right, so refuse no heart as "miswired".

    Raises:
        IncomparableError: A recording is too short, too poor or miswired.
        MissingLeadError: The two share fewer than three independent leads.
    """
    pair = [open_recording(baseline), open_recording(followup)]
    if leads:
        pair = [recording.select(leads) for recording in pair]
    # Estimates add nothing to the leads that they came from, so they are the last resort.
    vcg, used = _shared_leads(*map(_recorded, pair))
    if len(used) < _FEWEST_LEADS:
        vcg, used = "derived", _shared_leads(pair[0].header, pair[1].header)[1]
    if len(used) < _FEWEST_LEADS:
        raise _too_few_leads(pair[0], pair[1], used)

    notes, measured = [], []
    for recording in pair:
        selected = recording.select(used)
        ecg = _measure_ecg(selected, vcg, wiring_checked)
        measured.append(ecg)
        label = recording.source or recording.name
        if estimates := ", ".join(selected.derived_leads):
            notes.append((label, f"{estimates} are estimates from too few leads to show a change."))
        elif vcg == "derived" and not leads and recording.has(INDEPENDENT_LEADS):
            why = (
                "the rest are derived"
                if recording.derived_leads
                else "the other recording has no more"
            )
            if used != INDEPENDENT_LEADS:
                notes.append((label, f"only {', '.join(used)} are used, as {why}."))
        if ecg.refusals:
            notes.append((label, ecg.left_out))
    before, after = measured
    descriptors = describe(before.features, after.features)
    return Comparison(before, after, vcg, used, descriptors, tuple(notes))


def _recorded(recording: RecordingStream) -> Recording:
    """The header, without the leads that are estimates."""
    return recording.header.select([n for n in recording.leads if n not in recording.derived_leads])


def _shared_leads(first: Recording, second: Recording) -> tuple[VcgSource, tuple[str, ...]]:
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
    return "derived", tuple(shared)


def _too_few_leads(
    first: RecordingStream, second: RecordingStream, shared: Sequence[str]
) -> MissingLeadError:
    known = all(map(is_known_lead, (*first.leads, *second.leads)))
    return MissingLeadError(
        second.source or second.name,
        f"cannot be compared with {first.source or first.name}: its leads "
        f"({', '.join(second.leads)}) and that one's ({', '.join(first.leads)}) share "
        f"{'only ' + ', '.join(shared) if shared else 'no standard lead'}. "
        f"X, Y and Z need {_FEWEST_LEADS} independent leads that both have, such as I, II, V2."
        + ("" if known else " Name the channels with --columns."),
    )


def _measure_ecg(recording: RecordingStream, vcg: VcgSource, wiring_checked: bool) -> MeasuredEcg:
    accepted: list[tuple[MeasuredBeat, Features]] = []
    qtcs_ms, refused = [], []
    for found in _windows(recording, vcg, wiring_checked):
        if not (found.beat and found.angle_deg is not None and found.heart_rate_bpm):
            refused.append((found.status, found.reason, bool(found.faulty_leads)))
            continue
        accepted.append(
            (found.beat, features_of(found.beat, found.angle_deg, found.heart_rate_bpm))
        )
        if found.beat.t_end_found:
            qtcs_ms.append([getattr(beat_measures(found), name) for name in QTC_NAMES])
        if len(accepted) == MOST_WINDOWS:
            break
    if not accepted:
        (status, reason, names_leads), _ = Counter(refused).most_common(1)[0]
        advice = " Name the good leads with --leads." * names_leads
        raise IncomparableError(
            recording.source or recording.name, f"cannot be compared ({status}): {reason}{advice}"
        )
    median = median_features([features for _, features in accepted])
    beat, _ = min(accepted, key=lambda window: abs(window[1].angle_deg - median.angle_deg))
    qtc_ms = {}
    if 2 * len(qtcs_ms) >= len(accepted):
        qtc_ms = dict(zip(QTC_NAMES, np.median(qtcs_ms, axis=0).tolist(), strict=True))
    refusals = dict(Counter(str(status) for status, *_ in refused).most_common())
    return MeasuredEcg(
        recording.name, median, beat, len(accepted), refusals, qtc_ms, recording.amplitudes_known
    )


def _windows(
    recording: RecordingStream, vcg: VcgSource, wiring_checked: bool
) -> Iterator[Measurement]:
    if vcg != "derived":
        yield from measure_stream(recording, vcg=vcg, wiring_checked=wiring_checked)
        return
    # Least squares, since a difference of two ECGs then owes nothing to a network's guesses.
    unit = Recording("unit", recording.rate_hz, recording.leads, np.eye(len(recording.leads)))
    to_xyz = derive_leads(unit, unit.leads, "linear").select(FRANK_LEADS).signals_mv
    unmarked = replace(recording, header=replace(recording.header, derived_leads=()))
    faults = chain(() if wiring_checked else _wiring_faults(recording), repeat(None))
    for found, fault in zip(
        measure_through(unmarked, to_xyz, vcg, wiring_checked), faults, strict=False
    ):
        if fault and found.status == "ok":
            blank = Measurement(found.record, found.start_s, "ok", found.beats_s, vcg)
            yield blank.refused(refusal_for(fault))
        else:
            yield found


def _wiring_faults(recording: RecordingStream) -> Iterator[str | None]:
    """Each window's mistake by the shipped model for these leads, if there is one.

    The reference needs all eight leads to judge the wiring.
    """
    from ...device_sim.bundle_file import NO_MODEL, fitting_model
    from ...device_sim.replay import replay_stream

    recorded = _recorded(recording).leads
    if recorded and (model := fitting_model(recorded)).source != NO_MODEL:
        for window in replay_stream(recording, model, as_recorded=False):
            fault = window.wiring_fault or (ARMS_SWAPPED if window.arms_swapped else None)
            yield str(fault) if fault else None
