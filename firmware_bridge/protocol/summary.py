"""The 25 bytes that a store keeps of each window. See docs/protocol.md."""

from dataclasses import dataclass

from ...device_sim.result import NO_ANGLE
from ...device_sim.settings import DeviceSettings
from .messages import PayloadReader, Result


@dataclass(frozen=True)
class Summary:
    """What a store keeps of a window when its samples are gone. It is sent before the result."""

    #: The sample after the window's last.
    end_sample: int
    #: When the window ended, by the crystal: UTC if the device knew it, and else the uptime.
    end_ms: int
    status_code: int
    flags: int
    angle_centideg: int | None
    interval_centideg: tuple[int, int] | None
    heart_rate_decibpm: int
    #: The directions of the QRS and T vectors, shortened to at most 127 a component.
    directions: tuple[int, ...]

    def as_result(self) -> Result:
        """Return a result with these fields, and with no beats and no digests."""
        return Result(
            stream=0,
            window=0,
            input_crc=0,
            status_code=self.status_code,
            averaged_beats=0,
            angle_centideg=self.angle_centideg,
            heart_rate_decibpm=self.heart_rate_decibpm,
            noise_permille=0,
            vectors=self.directions,
            digests=(),
            beats=(),
            interval_centideg=self.interval_centideg,
            flags=self.flags,
            settings=DeviceSettings(),
        )


def read_summary(fields: PayloadReader) -> Summary:
    (end_sample,) = fields.take("I")
    end_ms, status = divmod(fields.time(), 16)
    flags, angle, low, high, rate, *directions = fields.take("BhhhH6b")
    return Summary(
        end_sample=end_sample,
        end_ms=end_ms,
        status_code=status,
        flags=flags,
        angle_centideg=None if angle == NO_ANGLE else angle,
        interval_centideg=None if low == high == NO_ANGLE else (low, high),
        heart_rate_decibpm=rate,
        directions=tuple(directions),
    )
