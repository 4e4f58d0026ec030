"""A window as a line of the stream log, and back."""

from typing import Annotated, Any

import numpy as np
from annotated_types import Interval, Len
from typing_extensions import TypedDict

from ..pipeline.constants import RATE_HZ, STATUSES
from ..result import FLAGS, NO_RESULT, Result
from ..settings import DeviceSettings
from .log_entries import SUMMARY, Count, Degrees, Seconds, WindowReport

#: For a status that a later release has added.
_UNKNOWN_STATUS_CODE = 255

_Int16 = Annotated[int, Interval(ge=-(2**15), le=2**15)]
_Int32 = Annotated[int, Interval(ge=-(2**31), lt=2**31)]


class WindowLine(TypedDict, total=False):
    """The keys of a window's line, of which an earlier release wrote fewer."""

    first_sample: Annotated[int, Interval(ge=0, lt=2**48)]
    start_s: Seconds
    status: str
    angle_deg: Degrees | None
    low_deg: Degrees | None
    high_deg: Degrees | None
    wide: bool
    arms_swapped: bool
    paced: bool
    wiring_fault: str | None
    heart_rate_bpm: Annotated[float, Interval(ge=0, le=2**16)] | None
    averaged_beats: Count
    noise_percent: Annotated[float, Interval(ge=0, le=2**16)] | None
    beats_s: list[Seconds]
    validation: str
    utc: str | None
    rate_ratio: Annotated[float, Interval(gt=0.5, lt=2)]
    time_estimated: bool
    vectors: Annotated[tuple[_Int16, ...], Len(6, 6)] | None
    digests: tuple[int, ...] | None
    settings: tuple[int, int, int] | None
    input_crc: int | None
    carry: list[_Int32] | None


def line_of(report: WindowReport) -> dict[str, Any]:
    """Return the keys of a window's line."""
    full = report.full_result
    return {
        "first_sample": report.first_sample,
        **report.as_json(),
        "utc": report.utc,
        "rate_ratio": report.rate_ratio,
        "time_estimated": report.time_estimated,
        "vectors": report.result and report.result.vectors,
        "digests": full and full.digests,
        "settings": full and full.settings.words(),
        "input_crc": full and full.input_crc,
        "carry": None if report.carry is None else report.carry.tolist(),
    }


def report_of(line: WindowLine, rate_hz: float) -> WindowReport:
    """Return the window of a line, in a stream of this nominal rate."""
    start_s = line["start_s"] if "start_s" in line else line["first_sample"] / rate_hz
    ratio, carry = line.get("rate_ratio", 1.0), line.get("carry")
    has_result = line["status"] != NO_RESULT
    return WindowReport(
        first_sample=line.get("first_sample", round(start_s * rate_hz)),
        start_s=start_s,
        result=_result(line, start_s, ratio) if has_result else None,
        validation=line.get("validation", SUMMARY),
        carry=None if carry is None else np.array(carry, np.int32),
        utc=line.get("utc"),
        rate_ratio=ratio,
        time_estimated=line.get("time_estimated", False),
        wiring_fault=line.get("wiring_fault"),
    )


def _result(line: WindowLine, start_s: float, rate_ratio: float) -> Result:
    status, words = line["status"], line.get("settings")
    angle, low, high = line.get("angle_deg"), line.get("low_deg"), line.get("high_deg")
    if angle is not None and not line.get("vectors"):
        raise ValueError("an angle has its vectors")
    beats_s = line.get("beats_s", ())
    return Result(
        stream=0,
        window=0,
        input_crc=line.get("input_crc") or 0,
        status_code=STATUSES.index(status) if status in STATUSES else _UNKNOWN_STATUS_CODE,
        averaged_beats=line.get("averaged_beats", 0),
        angle_centideg=None if angle is None else round(100 * angle),
        heart_rate_decibpm=round(10 * (line.get("heart_rate_bpm") or 0) / rate_ratio),
        noise_permille=round(10 * (line.get("noise_percent") or 0)),
        vectors=line.get("vectors") or (0,) * 6,
        digests=line.get("digests") or (),
        beats=tuple(round((time_s - start_s) * RATE_HZ * rate_ratio) for time_s in beats_s),
        interval_centideg=None if low is None or high is None else _centideg(low, high),
        flags=sum(flag for key, flag in FLAGS.items() if line.get(key)),
        settings=DeviceSettings.from_words(*words) if words else DeviceSettings(),
    )


def _centideg(low_deg: float, high_deg: float) -> tuple[int, int]:
    return round(100 * low_deg), round(100 * high_deg)
