"""A recording in memory: named leads, in millivolts, at one rate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .errors import MissingLeadError, QrstkitError
from .leads import STANDARD_LEADS, canonical_lead, derivation, is_known_lead
from .resampling import resample

_LIMB_LEADS = STANDARD_LEADS[:6]


@dataclass(frozen=True, eq=False)
class Recording:
    """`signals_mv` is (samples, leads), with NaN for a missing sample.

    `source` is the path that messages name, and `notes` are doubts that deserve a warning.
    """

    name: str
    rate_hz: float
    leads: tuple[str, ...]
    signals_mv: NDArray[np.float64]
    source: str = ""
    notes: tuple[str, ...] = ()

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
        """These leads, in this order, derived from others where they were not recorded."""
        wanted = _canonical(leads)
        signals = np.zeros((len(self.signals_mv), len(wanted)))
        for column, lead in enumerate(wanted):
            weights = derivation(lead, self.leads)
            if weights is None:
                raise self._missing([name for name in wanted if not self.has([name])])
            for name, weight in weights.items():
                signals[:, column] += weight * self.signals_mv[:, self.leads.index(name)]
        return replace(self, leads=wanted, signals_mv=signals)

    def resampled(self, rate_hz: float) -> "Recording":
        """The same recording at another rate, with no delay. Gaps stay where they were."""
        self._check_rate(rate_hz)
        if rate_hz == self.rate_hz:
            return self
        signals = resample(self.signals_mv, self.rate_hz, rate_hz)
        return replace(self, rate_hz=rate_hz, signals_mv=signals)

    @property
    def _label(self) -> str:
        return self.source or self.name

    def _check_rate(self, rate_hz: float) -> None:
        if not 0 < rate_hz < math.inf:
            raise QrstkitError(f"{self._label}: {rate_hz} Hz is not a sampling rate.")

    def _missing(self, leads: list[str]) -> MissingLeadError:
        them = "it" if len(leads) == 1 else "them"
        way_out = f"Use a recording that has {them}, or a model or --leads that needs only these."
        if not all(map(is_known_lead, self.leads)):
            way_out = (
                "Say which lead each channel is with --columns, or choose others with --leads."
            )
        elif any(lead in _LIMB_LEADS for lead in leads):
            way_out = f"Any two limb leads would give the other four. {way_out}"
        return MissingLeadError(
            self._label, f"no lead {', '.join(leads)} (found {', '.join(self.leads)}). {way_out}"
        )


def _canonical(leads: Iterable[str]) -> tuple[str, ...]:
    # A string is an iterable too, and "II" must not be taken for I and I.
    return tuple(map(canonical_lead, leads.split(",") if isinstance(leads, str) else leads))
