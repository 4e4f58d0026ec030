"""Stretches of recordings to fit and score on, and their split into training and test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...ecg.datasets.ptbxl import RecordInfo
from ...ecg.errors import FileError, QrstkitError
from ...ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, KORS
from ...ecg.recording import Recording
from ...ecg.sanity import LOWEST_RATE_HZ
from ..data.examples import check_recorded
from ..data.folds import ONLY_TEST_FOLDS, in_test_folds
from ..data.identity import identify
from .band import RATE_HZ, in_band

#: Of the time of one patient, or of the patients.
TEST_SHARE = 0.2
SHORTEST_S = 2.0
#: A lead that moves by less is not connected.
FLAT_MV = 0.002


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A stretch of ECG with no gap. `signals_mv` is (samples, leads), from `band.in_band`."""

    patient: str
    leads: tuple[str, ...]
    signals_mv: NDArray[np.float32]
    #: Whether X, Y and Z are Kors's estimates, for want of recorded ones.
    kors: bool = False
    info: RecordInfo | None = None

    @property
    def duration_s(self) -> float:
        return len(self.signals_mv) / RATE_HZ

    def columns(self, leads: Sequence[str]) -> NDArray[np.float64]:
        signals_mv = self.signals_mv.astype(np.float64)
        return Recording(self.patient, RATE_HZ, self.leads, signals_mv).select(leads).signals_mv


def patient_of(recording: Recording) -> str:
    """Return the id of a recording's patient, as `identify` gives it."""
    return identify(recording).patient


def excerpt_of(recording: Recording, leads: Sequence[str]) -> Excerpt:
    """Take the longest stretch in which all of `leads` were recorded.

    Raises:
        FileError: It is under 2 s, a lead is missing, flat or derived, or the rate is under 100 Hz.
    """
    label = recording.source or recording.name
    if recording.rate_hz < LOWEST_RATE_HZ:
        raise FileError(
            label, f"is sampled at {recording.rate_hz:g} Hz. At least {LOWEST_RATE_HZ:g} is needed."
        )
    frank = [lead for lead in leads if lead in FRANK_LEADS]
    kors = not recording.has(frank) or bool(recording.select(frank).derived_leads)
    measured = [lead for lead in leads if not (kors and lead in FRANK_LEADS)]
    if kors:
        measured += [lead for lead in INDEPENDENT_LEADS if lead not in measured]
    recorded = recording.select(measured)
    check_recorded(recorded)
    band = in_band(recorded)
    signals_mv = band.signals_mv[_longest_run(np.isfinite(band.signals_mv.sum(axis=1)))]
    if len(signals_mv) < SHORTEST_S * RATE_HZ:
        raise FileError(
            label,
            f"has {len(signals_mv) / RATE_HZ:.1f} s in which no lead has a gap. "
            f"At least {SHORTEST_S:g} s are needed.",
        )
    if flat := [n for n, sd in zip(band.leads, signals_mv.std(0), strict=True) if sd < FLAT_MV]:
        raise FileError(label, f"is flat in {', '.join(flat)}. A signal is needed in every lead.")
    band = replace(band, signals_mv=signals_mv)
    if kors:
        xyz_mv = band.select(INDEPENDENT_LEADS).signals_mv @ KORS.T
        band = replace(
            band, leads=band.leads + FRANK_LEADS, signals_mv=np.hstack([signals_mv, xyz_mv])
        )
    chosen = band.select(leads)
    identity = identify(recording)
    return Excerpt(
        identity.patient, chosen.leads, chosen.signals_mv.astype(np.float32), kors, identity.info
    )


def split_in_time(excerpts: Sequence[Excerpt]) -> tuple[list[Excerpt], list[Excerpt]]:
    """Split each excerpt into its start, for training, and its last fifth, for testing."""
    cuts = [round((1 - TEST_SHARE) * len(e.signals_mv)) for e in excerpts]
    pairs = list(zip(excerpts, cuts, strict=True))
    return (
        [replace(e, signals_mv=e.signals_mv[:cut]) for e, cut in pairs],
        [replace(e, signals_mv=e.signals_mv[cut:]) for e, cut in pairs],
    )


def split_by_patient(
    excerpts: Sequence[Excerpt], seed: int = 0
) -> tuple[list[Excerpt], list[Excerpt]]:
    """Split into training and test: PTB-XL's folds 9 and 10, or else a fifth of the patients."""
    tested = {e.patient for e in excerpts if in_test_folds(e.info)}
    patients = sorted({e.patient for e in excerpts})
    if len(patients) < 2:
        raise QrstkitError(
            f"A general model needs at least 2 patients, and there are {len(patients)}. "
            "For one patient, use --personal."
        )
    if len(tested) == len(patients):
        raise QrstkitError(ONLY_TEST_FOLDS)
    if not tested:
        count = max(round(TEST_SHARE * len(patients)), 1)
        tested = set(np.random.default_rng(seed).permutation(patients)[:count].tolist())
    return (
        [e for e in excerpts if e.patient not in tested],
        [e for e in excerpts if e.patient in tested],
    )


def _longest_run(good: NDArray[np.bool_]) -> slice:
    edges = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2)
    return slice(*edges[np.diff(edges).argmax()]) if len(edges) else slice(0)
