"""Errors against the reference, with bootstrap intervals."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..ecg.ptbxl import CLASSES
from .evaluation import Case

RESAMPLES = 1000
RANGE_EDGES_DEG = (0, 30, 60, 90, 120, 150, 180)


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Errors:
    windows: int
    rmse_deg: Estimate
    mean_deg: Estimate
    median_deg: Estimate


@dataclass(frozen=True)
class Scores:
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

    @property
    def coverage(self) -> float:
        return self.answered / self.measured if self.measured else 0.0


def answered(cases: Sequence[Case]) -> list[Case]:
    return [case for case in cases if case.reference_deg is not None and case.int8_deg is not None]


def differences_deg(cases: Sequence[Case], method: str = "int8") -> list[float]:
    return [getattr(case, f"{method}_deg") - case.reference_deg for case in cases]


def errors_of(cases: Sequence[Case], method: str = "int8") -> Errors:
    """The bootstrap draws patients, since the windows of one patient err alike."""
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
    lows, highs = np.percentile(draws, (2.5, 97.5), axis=0)
    rmse, mean, median = (
        Estimate(*map(float, row)) for row in zip(values, lows, highs, strict=True)
    )
    return Errors(len(sizes), rmse, mean, median)


def score(cases: Sequence[Case]) -> Scores:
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
    )
