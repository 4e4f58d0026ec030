"""A recording in memory: named leads, in millivolts, at one rate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, time

import numpy as np
from numpy.typing import NDArray

from .errors import MissingLeadError, QrstkitError
from .leads import STANDARD_LEADS, canonical_lead, derivation, is_known_lead
from .resampling import resample
from .titles import parse_title

#: Every result, of the reference and of a device, is of this many seconds.
WINDOW_S = 10
#: With one of WFDB's mnemonics after it, the text of a beat's label.
BEAT_PREFIX = "beat "

_LIMB_LEADS = STANDARD_LEADS[:6]
_MAY_BE_LEADS = ("channel", "unknown")
_MOST_LISTED = 12


@dataclass(frozen=True)
class Annotation:
    """A text at a time, in seconds from the first sample."""

    onset_s: float
    duration_s: float
    text: str

    @property
    def is_beat(self) -> bool:
        """Whether it labels one beat, as `beat N` does."""
        return self.text[:-1] == BEAT_PREFIX


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording in memory.

    Attributes:
        name: Its name in results: as a rule, that of its file without the suffix.
        rate_hz: The sampling rate.
        leads: The name of each column. Spellings such as `AVF` become the usual ones.
        signals_mv: The samples as (samples, leads), with NaN for a missing one.
        source: The path that messages name.
        notes: Warnings from reading it.
        unused_channels: The channels of its file that were not taken for leads.
        high_pass_hz: The highest corner that its file declares for a lead, or 0 if it is silent.
        low_pass_hz: Likewise, the lowest.
        notch_hz: Likewise, the mains filter.
        derived_leads: The leads that were not recorded but estimated, as by `leads derive`.
        start: The clock time of the first sample: a `time` if the date is unknown, or None.
        annotations: Those of its file, in order of time.
        amplitudes_known: False if the units were guessed, and could be a converter's counts.

    Raises:
        QrstkitError: The rate is not positive, the shape does not fit, or a lead is named twice.
    """

    name: str
    rate_hz: float
    leads: tuple[str, ...]
    signals_mv: NDArray[np.float64]
    source: str = ""
    notes: tuple[str, ...] = ()
    unused_channels: tuple[str, ...] = ()
    high_pass_hz: float = 0.0
    low_pass_hz: float = 0.0
    notch_hz: float = 0.0
    derived_leads: tuple[str, ...] = ()
    start: datetime | time | None = None
    annotations: tuple[Annotation, ...] = ()
    amplitudes_known: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "leads", _canonical(self.leads))
        object.__setattr__(self, "signals_mv", np.asarray(self.signals_mv, dtype=np.float64))
        self._check_rate(self.rate_hz)
        if self.signals_mv.ndim != 2 or self.signals_mv.shape[1] != len(self.leads):
            raise QrstkitError(
                f"{self._label}: the signals have the shape {self.signals_mv.shape}, "
                f"where (samples, {len(self.leads)}) is needed: one column for each lead."
            )
        if len(set(self.leads)) < len(self.leads):
            raise QrstkitError(f"{self._label}: a lead is named twice ({', '.join(self.leads)}).")

    @property
    def duration_s(self) -> float:
        return len(self.signals_mv) / self.rate_hz

    def has(self, leads: Iterable[str]) -> bool:
        """Whether every one of `leads` was recorded, or follows from leads that were."""
        return all(derivation(lead, self.leads) for lead in _canonical(leads))

    def select(self, leads: Iterable[str]) -> "Recording":
        """Return these leads in this order, deriving any that was not recorded.

        Args:
            leads: Names, or one text such as `I,II,V2`.

        Raises:
            MissingLeadError: A lead was not recorded, and does not follow from those that were.
        """
        wanted = _canonical(leads)
        derived = self._estimated_among(wanted)
        if set(wanted) <= set(self.leads):
            columns = [self.leads.index(lead) for lead in wanted]
            taken = self.signals_mv.take(columns, axis=1)
            return replace(self, leads=wanted, signals_mv=taken, derived_leads=derived)
        signals = np.zeros((len(self.signals_mv), len(wanted)))
        for column, lead in enumerate(wanted):
            weights = derivation(lead, self.leads)
            if weights is None:
                raise self._missing([name for name in wanted if not self.has([name])])
            for name, weight in weights.items():
                signals[:, column] += weight * self.signals_mv[:, self.leads.index(name)]
        return replace(self, leads=wanted, signals_mv=signals, derived_leads=derived)

    def resampled(self, rate_hz: float) -> "Recording":
        """Resample to `rate_hz`, without delay. Offsets and gaps stay where they were."""
        self._check_rate(rate_hz)
        if rate_hz == self.rate_hz:
            return self
        signals = resample(self.signals_mv, self.rate_hz, rate_hz)
        return replace(self, rate_hz=rate_hz, signals_mv=signals)

    @property
    def _label(self) -> str:
        return self.source or self.name

    def _estimated_among(self, leads: tuple[str, ...]) -> tuple[str, ...]:
        """A lead that is computed from an estimate is an estimate too."""
        if not (estimates := set(self.derived_leads)):
            return ()
        return tuple(lead for lead in leads if estimates & set(derivation(lead, self.leads) or ()))

    def _check_rate(self, rate_hz: float) -> None:
        if not 0 < rate_hz < math.inf:
            raise QrstkitError(f"{self._label}: {rate_hz} Hz is not a sampling rate.")

    def _missing(self, leads: list[str]) -> MissingLeadError:
        them = "it" if len(leads) == 1 else "them"
        advice = f"Use a recording that has {them}, or a model or --leads that needs only these."
        if any(lead in _LIMB_LEADS for lead in leads):
            advice = f"Any two limb leads would give the other four. {advice}"
        return missing_lead_error(self, leads, advice)


def missing_lead_error(recording: Recording, missing: list[str], advice: str) -> MissingLeadError:
    """Make the error for missing leads, listing the channels that may be them by another name."""
    unnamed = [lead for lead in recording.leads if not is_known_lead(lead)]
    unnamed += [t for t in recording.unused_channels if parse_title(t).kind in _MAY_BE_LEADS]
    if unnamed := list(dict.fromkeys(unnamed)):
        listed = ", ".join(unnamed[:_MOST_LISTED]) + ", …" * (len(unnamed) > _MOST_LISTED)
        listed = "those found" if unnamed == list(recording.leads) else listed
        advice += f" If a lead is among {listed}, name it with --columns OLD=NEW."
    return MissingLeadError(
        recording.source or recording.name,
        f"no lead {', '.join(missing)} (found {', '.join(recording.leads)}). {advice}",
    )


def _canonical(leads: Iterable[str]) -> tuple[str, ...]:
    # A string is an iterable too, and "II" must not be taken for I and I.
    return tuple(map(canonical_lead, leads.split(",") if isinstance(leads, str) else leads))
