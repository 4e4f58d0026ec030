"""The stream of a Polar H10: one lead, whose frames are placed by the sensor's own clock."""

from ....device_sim.bundle import Bundle
from ....device_sim.settings import DeviceSettings
from ....ecg.formats.tables.stamps import StampFormat, StampPlacer
from ...links.polar import POLAR_LEAD, POLAR_RATE_HZ, parse_frame
from ...links.transport import Transport
from .host_computed import SamplerStream

#: A frame has 73 samples, so a third of one is jitter and no loss. Polar's app sets the clock.
_STAMPS = StampFormat(step=1e9 / POLAR_RATE_HZ, tolerance=25, lookahead=4, is_settable=True)


class PolarStream(SamplerStream):
    """The arguments are those of SamplerStream."""

    def __init__(
        self,
        transport: Transport,
        timeout_s: float,
        bundle: Bundle,
        settings: DeviceSettings | None,
    ) -> None:
        super().__init__(
            transport, timeout_s, "Polar H10", (POLAR_LEAD,), POLAR_RATE_HZ, bundle, settings
        )
        self._placer = StampPlacer(POLAR_RATE_HZ, _STAMPS, self.link)

    def _parse(self, data: bytes, now_s: float) -> bool:
        if (frame := parse_frame(data)) is None:
            self.link.damaged_frames += 1
            return False
        last_ns, signal_uv = frame
        first_ns = last_ns - (len(signal_uv) - 1) * _STAMPS.step
        is_new = self._take_stamped(first_ns, signal_uv / 1000, now_s)
        self.link.received_frames += is_new
        return is_new

    def _why_no_angle(self) -> str:
        return "a Polar H10 has one lead, and no shipped model gives an angle from it."

    def _silence(self, waited_s: float) -> str:
        return f"no ECG for {waited_s:.0f} s. Wet the strap's electrodes, and wear it."
