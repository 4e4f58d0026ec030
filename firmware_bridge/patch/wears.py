"""A store's records cut into wears: each one person, on one patch, under one model."""

import heapq
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter

from ...device_sim.pipeline.constants import STATUSES
from ..protocol.device_time import as_datetime
from ..protocol.messages import RESET_CAUSES
from ..protocol.receiver import Message
from ..protocol.store_messages import Boot, ClockReason, ClockStamp, DeviceEvent, EventKind
from ..protocol.summary import Summary
from ..protocol.wear_messages import Wear
from .device_events import CRASHES

#: A wear that nobody named ends after this long without a heart.
OFF_BODY_MS = 3600_000

#: Within the longest time that a log may have.
_LONGEST_MS = 365 * 86400_000
_WITH_HEART = ("ok", "irregular_rhythm", "miswired")


def has_heart(summary: Summary) -> bool:
    """Whether a window shows that the patch was on a body."""
    return summary.status_code < len(STATUSES) and STATUSES[summary.status_code] in _WITH_HEART


@dataclass
class StoredWear:
    """The records of one recording.

    Attributes:
        number: Of its first record. No other wear of its patch has it.
        start: The place of its first record in the row of all of them.
        described: Its last WEAR record; None if firmware without wears stored it.
        model: The beginning of its model's hash, or all of it; empty if no record tells.
        boot: The boot in which it begins, if that began in an earlier wear.
        windows: The summaries that are there.
        made_windows: Those that the patch says it has made.
        earlier_windows: Those of the same wear that an earlier recording has, a year before.
    """

    number: int
    start: int
    described: Wear | None = None
    model: str = ""
    boot: Boot | None = None
    windows: int = 0
    made_windows: int = 0
    earlier_windows: int = 0
    has_heart: bool = False
    has_events: bool = False

    @property
    def subject(self) -> str | None:
        return self.described.subject if self.described else None

    @property
    def is_no_ones(self) -> bool:
        """Whether it has neither a subject nor a window."""
        return not (self.subject or self.windows or self.made_windows)

    @property
    def is_empty(self) -> bool:
        """Whether it is no more than a patch that was switched on, and off or on again."""
        return self.is_no_ones and not self.has_events


def split_wears(
    numbers: Sequence[int],
    records: Sequence[tuple[int, Message]],
    boots: Mapping[int, int],
    ids: Mapping[int, int],
    made: Mapping[int, int],
) -> list[StoredWear]:
    """Cut a store into its wears, the oldest first.

    Args:
        numbers: For every record, the first number of the range that it came in.
        records: The lasting ones, each after its place among all.
        boots: UTC at each boot that is dated, by the boot's id.
        ids: The wear that a part belongs to, where the patch has told it and not yet stored it.
        made: The windows that a part has made, where the patch has told it and cannot store it.
    """
    splitter = _Splitter(boots)
    for place, record in heapq.merge(
        _lost_beginnings(numbers, records), records, key=itemgetter(0)
    ):
        splitter.take(place, numbers[place], record)
    wears: list[StoredWear] = []
    before = None
    for part in splitter.parts:
        wear = part.described
        part.made_windows = max(part.made_windows, made.get(part.number, 0))
        identity = wear and (ids.get(wear.part, wear.id), wear.model_hash)
        is_same_wear = identity and identity == before and not part.earlier_windows
        # A patch that keeps crashing has a part for each boot, and they make one log of faults.
        if is_same_wear or (
            wears and wears[-1].is_no_ones and part.is_no_ones and part.model == wears[-1].model
        ):
            whole = wears[-1]
            whole.windows += part.windows
            whole.made_windows += part.made_windows
            whole.has_heart |= part.has_heart
            whole.has_events |= part.has_events
        else:
            wears.append(part)
        before = identity
    return wears


