"""The log beside a recorder's WFDB record: JSON, an entry a line. docs/recording.md describes it.

It is only ever appended to, so all but a last, torn line outlasts a crash.
"""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...ecg.errors import FileError, QrstkitError
from ..adc import DEFAULT_ADC, Adc, parse_adc
from ..pipeline.constants import RATE_HZ
from ..settings import DeviceSettings
from .archive import check_version

#: Version 2 adds `adc`. A stream in the pipeline's own counts is still written as version 1.
STREAM_LOG_VERSION = 2
LOG_SUFFIX = ".jsonl"
#: Where the results were computed.
ON_DEVICE, ON_HOST = "device", "host"

_FORMAT = "qrstkit stream log"
_OPENING = json.dumps({"format": _FORMAT})[:-1].encode()
_LONGEST_LINE_BYTES = 2**16


@dataclass(frozen=True)
class StreamInfo:
    """What a stream is. It is the first line of the log."""

    #: The source as the user gave it, and what the device calls itself: any text.
    source: str
    device: str
    leads: tuple[str, ...]
    rate_hz: float
    computed_on: str
    model_hash: str
    #: As --model was given, or a shipped model's name; None if the host lacks the device's model.
    model: str | None
    #: For results computed on the host: samples at or beyond these limits are clipped.
    rails_mv: tuple[float, float] | None = None
    #: The converter whose raw counts the stream holds.
    adc: Adc = DEFAULT_ADC


@dataclass(frozen=True, eq=False)
class LoggedWindow:
    """What it takes to compute a window again. Each part is None if it was lost on the link."""

    first_sample: int
    carry: NDArray[np.int32] | None
    input_crc: int | None
    settings: DeviceSettings | None
    #: The true time of its start, and the front end's true rate over its nominal one.
    start_s: float | None = None
    rate_ratio: float = 1.0


def true_heart_rate_bpm(nominal_bpm: float | None, rate_ratio: float) -> float | None:
    """Correct a heart rate for a front end whose true rate is `rate_ratio` times its nominal."""
    return nominal_bpm and round(nominal_bpm * rate_ratio, 1)


def true_beats_s(beats: Iterable[int], start_s: float, rate_ratio: float) -> list[float]:
    """Return the times of beats, given in the pipeline's samples from their window's start."""
    if rate_ratio == 1:
        return [max(round(start_s * RATE_HZ) + beat, 0) / RATE_HZ for beat in beats]
    return [round(max(start_s + beat / RATE_HZ / rate_ratio, 0), 3) for beat in beats]


def log_line(entry: Mapping[str, Any]) -> bytes:
    return json.dumps(entry, allow_nan=False).encode() + b"\n"


def first_line(info: StreamInfo, started: str) -> bytes:
    described = asdict(info) | {"adc": str(info.adc)}
    version = STREAM_LOG_VERSION
    if info.adc.is_default:
        version = 1
        del described["adc"]
    return log_line({"format": _FORMAT, "version": version, "started": started, **described})


@dataclass(frozen=True)
class StreamLog:
    """It holds no file open, and may be read any number of times."""

    path: Path
    info: StreamInfo

    @classmethod
    def beside(cls, record: str | os.PathLike[str]) -> "StreamLog | None":
        """The log of the record with this header, or None if no recorder wrote it."""
        header = Path(record)
        if header.suffix != ".hea" or not (path := header.with_suffix(LOG_SUFFIX)).is_file():
            return None
        line = next(_lines(path), b"")
        if not line.startswith(_OPENING):
            return None
        try:
            first = json.loads(line)
            check_version(first["version"], STREAM_LOG_VERSION, path, "stream log")
            given = {f.name: first[f.name] for f in fields(StreamInfo) if f.name in first}
            if rails := given.get("rails_mv"):
                low, high = rails
                given["rails_mv"] = float(low), float(high)
            given["adc"] = parse_adc(str(given["adc"]) if "adc" in given else None)
            given["leads"] = tuple(given["leads"])
            info = StreamInfo(**given)
            if not all(isinstance(t, str) for t in (*info.leads, info.model_hash)):
                raise ValueError("no text")
            if not isinstance(info.model, str | None):
                raise ValueError("no name")
            return cls(path, info)
        except FileError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError, QrstkitError):
            raise _damaged(path, 1) from None

    def entries(self) -> Iterator[dict[str, Any]]:
        """Every line after the first. A reader skips the types and keys that it does not know."""
        return (entry for _, entry in self._numbered())

    def windows(self) -> Iterator[LoggedWindow]:
        for number, entry in self._numbered():
            if entry.get("type") != "window":
                continue
            try:
                carry, words = entry["carry"], entry["settings"]
                if (first_sample := int(entry["first_sample"])) < 0:
                    raise ValueError("before the start")
                start_s, ratio = entry.get("start_s"), float(entry.get("rate_ratio", 1))
                if not (0.5 < ratio < 2 and (start_s is None or abs(start_s) < 2**40)):
                    raise ValueError("no time")
                yield LoggedWindow(
                    start_s=start_s,
                    rate_ratio=ratio,
                    first_sample=first_sample,
                    carry=None if carry is None else np.array(carry, np.int32),
                    input_crc=entry["input_crc"],
                    settings=None if words is None else DeviceSettings.from_words(*words),
                )
            except (ValueError, KeyError, TypeError, OverflowError, QrstkitError):
                raise _damaged(self.path, number) from None

    def _numbered(self) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, line in enumerate(_lines(self.path), start=1):
            if not line.endswith(b"\n") and len(line) < _LONGEST_LINE_BYTES:
                return
            try:
                entry = json.loads(line)
            except (ValueError, RecursionError):
                entry = None
            if not isinstance(entry, dict):
                raise _damaged(self.path, number)
            if number > 1:
                yield number, entry


def _lines(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            while line := file.readline(_LONGEST_LINE_BYTES):
                yield line
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror or error}).") from error


def _damaged(path: Path, number: int) -> FileError:
    return FileError(
        path, f"line {number} is damaged. Delete it, or move the file away to replay without it."
    )
