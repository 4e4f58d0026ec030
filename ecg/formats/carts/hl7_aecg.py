"""HL7 version 3 annotated ECG (aECG): the XML of drug trials, and of many carts' exports."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import FileError
from ...limits import check_channels
from ...units import millivolts_per
from ..channels import UNSTATED, Contents
from ..declarations import Filters, declared_start
from ..traces import MEDIAN_ONLY, Trace, check_samples, contents_of_traces
from .xml_tree import XmlFile, lenient_number, locate_element

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60.0}
_LEAD_PREFIX = re.compile(r"^MDC_(?:ECG_LEAD|ECG_ELEC_POTL)_", re.IGNORECASE)
_TIMESTAMP = re.compile(r"(\d{14})(\.\d{1,9})?")


@dataclass(frozen=True)
class _Timing:
    """That of one set of sequences. Either is None if the file does not give it."""

    start_s: float | None
    rate_hz: float | None


def locate(path: Path) -> Path | None:
    """`path` if it is an annotated ECG."""
    return locate_element(path, "AnnotatedECG")


def read(path: Path, rate_hz: float | None = None) -> Contents:
    """Read the rhythm series with the most samples. `rate_hz` serves if the file states none."""
    file = XmlFile(path, "Export it again, with its waveforms.")
    root = file.parse()
    found = [s for tag in ("series", "derivedSeries") for s in root.iter(tag) if _size(s)]
    if not found:
        raise file.error("is an HL7 aECG without a waveform")
    series = max(found, key=lambda one: (_is_rhythm(one), _size(one)))
    notes = [] if _is_rhythm(series) else [MEDIAN_ONLY]
    if (count := sum(map(_is_rhythm, found))) > 1:
        notes.append(f"The file holds {count} rhythm strips, and only the largest is read.")

    sets = series.findall("component/sequenceSet")
    check_channels(path, len(series.findall("component/sequenceSet/component/sequence")))
    timings = [_timing(file, sequences) for sequences in sets]
    rates_hz = {timing.rate_hz for timing in timings if timing.rate_hz}
    if len(rates_hz) > 1:
        raise file.error("has leads at different sampling rates")
    if not (rate_hz := next(iter(rates_hz), rate_hz)):
        raise FileError(path, "states no sampling rate. Give it with --rate.")
    first_s = min((timing.start_s for timing in timings if timing.start_s is not None), default=0)
    traces: list[Trace] = []
    for sequences, timing in zip(sets, timings, strict=True):
        start = 0 if timing.start_s is None else round((timing.start_s - first_s) * rate_hz)
        for sequence in sequences.iterfind("component/sequence"):
            if not _is_time(sequence) and sequence.find("value/digits") is not None:
                traces.append(_trace(file, sequence, start))
    filters = Filters(_high_pass_hz(series))
    started = declared_start(_attribute(series, "effectiveTime/low", "value") or "")
    return contents_of_traces(path, _joined(path, traces), rate_hz, filters, notes, started)


def _size(series: "Element") -> int:
    digits = series.iterfind("component/sequenceSet/component/sequence/value/digits")
    return sum(len((element.text or "").strip()) for element in digits)


def _code(element: "Element") -> str:
    return _attribute(element, "code", "code")


def _attribute(parent: "Element", path: str, name: str) -> str:
    element = parent.find(path)
    return "" if element is None else element.get(name, "").strip()


def _is_rhythm(series: "Element") -> bool:
    return _code(series).upper() != "REPRESENTATIVE_BEAT"


def _is_time(sequence: "Element") -> bool:
    return _code(sequence).upper().startswith("TIME")


def _timing(file: XmlFile, sequences: "Element") -> _Timing:
    time = next(filter(_is_time, sequences.iterfind("component/sequence")), None)
    if time is None or time.find("value/increment") is None:
        return _Timing(None, None)
    step_s = _seconds(file, time, "value/increment")
    if step_s <= 0:
        raise file.error("has no time between its samples")
    start_s = None
    head = _attribute(time, "value/head", "value")
    if stamp := _TIMESTAMP.match(head):
        try:
            moment = datetime.strptime(stamp[1], "%Y%m%d%H%M%S") - datetime(2000, 1, 1)
            start_s = moment.total_seconds() + float(stamp[2] or 0)
        except ValueError:
            pass  # An anonymiser has blanked it.
    elif lenient_number(head) and _code(time).upper() == "TIME_RELATIVE":
        start_s = _seconds(file, time, "value/head")
    elif head and not lenient_number(head):
        start_s = 0.0
    # The step of a rate such as 300 Hz is written rounded.
    rate_hz = 1 / step_s
    return _Timing(start_s, round(rate_hz) if abs(round(rate_hz) * step_s - 1) < 2e-4 else rate_hz)


def _seconds(file: XmlFile, parent: "Element", path: str) -> float:
    unit = _attribute(parent, path, "unit").lower() or "s"
    if unit not in _SECONDS:
        raise file.error(f"gives its times in {unit[:20]!r}, which is no unit of time")
    return file.number(_attribute(parent, path, "value"), "time step") * _SECONDS[unit]


def _trace(file: XmlFile, sequence: "Element", start: int) -> Trace:
    name = _LEAD_PREFIX.sub("", _code(sequence))
    name = "-aVR" if name.upper() == "AVRNEG" else name
    try:
        digits = np.fromstring(sequence.findtext("value/digits", "").replace(",", " "), sep=" ")
    except (ValueError, DeprecationWarning):
        raise file.error(f"the samples of lead {name} are not all numbers") from None
    units = _attribute(sequence, "value/scale", "unit")
    scale = file.number(_attribute(sequence, "value/scale", "value"), "scale", 1)
    origin = file.number(_attribute(sequence, "value/origin", "value"), "origin", 0)
    origin_mv = millivolts_per(_attribute(sequence, "value/origin", "unit"))
    if origin_mv and (unit_mv := millivolts_per(units)):
        origin *= origin_mv / unit_mv
    with np.errstate(all="ignore"):
        return Trace(name, units or UNSTATED, origin + scale * digits, start)


def _joined(path: Path, traces: list[Trace]) -> list[Trace]:
    """One trace for each lead, since a lead may be spread over several sets of sequences."""
    check_samples(path, len(traces) and max(trace.start + len(trace.samples) for trace in traces))
    parts: dict[tuple[str, str], list[Trace]] = {}
    for trace in traces:
        parts.setdefault((trace.name, trace.units), []).append(trace)
    starts = {key: min(trace.start for trace in own) for key, own in parts.items()}
    stops = {key: max(t.start + len(t.samples) for t in own) for key, own in parts.items()}
    check_samples(path, sum(stops.values()) - sum(starts.values()))
    joined = []
    for key, own in parts.items():
        samples = np.full(stops[key] - starts[key], np.nan)
        for trace in sorted(own, key=lambda trace: len(trace.samples)):
            samples[trace.start - starts[key] :][: len(trace.samples)] = trace.samples
        joined.append(Trace(*key, samples, starts[key]))
    return joined


def _high_pass_hz(series: "Element") -> float:
    for variable in series.iterfind("controlVariable/controlVariable"):
        if _code(variable).endswith("FILTER_HIGH_PASS"):
            for part in variable.iterfind("component/controlVariable"):
                if _code(part).endswith("CUTOFF_FREQ"):
                    corner_hz = lenient_number(_attribute(part, "value", "value"))
                    return corner_hz if corner_hz < 15 else 0.0  # Some swap the two filters.
    return 0.0
