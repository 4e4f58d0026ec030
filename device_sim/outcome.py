"""A window's outcome as `qrst_result_t` holds it, and the one form that it has in JSON."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .pipeline.constants import NOISE, RATE_HZ, STATUSES
from .pipeline.estimator import FLAG_ARMS_SWAPPED, FLAG_WIDE
from .pipeline.pacing import FLAG_PACED
from .settings import DeviceSettings

if TYPE_CHECKING:
    from .result import WindowResult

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
    def of(cls, window: "WindowResult", stream: int = 0, input_crc: int = 0) -> "Result":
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


def true_heart_rate_bpm(outcome: "Result | WindowResult", rate_ratio: float = 1.0) -> float | None:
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
    outcome: "Result | WindowResult | None",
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
