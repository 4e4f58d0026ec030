"""The pipeline for a device that only samples: counts at any rate in, a result every 10 s out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..ecg.recording import WINDOW_S, Recording
from .bundle import Bundle
from .digitising import to_counts
from .pipeline.constants import (
    LEAD_OFF,
    MV_PER_COUNT,
    NO_SAMPLE,
    RATE_HZ,
    SATURATION,
    STATUSES,
    WINDOW_SAMPLES,
)
from .result import WindowResult
from .settings import DeviceSettings
from .simulator import Simulator


def to_millivolts(counts: NDArray[np.int32]) -> NDArray[np.float64]:
    """Convert counts to mV. NO_SAMPLE becomes NaN."""
    return np.where(counts == NO_SAMPLE, np.nan, counts * MV_PER_COUNT)


class HostPipeline:
    """Each window is resampled by itself, so how the counts are cut up changes no bit.

    Args:
        bundle: The model. Its leads are derived from the device's.
        leads: The device's leads.
        rate_hz: The device's sampling rate.
        settings: The wearer's sex and age, and the limit for a wide angle.
        rails_mv: The lowest and highest output of the device's ADC. A window in which a lead that
            the model uses reaches either is refused as `saturation`.
    """

    def __init__(
        self,
        bundle: Bundle,
        leads: Sequence[str],
        rate_hz: float,
        settings: DeviceSettings | None = None,
        rails_mv: tuple[float, float] | None = None,
    ) -> None:
        self._rails = None if rails_mv is None else to_counts(np.array(rails_mv))
        self._simulator = Simulator(bundle, settings=settings)
        self._wanted, self._leads, self._rate_hz = bundle.leads, tuple(leads), rate_hz
        # The filter needs its neighbours, and a whole second lines up at any whole rate.
        self._margin_s = 0 if rate_hz == RATE_HZ else 1
        self._held: list[NDArray[np.int32]] = []
        self._first = self._end = self._start_s = 0

    def push(self, counts: NDArray[np.int32]) -> Iterator[WindowResult]:
        """Take (samples, leads), with NO_SAMPLE in any gap, and give the windows that are due."""
        self._held.append(counts)
        self._end += len(counts)
        return self._windows(self._margin_s)

    def finish(self) -> Iterator[WindowResult]:
        """A last window that is whole, and still waits for the second after it."""
        return self._windows(0)

    def _windows(self, waited_s: int) -> Iterator[WindowResult]:
        while self._end >= self._sample(self._start_s + WINDOW_S + waited_s):
            held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
            stop = self._sample(self._start_s + WINDOW_S + self._margin_s) - self._first
            block = Recording("", self._rate_hz, self._leads, to_millivolts(held[:stop]))
            signals_mv = block.select(self._wanted).resampled(RATE_HZ).signals_mv
            skipped = min(self._start_s, self._margin_s) * RATE_HZ
            counts = to_counts(signals_mv[skipped : skipped + WINDOW_SAMPLES])
            # At an odd rate, rounding can leave the last window a sample short.
            counts = np.pad(counts, ((0, WINDOW_SAMPLES - len(counts)), (0, 0)), "edge")
            is_clipped = self._is_clipped(held)
            self._start_s += WINDOW_S
            first = self._sample(self._start_s - self._margin_s)
            self._held, self._first = [held[first - self._first :]], first
            (window,) = self._simulator.push(counts)
            yield _saturated(window) if is_clipped else window

    def _is_clipped(self, held: NDArray[np.int32]) -> bool:
        """Judge the window before it is resampled or leads are combined: both hide clipping."""
        if self._rails is None:
            return False
        start, stop = (self._sample(self._start_s + s) - self._first for s in (0, WINDOW_S))
        raw = held[start:stop]
        clipped = (raw != NO_SAMPLE) & ((raw <= self._rails[0]) | (raw >= self._rails[1]))
        # A NaN reaches exactly those leads of the model that are derived from its column.
        probe = np.where(clipped.any(axis=0), np.nan, 0.0)[None]
        used = Recording("", self._rate_hz, self._leads, probe).select(self._wanted)
        return bool(np.isnan(used.signals_mv).any())

    def _sample(self, time_s: int) -> int:
        return round(time_s * self._rate_hz)


def _saturated(window: WindowResult) -> WindowResult:
    """The window as the pipeline refuses one at its own rails. Missing samples still come first."""
    if window.status == STATUSES[LEAD_OFF] and (window.counts == NO_SAMPLE).any():
        return window
    return replace(
        window,
        status=STATUSES[SATURATION],
        averaged_beats=0,
        noise_permille=0,
        angle_centideg=None,
        interval_centideg=None,
        flags=0,
        vectors=(0,) * len(window.vectors),
        average=None,
        inputs=(),
        layers=(),
    )
