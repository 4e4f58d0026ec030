"""From the channels that a file holds to a recording: what every reader has in common."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError
from ..leads import FRANK_LEADS, STANDARD_LEADS, canonical_lead
from ..recording import Recording
from ..resampling import resample

MIN_RATE_HZ = 1.0
MAX_RATE_HZ = 1e6

# The keys are case-folded, which turns the micro sign into a Greek mu.
_MILLIVOLTS = {
    **dict.fromkeys(("v", "volt", "volts"), 1e3),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1.0),
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts"), 1e-3),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-6),
}
# Monitors often store these without units, and WFDB then takes them for millivolts.
_OTHER_QUANTITIES = re.compile(r"(pleth|ppg|resp|abp|art|bp|pap|cvp|icp|co2|spo2|sao2)\b", re.I)


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal in its file's own terms: `samples` are in `units`, with NaN where missing."""

    name: str
    units: str
    rate_hz: float
    samples: NDArray[np.float64]


def millivolts_per(units: str) -> float | None:
    """The size of a unit in millivolts, or None if it is no voltage."""
    return _MILLIVOLTS.get(units.strip().casefold())


def is_lead(name: str, units: str) -> bool:
    """Whether a channel can be an ECG lead."""
    return millivolts_per(units) is not None and not _OTHER_QUANTITIES.match(name)


def assemble(path: Path, channels: Sequence[Channel], notes: Iterable[str] = ()) -> Recording:
    """The voltage channels, under canonical names, in millivolts, at the fastest one's rate."""
    notes = list(notes)
    kept = [channel for channel in channels if is_lead(channel.name, channel.units)]
    if not kept:
        found = ", ".join(f"{c.name} in {c.units or 'no units'}" for c in channels) or "no channel"
        raise FileError(path, f"holds no ECG lead in V, mV or µV (found {found}).")
    for channel in channels:
        if channel not in kept:
            if canonical_lead(channel.name) in (*STANDARD_LEADS, *FRANK_LEADS):
                notes.append(f"{channel.name} is left out: {channel.units!r} is not a voltage.")
        elif not MIN_RATE_HZ <= channel.rate_hz <= MAX_RATE_HZ:
            raise FileError(path, f"gives a sampling rate of {channel.rate_hz:g} Hz: not an ECG's.")
    rate_hz = max(channel.rate_hz for channel in kept)
    length = max(len(channel.samples) for channel in kept if channel.rate_hz == rate_hz)
    if length == 0:
        raise FileError(path, "holds no samples.")

    signals = np.full((len(kept), length), np.nan)
    leads: list[str] = []
    for row, channel in zip(signals, kept, strict=True):
        samples = channel.samples
        if channel.rate_hz != rate_hz:
            samples = resample(samples[:, None], channel.rate_hz, rate_hz)[:length, 0]
        np.multiply(samples, millivolts_per(channel.units) or 1.0, out=row[: len(samples)])
        lead = canonical_lead(channel.name) or f"channel{len(leads) + 1}"
        if lead in leads:
            renamed = f"{lead}#{len(leads) + 1}"
            notes.append(
                f"More than one channel is named {lead}; a later one is read as {renamed}."
            )
            lead = renamed
        leads.append(lead)
    return Recording(
        name=record_name(path),
        rate_hz=rate_hz,
        leads=tuple(leads),
        signals_mv=np.ascontiguousarray(signals.T),
        source=str(path),
        notes=tuple(dict.fromkeys(notes)),
    )


def record_name(path: Path) -> str:
    """The file's name without its suffix. The last number of a DICOM UID is not a suffix."""
    return path.name if path.suffix[1:].isdigit() else path.stem
