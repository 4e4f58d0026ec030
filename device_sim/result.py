"""What the device computes in one window, stage by stage."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ecg.recording import WINDOW_S
from ..ecg.wiring import WiringFault
from .jit import jit
from .outcome import Outcome, true_beats_s, true_heart_rate_bpm, window_json
from .pipeline.constants import STATUSES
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
class WindowResult(Outcome):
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
    #: In a recorded stream, whose windows begin wherever they did: the time of its start, and the
    #: front end's true rate over its nominal one.
    logged_start_s: float | None = field(default=None, kw_only=True)
    rate_ratio: float = field(default=1.0, kw_only=True)

    @property
    def network_input(self) -> NDArray[np.int8] | None:
        return self.inputs[0] if self.inputs else None

    @property
    def context(self) -> NDArray[np.int8] | None:
        return self.inputs[1] if len(self.inputs) > 1 else None

    @property
    def heart_rate_bpm(self) -> float | None:
        return true_heart_rate_bpm(self, self.rate_ratio)

    @property
    def start_s(self) -> float:
        return float(self.index * WINDOW_S) if self.logged_start_s is None else self.logged_start_s

    @property
    def beats_s(self) -> tuple[float, ...]:
        """In seconds from the start of the stream."""
        return tuple(true_beats_s(self.beats.tolist(), self.start_s, self.rate_ratio))

    def as_json(self) -> dict[str, Any]:
        """Return the window as `qrstkit replay --json` gives it."""
        return window_json(self, self.start_s, self.rate_ratio, self.wiring_fault)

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
