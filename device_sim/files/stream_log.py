"""The log beside a recorder's WFDB record: JSON, an entry a line. docs/recording.md describes it.

It is only ever appended to, so all but a last, torn line outlasts a crash.
"""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, TypeVar

from annotated_types import Interval

from ...ecg.errors import FileError, QrstkitError
from ...ecg.text import open_text
from ..adc import DEFAULT_ADC, Adc, parse_adc
from .archive import check_version
from .log_entries import (
    BatteryReading,
    ChangeReport,
    DeviceFault,
    DeviceReset,
    Entry,
    Gap,
    LinkChange,
    LooseElectrodes,
    Marker,
    WindowReport,
)
from .sample_time import sample_at
from .window_line import WindowLine, line_of, report_of

#: Version 2 added `adc`, and 3 the patch, the wear and a `started` that may be null.
STREAM_LOG_VERSION = 3
LOG_SUFFIX = ".jsonl"
#: Where the results were computed.
ON_DEVICE, ON_HOST = "device", "host"

_FORMAT = "qrstkit stream log"
_LONGEST_LINE = 2**16
_TYPE_NAMES: dict[type, str] = {
    WindowReport: "window",
    Gap: "gap",
    ChangeReport: "change",
    Marker: "marker",
    BatteryReading: "battery",
    DeviceReset: "reset",
    DeviceFault: "fault",
    LooseElectrodes: "electrodes",
    LinkChange: "link",
}
_DAMAGE = (ValueError, KeyError, TypeError, OverflowError, RecursionError, QrstkitError)

_Kind = TypeVar("_Kind", bound=Entry)


@dataclass(frozen=True)
class StreamInfo:
    """What a stream is. It is the first line of the log."""

    #: The source as the user gave it, and what the device calls itself: any text.
    source: str
    device: str
    leads: tuple[str, ...]
    rate_hz: Annotated[float, Interval(gt=0, le=1e6)]
    computed_on: str
    model_hash: str
    #: As --model was given, or a shipped model's name; None if the host lacks the device's model.
    model: str | None
    #: For results computed on the host: samples at or beyond these limits are clipped.
    rails_mv: tuple[float, float] | None = None
    #: The converter whose raw counts the stream holds.
    adc: Adc = DEFAULT_ADC
    #: The patch's serial number and its firmware's version, if it tells them.
    serial: str | None = None
    firmware: str | None = None
    #: Who wore it, as any text; None for a wear that nobody named.
    subject: str | None = None
    #: The time from one window's start to the next one's, if the patch pauses between them.
    every_s: Annotated[int, Interval(gt=0, le=86400)] | None = None
    #: Whether the samples are the firmware's test signal, and no one's heart.
    test_signal: bool = False
    #: In a download, the number of the wear's first record in the patch's store.
    wear: int | None = None


def first_line(info: StreamInfo, started: datetime | None) -> bytes:
    """Return the line that a log begins with. `started` is None for an undated recording."""
    opening = {"format": _FORMAT, "version": STREAM_LOG_VERSION, "started": iso_time(started)}
    return _line(opening | asdict(info) | {"adc": str(info.adc)})


def log_line(entry: Entry) -> bytes:
    """Return an entry as its line."""
    fields = line_of(entry) if isinstance(entry, WindowReport) else asdict(entry)
    return _line({"type": _TYPE_NAMES[type(entry)], **fields})


def iso_time(time: datetime | None) -> str | None:
    """Return a time as the log writes it."""
    return time.isoformat(timespec="milliseconds") if time else None


