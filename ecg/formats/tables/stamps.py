"""Frames put in their place by the device's own timestamp or counter.

Loss shows as a step in the stamps that lasts, and jitter as one that does not. So a frame that is
not where it is expected is held until the frames after it have shown which it is.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

#: The least that is declared missing where the true length is unknown. The pipeline bridges a few
#: missing samples, and must refuse a window with such a gap.
SHORTEST_UNKNOWN_GAP_S = 0.1

#: The share of each frame's timing error by which the expected time follows the device's clock.
_TRACKING = 0.125
#: How long a frame is remembered, to know it again if it is repeated.
_MEMORY_S = 10.0
#: A counter that wraps within this time cannot tell a step back from a long loss.
_SHORT_LAP_S = 10.0
#: By how much stamps may outrun the host's clock, which can stand still, and count as loss.
_LEEWAY_S = 15 * 86400
#: The same for a clock that can be set.
_SETTABLE_LEEWAY_S = 30.0
#: Across a reconnect, stamps that fall this far short of the host's clock have been reset.
_RESET_MARGIN_S = 10.0
USUAL_MODULI = (*(2**bits for bits in (7, 8, 10, 12, 15, 16, 24, 31, 32)), 100, 1000, 10_000)


class FrameCounts(Protocol):
    """What became of the frames of a link, or of the rows of a file."""

    lost_from_device: int
    repeated_frames: int
    damaged_frames: int


@dataclass(frozen=True)
class Run:
    """Consecutive samples, and how many are missing before them."""

    gap: int
    signals_mv: NDArray[np.float64]
    #: The host's clock when the last of them came.
    arrived_s: float


@dataclass(frozen=True)
class StampFormat:
    """What a device's stamps mean."""

    #: By how much the stamp advances for each sample.
    step: float
    #: How many samples a stamp may be off without a second look.
    tolerance: float
    #: How many frames are held at most, to tell loss from jitter.
    lookahead: int
    #: The value at which the stamp wraps; None to recognise the usual ones.
    modulus: float | None = None
    #: Whether the clock can be set under way, so that a leap need not be loss.
    is_settable: bool = False


@dataclass(eq=False)
class _Frame:
    stamp: float
    signals_mv: NDArray[np.float64]
    arrived_s: float
    follows_break: bool
    #: How many frames that came after it have been placed before it.
    overtaken: int = 0


