"""A patch's messages as updates: placed in time, and each window checked against the simulator."""

import math
from dataclasses import replace
from typing import Any

from ...device_sim.bundle import Bundle
from ...device_sim.files.log_entries import (
    DIFFERS,
    EQUAL,
    SUMMARY,
    UNKNOWN_MODEL,
    BatteryReading,
    ChangeReport,
    DeviceFault,
    DeviceReset,
    WindowReport,
)
from ...device_sim.files.stream_log import iso_time
from ...device_sim.pipeline.wiring import named_fault
from ...ecg.recording import WINDOW_S
from ..protocol.device_time import DeviceTime
from ..protocol.messages import Change, Feature, Hello, Result, Samples, Status, WindowStart
from ..protocol.receiver import Message, Reset
from ..protocol.store_messages import (
    ClockReason,
    ClockStamp,
    DeviceEvent,
    Health,
    HealthFlag,
    Summary,
)
from ..protocol.timeline import Timeline
from ..updates import Notice, Pause, SampleBlock, SignOfLife, Update, average_mv
from .checking import STREAM, WindowChecker
from .device_events import event_updates
from .windows import LOSS, DeviceWindow, WindowAssembler

_RESET = "the device was reset. It begins again, cold."
#: An oscillator that is further off than this is worth a word.
_NOTABLE_RATE_ERROR = 0.002


