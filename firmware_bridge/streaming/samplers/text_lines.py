"""The stream of a board that prints a line of numbers for each sample."""

import math

import numpy as np
from numpy.typing import NDArray

from ....device_sim.bundle import Bundle
from ....device_sim.settings import DeviceSettings
from ....ecg.errors import QrstkitError
from ....ecg.formats.tables.fields import is_mark
from ....ecg.formats.tables.stamps import StampPlacer
from ....ecg.formats.tables.time_column import OPENING_LINES, judge_column
from ...links.sources import SOCKET_SCHEME
from ...links.transport import Transport
from ...updates import Notice
from .host_computed import SamplerStream
from .number_lines import NumberLines

_RATE_CHECK_S, _RATE_TOLERANCE = 20.0, 0.1


class LineStream(SamplerStream):
    """A time or counter column places each line. Without one, the host's clock shows the loss.

    `lines` parses them, and the other arguments are those of SamplerStream.
    """

    def __init__(
        self,
        transport: Transport,
        timeout_s: float,
        lines: NumberLines,
        bundle: Bundle,
        settings: DeviceSettings | None,
    ) -> None:
        device = "lines of numbers"
        super().__init__(
            transport,
            timeout_s,
            device,
            lines.leads,
            lines.rate_hz,
            bundle,
            settings,
            lines.rails_mv,
        )
        self._lines = lines
        self._damaged = 0
        # The first lines, as stamp, sample and time of arrival, until they have been judged.
        self._unjudged: list[tuple[float, NDArray[np.float64], float]] | None = (
            [] if lines.time_column else None
        )
        # When counting began, and the lines until then; None once the rate has been checked.
        self._counted_from: tuple[float, int] | None = (math.nan, 0)
        # A port opens in the middle of a line. A socket begins where its server does.
        if not transport.name.lower().startswith(SOCKET_SCHEME):
            lines.skip_line()

    def _parse(self, data: bytes, now_s: float) -> bool:
        before = self._lines.sound_lines
        stamps, signals_mv = self._lines.feed_stamped(data)
        self.link.received_frames = self._lines.sound_lines
        self.link.damaged_frames += self._lines.damaged_lines - self._damaged
        self._damaged = self._lines.damaged_lines
        if not len(signals_mv):
            return False
        self._check_rate(now_s)
        lines = ((stamp, signals_mv[n : n + 1], now_s) for n, stamp in enumerate(stamps.tolist()))
        if self._unjudged is not None:
            self._unjudged += lines
            if len(self._unjudged) >= 2 * OPENING_LINES:
                self._flush_parser()
        elif self._placer:
            # A damaged line has no stamp. The next good one shows that it is missing.
            new = sum(self._take_stamped(*line) for line in lines if not math.isnan(line[0]))
            return new > 0 or self._is_lead_off(signals_mv)
        else:
            self._take(signals_mv, now_s)
        return self._lines.sound_lines > before or self._is_lead_off(signals_mv)

    def _is_lead_off(self, signals_mv: NDArray[np.float64]) -> bool:
        """The `!` that sketches print for a lead that is off is no number, but a sign of life."""
        return is_mark(self._lines.last_other) and bool(np.isnan(signals_mv[-1]).all())

    def _flush_parser(self) -> None:
        if not self._unjudged or not (column := self._lines.time_column):
            return
        lines, self._unjudged = self._unjudged, None
        stamped = [line for line in lines if not math.isnan(line[0])]
        distinct = dict.fromkeys((stamp, sample.tobytes()) for stamp, sample, _ in stamped)
        is_damaged = len(stamped) < 0.8 * len(lines) and not is_mark(self._lines.last_other)
        try:
            stamps = judge_column(column, [stamp for stamp, _ in distinct], self.info.rate_hz)
        except QrstkitError as error:
            # Among many damaged lines the good ones are far apart, which is no fault of --rate.
            cause = self._damage() if is_damaged else str(error)
            raise QrstkitError(f"{self.transport.name}: {cause}") from error
        if is_damaged and stamped and len(lines) >= OPENING_LINES:
            self._notices.append(Notice(self._damage()))
        if stamps:
            self._placer = StampPlacer(self.info.rate_hz, stamps, self.link)
            for line in stamped:
                self._take_stamped(*line)
            return
        for _, sample, arrived_s in lines:
            self._take(sample, arrived_s)
        if len(lines) >= OPENING_LINES:
            self._notices.append(
                Notice(
                    "the time column is too coarse to place each line, so only the host's clock "
                    "shows lost ones. Print milliseconds or a counter."
                )
            )

    def _on_break(self) -> None:
        self._lines.skip_line()
        self._counted_from = self._counted_from and (math.nan, 0)

    def _check_rate(self, now_s: float) -> None:
        if self._counted_from is None:
            return
        count = self._lines.sound_lines + self._lines.damaged_lines
        count += self.link.lost_from_device - self.link.repeated_frames if self._placer else 0
        began_s, first = self._counted_from
        if math.isnan(began_s):
            self._counted_from = now_s, count
        elif now_s - began_s >= _RATE_CHECK_S:
            self._counted_from = None
            rate_hz = (count - first) / (now_s - began_s)
            if abs(rate_hz / self.info.rate_hz - 1) > _RATE_TOLERANCE:
                self._notices.append(
                    Notice(
                        f"{rate_hz:.0f} lines come a second, not {self.info.rate_hz:g}, so times "
                        "and results are wrong. Check --rate, and that the baud rate can carry it."
                    )
                )

    def _damage(self) -> str:
        advice = self.transport.explain_silence() or "Check --baud and --columns."
        return f'many lines are damaged, such as "{self._lines.last_other}": {advice}'

    def _silence(self, waited_s: float) -> str:
        heard = f', only "{self._lines.last_other}"' if self._lines.last_other else ""
        return f"no line of numbers for {waited_s:.0f} s{heard}. Check --baud and --columns."