class StampPlacer:
    """Frames in, as they arrive; runs of samples out, each once, in order, with the gaps between.

    Args:
        rate_hz: Samples a second.
        stamps: What the stamps mean.
        counts: Lost, repeated and damaged frames are added to it.
    """

    def __init__(self, rate_hz: float, stamps: StampFormat, counts: FrameCounts) -> None:
        self._rate_hz, self._format, self._counts = rate_hz, stamps, counts
        self._modulus = stamps.modulus
        self._held: list[_Frame] = []
        self._last: _Frame | None = None
        self._expected = self._jitter = 0.0
        self._follows_break = False
        # Hashes of the latest frames, oldest first; and the stamps that the latest gaps span.
        self._recent: dict[int, None] = {}
        self._order: deque[int] = deque()
        self._repeats_in_a_row = 0
        self._holes: deque[tuple[float, float]] = deque(maxlen=4)

    @property
    def lap_samples(self) -> int | None:
        """The samples in one lap of a short counter, which loses whole laps unnoticed."""
        lap = self._modulus / self._format.step if self._modulus else None
        return round(lap) if lap and lap < _SHORT_LAP_S * self._rate_hz else None

    def note_break(self) -> None:
        """Take note that the link was reconnected before the next frame."""
        self._follows_break = True

    def push(self, stamp: float, signals_mv: NDArray[np.float64], now_s: float) -> list[Run] | None:
        """Take a frame, and return the runs that are now certain; None if it is a repeat.

        Args:
            stamp: The device's time or count at the frame's first sample.
            signals_mv: (samples, leads).
            now_s: The host's clock.
        """
        frame = _Frame(stamp, signals_mv, now_s, self._follows_break)
        fits = self._last is None or self._fits(self._offset(frame))
        key = hash((stamp, signals_mv.tobytes()))
        if not fits and self._is_repeat(key, stamp):
            self._counts.repeated_frames += 1
            return None
        self._remember(key, len(signals_mv))
        self._follows_break = False
        if fits and not self._held:
            return [self._place(frame, 0)]
        self._held.append(frame)
        return self._resolve(self._format.lookahead)

    def take_in_order(
        self, stamps: NDArray[np.float64], signals_mv: NDArray[np.float64], now_s: float
    ) -> bool:
        """As `push` for many frames of one sample, whose stamps each follow the one before.

        Returns:
            Whether they are in their place as they stand. If not, none has been taken.
        """
        first = _Frame(stamps[0], signals_mv[:1], now_s, False)
        if self._held or self._last is None or not self._fits(self._offset(first)):
            return False
        remembered = -round((self.lap_samples or 2 * _MEMORY_S * self._rate_hz) / 2 + 1)
        for stamp, row in zip(stamps[remembered:].tolist(), signals_mv[remembered:], strict=True):
            self._remember(hash((stamp, row.tobytes())), 1)
        self._expected += len(stamps) * self._format.step
        self._last = _Frame(stamps[-1], signals_mv[-1:], now_s, False)
        return True

    def flush(self) -> list[Run]:
        """Place the frames that are held by what is known, since no more are coming."""
        return self._resolve(1)

    def _is_repeat(self, key: int, stamp: float) -> bool:
        if any(start <= stamp < stop for start, stop in self._holes):
            return True  # Too late: its place has been declared a gap.
        self._repeats_in_a_row += 1
        # A flat signal repeats on every lap of a counter, and must not be dropped for ever.
        if self._repeats_in_a_row > len(self._order) > self._format.lookahead:
            self._recent.clear()
        return key in self._recent

    def _remember(self, key: int, samples: int) -> None:
        self._repeats_in_a_row = 0
        self._recent[key] = None
        self._order.append(key)
        reach = self.lap_samples / 2 if self.lap_samples else _MEMORY_S * self._rate_hz
        while len(self._order) > reach / samples + 1:
            self._recent.pop(self._order.popleft(), None)

    def _fits(self, offset: float) -> bool:
        return abs(offset) <= self._format.tolerance

    def _offset(self, frame: _Frame) -> float:
        """By how many samples the frame lies after the place of the next one."""
        offset = (frame.stamp - self._expected) / self._format.step
        if not self._modulus:
            return offset
        lap = self._modulus / self._format.step
        behind = self._format.tolerance if self.lap_samples else lap / 2
        return (offset + behind) % lap - behind

    def _resolve(self, enough: int) -> list[Run]:
        runs, held = [], self._held
        while held:
            self._recognise_wrap(held[0])
            own = [self._offset(frame) for frame in held]
            before = [0, *accumulate(len(frame.signals_mv) for frame in held)]
            # As each would lie if none of those before it were missing.
            offsets = [offset - samples for offset, samples in zip(own, before, strict=False)]
            due = next((n for n, offset in enumerate(own) if self._fits(offset)), None)
            # After a long loss, a short counter comes round to the expected value by itself.
            if due and self.lap_samples and own[0] > self.lap_samples / 8:
                due = None
            # So does a clock that was set back.
            if due and own[0] < 0 and self._format.is_settable:
                due = None
            if due == 0 or (due and own[0] > 0 and held[0].overtaken < self._format.lookahead):
                held[0].overtaken += 1
                runs.append(self._place(held.pop(due), 0))
            elif due is None and any(map(self._fits, offsets)):
                runs.append(self._place(held.pop(0), 0, offset=0))
            elif due is None and len(held) < enough:
                break
            elif due or self._is_outlier(offsets):
                self._counts.damaged_frames += 1
                del held[0]
            else:
                runs.append(self._place_after_step(offsets, before[1:]))
        return runs

    def _recognise_wrap(self, frame: _Frame) -> None:
        if self._modulus or frame.stamp >= self._expected or self._format.is_settable:
            return
        back = self._expected - frame.stamp
        reach = self._format.tolerance * self._format.step
        for modulus in (*USUAL_MODULI, round(self._rate_hz)):
            at_its_end = min(abs(self._expected - end) for end in (modulus, modulus / 2))
            if abs(back - modulus) <= reach and at_its_end <= reach + self._format.step:
                self._modulus = modulus

    def _is_outlier(self, offsets: Sequence[float]) -> bool:
        """Whether the first frame's stamp is garbled: the frames after it disagree with it."""
        first, others = offsets[0], offsets[1:]
        reach = self._format.lookahead * len(self._held[0].signals_mv)
        if len(others) < 2:
            # With no frame to confirm a leap, the host's clock must.
            assert self._last
            silent_s = self._held[0].arrived_s - self._last.arrived_s
            return not others and first / self._rate_hz > silent_s + _SETTABLE_LEEWAY_S
        if first > 0:
            return sum(0 <= offset < first - reach for offset in others) >= 2
        return all(offset > first + reach for offset in others)

    def _place_after_step(self, offsets: Sequence[float], ends: Sequence[int]) -> Run:
        assert self._last
        frame, size = self._held[0], len(self._held[0].signals_mv)
        # What the host's clock leaves room for. Frames can be late but not early, so the least.
        by_host = min(
            (held.arrived_s - self._last.arrived_s) * self._rate_hz - end
            for held, end in zip(self._held, ends, strict=True)
        )
        step = min(offset for offset in offsets if offset > 0) if offsets[0] > 0 else offsets[0]
        if (gap := self._loss(step, offsets, by_host)) is not None:
            self._holes.extend([] if self._modulus else [(self._expected, frame.stamp)])
        else:
            gap = max(round(by_host / size), 0) * size
            if not self._format.is_settable:
                gap = max(gap, round(SHORTEST_UNKNOWN_GAP_S * self._rate_hz))
            self._holes.clear()
        self._counts.lost_from_device += round(gap / size)
        del self._held[0]
        return self._place(frame, gap, offset=step)

    def _loss(self, step: float, offsets: Sequence[float], by_host: float) -> int | None:
        """The samples lost by the stamps' account; None if the clock was set or began again."""
        frame, size = self._held[0], len(self._held[0].signals_mv)
        ahead_s = (step - max(by_host, 0)) / self._rate_hz
        if step < 0:
            # Stamps that are early but still rise have only been corrected.
            return 0 if step >= -size else None
        whole = round(step / size) * size
        if not self._format.is_settable:
            was_reset = frame.follows_break and ahead_s < -_RESET_MARGIN_S and not self.lap_samples
            if was_reset or ahead_s > _LEEWAY_S:
                return None
        elif ahead_s > _SETTABLE_LEEWAY_S:
            return None
        elif not frame.follows_break:
            # Within one connection only whole frames can be lost.
            slack = 3 + 3 * self._jitter + 0.003 * step
            return whole if any(abs(offset - whole) <= slack for offset in offsets) else None
        is_whole = not frame.follows_break or abs(step - whole) <= 3 + 3 * self._jitter
        return whole if is_whole else round(step)

    def _place(self, frame: _Frame, gap: int, offset: float | None = None) -> Run:
        """Move the expected stamp past the frame: by `offset`, or part of the way to its own."""
        if self._last is None:
            self._expected = frame.stamp
        if offset is None:
            error = self._offset(frame)
            self._jitter += _TRACKING * (abs(error) - self._jitter)
            offset = _TRACKING * error
        self._expected += (offset + len(frame.signals_mv)) * self._format.step
        self._last = frame
        return Run(gap, frame.signals_mv, frame.arrived_s)
