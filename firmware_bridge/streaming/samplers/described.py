"""The stream of another maker's device, whose binary frames a description explains."""

import numpy as np

from ....device_sim.bundle import Bundle
from ....device_sim.settings import DeviceSettings
from ....ecg.formats.tables.stamps import StampFormat, StampPlacer
from ...descriptions.description import DeviceDescription
from ...descriptions.frames import FrameFinder
from ...links.transport import Transport
from .host_computed import SamplerStream

_SHOWN_BYTES = 12


class DescribedStream(SamplerStream):
    """`device` describes the frames, and the other arguments are those of SamplerStream."""

    def __init__(
        self,
        transport: Transport,
        timeout_s: float,
        device: DeviceDescription,
        bundle: Bundle,
        settings: DeviceSettings | None,
    ) -> None:
        low_mv, high_mv = (
            (rail - device.zero_count) * device.mv_per_count for rail in device.rails
        )
        super().__init__(
            transport,
            timeout_s,
            device.name,
            device.leads,
            device.rate_hz,
            bundle,
            settings,
            (low_mv, high_mv),
        )
        self._device = device
        self._used = [channel for channel, lead in enumerate(device.channels) if lead]
        self._finder = FrameFinder(device.layout, device.is_packetised and transport.is_radio)
        self._latest_read, self._completed_s = b"", 0.0
        if stamps := _stamp_format(device):
            self._placer = StampPlacer(device.rate_hz, stamps, self.link)

    def _parse(self, data: bytes, now_s: float) -> bool:
        self._latest_read, damaged = data, self._finder.damaged
        waiting, frames = self._finder.has_unconfirmed_frame, self._finder.feed(data)
        self.link.damaged_frames += self._finder.damaged - damaged
        # A frame that only waited for the next one keeps its own time of arrival.
        is_new = self._take_frames(frames[:waiting], self._completed_s)
        if not waiting or frames:
            self._completed_s = now_s
        return self._take_frames(frames[waiting:], now_s) or is_new

    def _flush_parser(self) -> None:
        self._take_frames(self._finder.flush(), self._completed_s)

    def _take_frames(self, frames: list[bytes], now_s: float) -> bool:
        if not frames:
            return False
        stamps, counts = self._device.layout.decode(frames)
        signals_mv = (
            counts[:, :, self._used] - self._device.zero_count
        ) * self._device.mv_per_count
        signals_mv[~np.isfinite(signals_mv)] = np.nan
        if stamps is None:
            self._take(signals_mv.reshape(-1, len(self._used)), now_s)
            new = len(frames)
        else:
            new = sum(
                self._take_stamped(stamp, frame_mv, now_s)
                for stamp, frame_mv in zip(stamps.tolist(), signals_mv, strict=True)
                if np.isfinite(stamp)
            )
        self.link.received_frames += new
        return new > 0

    def _on_break(self) -> None:
        self._finder.reset()

    def _why_no_angle(self) -> str:
        advice = " Name the leads with --columns." if len(self.info.leads) > 1 else ""
        return super()._why_no_angle() + advice

    def _silence(self, waited_s: float) -> str:
        opening = f"no valid frame of {self._device.name} for {waited_s:.0f} s"
        if self.link.received_frames:
            return f"{opening}. Check the device and its link."
        inspect = f"`qrstkit devices --inspect {self.transport.name}` shows what it sends."
        if not (data := self._latest_read):
            return f"{opening}, nor any byte. Check commands.start; {inspect}"
        heard = f"{data[:_SHOWN_BYTES].hex(' ')}{' ...' * (len(data) > _SHOWN_BYTES)}"
        if self.transport.is_radio:
            return (
                f"{opening}; its last notification had {len(data)} bytes ({heard}). Check [frame], "
                f"and that the MTU allows {self._device.layout.size} bytes; {inspect}"
            )
        return f"{opening}, only other bytes ({heard}). Check [frame] and the baud rate; {inspect}"


def _stamp_format(device: DeviceDescription) -> StampFormat | None:
    if (counter := device.layout.counter_type) is None:
        return None
    samples, step = len(device.layout.sample_offsets), device.counter_step
    # A counter is exact. A time may jitter, and is rounded to its unit unless it is a float.
    rounding = 0.75 / step if counter.kind != "f" else 0
    tolerance = max(0.35 * samples, 0.5, rounding) if device.counter_is_time else 0.5
    lookahead = max(4, round(0.1 * device.rate_hz / samples))
    modulus = 256**counter.size if counter.kind != "f" and counter.size < 8 else None
    return StampFormat(step, tolerance, lookahead, modulus)
