"""Lasting change in a wearer's results, in integers, as `boards/core/change.c` finds it.

A window is a point with three parts: the direction of the QRS vector, that of the T vector, and
the angle. The directions are needed because a T vector can turn around the QRS vector and leave
the angle as it was. They are scaled to the length of a radian, so that every distance is close to
hundredths of a degree. No coordinate passes 18000, so a sum of three products stays under 2^31.

Each window votes, in Page's cumulative sum, on whether it lies beyond the wearer's limit in the
direction that the windows before it took. A vote is bounded, so no short excursion can win.

Posture turns both vectors together and keeps the angle. With `marks_axis_shifts`, a move that wins
the vote in that way is marked as a shift of axis, and not as a lasting change.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from ...ecg.errors import QrstkitError
from .angle import angle_centideg
from .constants import LATEST_CONSTANTS, Constants

#: The bits of `ChangeEvent.moved`, in the order of the parts.
MOVED_QRS, MOVED_T, MOVED_ANGLE = 1, 2, 4
PART_NAMES = ("qrs", "t", "angle")
#: Alone, in place of those: a shift of axis.
MOVED_AXIS, AXIS = 8, "axis"
CHANGE_WORDS = 20

_PARTS = (slice(0, 3), slice(3, 6), slice(6, 7))
_RADIAN = 5730
_HALF_TURN = 18000
_LONGEST_AGE = 65535

# Accepted windows: before anything is marked, and before the baseline stops following. It must
# stop, or a slow drift would carry it along.
_LEARNING, SETTLED_WINDOWS = 18, 90
_RECENT = 6
# A part's limit is this many eighths of its scatter, but never under its floor.
_LIMIT_EIGHTHS = 12
_FLOORS = (1000, 700, 1200)
# The most that a window adds to the evidence and takes from it, and what a refusal takes.
_VOTE, _MAX_PENALTY, _REFUSAL_PENALTY = 16, 32, 1
_THRESHOLD = 12 * _VOTE

# The floors with `marks_axis_shifts`. A small shift that went unmarked would make a later turn of
# the T vector look like a shift too.
_FLOORS_WITH_SHIFTS = (600, 600, 1200)
# A network does not see a turn of the heart as quite rigid, and errs most in the QRS vector. In a
# shift of axis, the QRS vector turns by more than so many sixteenths of the T vector's turn.
_QRS_SIXTEENTHS = 6
# The T vector turns by more than so many sixteenths of the QRS vector's turn beyond this play. So
# many sixteenths of its move in the QRS vector's direction are added to its turn: where that vector
# turns alone, a network tends to move the T vector a little the other way.
_T_SIXTEENTHS, _QRS_PLAY, _ALONG_SIXTEENTHS = 3, 700, 12
# The angle slips by less than so many sixteenths of the QRS vector's turn, within these bounds.
_SLIP_SIXTEENTHS, _SLIP_FLOOR, _MAX_SLIP = 24, 2000, 4000
# The first word holds the count of learned windows, plus the slip times this.
_SLIP_STEP = 128


class Reading(Protocol):
    """What the detector takes from a window's result. A `WindowResult` is one."""

    @property
    def angle_centideg(self) -> int | None: ...
    @property
    def vectors(self) -> tuple[int, ...]: ...


@dataclass(frozen=True)
class ChangeEvent:
    """A lasting change or a shift of axis, as in `qrst_change_event_t`."""

    #: MOVED_ bits: the parts that passed their limits, or MOVED_AXIS.
    moved: int
    #: How many windows before the one that marked it the change began.
    windows_ago: int
    #: The angle of the old baseline and of the new one.
    before_centideg: int
    after_centideg: int
    #: How far each vector turned between the two.
    qrs_turn_centideg: int
    t_turn_centideg: int

    @property
    def moved_names(self) -> tuple[str, ...]:
        return tuple(name for bit, name in enumerate((*PART_NAMES, AXIS)) if self.moved >> bit & 1)

    @property
    def is_axis_shift(self) -> bool:
        """Whether both vectors turned together, as with posture. That is no lasting change."""
        return self.moved == MOVED_AXIS


