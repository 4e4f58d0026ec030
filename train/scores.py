"""Errors against the reference, with bootstrap intervals."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..device_sim.settings import WIDE_LIMIT_DEG
from ..ecg.datasets.ptbxl import CLASSES
from .cases import Case
from .networks.interval import LEVEL

RESAMPLES = 1000
RANGE_EDGES_DEG = (0, 30, 60, 90, 120, 150, 180)
_Z = 1.96


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% interval, which one patient alone does not give."""

    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Errors:
    """The RMSE, mean and median of the absolute errors of some windows."""

    windows: int
    rmse_deg: Estimate
    mean_deg: Estimate
    median_deg: Estimate


@dataclass(frozen=True)
class Share:
    """`count` windows of `total`. The 95% interval is Wilson's; one window gives none."""

    count: int
    total: int
    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class IntervalScores:
    """How often the device's interval holds the reference, and how wide it is."""

    #: The share that the interval is meant to hold, and the share that it does.
    level: float
    holds: Share
    mean_width_deg: float
    median_width_deg: float
    #: The mean width of the angle plus or minus one constant, within 0–180°, that holds as many.
    constant_width_deg: float


@dataclass(frozen=True)
class WideScores:
    """The device's flag, against the reference's angle being over the limit."""

    limit_deg: float
    sensitivity: Share
    specificity: Share


@dataclass(frozen=True)
class Scores:
    """All that `qrstkit evaluate` reports of a bundle."""

    windows: int
    #: The windows that the reference accepts, and those among them with an angle from the device.
    measured: int
    answered: int
    reference_refusals: dict[str, int]
    #: Among the measured windows.
    refusals: dict[str, int]
    #: "int8", and where the bundle has them "float" and "least_squares", on the answered windows.
    methods: dict[str, Errors]
    by_class: dict[str, Errors]
    by_range: dict[str, Errors]
    #: Bland–Altman without a normal distribution: the median of int8 less reference, and the
    #: percentiles 2.5 and 97.5.
    agreement_deg: Estimate | None
    #: None for a model without an interval.
    interval: IntervalScores | None
    wide: WideScores
    #: Those flagged among the answered and the miswired windows. None for a model with no flag.
    arms_swapped: Share | None

    @property
    def coverage(self) -> float:
        return self.answered / self.measured if self.measured else 0.0


def answered(cases: Sequence[Case]) -> list[Case]:
    """Keep the windows to which both the reference and the device give an angle."""
    return [case for case in cases if case.reference_deg is not None and case.int8_deg is not None]


def differences_deg(cases: Sequence[Case], method: str = "int8") -> list[float]:
    """Return each window's angle by `method`, less the reference's."""
    return [getattr(case, f"{method}_deg") - case.reference_deg for case in cases]


