"""DICOM waveform objects (PS3.3 C.10.9), such as the 12-lead ECG."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...errors import FileError
from ...leads import FRANK_LEADS, STANDARD_LEADS, canonical_lead
from ...limits import MAX_WHOLE_BYTES, check_limit
from ..channels import Channel, Contents, raise_unless_damage
from ..declarations import NO_FILTERS, Filters, declared_start
from ..traces import MEDIAN_ONLY
from .lead_codes import LEAD_CODES

if TYPE_CHECKING:
    from pydicom import Dataset

_PREAMBLE_BYTES = 128
_ECG_CLASSES = "1.2.840.10008.5.1.4.1.1.9.1."
# Secondary capture and encapsulated PDF.
_PRINTOUT_CLASSES = tuple(f"1.2.840.10008.5.1.4.1.1.{kind}" for kind in ("7", "104.1"))
# A signal crosses any value within its range all the time, and never rests on it for this long.
_SHORTEST_PADDING_S = 0.5
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
# SCP-ECG and ISO/IEEE 11073 (MDC) number the leads alike, each behind its own prefix (CID 3001).
_CODE_PREFIXES = {"SCPECG": "5.6.3-9-", "MDC": "2:"}


class _WaveformError(Exception):
    """A waveform that contradicts its own description."""


def locate(path: Path) -> Path | None:
    """`path` if it starts as a DICOM file does, whatever its name."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(_PREAMBLE_BYTES + 4)
    # Some archives store the bare data set, which then starts with a low element of group 8.
    bare = start[:2] == b"\x08\x00" and start[3:4] == b"\x00" and b"1.2.840.10008." in start
    return path if start[_PREAMBLE_BYTES:] == b"DICM" or bare else None


def is_ecg(path: Path) -> bool:
    """False for the images, reports and DICOMDIR that share a folder with ECGs."""
    # A damaged file may be an ECG, and reading it will say what is wrong.
    return (_sop_class(path) or _ECG_CLASSES).startswith(_ECG_CLASSES)


def why_no_ecg(path: Path) -> tuple[str, bool]:
    """The reason that `is_ecg` is False, and whether the file may show an ECG all the same."""
    if _sop_class(path).startswith(_PRINTOUT_CLASSES):
        return "is a DICOM picture or PDF. If it shows an ECG, export that as a waveform.", True
    return "is a DICOM file, but no ECG.", False


def _sop_class(path: Path) -> str:
    from pydicom import dcmread

    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        dataset = dcmread(path, force=True, specific_tags=["SOPClassUID"])
        return str(dataset.get("SOPClassUID") or dataset.file_meta.MediaStorageSOPClassUID)
    return ""


def read(path: Path) -> Contents:
    """Read the rhythm strip, or else the median beat."""
    from pydicom import dcmread

    check_limit(path, path.stat().st_size, MAX_WHOLE_BYTES, "bytes", "Export it as EDF or WFDB.")
    try:
        # pydicom warns of every malformed name or date, none of which is used here.
        with warnings.catch_warnings(action="ignore"):
            return _contents(path, dcmread(path, force=True))
    except Exception as error:  # pydicom parses lazily, and raises errors of many kinds.
        raise_unless_damage(error)
        # pydicom's own messages quote the file's bytes, which may be a patient's name.
        cause = error if isinstance(error, _WaveformError) else type(error).__name__
        raise FileError(
            path, f"is a truncated or damaged DICOM file ({cause}). Export it again."
        ) from None


def _contents(path: Path, dataset: "Dataset") -> Contents:
    groups = dataset.get("WaveformSequence")
    if not groups:
        raise FileError(
            path,
            "is a DICOM file without a waveform: a picture, a report, or cut short. "
            "Export the ECG as a waveform.",
        )
    group = max(groups, key=_rhythm_rank)
    notes = []
    if _is_template(group):
        notes.append(MEDIAN_ONLY)
    counts = _counts(path, group, little_endian=dataset.original_encoding[1] is not False)
    rate_hz = float(group.SamplingFrequency)
    definitions = group.ChannelDefinitionSequence
    channels = [
        Channel(_lead(d), _units(d), rate_hz, len(counts), _filters(d)) for d in definitions
    ]
    for definition, column in zip(definitions, counts.T, strict=True):
        column[:] = _physical(definition, column)
    start = declared_start(str(dataset.get("AcquisitionDateTime") or ""))
    return Contents(channels, lambda wanted: [counts[:, wanted]], notes, start=start)