class ChangeDetector:
    """Detect lasting change. Give `push` every window's result in order, refused ones too.

    Args:
        words: To join a stream at a later window, the `words` that the detector held before it.
        constants: Those of the model whose results it is given.

    Raises:
        QrstkitError: There are not 20 words.
    """

    def __init__(
        self, words: Iterable[int] | None = None, constants: Constants = LATEST_CONSTANTS
    ) -> None:
        self._marks_axis_shifts = bool(constants.marks_axis_shifts)
        state = [0] * CHANGE_WORDS if words is None else [int(word) for word in words]
        if len(state) != CHANGE_WORDS:
            raise QrstkitError(f"a change detector has {CHANGE_WORDS} words, not {len(state)}.")
        # Words from a link may be anything, and the bounds above must still hold.
        slip, learned = divmod(state[0], _SLIP_STEP) if self._marks_axis_shifts else (0, state[0])
        self._learned = _clamp(learned, 0, SETTLED_WINDOWS)
        # How far shifts of axis have moved the baseline's angle since the last lasting change. It
        # counts against the next shift, so that a restless wearer's drift is not lost in pieces.
        self._slip = _clamp(slip, -_MAX_SLIP, _MAX_SLIP)
        self._evidence = _clamp(state[1], 0, _THRESHOLD)
        self._age = _clamp(state[2], 0, _LONGEST_AGE)
        self._scatter = [_clamp(word, 0, _HALF_TURN) for word in state[3:6]]
        self._baseline, self._recent = _bounded(state[6:13]), _bounded(state[13:20])

    @property
    def words(self) -> tuple[int, ...]:
        """The whole state, as `qrst_change_get_words` gives it."""
        counters = (self._learned + _SLIP_STEP * self._slip, self._evidence, self._age)
        return (*counters, *self._scatter, *self._baseline, *self._recent)

    @property
    def learning(self) -> bool:
        """Whether there are still too few accepted windows to mark anything."""
        return self._learned < _LEARNING

    @property
    def baseline_centideg(self) -> int | None:
        """The wearer's usual angle."""
        return None if self.learning else self._baseline[6]

    @property
    def baseline_vectors(self) -> tuple[int, ...]:
        """The usual directions, in the order of `WindowResult.vectors`."""
        return tuple(self._baseline[:6])

    @property
    def limits_centideg(self) -> tuple[int, ...]:
        """How far each of PART_NAMES must move, and stay, to be marked."""
        floors = _FLOORS_WITH_SHIFTS if self._marks_axis_shifts else _FLOORS
        return tuple(
            max(floor, scatter * _LIMIT_EIGHTHS >> 3)
            for floor, scatter in zip(floors, self._scatter, strict=True)
        )

    def push(self, result: Reading) -> ChangeEvent | None:
        """Take one window. Returns the change or the shift of axis that it confirms, if any."""
        self._age = min(self._age + 1, _LONGEST_AGE) if self._evidence else 0
        point = _point(result)
        if point is None:
            self._evidence = max(self._evidence - _REFUSAL_PENALTY, 0)
            return None
        if not self.learning:
            self._evidence = _clamp(self._evidence + self._vote(point), 0, _THRESHOLD)
        if not self._evidence:
            self._learn(point)
        # The mean starts afresh with the evidence, so that a new baseline holds nothing of the old.
        windows = self._age + 1 if self._evidence else self._learned
        _approach(self._recent, point, min(windows, _RECENT))
        return self._mark() if self._evidence == _THRESHOLD else None

    def _vote(self, point: list[int]) -> int:
        best = -_MAX_PENALTY
        for part, limit in zip(_PARTS, self.limits_centideg, strict=True):
            heading = _difference(self._recent[part], self._baseline[part])
            offset = _difference(point[part], self._baseline[part])
            along = _divide(_dot(offset, heading), max(_length(heading), 1))
            best = max(best, _divide((along - limit) * 4 * _VOTE, limit))
        return min(best, _VOTE)

    def _learn(self, point: list[int]) -> None:
        if self._learned:
            # Taken about the baseline, it would grow with a slow drift, and hide it.
            offsets = (_difference(point[part], self._recent[part]) for part in _PARTS)
            distances = [min(_length(offset), _HALF_TURN) for offset in offsets]
            _approach(self._scatter, distances, self._learned)
        if self._learned < SETTLED_WINDOWS:
            self._learned += 1
            _approach(self._baseline, point, self._learned)

    def _mark(self) -> ChangeEvent | None:
        old, new = self._baseline, self._recent
        moved = sum(
            (_length(_difference(new[part], old[part])) > limit) << bit
            for bit, (part, limit) in enumerate(zip(_PARTS, self.limits_centideg, strict=True))
        )
        if not moved:
            return None
        qrs_turn, t_turn = (_turn_centideg(old[part], new[part]) for part in _PARTS[:2])
        before, slip = old[6], 0
        if self._marks_axis_shifts and self._turned_together(qrs_turn, t_turn):
            usual = _clamp(before - self._slip, 0, _HALF_TURN)
            allowed = _clamp(qrs_turn * _SLIP_SIXTEENTHS >> 4, _SLIP_FLOOR, _MAX_SLIP)
            if abs(new[6] - usual) < max(allowed, abs(self._slip)):
                moved, slip = MOVED_AXIS, new[6] - usual
            else:
                moved, before = moved | MOVED_ANGLE, usual
        self._baseline, self._learned, self._evidence, self._slip = new.copy(), _LEARNING, 0, slip
        return ChangeEvent(moved, self._age, before, new[6], qrs_turn, t_turn)

    def _turned_together(self, qrs_turn: int, t_turn: int) -> bool:
        qrs, t = (_difference(self._recent[part], self._baseline[part]) for part in _PARTS[:2])
        along = _divide(_dot(qrs, t), max(_length(qrs), 1))
        return 16 * qrs_turn > _QRS_SIXTEENTHS * t_turn and (
            16 * t_turn + _ALONG_SIXTEENTHS * along > _T_SIXTEENTHS * (qrs_turn - _QRS_PLAY)
        )