def _lost_beginnings(
    numbers: Sequence[int], records: Sequence[tuple[int, Message]]
) -> Iterator[tuple[int, Message]]:
    """Yield a WEAR record for where each part begins, if its first one was dropped or damaged."""
    seen = set()
    for place, record in records:
        if isinstance(record, Wear) and record.part not in seen:
            seen.add(record.part)
            if (start := bisect_left(numbers, record.part)) < place:
                yield start, replace(record, windows=0)


@dataclass
class _Splitter:
    """Firmware with wears marks where each part begins. For earlier firmware, time tells."""

    boots: Mapping[int, int]
    parts: list[StoredWear] = field(default_factory=list)
    _boot: Boot | None = None
    #: When a heart was last seen, in UTC or else in the present boot's uptime.
    _heart_ms: int | None = None
    #: The first UTC of the present part.
    _began_ms: int | None = None

    def take(self, place: int, number: int, record: Message) -> None:
        if isinstance(record, Wear):
            self._take_wear(place, record)
            return
        if not self.parts:
            self.parts.append(StoredWear(number, 0))
        if isinstance(record, ClockStamp):
            self._take_clock(place, number, record)
        elif isinstance(record, Summary):
            self._take_summary(place, number, record)
        elif isinstance(record, DeviceEvent):
            is_crash = record.code in map(RESET_CAUSES.index, CRASHES)
            is_routine = record.kind == EventKind.RESET and not is_crash
            self.parts[-1].has_events |= not (is_routine or record.kind == EventKind.ELECTRODES)

    def _take_wear(self, place: int, wear: Wear) -> None:
        known = self.parts[-1].described if self.parts else None
        if known is None or known.part != wear.part:
            self.parts.append(StoredWear(wear.part, place, boot=self._boot))
            self._began_ms = None
        part = self.parts[-1]
        part.described, part.model = wear, wear.model_hash
        part.made_windows = max(part.made_windows, wear.windows - part.earlier_windows)

    def _take_clock(self, place: int, number: int, clock: ClockStamp) -> None:
        part, before, self._boot = self.parts[-1], self._boot, clock.boot
        if part.described:
            if clock.boot.id in self.boots:
                self._limit_length(place, number, self._time_ms(clock.uptime_ms))
            return
        is_rebooted = before is not None and before.id != clock.boot.id
        is_undatable = (
            before and is_rebooted and not {before.id, clock.boot.id} <= self.boots.keys()
        )
        is_late = clock.reason == ClockReason.STARTED and self._is_off_body(clock.uptime_ms)
        if is_undatable or is_late or part.model not in ("", clock.model):
            self._begin(place, number, None)
        self.parts[-1].model = clock.model

    def _limit_length(self, place: int, number: int, now_ms: int) -> None:
        """A named wear lasts through a year in a drawer, but a recording does not."""
        part, self._began_ms = self.parts[-1], self._began_ms or now_ms
        if now_ms - self._began_ms > _LONGEST_MS and part.made_windows:
            self._begin(place, number, None)
            rest, self._began_ms = self.parts[-1], now_ms
            rest.described, rest.model = part.described, part.model
            rest.earlier_windows = part.earlier_windows + part.made_windows

    def _take_summary(self, place: int, number: int, summary: Summary) -> None:
        part = self.parts[-1]
        part.windows += 1
        part.made_windows += 1
        if has_heart(summary):
            part.has_heart, self._heart_ms = True, self._time_ms(summary.end_ms)
        elif not part.described and self._is_off_body(summary.end_ms):
            self._begin(place + 1, number, self._boot)
            self.parts[-1].model = part.model

    def _begin(self, place: int, number: int, boot: Boot | None) -> None:
        self.parts.append(StoredWear(max(number, self.parts[-1].number + 1), place, boot=boot))
        self._heart_ms = None

    def _is_off_body(self, time_ms: int) -> bool:
        return self._heart_ms is not None and self._time_ms(time_ms) > self._heart_ms + OFF_BODY_MS

    def _time_ms(self, time_ms: int) -> int:
        if as_datetime(time_ms) or self._boot is None:
            return time_ms
        return time_ms + self.boots.get(self._boot.id, 0)