def _filters(definition: "Dataset") -> Filters:
    """Some carts put the two edges of the pass band in each other's place."""
    with suppress(ValueError, TypeError):
        edges = [float(definition.get(f"Filter{edge}Frequency") or 0) for edge in ("Low", "High")]
        return Filters(
            min((hz for hz in edges if 0 < hz < 15), default=0.0),
            max((hz for hz in edges if hz >= 15), default=0.0),
            float(definition.get("NotchFilterFrequency") or 0),
        )
    return NO_FILTERS


def _is_template(group: "Dataset") -> bool:
    label = str(group.get("MultiplexGroupLabel") or "").lower()
    return any(word in label for word in ("median", "averag", "representative", "template"))


def _rhythm_rank(group: "Dataset") -> tuple[bool, bool, int, float]:
    """Labels are free text, so length decides too: no averaged beat lasts 2 s."""
    duration_s = int(group.NumberOfWaveformSamples) / float(group.SamplingFrequency)
    names = {_lead(definition) for definition in group.ChannelDefinitionSequence}
    leads = names & {*STANDARD_LEADS, *FRANK_LEADS}
    return not _is_template(group), duration_s > 2, len(leads), duration_s


def _counts(path: Path, group: "Dataset", little_endian: bool) -> NDArray[np.float64]:
    """The stored samples as (samples, channels), with NaN for padding.

    pydicom's `waveform_array` knows neither padding nor big-endian files, so it is not used.
    """
    interpretation = group.WaveformSampleInterpretation
    if interpretation not in _SAMPLE_TYPES:
        raise FileError(path, f"stores samples as {interpretation}, which is not an ECG's coding.")
    dtype = np.dtype(("<" if little_endian else ">") + _SAMPLE_TYPES[interpretation])
    if 8 * dtype.itemsize != group.WaveformBitsAllocated:
        raise _WaveformError(f"{interpretation} samples of {group.WaveformBitsAllocated} bits")
    shape = int(group.NumberOfWaveformSamples), int(group.NumberOfWaveformChannels)
    if len(group.ChannelDefinitionSequence) != shape[1]:
        raise _WaveformError(
            f"{shape[1]} channels, {len(group.ChannelDefinitionSequence)} described"
        )
    data = group.get("WaveformData") or b""
    needed = shape[0] * shape[1] * dtype.itemsize
    if len(data) < needed:
        raise _WaveformError(f"{len(data)} of {needed} bytes of samples")
    counts = np.frombuffer(data, dtype, shape[0] * shape[1]).reshape(shape).astype(np.float64)
    if padding := group.get("WaveformPaddingValue"):
        value = padding if isinstance(padding, int) else np.frombuffer(padding, dtype, 1)[0]
        _blank_padding(counts, value, _SHORTEST_PADDING_S * float(group.SamplingFrequency))
    return counts


def _blank_padding(counts: NDArray[np.float64], value: float, shortest_run: float) -> None:
    """Turn padding into NaN. A value that samples take too, such as 0, counts only in long runs."""
    if not counts.min(initial=value) < value < counts.max(initial=value):
        counts[counts == value] = np.nan
        return
    for column in counts.T:
        runs = np.flatnonzero(np.diff(column == value, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= shortest_run]:
            column[start:stop] = np.nan


def _physical(definition: "Dataset", counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """The baseline is the value of count 0 in the sensitivity's units, so it is added last."""
    sensitivity = float(definition.get("ChannelSensitivity") or 1)
    correction = float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
    return counts * (sensitivity * correction) + float(definition.get("ChannelBaseline") or 0)


def _units(definition: "Dataset") -> str:
    codes = definition.get("ChannelSensitivityUnitsSequence")
    if not codes or not definition.get("ChannelSensitivity"):
        return ""  # The standard's way to say that the units are arbitrary.
    return str(codes[0].get("CodeValue") or codes[0].get("CodeMeaning") or "")


def _lead(definition: "Dataset") -> str:
    texts = [definition.get("ChannelLabel")]
    for source in definition.get("ChannelSourceSequence") or ():
        prefix = _CODE_PREFIXES.get(str(source.get("CodingSchemeDesignator")))
        code = str(source.get("CodeValue"))
        number = code.removeprefix(prefix) if prefix and code.startswith(prefix) else ""
        if number.isdecimal() and int(number) in LEAD_CODES:
            return LEAD_CODES[int(number)]
        texts.insert(0, source.get("CodeMeaning"))
    # Meanings carry a gloss, as in "Lead I (Einthoven)" and "aVR, augmented voltage, right".
    names = [canonical_lead(str(text).split("(")[0].split(",")[0]) for text in texts if text]
    known = (name for name in names if name in LEAD_CODES.values())
    return next(known, names[0] if names else "")