def _point(result: Reading) -> list[int] | None:
    if result.angle_centideg is None or result.angle_centideg < 0:
        return None
    point = []
    for part in _PARTS[:2]:
        vector = [64 * _clamp(value, -255, 255) for value in result.vectors[part]]
        length = max(_length(vector), 1)
        point += [_divide(value * _RADIAN, length) for value in vector]
    return [*point, min(result.angle_centideg, _HALF_TURN)]


def _bounded(point: Sequence[int]) -> list[int]:
    return [
        *(_clamp(word, -_RADIAN, _RADIAN) for word in point[:6]),
        _clamp(point[6], 0, _HALF_TURN),
    ]


def _turn_centideg(old: Sequence[int], new: Sequence[int]) -> int:
    # The angle's CORDIC takes components under 2^8.
    return angle_centideg([_divide(value, 23) for value in (*old, *new)]) or 0


def _approach(mean: list[int], values: Sequence[int], count: int) -> None:
    mean[:] = [old + _divide(new - old, count) for old, new in zip(mean, values, strict=True)]


def _difference(first: Sequence[int], second: Sequence[int]) -> list[int]:
    return [a - b for a, b in zip(first, second, strict=True)]


def _dot(first: Sequence[int], second: Sequence[int]) -> int:
    return sum(a * b for a, b in zip(first, second, strict=True))


def _length(vector: Sequence[int]) -> int:
    return math.isqrt(_dot(vector, vector))


def _divide(value: int, divisor: int) -> int:
    """To the nearest, with halves away from zero, so that neither direction is favoured."""
    quotient = (abs(value) + divisor // 2) // divisor
    return -quotient if value < 0 else quotient


def _clamp(value: int, low: int, high: int) -> int:
    return max(low, min(value, high))
