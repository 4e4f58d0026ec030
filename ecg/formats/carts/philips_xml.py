"""Philips Sierra XML, versions 1.03 and 1.04 with its revisions, as PageWriter carts write it."""

import base64
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...leads import STANDARD_LEADS, canonical_lead
from ...limits import check_channels
from ..channels import Contents
from ..declarations import Filters, declared_filters, declared_start
from ..traces import Trace, check_samples, contents_of_traces
from .philips_xli import decode_xli
from .xml_tree import XmlFile, lenient_number, locate_element, text_of

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

Counts = NDArray[np.int64]

# Version 1.03 names no leads, only the kind of recording.
_STANDARD_ACQUISITIONS = ("STD-12", "10-WIRE", "MASON-LIKAR")
_CALIBRATION_UV, _CALIBRATION_S = 1000, 0.1


def locate(path: Path) -> Path | None:
    """`path` if it is Sierra XML."""
    return locate_element(path, "restingecgdata")


def read(path: Path) -> Contents:
    """Read the rhythm strip, without the calibration pulse that carts append."""
    file = XmlFile(path, "Export it from the cart again, with its waveforms.")
    root = file.parse()
    waveforms, signal = root.find(".//parsedwaveforms"), root.find(".//signalcharacteristics")
    if waveforms is None or not (waveforms.text or "").strip():
        raise file.error("is a Philips report without a waveform")
    signal = waveforms if signal is None else signal

    def setting(attribute: str, *tags: str) -> str:
        """What describes the stored waveform, or else what describes the acquisition."""
        return next(filter(None, [waveforms.get(attribute), *map(signal.findtext, tags)]), "")

    rate_hz = file.number(setting("samplespersecond", "samplingrate"), "sampling rate")
    count_uv = file.number(setting("resolution", "resolution", "signalresolution"), "resolution")
    length = round(file.number(setting("durationperchannel"), "duration") * rate_hz / 1000)
    names = _lead_names(file, waveforms, signal)
    if length < 1 or count_uv <= 0:
        raise file.error("gives no duration or no resolution")
    check_samples(path, length * len(names))
    counts = _counts(file, waveforms, len(names), length)
    if tuple(map(canonical_lead, names[:6])) == STANDARD_LEADS[:6]:
        _restore_limb_leads(counts)
    counts -= round(lenient_number(setting("signaloffset", "signaloffset")))
    signals_uv = _without_calibration(counts.astype(np.float64) * count_uv, rate_hz)
    # The report's own filters apply to the printout, and not to these samples.
    high_pass_hz = (
        lenient_number(setting("hipass", "hipass"))
        or declared_filters(f"{text_of(signal, 'signalbandwidth')} Hz").high_pass_hz
    )
    traces = [Trace(name, "µV", samples) for name, samples in zip(names, signals_uv, strict=True)]
    filters = Filters(high_pass_hz, lenient_number(setting("lowpass", "lowpass")))
    times = (f"{e.get('date')} {e.get('time')}" for e in root.iter("dataacquisition"))
    return contents_of_traces(path, traces, rate_hz, filters, start=declared_start(next(times, "")))


def _lead_names(file: XmlFile, waveforms: "Element", signal: "Element") -> list[str]:
    names = waveforms.get("leadlabels", "").split()
    stated = waveforms.get("numberofleads") or (
        ""
        if names
        else signal.findtext("numberchannelsvalid") or signal.findtext("numberchannelsallocated")
    )
    count = int(file.number(stated, "number of leads", len(names) or len(STANDARD_LEADS)))
    check_channels(file.path, count)
    if count < 1:
        raise file.error("has no leads")
    if not names and text_of(signal, "acquisitiontype").upper() in _STANDARD_ACQUISITIONS:
        names = list(STANDARD_LEADS)
    return [*names, *(f"channel{n + 1}" for n in range(len(names), count))][:count]


def _counts(file: XmlFile, waveforms: "Element", leads: int, length: int) -> Counts:
    """The stored values as (leads, samples)."""
    encoding = waveforms.get("dataencoding", "Base64").lower()
    method = (waveforms.get("compression") or waveforms.get("compressmethod") or "").upper()
    if waveforms.get("compressflag", "").lower() == "false" or method in ("UNCOMPRESSED", "NONE"):
        method = ""
    if encoding not in ("base64", "plain") or method not in ("", "XLI"):
        raise file.error(f"stores its samples as {f'{encoding} {method}'[:40]}, which is not read")
    text = waveforms.text or ""
    try:
        if encoding == "plain":
            stored = np.fromstring(text, np.int64, sep=" ")
        else:
            data = base64.b64decode("".join(text.split()), validate=True)
            if method:
                decoded = decode_xli(data, leads, 2 * length)
                if min(map(len, decoded)) < length:
                    raise ValueError("a lead is cut short")
                return np.array([lead[:length] for lead in decoded], np.int64)
            stored = np.frombuffer(data, "<i2").astype(np.int64)
        # The file may have room for more channels than are valid.
        if len(stored) % length or len(stored) < leads * length:
            raise ValueError(f"{len(stored)} samples, where {leads * length} are due")
    except (ValueError, DeprecationWarning) as error:
        raise file.error(f"its samples cannot be decoded ({error})") from None
    return stored.reshape(-1, length)[:leads]


def _restore_limb_leads(counts: Counts) -> None:
    """Carts store III, aVR, aVL and aVF as what Einthoven's and Goldberger's equations leave over.

    Tools that decompress a file may have restored them already, and do not say so. The reading
    that obeys the equations better is the true one.
    """
    one, two, three, right, left, foot = counts[:6]
    stored = counts[2:6]
    expected = np.array([two - one, -(one + two) / 2, one - two / 2, two - one / 2])
    if np.median(np.abs(stored).sum(axis=0) - np.abs(stored - expected).sum(axis=0)) > 0:
        return
    three[:] = two - one - three
    right[:] = -right - (one + two) // 2
    left[:] = (one - three) // 2 - left
    foot[:] = (two + three) // 2 - foot


def _without_calibration(signals_uv: NDArray[np.float64], rate_hz: float) -> NDArray[np.float64]:
    """Drop the last second if it has the 1 mV pulse in every lead."""
    second = round(rate_hz)
    if 0 < second < signals_uv.shape[1]:
        at_pulse = (np.abs(signals_uv[:, -second:] - _CALIBRATION_UV) < 10).all(axis=0)
        if at_pulse.sum() >= _CALIBRATION_S * rate_hz:
            return signals_uv[:, :-second]
    return signals_uv
