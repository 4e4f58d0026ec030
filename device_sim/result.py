"""What the device computes in one window, stage by stage."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..ecg.recording import WINDOW_S
from ..ecg.wiring import WiringFault
from .jit import jit
from .pipeline.constants import RATE_HZ, STATUSES, WINDOW_SAMPLES
from .pipeline.estimator import FLAG_ARMS_SWAPPED, FLAG_WIDE
from .pipeline.pacing import FLAG_PACED
from .settings import DeviceSettings

#: Every stage of a window by name, in the order computed. A stage that was not reached is absent.
Stages = dict[str, NDArray[np.integer]]

#: The stages that the device sends a digest of, in the order of `qrst_stage_t`.
DIGESTED_STAGES = ("filtered", "beats", "average", "input_0", "output_0")
#: Behind another converter, one more follows them.
RESAMPLED = "resampled"
NO_ANGLE = -1


@jit
def _fnv1a(values: NDArray[np.int32]) -> int:
    state = np.int64(2166136261)
    for value in values:
        state = ((state ^ (np.int64(value) & 0xFFFFFFFF)) * 16777619) & 0xFFFFFFFF
    return int(state)


def digest(values: NDArray[np.integer] | None) -> int:
    """Hash a stage by FNV-1a, each value as one 32-bit word. A stage not reached gives 0."""
    return 0 if values is None else _fnv1a(values.astype(np.int32).ravel())


@dataclass(frozen=True, eq=False)
class WindowResult:
    """One 10 s window. Any `status` but "ok" is a refusal, and there is then no angle."""

    #: The window's number in its stream.
    index: int
    status: str
    #: In samples from the window's start. A beat on the edge may lie just before it.
    beats: NDArray[np.int16]
    heart_rate_decibpm: int
    averaged_beats: int
    noise_permille: int
    angle_centideg: int | None
    #: The low and high ends, if there is an angle and the model gives an interval.
    interval_centideg: tuple[int, int] | None
    flags: int
    #: The QRS vector then the T vector, each X, Y, Z; zeros if the network did not run.
    vectors: tuple[int, ...]
    #: The settings, what the window began with, and its counts. All else follows from these.
    settings: DeviceSettings
    carry: NDArray[np.int32]
    counts: NDArray[np.int32]
    filtered: NDArray[np.int16]
    average: NDArray[np.int16] | None
    #: The network's inputs, as `model.tflite` takes them: the beat, and any context.
    inputs: tuple[NDArray[np.int8], ...]
    #: The output of every layer; the last is the network's.
    layers: tuple[NDArray[np.int8], ...]
    #: The counts at 250 Hz and in the pipeline's scale; None if `counts` are those already.
    resampled: NDArray[np.int32] | None = field(default=None, kw_only=True)
    #: The likely mistake, if the status is "miswired" and the model can name it.
    wiring_fault: WiringFault | None = field(default=None, kw_only=True)

    @property
    def angle_deg(self) -> float | None:
        return None if self.angle_centideg is None else self.angle_centideg / 100

    @property
    def low_deg(self) -> float | None:
        return self.interval_centideg[0] / 100 if self.interval_centideg else None

    @property
    def high_deg(self) -> float | None:
        return self.interval_centideg[1] / 100 if self.interval_centideg else None

    @property
    def wide(self) -> bool:
        return bool(self.flags & FLAG_WIDE)

    @property
    def arms_swapped(self) -> bool:
        return bool(self.flags & FLAG_ARMS_SWAPPED)

    @property
    def paced(self) -> bool:
        """Whether pacemaker spikes were blanked. The first four shipped models look for none."""
        return bool(self.flags & FLAG_PACED)

    @property
    def network_input(self) -> NDArray[np.int8] | None:
        return self.inputs[0] if self.inputs else None

    @property
    def context(self) -> NDArray[np.int8] | None:
        return self.inputs[1] if len(self.inputs) > 1 else None

    @property
    def heart_rate_bpm(self) -> float | None:
        return self.heart_rate_decibpm / 10 or None

    @property
    def start_s(self) -> float:
        return float(self.index * WINDOW_S)

    @property
    def beats_s(self) -> tuple[float, ...]:
        """In seconds from the start of the stream."""
        start = self.index * WINDOW_SAMPLES
        return tuple(max(start + beat, 0) / RATE_HZ for beat in self.beats.tolist())

    def digests(self) -> tuple[int, ...]:
        """Return the digests of `qrst_result_t`. That of the input covers the context too."""
        stages = self.stages()
        if self.inputs:
            stages["input_0"] = np.concatenate([values.ravel() for values in self.inputs])
        names = DIGESTED_STAGES if self.resampled is None else (*DIGESTED_STAGES, RESAMPLED)
        return tuple(digest(stages.get(name)) for name in names)

    def stages(self) -> Stages:
        """Return every stage that was reached, by name, in the order computed."""
        stages: Stages = {"carry": self.carry}
        if self.resampled is not None:
            stages[RESAMPLED] = self.resampled
        stages |= {"filtered": self.filtered, "beats": self.beats}
        if self.average is not None:
            stages["average"] = self.average
        quality = (self.heart_rate_decibpm, self.averaged_beats, self.noise_permille)
        stages["quality"] = np.array(quality, np.int16)
        if self.inputs:
            stages |= {f"input_{n}": values for n, values in enumerate(self.inputs)}
            stages |= {f"layer_{n}": values for n, values in enumerate(self.layers[:-1])}
            stages["output_0"] = self.layers[-1]
        stages["status"] = np.array([STATUSES.index(self.status)], np.int16)
        angle = NO_ANGLE if self.angle_centideg is None else self.angle_centideg
        stages["angle"] = np.array([angle], np.int16)
        stages["interval"] = np.array(self.interval_centideg or (NO_ANGLE, NO_ANGLE), np.int16)
        stages["flags"] = np.array([self.flags], np.int16)
        return stages
