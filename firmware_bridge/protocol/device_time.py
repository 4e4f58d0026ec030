"""Positions in a stream as true seconds and as UTC, by the device's crystal."""

import time
from collections import deque
from datetime import UTC, datetime, timedelta

from ...ecg.errors import QrstkitError
from .store_messages import Boot

#: The front end's rate is measured over this many stamps, which is five minutes of windows, and
#: over no less than this time.
_RATE_STAMPS, _SHORTEST_SPAN_MS = 30, 5000
#: Stamps are only as fine as a board's timer and its blocks. A difference under these is taken
#: for that jitter: in the span over which the rate is measured, and in a window's time.
_RATE_JITTER_MS, _TIME_JITTER_S = 8, 0.02
#: No oscillator is further off. Stamps that say so are not of one stretch of samples.
_MOST_RATE_ERROR = 0.12
#: A time in a record is UTC if it is after 2001, and else an uptime.
_EARLIEST_UTC_MS = 10**12
_LATEST_UTC_MS = 2**44
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def as_datetime(time_ms: int) -> datetime | None:
    """Return a time in a record as UTC, or None if it is an uptime."""
    is_utc = _EARLIEST_UTC_MS <= time_ms < _LATEST_UTC_MS
    return _EPOCH + timedelta(milliseconds=time_ms) if is_utc else None


def host_utc_ms() -> int:
    """Return this computer's time, to tell a device.

    Raises:
        QrstkitError: Its clock is not set, as that of a small board without a network may not be.
    """
    if (now := as_datetime(now_ms := round(1000 * time.time()))) is None or now.year < 2024:
        raise QrstkitError("this computer's clock is not set, and would misdate a patch. Set it.")
    return now_ms