class PatchDecoder:
    """For messages as they come over a link, which may lose any of them. It does no I/O.

    Args:
        hello: The device's.
        bundle: Its model; without one, no window is checked.
        quiet: Heed only changes, events and signs of life.
        every_s: From one window to the next, if the patch pauses between them.

    Attributes:
        limit: Nothing from this position on is given.
        reached_limit: Whether the stream has got there.
    """

    def __init__(
        self, hello: Hello, bundle: Bundle | None, quiet: bool = False, every_s: int | None = None
    ) -> None:
        self.limit: float = math.inf
        self.reached_limit = False
        self.time = DeviceTime(hello.adc.rate_hz)
        self.timeline = Timeline(hello.adc.rate_hz)
        self._hello, self._adc, self._quiet = hello, hello.adc, quiet
        self._every_s = every_s
        self._checker = bundle and WindowChecker(bundle)
        self._assembler = WindowAssembler(hello.window_samples)
        self._stream: int | None = None
        self._change: Change | None = None
        # The latest start with its position, and where a window without one would begin.
        self._begun: tuple[WindowStart, int] | None = None
        self._next_window: int | None = None
        self._has_told_rate = False
        # Without a store, only the hello tells of a reset, and only the next sample of its time.
        self._is_rebooted = False

    def feed(self, message: Message) -> list[Update]:
        """Return what the next message gives. A result takes milliseconds, since it is checked."""
        # Windows come first: one that a new stretch cuts short belongs to the old one.
        updates = [*self._reports(message), *self._follow(message)]
        if self._is_rebooted and self._stream is not None:
            self._is_rebooted = False
            position = self.timeline.end - (
                len(message.counts) if isinstance(message, Samples) else 0
            )
            time_s = self.time.seconds(position)
            reset = DeviceReset(time_s, self._hello.reset_cause, **self._dating(time_s))
            updates += [reset] * self._is_wanted(time_s)
        return updates

    def finish(self) -> list[Update]:
        """Return what was waiting for a message that will not come."""
        return []

    def _follow(self, message: Message) -> list[Update]:
        match message:
            case Samples() if not self._quiet and message.counts.shape[1] == self._hello.lead_count:
                return self._samples(message)
            case WindowStart() if not self._quiet:
                self._begun = message, self._place(message.stream, message.first_sample)
                self.reached_limit |= self._begun[1] >= self.limit
            case Status() if self._quiet:
                position = self._place(message.stream, message.next_sample)
                self.reached_limit = position >= self.limit
                return [SignOfLife(self.time.seconds(position))]
            case Summary():
                return self._summary(message)
            case ClockStamp():
                return self._clock(message)
            case Health():
                self.time.enter(message.boot)
                if message.flags & HealthFlag.IN_WINDOW:
                    self._stamp(message.window_sample, message.window_ms)
            case Change():
                return self._changed(message)
            case DeviceEvent():
                return self._event(message)
            case Hello():
                self._hello = message
            case Reset():
                self._stream = self._change = None
                self._is_rebooted = True
                if boot := self.time.boot:
                    self.time.enter(replace(boot, utc_ms=0), is_new=True)
                return [Notice(_RESET)]
        return []

    def _place(self, stream: int, number: int, count: int = 0) -> int:
        if stream != self._stream:
            self._stream, self._next_window = stream, None
            self.timeline.cut()
        return self.timeline.place(number, count)

    def _stamp(self, number: int, time_ms: int, is_after_gap: bool = False) -> None:
        if self._stream is not None:
            self.time.stamp(self.timeline.position_of(number), time_ms, is_after_gap)

    def _samples(self, samples: Samples) -> list[Update]:
        position = self._place(samples.stream, samples.first_sample, len(samples.counts))
        if self.timeline.end <= self.limit:
            return [SampleBlock(position, samples.counts, self._adc)]
        self.reached_limit = True
        if position >= self.limit:
            return []
        return [SampleBlock(position, samples.counts[: int(self.limit) - position], self._adc)]

    def _summary(self, summary: Summary) -> list[Update]:
        self._stamp(summary.end_sample, summary.end_ms)
        error = self.time.rate_ratio - 1
        if self._has_told_rate or abs(error) < _NOTABLE_RATE_ERROR:
            return []
        self._has_told_rate = True
        pace = f"{abs(error):.1%} {'fast' if error > 0 else 'slow'}"
        return [Notice(f"the front end's oscillator runs {pace}. Rates and times are corrected.")]

    def _clock(self, clock: ClockStamp) -> list[Update]:
        self.time.enter(clock.boot)
        if clock.reason == ClockReason.STARTED:
            self._place(clock.stream, clock.next_sample)
        if clock.reason != ClockReason.NOT_SAMPLING and clock.stream == self._stream:
            self._stamp(clock.next_sample, clock.uptime_ms, clock.reason != ClockReason.RUNNING)
        time_s = self.time.seconds_of(clock.uptime_ms)
        if clock.battery is None or time_s is None or not self._is_wanted(time_s):
            return []
        millivolts, percent = clock.battery.millivolts, clock.battery.percent
        dating = self._dating_of(clock.uptime_ms)
        return [BatteryReading(time_s, millivolts, percent, **dating)]

    def _dating_of(self, time_ms: int) -> dict[str, Any]:
        """For a time in a record that `seconds_of` can place."""
        is_estimated = self.time.is_estimated and not self.time.is_before_first_stamp
        return {"utc": iso_time(self.time.utc_of(time_ms)), "time_estimated": is_estimated}

    def _dating(self, time_s: float) -> dict[str, Any]:
        return {"utc": iso_time(self.time.utc(time_s)), "time_estimated": self.time.is_estimated}

    def _is_wanted(self, time_s: float) -> bool:
        return self.limit == math.inf or time_s <= self.time.seconds(int(self.limit))

    def _event(self, event: DeviceEvent) -> list[Update]:
        time_s, dating = self.time.seconds_of(event.time_ms), self._dating_of(event.time_ms)
        if time_s is None:
            time_s = self.time.earliest_s(self.timeline.end)
            dating["time_estimated"] = time_s > 0
        if not self._is_wanted(time_s):
            return []
        return event_updates(event, self._hello.leads, time_s, **dating)

    def _changed(self, change: Change) -> list[Update]:
        # One that cannot be placed yet comes again in a moment.
        if change == self._change or change.stream != self._stream:
            return []
        self._change = change
        position = self.timeline.position_of(change.next_sample)
        if position > self.limit:
            return []
        marked_s = self.time.seconds(position)
        report = ChangeReport.of(change.event, marked_s, self._every_s or WINDOW_S)
        return [replace(report, **self._dating(marked_s))]

    def _reports(self, message: Message) -> list[WindowReport]:
        windows = [] if self._quiet else self._assembler.feed(message)
        return [report for window in windows if (report := self._report(window))]

    def _report(self, window: DeviceWindow) -> WindowReport | None:
        position = self._position(window)
        self._next_window = position + self._adc.window_frames
        if self._next_window > self.limit:
            return None
        report = self._timed(position, window.result, window.flaw or UNKNOWN_MODEL)
        report = replace(report, carry=window.start.carry if window.start else None)
        if not self._checker:
            return report
        check = self._checker.check(window, STREAM)
        validation = check.unchecked or (DIFFERS if check.mismatch else EQUAL)
        average = average_mv(self._checker.computed)
        return replace(
            report, validation=validation, difference=check.difference, average_mv=average
        )

    def _timed(self, position: int, result: Result | None, validation: str) -> WindowReport:
        start_s = self.time.seconds(position)
        fault = result and named_fault(result.flags, self._hello.leads)
        return WindowReport(
            position,
            start_s,
            result,
            validation,
            rate_ratio=self.time.rate_ratio,
            wiring_fault=str(fault) if fault else None,
            **self._dating(start_s),
        )

    def _position(self, window: DeviceWindow) -> int:
        if self._begun and self._begun[0] is window.start:
            return self._begun[1]
        if self._next_window is not None:
            return self._next_window
        return max(self.timeline.end - self._adc.window_frames, 0)


