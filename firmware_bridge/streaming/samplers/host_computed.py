"""The stream of a device that only samples. The simulator runs on the host in its place."""

import asyncio
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ....device_sim.bundle import Bundle
from ....device_sim.digitising import to_counts
from ....device_sim.files.log_entries import COMPUTED_ON_HOST, ChangeReport, WindowReport
from ....device_sim.files.packed_counts import input_crc
from ....device_sim.files.stream_log import ON_HOST, StreamInfo
from ....device_sim.host_pipeline import HostPipeline, to_millivolts
from ....device_sim.pipeline.change import ChangeDetector
from ....device_sim.pipeline.constants import NO_SAMPLE
from ....device_sim.result import WindowResult
from ....device_sim.settings import DeviceSettings
from ....ecg.formats.tables.stamps import Run, StampPlacer
from ....ecg.recording import WINDOW_S, Recording
from ....ecg.recording_stream import RecordingStream
from ....ecg.sanity import implausibilities
from ...links.transport import Transport
from ...protocol.messages import Result
from ...protocol.receiver import LinkCounts
from ...protocol.timeline import host_time_s
from ...updates import Notice, SampleBlock, Update, average_mv
from ..base import POLL_S, Stream
from .pace import PaceWatch

_GAP_PIECE_SAMPLES = 2**14
#: An outage of hours is thousands of windows. Other tasks get a turn after this many updates.
_UPDATES_A_TURN = 32
#: After this long a silence, no more frames are waited for to place those that are held.
_IDLE_S = 2.0


