"""What a board's time or counter column means, judged from its first lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import QrstkitError
from .stamps import StampFormat

#: How many lines the judgement takes.
OPENING_LINES = 64

_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
#: Within the first share, the column agrees with --rate. Beyond the second, results would be wrong.
_SAME, _WRONG = 0.015, 0.05
#: A column that ticks more rarely than once in this many lines cannot place them.
_COARSEST_LINES = 8


@dataclass(frozen=True)
class TimeColumn:
    """A column that orders the lines."""

    index: int
    is_counter: bool
    #: The unit of time, if the column's name gives it.
    unit_s: float | None


def judge_column(column: TimeColumn, stamps: Sequence[float], rate_hz: float) -> StampFormat | None:
    """Work out how the column advances from one line to the next.

    Args:
        column: The column, as --columns names it.
        stamps: Its values in the first lines, without those of repeated lines.
        rate_hz: Lines a second, as --rate gives it.

    Returns:
        None if the column cannot place lines: it stands still, or ticks too rarely.

    Raises:
        QrstkitError: The column is a time, and contradicts the rate.
    """
    steps = np.diff(stamps)
    steps = steps[steps >= 0]
    if not (rising := steps[steps > 0]).size:
        return None
    typical = float(np.quantile(rising, 0.4, method="lower"))
    tick = _resolution(stamps, float(rising.min()))
    # Longer steps are lost lines. Rounding to the tick alone can add one tick.
    step = float(
        steps[steps <= max(1.6 * typical, typical + tick * (not column.is_counter))].mean()
    )
    if tick > _COARSEST_LINES * step:
        return None
    if np.mean(steps == tick) > 0.9 and (column.is_counter or column.unit_s is None):
        step = tick
    if not column.is_counter and not (step == 1 and column.unit_s is None):
        step = _checked_step(column, step, tick / step / len(steps), rate_hz, steps)
    tolerance = max(0.5, 0.75 * tick / step)
    return StampFormat(step, tolerance, lookahead=max(16, round(0.1 * rate_hz)))


def _resolution(stamps: Sequence[float], shortest_step: float) -> float:
    """The last decimal place that the board prints."""
    values = np.array(stamps) - stamps[0]
    for decimals in range(10):
        scaled = values * 10**decimals
        if np.allclose(scaled, np.rint(scaled), rtol=0, atol=0.01) and np.rint(scaled).any():
            return min(10.0**-decimals, shortest_step)
    return 0.0


def _checked_step(
    column: TimeColumn, step: float, uncertainty: float, rate_hz: float, steps: np.ndarray
) -> float:
    """The step of a time column: as the rate implies it, where the two agree."""
    units_s = [column.unit_s] if column.unit_s else _UNITS_S
    unit_s = min(units_s, key=lambda unit: abs(math.log(step * unit * rate_hz)))
    ratio, nominal = step * unit_s * rate_hz, 1 / (rate_hz * unit_s)
    # Under heavy loss the mean step is too long, but many steps are still the right one.
    if abs(ratio - 1) <= _SAME + uncertainty or (
        ratio > 1
        and np.mean(np.abs(steps / nominal - 1) < _SAME) > 0.2
        and _are_whole(steps / nominal)
    ):
        return nominal
    is_evident = column.unit_s is not None or 0.2 < ratio < 5
    if is_evident and abs(ratio - 1) > _WRONG + uncertainty:
        raise QrstkitError(
            f"the time column advances by {step:.4g} a line, which is {rate_hz / ratio:.0f} lines "
            f"a second and not {rate_hz:g}. Give --rate {rate_hz / ratio:.0f}, or name the column "
            "`counter` if it is no time. If lines are lost, raise the baud rate."
        )
    return step


def _are_whole(values: np.ndarray) -> bool:
    return bool(np.allclose(values, np.rint(values), rtol=0, atol=0.1))