class RecordDecoder(PatchDecoder):
    """For a store's records, each once and in order. What is missing among them is gone for good.

    The records tell where each stream starts, and how long the device was off before it.

    Attributes:
        missing_windows: Those that the patch must have made between two that are there.
    """

    def __init__(
        self, hello: Hello, bundle: Bundle | None, quiet: bool = False, every_s: int | None = None
    ) -> None:
        super().__init__(hello, bundle, quiet, every_s)
        self._joined: Health | None = None
        # A summary with its window's position, until it is known whether its result follows.
        self._waiting: tuple[Summary, int] | None = None
        self._has_samples, self._has_restarted = True, False
        self.missing_windows = 0
        # Where the window under way began, while no overrun or restart has come between.
        self._due: int | None = None
        # Firmware with wears stores each reset as an event.
        self._stores_resets = bool(hello.features & Feature.FAULTS)
        # The boot of the stream under way.
        self._boot_id: int | None = None

    def join(self, health: Health) -> None:
        """Say that the records begin with the window that was under way at this message."""
        self.time.enter(health.boot)
        if health.flags & HealthFlag.IN_WINDOW:
            self._joined, self._boot_id = health, health.boot.id

    def is_in_step(self, health: Health) -> bool:
        """Whether the records have reached the boot that sent this message."""
        return health.boot.id == self._boot_id

    def earlier_change(self, change: Change) -> list[Update]:
        """Return a change that the device repeats, if it was marked before the records begin."""
        if self._has_restarted or self.timeline.position_of(change.next_sample) > 0:
            return []
        return self._changed(change)

    def feed(self, message: Message) -> list[Update]:
        if isinstance(message, Result):
            reports = self._reports(message)
            if reports:
                self._waiting, self._has_samples = None, True
            return [*reports, *self.finish()]
        return [*self.finish(), *super().feed(message)]

    def finish(self) -> list[Update]:
        if self._waiting is None:
            return []
        (summary, position), self._waiting = self._waiting, None
        updates: list[Update] = [self._timed(position, summary.as_result(), SUMMARY)]
        # With its start there, only its result is missing: the power failed just before that.
        if self._has_samples and not self._begins_at(position):
            self._has_samples = False
            updates.append(
                Notice(
                    "the store was full, and has dropped its oldest samples. From "
                    f"{self.time.seconds(position):.0f} s on, some windows have only a summary."
                )
            )
        self._begun = None
        if self._checker:
            # So that it does not take the next whole window to follow on the last.
            self._checker.check(DeviceWindow(0, LOSS), STREAM)
        return updates

    def _begins_at(self, position: int) -> bool:
        return self._begun is not None and self._begun[1] == position

    def _place(self, stream: int, number: int, count: int = 0) -> int:
        self._stream = stream
        position = self.timeline.place(number, count)
        if joined := self._joined:
            self._joined = None
            self._stamp(joined.window_sample, joined.window_ms)
        return position

    def _report(self, window: DeviceWindow) -> WindowReport | None:
        # A window that lacks a part has its summary, unless it never ended.
        if window.flaw == LOSS or not self._begun or self._begun[0] is not window.start:
            return None
        return super()._report(window)

    def _summary(self, summary: Summary) -> list[Update]:
        frames = self._adc.window_frames
        if self._stream is None:
            self._place(0, summary.end_sample - frames)
        end = self._place(self._stream or 0, summary.end_sample)
        self.reached_limit |= end > self.limit
        # After a reset, a patch may send a window before it is told to be quiet again.
        if frames <= end <= self.limit and not self._quiet:
            self._waiting = summary, end - frames
        return super()._summary(summary) + self._count_missing(end - frames)

    def _clock(self, clock: ClockStamp) -> list[Update]:
        updates: list[Update] = []
        is_reset = self._boot_id not in (None, clock.boot.id)
        if clock.reason == ClockReason.NOT_SAMPLING:
            return super()._clock(clock)
        if clock.reason == ClockReason.STARTED or is_reset:
            updates += self._reports(Reset())
            updates += [Notice(_RESET)] * is_reset
            self._has_restarted |= self._stream is not None
            self.time.enter(clock.boot)
            self.timeline.cut(self.time.gap_before(clock.uptime_ms, self.timeline.end))
            self._joined = self._change = None
            self.reached_limit |= self._place(clock.stream, clock.next_sample) >= self.limit
        elif self._stream is None:
            self._place(clock.stream, clock.next_sample)
        self._stream, self._boot_id = clock.stream, clock.boot.id
        if clock.reason == ClockReason.WOKEN and not self._quiet:
            updates += self._pause(clock)
        if clock.reason != ClockReason.RUNNING:
            self._due = self.timeline.position_of(clock.next_sample)
        updates += super()._clock(clock)
        if is_reset and not self._stores_resets and not self.reached_limit:
            time_s = self.time.seconds(self.timeline.end)
            updates.append(DeviceReset(time_s, "unknown", **self._dating(time_s)))
        return updates

    def _pause(self, clock: ClockStamp) -> list[Update]:
        end = self.timeline.end
        position = self._place(clock.stream, clock.next_sample)
        self.reached_limit |= position >= self.limit
        return (
            [Pause(end, int(min(position, self.limit)))] if end < min(position, self.limit) else []
        )

    def _count_missing(self, start: int) -> list[Update]:
        due, self._due = self._due, start + self._adc.window_frames
        if due is None or self._quiet or self._every_s:
            return []
        if not (missing := max(start - due, 0) // self._adc.window_frames):
            return []
        self.missing_windows += missing
        time_s, text = self.time.seconds(due), f"windows missing from the store: {missing}"
        return [DeviceFault(time_s, "damage", text, **self._dating(time_s))]

    def _changed(self, change: Change) -> list[Update]:
        # A summary does not name its stream, so the present one may not be known by its id.
        if self._stream is not None:
            self._stream = change.stream
        return super()._changed(change)
