"""The host's side of store and forward: every record once and in order, whatever the link loses."""

import math

from .device_time import host_utc_ms
from .messages import Feature, Hello, Status
from .receiver import Message, Reset
from .store_messages import (
    WINDOW_NUMBERS,
    Follow,
    Health,
    HealthFlag,
    Mode,
    Records,
    SetTime,
    StoreCommand,
)

#: The wait for an answer doubles up to this, since a radio that saves power answers slowly.
_LONGEST_RETRY_S = 4.0
#: A device that has been silent for this long is asked where it stands.
_SILENCE_S = {Mode.COMPACT: 1.0, Mode.EVENTS: 6.0}


class RecordSequencer:
    """Takes ranges of records in any order and any number of times, and gives each once, in order.

    Attributes:
        next: Every record before this number has been given.
    """

    def __init__(self, first: int) -> None:
        self.next = first
        self._held: dict[int, Records] = {}

    def add(self, records: Records) -> list[Records]:
        """Return the ranges that now follow on, which are none while an earlier one is missing."""
        if self.next <= records.first < records.end:
            self._held.setdefault(records.first, records)
        given = []
        while following := self._held.pop(self.next, None):
            given.append(following)
            self.next = following.end
        return given

    def gap_end(self, end: int) -> int:
        """Return where the missing records from `next` on end, which is at `end` at the latest."""
        self._held = {first: held for first, held in self._held.items() if first > self.next}
        return max(min([end, *self._held]), self.next)


class Follower:
    """Sets a device's clock, has it compress, and fetches what was missed. It does no I/O.

    Give it every message with `take`, and send what `commands` returns, at least once a second.

    Args:
        features: Those of the device's hello. What the device lacks is not asked of it.
        retry_s: How long to wait for an answer at first.
        mode: With EVENTS, only what a quiet device sends is fetched.
        span: The numbers from and up to which to fetch. By default, from the start of the window
            under way and for ever. With a span, only a clock that is not set is set.
    """

    def __init__(
        self,
        features: int,
        retry_s: float,
        mode: Mode = Mode.COMPACT,
        span: tuple[int, int] | None = None,
    ) -> None:
        self.has_store = bool(features & Feature.STORE)
        #: Whether the records' numbers went back, which those of one store never do.
        self.is_other_store = False
        #: The latest that the device sent.
        self.health: Health | None = None
        self._features, self._mode, self._span = features, mode, span
        self._sequencer = RecordSequencer(span[0]) if span else None
        self._end = span[1] if span else 0
        self._acknowledged = -WINDOW_NUMBERS
        self._time_is_set, self._is_following, self._follows_hello = span is not None, False, False
        # The tag of the latest FOLLOW, and when to repeat it; infinite if it needs no answer.
        self._tag, self._retry_at = 0, math.inf
        self._first_retry_s = self._retry_s = retry_s
        self._heard_at = math.inf

    @property
    def behind(self) -> int:
        """How many record numbers the device is ahead; WINDOW_NUMBERS of them are one window."""
        return max(self._end - self._sequencer.next, 0) if self._sequencer else 0

    def take(self, message: Message, now_s: float) -> list[Records]:
        """Return the ranges of records that this message completes."""
        self._heard_at = now_s
        # A device that has forgotten this host sends no HEALTH between its HELLO and STATUS.
        is_forgotten = self._follows_hello and isinstance(message, Status) and self._is_following
        self._follows_hello = isinstance(message, Hello)
        if isinstance(message, Reset) or is_forgotten:
            self.ask_again()
        elif isinstance(message, Health):
            self._take_health(message)
        elif isinstance(message, Records) and self._sequencer:
            if not message.is_live and self._retry_at < math.inf:
                self._retry_at = now_s + max(self._retry_s, _SILENCE_S[Mode.COMPACT])
            if not self._span:
                self._end = max(self._end, message.end)
            if message.first < self._end:
                return self._sequencer.add(message)
        return []

    def ask_again(self) -> None:
        """Say that the link or the device has started anew, so that no answer is on its way."""
        self._is_following = False
        self._retry_at, self._retry_s = math.inf, self._first_retry_s

    def commands(self, now_s: float) -> list[StoreCommand]:
        """Return what is to be sent now."""
        if not self._features & Feature.TIME or now_s < self._retry_at < math.inf:
            return []
        if self._retry_at < math.inf:
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        first = end = self._sequencer.next if self._sequencer else 0
        is_silent = self.has_store and now_s > self._heard_at + _SILENCE_S[self._mode]
        needs_answer = not (self._time_is_set and self._is_following) or self.behind or is_silent
        if not needs_answer and (not self.has_store or first - self._acknowledged < WINDOW_NUMBERS):
            return []
        commands: list[StoreCommand] = []
        if not self._time_is_set:
            # Before any fetch, since it dates the records that this boot has stored so far.
            commands.append(SetTime(host_utc_ms()))
        elif self._sequencer and self.behind:
            end = self._sequencer.gap_end(self._end)
        self._tag, self._acknowledged = self._tag % 255 + 1, first
        self._retry_at = now_s + self._retry_s if needs_answer else math.inf
        return [*commands, Follow(self._mode, self._tag, first, end)]

    def _take_health(self, health: Health) -> None:
        self.health = health
        is_answer = self._tag != 0 and health.tag == self._tag
        if is_answer and not health.flags & HealthFlag.FETCHING:
            self._retry_at, self._retry_s = math.inf, self._first_retry_s
        self._time_is_set = bool(health.boot.utc_ms) and (self._time_is_set or is_answer)
        self._is_following = health.tag != 0 and (self._is_following or is_answer)
        if not self.has_store or self._span:
            return
        if self._sequencer is None:
            self._sequencer = RecordSequencer(health.window)
        elif health.mode != Mode.EVENTS and health.end < self._sequencer.next:
            self.is_other_store = True
        self._end = max(self._end, health.end)
