"""Resting ECGs that GE's MUSE system exports as XML."""

import base64
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...limits import check_channels
from ..channels import UNSTATED, Contents
from ..declarations import Filters, clock_time
from ..traces import BAD_CHECKSUM, MEDIAN_ONLY, Trace, contents_of_traces
from .xml_tree import XmlFile, lenient_number, locate_element, text_of

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_SAMPLE_TYPES = {1: "i1", 2: "<i2", 4: "<i4"}
_LATEST_START_S = 60


def locate(path: Path) -> Path | None:
    """`path` if it is MUSE XML."""
    return locate_element(path, "RestingECG")


def read(path: Path) -> Contents:
    """Read the rhythm strip, or else the median beat."""
    file = XmlFile(path, "Export it from MUSE again, with its waveforms.")
    root = file.parse()
    waveforms = [w for w in root.iter("Waveform") if w.find("LeadData") is not None]
    if not waveforms:
        raise file.error("is a MUSE report without a waveform")
    waveform = max(waveforms, key=_rhythm_rank)
    notes = [] if _rhythm_rank(waveform)[0] else [MEDIAN_ONLY]
    exponent = min(_number(file, waveform, "SampleExponent", 0), 9)
    rate_hz = _number(file, waveform, "SampleBase") * 10**exponent
    # In hundredths of a hertz, which other writers of this format do not always know.
    high_pass_hz = lenient_number(waveform.findtext("HighPassFilter"))
    high_pass_hz /= 1 if 0 < high_pass_hz < 1 else 100

    leads = waveform.findall("LeadData")
    check_channels(path, len(leads))
    starts_s = [_number(file, lead, "LeadTimeOffset", 0) / 1000 for lead in leads]
    if max(starts_s) - min(starts_s) > _LATEST_START_S:
        raise file.error("has leads that start over a minute apart")
    traces = [
        Trace(
            text_of(lead, "LeadID"),
            text_of(lead, "LeadAmplitudeUnits") or UNSTATED,
            _samples(file, lead, notes),
            round((start_s - min(starts_s)) * rate_hz),
        )
        for lead, start_s in zip(leads, starts_s, strict=True)
    ]
    others_hz = (lenient_number(waveform.findtext(tag)) for tag in ("LowPassFilter", "ACFilter"))
    day, clock = (root.findtext(f".//Acquisition{part}", "") for part in ("Date", "Time"))
    start = clock_time([day[6:10], day[:2], day[3:5]], clock.split(":"))  # MM-DD-YYYY
    return contents_of_traces(
        path, traces, rate_hz, Filters(high_pass_hz, *others_hz), notes, start
    )


def _rhythm_rank(waveform: "Element") -> tuple[bool, int]:
    size = sum(len(data.text or "") for data in waveform.iter("WaveFormData"))
    return text_of(waveform, "WaveformType").lower() != "median", size


def _samples(file: XmlFile, lead: "Element", notes: list[str]) -> NDArray[np.float64]:
    name = text_of(lead, "LeadID")
    try:
        content = base64.b64decode("".join(text_of(lead, "WaveFormData").split()), validate=True)
        dtype = np.dtype(_SAMPLE_TYPES[int(_number(file, lead, "LeadSampleSize", 2))])
        counts = np.frombuffer(content, dtype)
    except (ValueError, KeyError):
        raise file.error(f"the samples of lead {name} cannot be decoded") from None
    if len(counts) < (promised := _number(file, lead, "LeadSampleCountTotal", 0)):
        raise file.error(f"lead {name} has {len(counts)} of {promised:g} samples")
    if _number(file, lead, "LeadDataCRC32", 0) % 2**32 not in (0, zlib.crc32(content)):
        notes.append(BAD_CHECKSUM)
    if text_of(lead, "LeadOff").upper() == "TRUE":
        notes.append(f"The cart marked lead {name} as off.")
    samples = counts * _number(file, lead, "LeadAmplitudeUnitsPerBit")
    samples[counts == np.iinfo(dtype).min] = np.nan
    return samples


def _number(file: XmlFile, parent: "Element", tag: str, default: float | None = None) -> float:
    return file.number(parent.findtext(tag), tag, default)
