"""The rate at which a device's samples come, measured against a clock."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ..protocol.frames import distance

#: Over five minutes of sample messages.
_MOST_POINTS = 4000
_SHORTEST_S = 4.0
# A message that is less late than this counts as punctual, and this share of them must be.
_PUNCTUAL_S, _PUNCTUAL_SHARE = 0.1, 0.3


class RateMeter:
    """Fits a line to when numbered samples arrived.

    A link can delay a message but never hurry it, so the line goes under all arrivals, through the
    least delayed. Stalls and bursts then do not move it.
    """

    def __init__(self) -> None:
        self._points: deque[tuple[int, float]] = deque(maxlen=_MOST_POINTS)
        self._last_number = 0
        self._earlier_hz: float | None = None

    def add(self, sample_number: int, time_s: float) -> None:
        """Note that the sample with this 32-bit number had been taken by `time_s`."""
        step = distance(self._last_number, sample_number)
        self._last_number = sample_number
        if self._points and step <= 0:
            self.restart()
        self._points.append((self._points[-1][0] + step if self._points else 0, time_s))

    def restart(self) -> None:
        """Begin anew, as the numbers no longer keep time. The rate so far stands until then."""
        self._earlier_hz = self.rate_hz
        self._points.clear()

    @property
    def rate_hz(self) -> float | None:
        """None until samples have come at a steady pace for some seconds."""
        if len(self._points) < 2:
            return self._earlier_hz
        numbers, times_s = np.array(self._points, np.float64).T
        first, last = _lowest_edge(numbers, times_s)
        period_s = (times_s[last] - times_s[first]) / (numbers[last] - numbers[first])
        late_s = times_s - times_s[first] - period_s * (numbers - numbers[first])
        punctual_s = times_s[late_s < _PUNCTUAL_S]
        if len(punctual_s) < _PUNCTUAL_SHARE * len(times_s) or np.ptp(punctual_s) < _SHORTEST_S:
            return self._earlier_hz
        return float(1 / period_s)


def _lowest_edge(x: NDArray[np.float64], y: NDArray[np.float64]) -> tuple[int, int]:
    """The ends of the edge of the lower convex hull that lies under the middle of `x`."""
    hull: list[int] = []
    for new in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[new] - x[a]) < (y[new] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(new)
    end = int(np.searchsorted(x[hull], x.mean()))
    return hull[end - 1], hull[end]
