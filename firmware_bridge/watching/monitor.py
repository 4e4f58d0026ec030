"""Where a stream stands, in bounded memory: for a display on any thread, and for the summary."""

import threading
from collections import Counter, deque
from dataclasses import asdict, replace
from itertools import takewhile
from typing import Any

import numpy as np

from ...device_sim.files.log_entries import (
    DIFFERS,
    EQUAL,
    ChangeReport,
    LinkChange,
    Marker,
    WindowReport,
)
from ...device_sim.pipeline.constants import NO_SAMPLE, RATE_HZ
from ..patch.electrodes import OFF, ON, electrode_states
from ..streaming.base import Stream
from ..updates import DeviceState, Pause, SampleBlock, SignOfLife, Update
from .outages import Outage, OutageTally

#: How much signal is kept, a day of windows, and so many changes and markers.
_KEPT_S, _KEPT_WINDOWS, _KEPT_EVENTS = 600, 8640, 1000
#: A lead is off if it has had no usable sample for this long.
_LEAD_OFF_S = 0.5


class Monitor:
    """Give it each of the stream's updates with `add`. The other methods are for any thread."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.seconds = 0.0
        self.received_samples = self.missing_samples = self._paused_samples = 0
        self.statuses: Counter[str] = Counter()
        self.validations: Counter[str] = Counter()
        self.first_difference: str | None = None
        self.latest: WindowReport | None = None
        self.changes: deque[ChangeReport] = deque(maxlen=_KEPT_EVENTS)
        self.markers: deque[Marker] = deque(maxlen=_KEPT_EVENTS)
        self.device_state = DeviceState()
        self._lock = threading.Lock()
        # The blocks in order, and those that are shown ahead of them during a catch-up.
        self._blocks: deque[SampleBlock] = deque()
        self._live: deque[SampleBlock] = deque()
        self._caught_up_from_s = 0.0
        self._outages = OutageTally()
        self._averaged: WindowReport | None = None
        # A ring: the start, the angle and its interval of each window.
        self._trend = np.full((_KEPT_WINDOWS, 4), np.nan)

    def add(self, update: Update) -> None:
        """Take the stream's next update."""
        with self._lock:
            if isinstance(update, SampleBlock | SignOfLife | Pause | DeviceState):
                self._outages.hear()
            if isinstance(update, SampleBlock):
                self._add_samples(update)
            elif isinstance(update, WindowReport):
                self._add_window(update)
            elif isinstance(update, ChangeReport):
                self.changes.append(update)
            elif isinstance(update, Marker):
                self.markers.append(update)
            elif isinstance(update, DeviceState):
                self._add_state(update)
            elif isinstance(update, Pause):
                self._paused_samples += update.end_sample - update.first_sample
                self.seconds = update.end_sample / self.stream.info.rate_hz
            elif isinstance(update, SignOfLife):
                self.seconds = update.time_s
            elif isinstance(update, LinkChange):
                # Outages are placed by the samples' numbers, which no clock corrects.
                newest, rate_hz = self._live or self._blocks, self.stream.info.rate_hz
                time_s = newest[-1].end_sample / rate_hz if newest else update.time_s
                self._outages.add_link_change(replace(update, time_s=time_s))

    @property
    def down_s(self) -> float | None:
        """How long the link has been down, through all attempts; None if it is up."""
        with self._lock:
            return self._outages.down_s

    def outages(self) -> list[Outage]:
        """Return the times that the link was down, oldest first."""
        with self._lock:
            return [replace(outage) for outage in self._outages.outages]

    def summary(self) -> dict[str, Any]:
        """Return the totals so far, as JSON."""
        stream, validations = self.stream, self.validations
        with self._lock:
            return {
                "stream": asdict(stream.info),
                "serial": stream.info.serial,
                "subject": stream.info.subject,
                "test_signal": stream.info.test_signal,
                "not_recording": stream.why_not_recording(),
                "key_file": stream.key_file and str(stream.key_file),
                "seconds": self.seconds,
                "samples": self.received_samples,
                "missing_samples": self.missing_samples,
                "windows": self.statuses.total(),
                "statuses": dict(self.statuses),
                "checked": validations[EQUAL] + validations[DIFFERS],
                "mismatches": validations[DIFFERS],
                "lost_frames": stream.link.lost_frames,
                "disconnects": stream.disconnects,
                "link": asdict(stream.link),
                "changes": [change.as_json() for change in self.changes],
                "markers": [dict(vars(marker)) for marker in self.markers],
                "battery_percent": self.device_state.battery_percent,
            }

    def samples_since(self, first_sample: int, live: bool = False) -> list[dict[str, Any]]:
        """Return the stretches that are still kept and end after this sample, in whole µV.

        With `live`, they are those that a catch-up has not reached yet.
        """
        with self._lock:
            kept = reversed(self._live if live else self._blocks)
            blocks = list(takewhile(lambda block: block.end_sample > first_sample, kept))[::-1]
        stretches: list[list[SampleBlock]] = []
        for block in blocks:
            if not stretches or stretches[-1][-1].end_sample != block.first_sample:
                stretches.append([])
            stretches[-1].append(block)
        return [
            {"first_sample": run[0].first_sample, "uv": _rounded(_signals_mv(run) * 1000, 0)}
            for run in stretches
        ]

    def trend_since(self, window: int) -> tuple[int, list[list[float | None]]]:
        """Return the number of windows, and start_s, angle, low and high of those after these."""
        with self._lock:
            count = self.statuses.total()
            first = min(max(window, count - _KEPT_WINDOWS, 0), count)
            return count, _rounded(self._trend[np.arange(first, count) % _KEPT_WINDOWS], 2)

    def average(self) -> dict[str, Any] | None:
        """Return the latest averaged beat, a row a point in µV."""
        report, bundle = self._averaged, self.stream.bundle
        if report is None or report.average_mv is None or bundle is None:
            return None
        return {
            "start_s": report.start_s,
            "leads": bundle.leads,
            "step_s": bundle.constants.beat_step_samples / RATE_HZ,
            "uv": _rounded(report.average_mv * 1000, 0),
        }

    def catch_up(self) -> tuple[float, float] | None:
        """Return the seconds still to fetch and the share done; None if the stream is live."""
        with self._lock:
            left_s, whole_s = self.device_state.backlog_s, self._caught_up_from_s
        return (left_s, 1 - left_s / whole_s) if left_s > 0 else None

    def electrodes(self) -> dict[str, str]:
        """Return "on", "off" or "unknown" for each electrode; nothing before the first sample.

        Unless the device names them, they follow from the leads that are missing or at a rail.
        """
        info = self.stream.info
        with self._lock:
            reported, kept = self.device_state.electrodes_off, self._live or self._blocks
            since = kept[-1].end_sample - _LEAD_OFF_S * info.rate_hz if kept else 0
            blocks = list(takewhile(lambda block: block.end_sample > since, reversed(kept)))
        if reported is not None:
            return dict.fromkeys(electrode_states(info.leads, ()), ON) | dict.fromkeys(
                reported, OFF
            )
        if not blocks:
            return {}
        adc, counts = blocks[0].adc, np.concatenate([block.counts for block in blocks])
        rails = adc.to_counts(np.array(info.rails_mv or (-np.inf, np.inf)))
        is_off = ((counts == NO_SAMPLE) | (counts <= rails[0]) | (counts >= rails[1])).all(axis=0)
        return electrode_states(info.leads, [info.leads[n] for n in np.flatnonzero(is_off)])

    def _add_samples(self, block: SampleBlock) -> None:
        rate_hz, missing_before = self.stream.info.rate_hz, self.missing_samples
        self.received_samples += len(block.counts)
        self.missing_samples = block.end_sample - self.received_samples - self._paused_samples
        self.seconds = block.end_sample / rate_hz
        lost_s = (self.missing_samples - missing_before) / rate_hz
        self._outages.add_signal(block.first_sample / rate_hz, self.seconds, lost_s)
        self._keep(self._blocks, block)
        while self._live and self._live[0].end_sample <= block.end_sample:
            self._live.popleft()

    def _keep(self, kept: deque[SampleBlock], block: SampleBlock) -> None:
        kept.append(block)
        while kept[0].end_sample < block.end_sample - _KEPT_S * self.stream.info.rate_hz:
            kept.popleft()

    def _add_state(self, state: DeviceState) -> None:
        self.device_state = state
        self._caught_up_from_s = max(self._caught_up_from_s, state.backlog_s) * (
            state.backlog_s > 0
        )
        newest = self._live or self._blocks
        if state.live and not (newest and state.live.first_sample < newest[-1].end_sample):
            self._keep(self._live, state.live)
            self._outages.add_live(state.live.first_sample / self.stream.info.rate_hz)

    def _add_window(self, report: WindowReport) -> None:
        row = [report.start_s, report.angle_deg, report.low_deg, report.high_deg]
        self._trend[self.statuses.total() % _KEPT_WINDOWS] = np.array(row, float)
        self.statuses[report.status] += 1
        self.validations[report.validation] += 1
        self.first_difference = self.first_difference or report.difference
        self.latest = report
        if report.average_mv is not None:
            self._averaged = report


def _signals_mv(blocks: list[SampleBlock]) -> np.ndarray:
    return blocks[0].adc.to_millivolts(np.concatenate([block.counts for block in blocks]))


def _rounded(values: np.ndarray, decimals: int) -> list[list[float | None]]:
    rounded = values.round(decimals).astype(object)
    rounded[np.isnan(values)] = None
    return rounded.tolist()
