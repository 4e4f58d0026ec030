"""The results and the changes in a recorder's log, which outlast samples that a link lost."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from ...ecg.errors import FileError
from ...ecg.recording import WINDOW_S
from ..files.stream_log import LOG_SUFFIX, StreamLog
from ..pipeline.change import PART_NAMES
from .series import MarkedChange

#: As the recorder calls a window whose result never came.
NO_RESULT = "no_result"

_LONGEST_S = 400 * 86400
_Parsed = TypeVar("_Parsed")


@dataclass(frozen=True)
class LoggedResult:
    """One window of a log."""

    start_s: float
    status: str
    angle_deg: float | None = None
    low_deg: float | None = None
    high_deg: float | None = None
    heart_rate_bpm: float | None = None
    arms_swapped: bool = False
    vectors: tuple[int, ...] = (0,) * 6

    @property
    def angle_centideg(self) -> int | None:
        return None if self.angle_deg is None else round(100 * self.angle_deg)


@dataclass(frozen=True)
class LoggedMarker:
    """A button press, a note from the host, or a notice from the device, by its `origin`."""

    time_s: float
    text: str
    origin: str


def find_log(path: str | os.PathLike[str]) -> StreamLog | None:
    """Find the log by the name that was recorded under, or by any of its files."""
    stem = Path(path)
    stem = stem.with_suffix("") if stem.suffix in (".hea", ".dat", LOG_SUFFIX) else stem
    if os.path.isdir(path) or not os.path.isfile(f"{stem}{LOG_SUFFIX}"):  # noqa: PTH112, PTH113
        return None
    return StreamLog.beside(f"{stem}.hea")


def logged_results(log: StreamLog) -> Iterator[LoggedResult]:
    """Yield each window since the recording began, and NO_RESULT for each 10 s without one."""
    end_s = 0.0
    for number, result in _parsed(log, "window", _result):
        if result.start_s < 0:
            continue
        if result.start_s < end_s - WINDOW_S:
            raise FileError(log.path, f"line {number} goes back in time. Put the lines in order.")
        while end_s + WINDOW_S <= result.start_s:
            yield LoggedResult(end_s, NO_RESULT)
            end_s += WINDOW_S
        yield result
        end_s = result.start_s + WINDOW_S


def logged_duration_s(log: StreamLog) -> float:
    """Return the time to the end of the last window, or 0 if there is none."""
    return max((result.start_s + WINDOW_S for result in logged_results(log)), default=0.0)


def logged_changes(log: StreamLog) -> list[MarkedChange]:
    """Return the changes that were marked while it was recorded."""
    return [change for _, change in _parsed(log, "change", _change)]


def logged_markers(log: StreamLog) -> list[LoggedMarker]:
    """Return the log's markers, in order of time."""
    markers = (marker for _, marker in _parsed(log, "marker", _marker))
    return sorted(markers, key=lambda marker: marker.time_s)


def logged_start(log: StreamLog) -> datetime | None:
    """Return when the recording began, if the log says so in a form that can be read."""
    with suppress(OSError, ValueError, KeyError, TypeError), log.path.open("rb") as file:
        return datetime.fromisoformat(json.loads(file.readline())["started"])
    return None


def logged_samples(log: StreamLog, times_s: Sequence[float]) -> list[int]:
    """Return the sample at each of some ascending times, by the last window to begin before it.

    Times are corrected for the front end's clock, so they do not follow from the rate alone.
    """
    starts = (start for _, start in _parsed(log, "window", _start))
    last, following, samples = (0.0, 0), next(starts, None), []
    for time_s in times_s:
        while following and following[0] <= time_s:
            last, following = following, next(starts, None)
        samples.append(last[1] + round((time_s - last[0]) * log.info.rate_hz))
    return samples


def _parsed(
    log: StreamLog, kind: str, parse: Callable[[dict[str, Any]], _Parsed]
) -> Iterator[tuple[int, _Parsed]]:
    for number, entry in enumerate(log.entries(), start=2):
        try:
            if entry.get("type") == kind:
                yield number, parse(entry)
        except (KeyError, TypeError, ValueError):
            raise FileError(log.path, f"line {number} is a damaged {kind}. Delete it.") from None


def _result(entry: dict[str, Any]) -> LoggedResult:
    angle, low, high, rate = (
        None if entry[name] is None else _number(entry[name], 0, most)
        for name, most in (
            ("angle_deg", 180),
            ("low_deg", 180),
            ("high_deg", 180),
            ("heart_rate_bpm", 2**16),
        )
    )
    given = [0] * 6 if angle is None else entry["vectors"]
    vectors = tuple(int(_number(value, -(2**15), 2**15)) for value in given)
    if len(vectors) != 6 or not isinstance(status := entry["status"], str):
        raise ValueError
    start_s = _number(entry["start_s"], -_LONGEST_S, _LONGEST_S)
    return LoggedResult(
        start_s, status, angle, low, high, rate, bool(entry["arms_swapped"]), vectors
    )


def _change(entry: dict[str, Any]) -> MarkedChange:
    began_s, marked_s = (
        round(_number(entry[n], -(2**31), 2**31), 3) for n in ("began_s", "marked_s")
    )
    moved = tuple(part for part in PART_NAMES if part in entry["moved"])
    angles = ("before_deg", "after_deg", "qrs_turn_deg", "t_turn_deg")
    return MarkedChange(began_s, marked_s, moved, *(_number(entry[n], 0, 180) for n in angles))


def _marker(entry: dict[str, Any]) -> LoggedMarker:
    time_s = _number(entry["time_s"], -_LONGEST_S, _LONGEST_S)
    return LoggedMarker(time_s, str(entry["text"]), str(entry["origin"]))


def _start(entry: dict[str, Any]) -> tuple[float, int]:
    return float(entry["start_s"]), int(entry["first_sample"])


def _number(value: Any, least: float, most: float) -> float:
    if not least <= value <= most:
        raise ValueError
    return float(value)