def errors_of(cases: Sequence[Case], method: str = "int8") -> Errors:
    """Compute a method's errors. The bootstrap draws patients, whose windows err alike."""
    sizes = np.abs(differences_deg(cases, method))
    order = sizes.argsort()
    sizes = sizes[order]
    patients = np.unique([case.patient for case in cases], return_inverse=True)[1][order]
    count = patients.max() + 1
    generator = np.random.default_rng(0)
    draws = np.empty((RESAMPLES, 3))
    for row in draws:
        drawn = np.repeat(
            sizes, np.bincount(generator.integers(0, count, count), minlength=count)[patients]
        )
        middle = (drawn[(len(drawn) - 1) // 2] + drawn[len(drawn) // 2]) / 2
        row[:] = np.sqrt(drawn @ drawn / len(drawn)), drawn.mean(), middle
    values = (np.sqrt(np.mean(sizes**2)), sizes.mean(), np.median(sizes))
    limits = np.percentile(draws, (2.5, 97.5), axis=0).T.tolist() if count > 1 else [[None] * 2] * 3
    rmse, mean, median = (Estimate(float(v), *ends) for v, ends in zip(values, limits, strict=True))
    return Errors(len(sizes), rmse, mean, median)


def share_of(outcomes: Sequence[bool]) -> Share:
    """Count the true outcomes, with Wilson's 95% interval."""
    count, total = int(sum(outcomes)), len(outcomes)
    if total < 2:
        return Share(count, total, float(count) if total else None, None, None)
    middle = (count + _Z**2 / 2) / (total + _Z**2)
    reach = _Z * (count * (total - count) / total + _Z**2 / 4) ** 0.5 / (total + _Z**2)
    return Share(count, total, count / total, max(middle - reach, 0), min(middle + reach, 1))


def interval_scores(cases: Sequence[Case]) -> IntervalScores | None:
    """Score the device's interval, if its model has one."""
    rows = [
        (c.reference_deg, c.int8_deg, *c.interval_deg) for c in answered(cases) if c.interval_deg
    ]
    if not rows:
        return None
    reference, angle, low, high = np.array(rows).T
    holds = share_of(((low <= reference) & (reference <= high)).tolist())
    reach = np.sort(np.abs(angle - reference))[holds.count - 1] if holds.count else 0
    constant = np.minimum(angle + reach, 180) - np.maximum(angle - reach, 0)
    widths = (np.mean(high - low), np.median(high - low), constant.mean())
    return IntervalScores(LEVEL, holds, *map(float, widths))


def wide_scores(cases: Sequence[Case], limit_deg: float) -> WideScores:
    """Score the device's flag for a wide angle, against the reference being over `limit_deg`."""
    pairs = [((case.reference_deg or 0) > limit_deg, case.wide) for case in answered(cases)]
    return WideScores(
        limit_deg,
        sensitivity=share_of([flagged for is_wide, flagged in pairs if is_wide]),
        specificity=share_of([not flagged for is_wide, flagged in pairs if not is_wide]),
    )


def summary(scores: Scores) -> dict[str, float]:
    """Pick the few figures that a bundle keeps about itself."""
    figures: dict[str, float] = {"windows": scores.answered, "coverage": round(scores.coverage, 3)}
    if errors := scores.methods.get("int8"):
        for name in ("rmse_deg", "mean_deg", "median_deg"):
            figures[name] = round(getattr(errors, name).value, 2)
    if scores.interval:
        figures["interval_holds"] = round(scores.interval.holds.value or 0, 3)
        figures["interval_mean_width_deg"] = round(scores.interval.mean_width_deg, 1)
    return figures


def score(cases: Sequence[Case], wide_limit_deg: float = WIDE_LIMIT_DEG) -> Scores:
    """Score windows against the reference. `wide_limit_deg` is the limit that the device had."""
    measured = [case for case in cases if case.reference_deg is not None]
    scored = answered(cases)
    methods = {
        method: [case for case in scored if getattr(case, f"{method}_deg") is not None]
        for method in ("int8", "float", "least_squares")
    }
    classes = {name: [case for case in scored if name in case.classes] for name in CLASSES}
    ranges = {
        f"{low}–{high}°": [
            case for case in scored if low <= min(case.reference_deg or 0, 179.99) < high
        ]
        for low, high in pairwise(RANGE_EDGES_DEG)
    }
    limits = np.percentile(differences_deg(scored), (50, 2.5, 97.5)).tolist() if scored else None
    if limits and len(scored) == 1:
        limits[1:] = None, None
    swaps = [case.arms_swapped for case in measured if case.arms_swapped is not None]
    return Scores(
        windows=len(cases),
        measured=len(measured),
        answered=len(scored),
        reference_refusals=dict(
            Counter(c.reference_status for c in cases if c.reference_deg is None).most_common()
        ),
        refusals=dict(
            Counter(case.status for case in measured if case.int8_deg is None).most_common()
        ),
        methods={method: errors_of(group, method) for method, group in methods.items() if group},
        by_class={name: errors_of(group) for name, group in classes.items() if group},
        by_range={name: errors_of(group) for name, group in ranges.items() if group},
        agreement_deg=Estimate(*limits) if limits else None,
        interval=interval_scores(scored),
        wide=wide_scores(scored, wide_limit_deg),
        arms_swapped=share_of(swaps) if swaps else None,
    )