@dataclass(frozen=True)
class StreamLog:
    """It holds no file open, and may be read any number of times."""

    path: Path
    info: StreamInfo

    @classmethod
    def beside(cls, record: str | os.PathLike[str]) -> "StreamLog | None":
        """Return the log of the record with this header, or None if no recorder wrote it."""
        header = Path(record)
        if header.suffix != ".hea" or not (path := header.with_suffix(LOG_SUFFIX)).is_file():
            return None
        number, line = next(_lines(path), (1, ""))
        if json.dumps(_FORMAT) not in line:
            return None
        try:
            first = json.loads(line)
            check_version(first["version"], STREAM_LOG_VERSION, path, "stream log")
            adc = parse_adc(str(first.pop("adc")) if "adc" in first else None)
            return cls(path, replace(_validator(StreamInfo)(first), adc=adc))
        except FileError:
            raise
        except _DAMAGE:
            raise _damaged(path, number) from None

    @classmethod
    def named(cls, path: str | os.PathLike[str]) -> "StreamLog | None":
        """Return the log by the name that was recorded under, or by any of its files."""
        stem = Path(path)
        stem = stem.with_suffix("") if stem.suffix in (".hea", ".dat", LOG_SUFFIX) else stem
        if os.path.isdir(path) or not os.path.isfile(f"{stem}{LOG_SUFFIX}"):  # noqa: PTH112, PTH113
            return None
        return cls.beside(f"{stem}.hea")

    @cached_property
    def started(self) -> datetime | None:
        """When the recording began, at the offset from UTC of its host; None if it is undated."""
        lines = self._numbered()
        first = next(lines)[1]
        with suppress(*_DAMAGE):
            said = datetime.fromisoformat(first["started"])
            was_streamed = False
            for _, line in lines:
                was_streamed |= line.get("type") == "link"
                if line.get("type") != "window":
                    continue
                if line.get("utc") and not line.get("time_estimated"):
                    start = datetime.fromisoformat(line["utc"]) - timedelta(seconds=line["start_s"])
                    return start.astimezone(said.tzinfo)
                # Before version 3, an undated download was given the time at which it was made.
                is_invented = first["version"] < 3 and "utc" in line and not was_streamed
                return None if is_invented and self.info.computed_on == ON_DEVICE else said
            return said
        return None

    def entries(self, *kinds: type[_Kind]) -> Iterator[_Kind]:
        """Yield the entries of these kinds in the log's order; by default, those of all kinds.

        One that was logged without UTC gets it from the last dated window, or from the start,
        unless a break of unknown length lies between. So a `utc` of None means undated.

        Raises:
            FileError: A line is damaged.
        """
        wanted = {_TYPE_NAMES[kind]: kind for kind in kinds or _TYPE_NAMES}
        window: dict[str, Any] = {}
        for number, line in self._numbered():
            name = line.get("type")
            window = line if name == "window" else window
            if isinstance(name, str) and name in wanted:
                try:
                    entry = self._entry(wanted[name], line, window)
                except _DAMAGE:
                    raise _damaged(self.path, number) from None
                yield entry

    def windows(self) -> Iterator[WindowReport]:
        """Yield the windows, in the log's order."""
        return self.entries(WindowReport)

    def samples_at(self, times_s: Iterable[float]) -> list[float]:
        """Return the position in the samples of each of these times, which may be in any order.

        Times are corrected for the front end's clock, so they do not follow from the rate alone.
        """
        times_s, windows, found = list(times_s), self.windows(), {}
        latest = following = next(windows, None)
        for time_s in sorted(times_s):
            while following and following.start_s <= time_s:
                latest, following = following, next(windows, None)
            found[time_s] = sample_at(time_s, self.info.rate_hz, latest)
        return [found[time_s] for time_s in times_s]

    def _entry(self, kind: type, line: dict[str, Any], window: dict[str, Any]) -> Any:
        if kind is WindowReport:
            entry = report_of(_validator(WindowLine)(line), self.info.rate_hz)
            time_s = entry.start_s
        elif isinstance(entry := _validator(kind)(line), Gap):
            return entry
        else:
            time_s = entry.time_s
        if entry.utc:
            datetime.fromisoformat(entry.utc)
            return entry
        if line.get("time_estimated", window.get("time_estimated")):
            return replace(entry, time_estimated=True)
        origin = self.started
        if window.get("utc"):
            origin = datetime.fromisoformat(window["utc"]) - timedelta(seconds=window["start_s"])
        if origin is None:
            return entry
        return replace(entry, utc=iso_time(origin.astimezone(UTC) + timedelta(seconds=time_s)))

    def _numbered(self) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, line in _lines(self.path):
            try:
                entry = json.loads(line)
            except (ValueError, RecursionError):
                if not line.endswith("\n") and len(line) < _LONGEST_LINE:
                    return
                entry = None
            if not isinstance(entry, dict):
                raise _damaged(self.path, number)
            yield number, entry


@cache
def _validator(kind: Any) -> Callable[[Any], Any]:
    # Only here, so that a recording without a log never waits for pydantic to load.
    from pydantic import TypeAdapter

    return TypeAdapter(kind).validate_python


def _line(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, allow_nan=False).encode() + b"\n"


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers. An editor may have saved the file."""
    try:
        with open_text(path) as file:
            for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), start=1):
                if (line := line.removeprefix("\ufeff")).strip():
                    yield number, line
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror or error}).") from error


def _damaged(path: Path, number: int) -> FileError:
    return FileError(
        path, f"line {number} is damaged. Delete it, or move the file away to do without it."
    )
