"""One window of a device against the simulator, stage by stage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..device_sim.bundle import Bundle
from ..device_sim.carry import cold_carry
from ..device_sim.comparison import Mismatch, first_mismatch
from ..device_sim.constants import STATUSES
from ..device_sim.result import DIGESTED_STAGES, NO_ANGLE, Stages, WindowResult
from ..device_sim.simulator import Simulator
from .messages import Origin, Result, WindowStart
from .windows import DeviceWindow

#: In the order computed. The device sends values for some, and for the others only a digest.
STAGES = (
    "carry",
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
)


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

    def check(self, window: DeviceWindow, record: str) -> WindowCheck:
        start, counts, result = window.start, window.counts, window.result
        check = WindowCheck(record, window.index, result)
        if window.flaw or start is None or counts is None or result is None:
            self._left = None
            return replace(check, unchecked=window.flaw)
        carry, self._left = self._expected_carry(start), None
        mismatch = first_mismatch({"carry": carry}, {"carry": start.carry}, record, window.index)
        if mismatch is None:
            simulator = Simulator(self._bundle, carry, settings=result.settings)
            (expected,) = simulator.push(counts)
            mismatch = _compare(expected, result, record)
            if mismatch is None:
                self._left = (result.input_crc, simulator.carry)
        return replace(check, mismatch=mismatch)

    def _expected_carry(self, start: WindowStart) -> NDArray[np.int32]:
        cold = cold_carry(len(self._bundle.leads))
        if start.origin in (Origin.COLD, Origin.OVERRUN) or start.carry.shape != cold.shape:
            return cold
        if self._left and self._left[0] == start.previous_crc:
            return self._left[1]
        # The window before is unknown, so the device's word is all that there is.
        return start.carry


def _compare(expected: WindowResult, result: Result, record: str) -> Mismatch | None:
    right = replace(
        result,
        status_code=STATUSES.index(expected.status),
        averaged_beats=expected.averaged_beats,
        angle_centideg=expected.angle_centideg,
        heart_rate_decibpm=expected.heart_rate_decibpm,
        noise_permille=expected.noise_permille,
        interval_centideg=expected.interval_centideg,
        flags=expected.flags,
        vectors=expected.vectors,
        digests=expected.digests(),
        beats=tuple(expected.beats.tolist()),
    )
    # Positions that differ say more than the digest of them does.
    digested = [name for name in DIGESTED_STAGES if name != "beats" or right.beats == result.beats]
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
    for name, digest in zip(DIGESTED_STAGES, result.digests, strict=False):
        if name in digested and (digest or name in values):
            values[name] = (digest,)
    return {name: np.array(numbers, np.int64) for name, numbers in values.items()}
