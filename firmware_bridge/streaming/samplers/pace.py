"""Loss found by the host's clock, for samples that carry no stamp or only a short counter.

Samples lag behind the host's clock by the link's delay. A delay passes, since the late samples
then come in a burst. Loss does not, so a lag that stays is declared a gap.
"""

from dataclasses import replace

from ....ecg.formats.tables.stamps import SHORTEST_UNKNOWN_GAP_S, Run

#: How slow a device's clock may run. An ADS129x's own oscillator is good to 2%.
DRIFT = 0.02
#: The extra lag at which samples are held, and for how long the late ones are then waited for.
_SUSPECT_S, _HOLD_S = 0.08, 2.0
#: No more of one silence than this counts as time waited.
_LONGEST_STEP_S = 0.5
#: A source that runs this much faster than real time is played back, and its pace means nothing.
_PLAYBACK_SPEED = 1.5


class PaceWatch:
    """Passes runs of samples on, and puts a gap before those that stay late.

    Args:
        rate_hz: Samples a second.
        lap_samples: If a counter has placed the runs, its lap: only whole laps can be missing.
    """

    def __init__(self, rate_hz: float, lap_samples: int | None = None) -> None:
        #: How many gaps the lag has caused.
        self.shortfalls = 0
        #: The samples that wait for a decision, with the gaps between them.
        self.held_samples = 0
        self._rate_hz, self._lap = rate_hz, lap_samples
        self._suspect_s = max(lap_samples / rate_hz / 2 if lap_samples else 0, _SUSPECT_S)
        self._samples = 0
        self._began_s: float | None = None
        self._arrived_s = self._usual_lag_s = 0.0
        self._follows_break = False
        # Each held run with its lag; the least of these lags, and for how long it has stood.
        self._held: list[tuple[Run, float]] = []
        self._least_lag_s = self._waited_s = 0.0

    def note_break(self) -> list[Run]:
        """Take note of a reconnect, across which samples without a counter cannot be joined."""
        runs = self.flush()
        self._follows_break = self._began_s is not None and not self._lap
        return runs

    def push(self, run: Run) -> list[Run]:
        """Take the next run, and return those that are now certain."""
        now_s = max(run.arrived_s, self._arrived_s)
        self._samples += run.gap + len(run.signals_mv)
        lag_s = now_s - self._samples / self._rate_hz
        step_s, self._arrived_s = min(now_s - self._arrived_s, _LONGEST_STEP_S), now_s
        if self._began_s is None:
            self._began_s, self._usual_lag_s, step_s = now_s, lag_s, 0
        if self._follows_break:
            gap = round(max(lag_s - self._usual_lag_s, SHORTEST_UNKNOWN_GAP_S) * self._rate_hz)
            self._samples += gap
            self._follows_break, self._usual_lag_s = False, lag_s - gap / self._rate_hz
            return [replace(run, gap=gap)]
        if not self._held or lag_s < self._least_lag_s - _SUSPECT_S:
            self._least_lag_s, self._waited_s = lag_s, 0
        else:
            self._waited_s += step_s
        self._held.append((run, lag_s))
        self.held_samples += run.gap + len(run.signals_mv)
        drifted_s = self._usual_lag_s + DRIFT * self.held_samples / self._rate_hz
        if lag_s - drifted_s <= self._suspect_s:
            self._usual_lag_s = min(drifted_s, lag_s)
            return self._release(0)
        return self._release_with_gap() if self._waited_s >= _HOLD_S else []

    def flush(self) -> list[Run]:
        """Place the runs that are held by what is known, since no more are coming."""
        if not self._held or self._began_s is None:
            return []
        speed = self._samples / self._rate_hz / max(self._arrived_s - self._began_s, 1e-9)
        return self._release(0) if speed > _PLAYBACK_SPEED else self._release_with_gap()

    def _release_with_gap(self) -> list[Run]:
        least_s = min(lag_s for _, lag_s in self._held)
        missing = (least_s - self._usual_lag_s) * self._rate_hz
        gap = max(round(missing / self._lap), 1) * self._lap if self._lap else round(missing)
        self._samples += gap
        self._usual_lag_s = least_s - gap / self._rate_hz
        self.shortfalls += 1
        return self._release(gap)

    def _release(self, gap: int) -> list[Run]:
        first, *others = (run for run, _ in self._held)
        self._held, self.held_samples = [], 0
        return [replace(first, gap=first.gap + gap) if gap else first, *others]
