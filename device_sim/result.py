"""A window's result: with every stage, as the device sends it, and in its one form as JSON."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ecg.recording import WINDOW_S
from ..ecg.wiring import WiringFault
from .jit import jit
from .pipeline.constants import NOISE, RATE_HZ, STATUSES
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

#: The status of a window whose result never came.
NO_RESULT = "no_result"
#: The flags, by their keys in JSON.
FLAGS = {"wide": FLAG_WIDE, "arms_swapped": FLAG_ARMS_SWAPPED, "paced": FLAG_PACED}


class Outcome:
    """A window's integers in the units that people use. The simulator and the device share it."""

    angle_centideg: int | None
    interval_centideg: tuple[int, int] | None
    flags: int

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


@dataclass(frozen=True)
class Result(Outcome):
    """The device's `qrst_result_t`."""

    stream: int
    window: int
    #: CRC-32 of the carry and the counts that the device computed this from.
    input_crc: int
    status_code: int
    averaged_beats: int
    angle_centideg: int | None
    heart_rate_decibpm: int
    noise_permille: int
    vectors: tuple[int, ...]
    digests: tuple[int, ...]
    beats: tuple[int, ...]
    interval_centideg: tuple[int, int] | None
    flags: int
    #: As they were when the window ended.
    settings: DeviceSettings
    #: Of the change detector's words after this window, and of its event.
    change_crc: int | None = None

    @classmethod
    def of(cls, window: WindowResult, stream: int = 0, input_crc: int = 0) -> "Result":
        """As a device would have sent the simulator's window."""
        return cls(
            stream=stream,
            window=window.index,
            input_crc=input_crc,
            status_code=STATUSES.index(window.status),
            averaged_beats=window.averaged_beats,
            angle_centideg=window.angle_centideg,
            heart_rate_decibpm=window.heart_rate_decibpm,
            noise_permille=window.noise_permille,
            vectors=window.vectors,
            digests=window.digests(),
            beats=tuple(window.beats.tolist()),
            interval_centideg=window.interval_centideg,
            flags=window.flags,
            settings=window.settings,
        )

    @property
    def status(self) -> str:
        code = self.status_code
        return STATUSES[code] if code < len(STATUSES) else f"code_{code}"

    @property
    def heart_rate_bpm(self) -> float | None:
        return true_heart_rate_bpm(self)


def true_heart_rate_bpm(outcome: Result | WindowResult, rate_ratio: float = 1.0) -> float | None:
    """Return the heart rate, for a front end whose true rate is `rate_ratio` times its nominal.

    What was counted in a window that is refused as noise is no heart rate.
    """
    if outcome.status == STATUSES[NOISE]:
        return None
    return round(outcome.heart_rate_decibpm / 10 * rate_ratio, 1) or None


def true_beats_s(beats: Iterable[int], start_s: float, rate_ratio: float) -> list[float]:
    """Return the times of beats, given in the pipeline's samples from their window's start."""
    if rate_ratio == 1:
        return [max(round(start_s * RATE_HZ) + int(beat), 0) / RATE_HZ for beat in beats]
    return [round(max(start_s + int(beat) / RATE_HZ / rate_ratio, 0), 3) for beat in beats]


def window_json(
    outcome: Result | WindowResult | None,
    start_s: float = 0.0,
    rate_ratio: float = 1.0,
    wiring_fault: object = None,
) -> dict[str, Any]:
    """Return a window as `replay`, `stream` and the log give it. None is one with no result."""
    averaged = outcome.averaged_beats if outcome else 0
    return {
        "start_s": start_s,
        "status": outcome.status if outcome else NO_RESULT,
        "angle_deg": outcome and outcome.angle_deg,
        "low_deg": outcome and outcome.low_deg,
        "high_deg": outcome and outcome.high_deg,
        **{key: bool(outcome and outcome.flags & flag) for key, flag in FLAGS.items()},
        "wiring_fault": str(wiring_fault) if wiring_fault else None,
        "heart_rate_bpm": outcome and true_heart_rate_bpm(outcome, rate_ratio),
        "averaged_beats": averaged,
        "noise_percent": outcome.noise_permille / 10 if outcome and averaged else None,
        "beats_s": true_beats_s(outcome.beats if outcome else (), start_s, rate_ratio),
    }