class SamplerStream(Stream):
    """A subclass parses the link's bytes, and hands the samples to `_take` or `_take_stamped`.

    Args:
        transport: The open link.
        timeout_s: How long the link may be silent.
        device: What the device is, for the log.
        leads: The device's leads.
        rate_hz: Its sampling rate.
        bundle: The model to run on the host.
        settings: The wearer's sex and age, and the limit for a wide angle.
        rails_mv: The lowest and highest output of its ADC, if they are known.
    """

    def __init__(
        self,
        transport: Transport,
        timeout_s: float,
        device: str,
        leads: Sequence[str],
        rate_hz: float,
        bundle: Bundle,
        settings: DeviceSettings | None,
        rails_mv: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(transport, timeout_s)
        self.info = StreamInfo(
            source=transport.name,
            device=device,
            leads=tuple(leads),
            rate_hz=rate_hz,
            computed_on=ON_HOST,
            model_hash=bundle.hash,
            model=bundle.source,
            rails_mv=rails_mv,
        )
        self.link, self.bundle = LinkCounts(), bundle
        # A lead that the device lacks is named now, and not in 10 s.
        self._as_recording(np.zeros((0, len(leads)), np.int32)).select(bundle.leads)
        #: A subclass sets it if its frames have stamps. Without it the host's clock is watched.
        self._placer: StampPlacer | None = None
        self._pace: PaceWatch | None = None
        self._pipeline = HostPipeline(bundle, leads, rate_hz, settings, rails_mv)
        self._detector = ChangeDetector(None, bundle.constants)
        # Runs that are in order; those that are certain too; and the updates that these give.
        self._ordered: list[Run] = []
        self._certain: list[Run] = []
        self._pending: Iterator[Update] = iter(())
        self._end = 0
        self._opening: list[NDArray[np.int32]] | None = []
        if not bundle.network:
            self._notices.append(
                Notice(
                    f"{self._why_no_angle()} You get the recording, beats, heart rate and quality."
                )
            )

    @abstractmethod
    def _parse(self, data: bytes, now_s: float) -> bool:
        """Take the next read, and return whether it held a new valid frame."""

    def _on_break(self) -> None:
        """Forget any frame under way: the link was reconnected."""

    def _flush_parser(self) -> None:
        """Hand over any samples that the parser holds back."""

    def _why_no_angle(self) -> str:
        return f"no model is run on {', '.join(self.info.leads)}, so there is no angle."

    def _take(self, signals_mv: NDArray[np.float64], now_s: float) -> None:
        self._ordered.append(Run(0, signals_mv, now_s))

    def _take_stamped(self, stamp: float, signals_mv: NDArray[np.float64], now_s: float) -> bool:
        """Return False for a repeat."""
        assert self._placer
        runs = self._placer.push(stamp, signals_mv, now_s)
        self._ordered += runs or ()
        return runs is not None

    async def _next(self) -> list[Update] | None:
        # A read that never has to wait would keep every other task from running.
        await asyncio.sleep(0)
        self._is_backlog = True
        if updates := list(islice(self._pending, _UPDATES_A_TURN)):
            return updates
        if self._reached_end:
            return []
        try:
            async with asyncio.timeout(POLL_S):
                data = await self.transport.read()
        except TimeoutError:
            is_valid = False
            if self._clock.now_s() - self._heard_at > _IDLE_S:
                self._flush(is_final=False)
        else:
            is_valid = self._receive(data)
        self._is_backlog = not is_valid
        if self._certain:
            runs, self._certain = self._certain, []
            self._pending = self._updates_of(runs)
            return list(islice(self._pending, _UPDATES_A_TURN))
        return [] if is_valid else None

    def _receive(self, data: bytes) -> bool:
        if self.transport.disconnects == self.disconnects:
            is_valid = self._parse(data, host_time_s())
            self._check_pace()
            return is_valid
        self._flush(is_final=False)
        self._on_break()
        if self._placer:
            self._placer.note_break()
        if self._pace:
            self._certain += self._pace.note_break()
        return False

    def _check_pace(self) -> None:
        runs, self._ordered = _joined(self._ordered), []
        lap = self._placer.lap_samples if self._placer else None
        if runs and self._pace is None and (lap or self._placer is None):
            self._pace = PaceWatch(self.info.rate_hz, lap)
        if self._pace is None:
            self._certain += runs
            return
        before = self._pace.shortfalls
        for run in runs:
            self._certain += self._pace.push(run)
        if self._pace.shortfalls > before == 0 and self._placer is None:
            self._notices.append(
                Notice(
                    f"fewer than {self.info.rate_hz:g} samples come a second, so windows that came "
                    "short are refused. Check the rate, and send a time or a counter if you can."
                )
            )

    def _flush(self, is_final: bool) -> None:
        self._flush_parser()
        if self._placer:
            self._ordered += self._placer.flush()
        self._check_pace()
        if self._pace and (is_final or self._end + self._pace.held_samples >= self._limit):
            self._certain += self._pace.flush()

    def _has_all_samples(self) -> bool:
        return self._end >= self._limit

    def _finish(self) -> Iterator[Update]:
        yield from self._pending
        if not self._reached_end:
            self._flush(is_final=True)
            runs, self._certain = self._certain, []
            yield from self._updates_of(runs)
        yield from self._reports(self._pipeline.finish())

    def _updates_of(self, runs: list[Run]) -> Iterator[Update]:
        for run in runs:
            if self._has_all_samples():
                break
            # A gap that runs past the end gives an empty block there, which declares it.
            position = int(min(self._end + run.gap, self._limit))
            kept = int(min(len(run.signals_mv), self._limit - position))
            block = SampleBlock(position, to_counts(run.signals_mv[:kept]))
            self._judge_opening(block)
            yield block
            yield from self._reports(self._push(block))
        self._reached_end = self._has_all_samples()

    def _push(self, block: SampleBlock) -> Iterator[WindowResult]:
        for start in range(self._end, block.first_sample, _GAP_PIECE_SAMPLES):
            shape = min(block.first_sample - start, _GAP_PIECE_SAMPLES), len(self.info.leads)
            yield from self._pipeline.push(np.full(shape, NO_SAMPLE, np.int32))
        self._end = block.end_sample
        yield from self._pipeline.push(block.counts)

    def _reports(self, windows: Iterable[WindowResult]) -> Iterator[Update]:
        for window in windows:
            yield WindowReport(
                round(window.start_s * self.info.rate_hz),
                window.start_s,
                Result.of(window, input_crc=input_crc(window.carry, window.counts)),
                COMPUTED_ON_HOST,
                window.carry,
                average_mv=average_mv(window),
                wiring_fault=str(window.wiring_fault) if window.wiring_fault else None,
            )
            if event := self._detector.push(window):
                yield ChangeReport.of(event, window.start_s + WINDOW_S)

    def _judge_opening(self, block: SampleBlock) -> None:
        """Wrong units and swapped columns look like an ECG, so they get the checks of a file."""
        if self._opening is None:
            return
        self._opening.append(block.counts)
        if block.end_sample >= WINDOW_S * self.info.rate_hz:
            opening = self._as_recording(np.concatenate(self._opening))
            self._notices += map(Notice, implausibilities(RecordingStream.of(opening)))
            self._opening = None

    def _as_recording(self, counts: NDArray[np.int32]) -> Recording:
        return Recording(
            self.info.source, self.info.rate_hz, self.info.leads, to_millivolts(counts)
        )


def _joined(runs: list[Run]) -> list[Run]:
    """The same samples, with those that came together and have no gap between them in one run."""
    groups: list[list[Run]] = []
    for run in runs:
        if run.gap or not groups or run.arrived_s != groups[-1][0].arrived_s:
            groups.append([])
        groups[-1].append(run)
    return [
        replace(group[0], signals_mv=np.concatenate([run.signals_mv for run in group]))
        for group in groups
    ]
