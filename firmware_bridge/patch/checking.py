"""One window of a device against the simulator, stage by stage."""

import zlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...device_sim.bundle import Bundle
from ...device_sim.mismatch import Mismatch, first_mismatch
from ...device_sim.pipeline.carry import cold_carry
from ...device_sim.pipeline.change import ChangeDetector
from ...device_sim.result import DIGESTED_STAGES, NO_ANGLE, RESAMPLED, Stages, WindowResult
from ...device_sim.simulator import Simulator
from ..protocol.messages import Change, Origin, Result, WindowStart
from .windows import CHECKSUM, LOSS, OVERRUN, RESET, DeviceWindow

#: The `record` of a window that the device sampled itself.
STREAM = "stream"

#: In the order computed. The device sends values for some, and for the others only a digest.
STAGES = (
    "carry",
    RESAMPLED,
    "filtered",
    "beats",
    "average",
    "quality",
    "input_0",
    "output_0",
    "vectors",
    "status",
    "angle",
    "interval",
    "flags",
    "change_state",
    "change",
)
_DIGESTS = (*DIGESTED_STAGES, RESAMPLED)
_COLD_ORIGINS = (Origin.COLD, Origin.OVERRUN, Origin.WOKEN)
_UNCHECKED = {
    LOSS: "a frame was lost",
    OVERRUN: "the device dropped samples",
    RESET: "the device was reset",
    CHECKSUM: "the samples are not those that the device computed from",
}


@dataclass(frozen=True)
class WindowCheck:
    """What became of one window: it was `unchecked` for a reason, has a `mismatch`, or is equal."""

    #: The injected recording's name, or "stream".
    record: str
    window: int
    result: Result | None = None
    unchecked: str | None = None
    #: Its `index` is empty where digests differ, and `expected` and `found` are then the digests.
    mismatch: Mismatch | None = None
    #: The lasting change that the device marked at this window.
    change: Change | None = None

    @property
    def outcome(self) -> str:
        """Equal, different or unchecked, in a few words."""
        if self.unchecked:
            return f"unchecked: {_UNCHECKED[self.unchecked]}"
        return f"DIFFERS at stage {self.mismatch.stage}" if self.mismatch else "equal"

    @property
    def difference(self) -> str | None:
        """The mismatch in words."""
        if self.mismatch is None:
            return None
        m = self.mismatch
        if m.index:
            return str(m)
        expected, found = ("none" if d is None else f"{d:08x}" for d in (m.expected, m.found))
        return (
            f"{m.record}, window {m.window}: stage {m.stage} differs: "
            f"expected the digest {expected}, found {found}"
        )


class WindowChecker:
    """Computes each window from its own carry, so that a loss costs no window but its own."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle = bundle
        # The input's CRC of the last window that was equal, and the carry that it leaves.
        self._left: tuple[int, NDArray[np.int32]] | None = None
        self._detector = ChangeDetector(None, self._bundle.constants)
        #: The simulator's side of the latest window, if it got as far as being computed.
        self.computed: WindowResult | None = None

    def check(self, window: DeviceWindow, record: str) -> WindowCheck:
        """Compute a window in the simulator, and compare the device's result with it.

        Args:
            window: The next of the device's windows.
            record: The name under which a mismatch is reported.
        """
        start, counts, result = window.start, window.counts, window.result
        change = window.change
        if change and result and (change.stream, change.window) != (result.stream, result.window):
            change = None
        check = WindowCheck(record, window.index, result, change=change)
        self.computed = None
        if window.flaw or start is None or counts is None or result is None:
            self._left = None
            return replace(check, unchecked=window.flaw)
        carry = self._expected_carry(start)
        follows, self._left = self._follows(start), None
        mismatch = first_mismatch({"carry": carry}, {"carry": start.carry}, record, window.index)
        if mismatch is None:
            simulator = Simulator(self._bundle, carry, settings=result.settings)
            (self.computed,) = simulator.push(counts)
            mismatch = _compare(self.computed, result, record) or self._compare_change(
                start, result, check, follows
            )
            if mismatch is None:
                self._left = (result.input_crc, simulator.carry)
        return replace(check, mismatch=mismatch)

    def _follows(self, start: WindowStart) -> bool:
        carried = start.origin not in _COLD_ORIGINS
        return carried and self._left is not None and self._left[0] == start.previous_crc

    def _compare_change(
        self, start: WindowStart, result: Result, check: WindowCheck, follows: bool
    ) -> Mismatch | None:
        """The change detector's state is checked like the carry, but survives an overrun."""
        if (state := start.change_state) is None:
            return None
        # A wear's baseline outlasts a reset, but an injected record has none before it.
        is_new = start.origin == Origin.COLD and check.record != STREAM
        if is_new or len(state) != len(self._detector.words):
            self._detector = ChangeDetector(None, self._bundle.constants)
        elif not follows:
            self._detector = ChangeDetector(state, self._bundle.constants)
        ours: Stages = {"change_state": np.array(self._detector.words)}
        theirs: Stages = {"change_state": np.array(state)}
        event = self._detector.push(result)
        fields = astuple(event) if event else ()
        if check.change:
            ours["change"], theirs["change"] = (
                np.array(fields),
                np.array(astuple(check.change.event)),
            )
        if mismatch := first_mismatch(ours, theirs, check.record, check.window):
            return mismatch
        # This covers an event whose own frame was lost, and one that was never marked.
        crc = zlib.crc32(np.array([*self._detector.words, *fields], "<i4").tobytes())
        if crc == result.change_crc:
            return None
        return Mismatch(check.record, check.window, "change", (), crc, result.change_crc)

    def _expected_carry(self, start: WindowStart) -> NDArray[np.int32]:
        cold = cold_carry(len(self._bundle.leads), self._bundle.adc)
        if start.origin in _COLD_ORIGINS or start.carry.shape != cold.shape:
            return cold
        if self._left and self._follows(start):
            return self._left[1]
        # The previous window is unknown, so the device's own carry has to be trusted.
        return start.carry


def _compare(expected: WindowResult, result: Result, record: str) -> Mismatch | None:
    right = Result.of(expected)
    # If the beats' positions differ, report those and not their digest.
    known = _DIGESTS[: len(right.digests)]
    digested = [name for name in known if name != "beats" or right.beats == result.beats]
    ours, theirs = _stages(right, digested), _stages(result, digested)
    mismatch = first_mismatch(ours, theirs, record, result.window, STAGES)
    return replace(mismatch, index=()) if mismatch and mismatch.stage in digested else mismatch


def _stages(result: Result, digested: Sequence[str]) -> Stages:
    values: dict[str, Sequence[int]] = {
        "beats": result.beats,
        "quality": (result.heart_rate_decibpm, result.averaged_beats, result.noise_permille),
        "vectors": result.vectors,
        "status": (result.status_code,),
        "angle": (NO_ANGLE if result.angle_centideg is None else result.angle_centideg,),
        "interval": result.interval_centideg or (NO_ANGLE, NO_ANGLE),
        "flags": (result.flags,),
    }
    for name, digest in zip(_DIGESTS, result.digests, strict=False):
        if name in digested and (digest or name in values):
            values[name] = (digest,)
    return {name: np.array(numbers, np.int64) for name, numbers in values.items()}