class DeviceTime:
    """Give it the stamps in the order of the stream. Seconds count from position 0.

    Until it has a stamp, and while the front end is on time, seconds are positions over the rate.

    Attributes:
        rate_ratio: The front end's true rate over its nominal one.
        is_estimated: Whether nothing told how long the device was off before this boot. It is then
            taken to have been off for no time.
        boot: The boot that the stamps are of.
    """

    def __init__(self, rate_hz: float) -> None:
        self.rate_ratio = 1.0
        self.is_estimated = False
        self.boot: Boot | None = None
        self._rate_hz = rate_hz
        # Positions, each with the uptime there in ms.
        self._stamps: deque[tuple[int, float]] = deque(maxlen=_RATE_STAMPS)
        self._measured_ms = 0.0
        # The uptime and UTC at 0 s, in ms.
        self._zero_ms: float | None = None
        self._zero_utc_ms: float | None = None
        # The true time less the nominal one, at the latest stamp.
        self._correction_s = 0.0
        # The latest time that a stamp or a record has shown the device to be running.
        self._latest_s: float | None = None
        self._learned_utc_ms: dict[int, int] = {}

    def learn(self, boot: Boot) -> None:
        """Note a boot's UTC ahead of time. It dates what that boot stored before it was told."""
        if boot.utc_ms:
            self._learned_utc_ms.setdefault(boot.id, boot.utc_ms)

    def enter(self, boot: Boot, is_new: bool = False) -> None:
        """Say which boot the stamps that follow are of. `is_new` is for one with the same id."""
        if is_new:
            self._learned_utc_ms.pop(boot.id, None)
        if is_new or (self.boot and self.boot.id != boot.id):
            self._zero_ms = None
            self._stamps.clear()
        self.boot = boot
        if (boot_utc_ms := self._boot_utc_ms) and self._zero_ms is not None:
            self._zero_utc_ms = self._zero_ms + boot_utc_ms

    def gap_before(self, uptime_ms: int, end: int) -> int:
        """Return how many samples fit between the position `end` and a stream that starts now."""
        zero_ms = self._known_zero_ms
        self._stamps.clear()
        if self._latest_s is None:
            self._zero_ms = None
            return 0
        end_s = self.seconds(end)
        # Within a boot, a record may be made while the first samples are still on their way.
        start_s = earliest_s = self.earliest_s(end) if self._zero_ms is None else end_s
        if zero_ms is not None:
            start_s = (uptime_ms - zero_ms) / 1000
        is_known = zero_ms is not None and start_s >= earliest_s - _TIME_JITTER_S
        if self._zero_ms is None:
            self.is_estimated = not is_known
        self._zero_ms = zero_ms if is_known else None
        return round((max(start_s, earliest_s) - end_s) * self._rate_hz)

    def earliest_s(self, end: int) -> float:
        """Return the earliest time of what follows both the position `end` and all records."""
        return max(self._latest_s or 0, self.seconds(end))

    def stamp(self, position: int, time_ms: int, is_after_gap: bool = False) -> None:
        """Take the time at a position: an uptime, or the UTC in a record.

        Args:
            position: In samples.
            time_ms: When the samples before it had been taken.
            is_after_gap: Whether samples were missed since the last stamp. Their number is then
                only an estimate, and no measure of the rate.
        """
        uptime_ms = self._uptime_ms(time_ms)
        if self._stamps:
            last_position, last_ms = self._stamps[-1]
            expected_ms = 1000 * (position - last_position) / self._rate_hz
            if abs(uptime_ms - last_ms - expected_ms) > 1000 + _MOST_RATE_ERROR * abs(expected_ms):
                self._zero_ms, is_after_gap = None, True
            elif position <= last_position:
                return
        if self._zero_ms is None:
            self._zero_ms = uptime_ms - 1000 * self.seconds(position)
        if is_after_gap:
            self._stamps.clear()
        self._stamps.append((position, uptime_ms))
        self._measure_rate()
        self._latest_s = (uptime_ms - self._zero_ms) / 1000
        correction_s = self._latest_s - position / self._rate_hz
        if self.rate_ratio != 1 or abs(correction_s - self._correction_s) > _TIME_JITTER_S:
            self._correction_s = correction_s
        if boot_utc_ms := self._boot_utc_ms:
            self._zero_utc_ms = self._zero_ms + boot_utc_ms

    def seconds(self, position: int) -> float:
        """Return the true time of a position near the latest stamp."""
        correction_s = self._correction_s
        if self._stamps and self.rate_ratio != 1:
            since_s = (position - self._stamps[-1][0]) / self._rate_hz
            correction_s += since_s / self.rate_ratio - since_s
        nominal_s = position / self._rate_hz
        return round(nominal_s + correction_s, 3) + 0.0 if correction_s else nominal_s

    def seconds_of(self, time_ms: int) -> float | None:
        """Return the time in a record as seconds, or None if nothing ties this boot to them."""
        uptime_ms = self._uptime_ms(time_ms)
        if (zero_ms := self._known_zero_ms) is None:
            return None
        time_s = round((uptime_ms - zero_ms) / 1000, 3)
        if self._zero_ms is None:
            return None if time_s < (self._latest_s or 0) - _TIME_JITTER_S else time_s
        self._latest_s = max(self._latest_s or 0, time_s)
        return time_s

    def utc_of(self, time_ms: int) -> datetime | None:
        """Return the time in a record as UTC, or None if this boot is undated."""
        uptime_ms = self._uptime_ms(time_ms)
        return as_datetime(self._boot_utc_ms + uptime_ms) if self._boot_utc_ms else None

    def utc(self, time_s: float) -> datetime | None:
        """Return a time near the latest stamp as UTC, or None if nothing tells it."""
        if self._zero_utc_ms is None or (self.is_estimated and not self._boot_utc_ms):
            return None
        return as_datetime(round(self._zero_utc_ms + 1000 * time_s))

    @property
    def start(self) -> datetime | None:
        """UTC at 0 s, or None if nothing tells it."""
        return None if self._zero_utc_ms is None else as_datetime(round(self._zero_utc_ms))

    def off_before_ms(self, boot: Boot) -> float | None:
        """Return how long the device was off before its next boot, or None if nothing tells it."""
        if self._latest_s is None:
            return 0
        now_ms = boot.utc_ms or self._learned_utc_ms.get(boot.id)
        if not (now_ms and self._boot_utc_ms and self._zero_utc_ms):
            return None
        return now_ms - self._zero_utc_ms - 1000 * self._latest_s

    def is_dated(self, boot: Boot) -> bool:
        """Whether a boot knew the time, or is known to have been told it later."""
        return bool(boot.utc_ms or boot.id in self._learned_utc_ms)

    @property
    def is_before_first_stamp(self) -> bool:
        """Whether this boot has yet to take a sample, so that `is_estimated` is of the last."""
        return self._zero_ms is None

    @property
    def _known_zero_ms(self) -> float | None:
        """The uptime at 0 s: by this boot's stamps, or before its first, by UTC."""
        if self._zero_ms is None and self._boot_utc_ms and self._zero_utc_ms is not None:
            return self._zero_utc_ms - self._boot_utc_ms
        return self._zero_ms

    @property
    def _boot_utc_ms(self) -> int:
        return (self.boot.utc_ms or self._learned_utc_ms.get(self.boot.id, 0)) if self.boot else 0

    def _uptime_ms(self, time_ms: int) -> int:
        if time_ms < _EARLIEST_UTC_MS:
            return time_ms
        if not self._boot_utc_ms:
            # The record that told the boot's time is gone, and any time before this will do.
            self.boot = Boot(self.boot.id if self.boot else -1, time_ms)
        return time_ms - self._boot_utc_ms

    def _measure_rate(self) -> None:
        (first, first_ms), (last, last_ms) = self._stamps[0], self._stamps[-1]
        span_ms, nominal_ms = last_ms - first_ms, 1000 * (last - first) / self._rate_hz
        if span_ms < _SHORTEST_SPAN_MS:
            return
        # After a gap, the finer measure from before it stands for as long as it fits.
        fits = abs(span_ms * self.rate_ratio - nominal_ms) <= _RATE_JITTER_MS
        if not fits or span_ms >= self._measured_ms:
            is_on_time = abs(span_ms - nominal_ms) <= _RATE_JITTER_MS
            self.rate_ratio = 1.0 if is_on_time else round(nominal_ms / span_ms, 6)
            self._measured_ms = span_ms
