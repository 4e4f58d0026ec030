"""How many subjects a linear lead transformation needs, after Guldenring et al.

A subject's normal equations give both its share of any fit and its error under any matrix, so
the 200 × 37 fits never go back to the samples.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....ecg.errors import QrstkitError
from ...data.folds import drop_test_folds
from .subjects import Subject

#: The paper's design: 370 subjects to draw from, in steps of 10, and 123 to test on.
SUBJECTS, STEP, REPEATS = 493, 10, 200
FEWEST_SUBJECTS = 40

_EVEN_STEPS_UP_TO = 1000
_TEST_SHARE = 123 / 493
_REPLICATES, _ALPHA, _SHARE_OF_REDUCTION = 20_000, 0.05, 0.95
_SPAN_PERCENTILES = (2.5, 97.5)
# Far below any real error, and above the rounding of the normal equations.
_EXACT_UV = 0.05

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class SufficientSize:
    """The least sizes at which the paper's tests reject: on the median, on the span, and both."""

    n1: int | None
    n2: int | None
    n_star: int | None


@dataclass(frozen=True, eq=False)
class SampleSizeStudy:
    """The subject-to-subject variability at each training size, and the sizes that suffice."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    test_subjects: int
    pool_subjects: int
    sizes: tuple[int, ...]
    #: (sizes, repeats, outputs): the standard deviation between test subjects of their RMSE.
    variability_uv: _Floats
    sufficient: dict[str, SufficientSize]

    @property
    def median_uv(self) -> _Floats:
        return np.median(self.variability_uv, axis=1)

    @property
    def limits_uv(self) -> _Floats:
        """(2, sizes, outputs): the percentiles whose difference is the span."""
        return np.percentile(self.variability_uv, _SPAN_PERCENTILES, axis=1)


def study_sample_size(
    subjects: Sequence[Subject],
    inputs: Sequence[str],
    outputs: Sequence[str],
    *,
    repeats: int = REPEATS,
    seed: int = 0,
    advance: Callable[[], None] = lambda: None,
    allow_test_folds: bool = False,
) -> SampleSizeStudy:
    """Find the training size past which a linear transformation treats subjects no more evenly.

    Args:
        subjects: One for each patient. A quarter test, and training sets are drawn from the rest.
        inputs: The leads to derive from.
        outputs: The leads to derive.
        repeats: Training sets of each size.
        seed: Fixes the split and the draws.
        advance: Called after each lead of `outputs`.
        allow_test_folds: Use subjects from PTB-XL's folds 9 and 10 too.

    Raises:
        QrstkitError: There are fewer than 40 subjects, or the inputs give an output exactly.
    """
    if not allow_test_folds:
        subjects = drop_test_folds(subjects, lambda subject: subject.info)
    if len(subjects) < FEWEST_SUBJECTS:
        raise QrstkitError(
            f"The study needs at least {FEWEST_SUBJECTS} subjects with a measurable 12-lead ECG, "
            f"and there are {len(subjects)}. The paper's full design takes {SUBJECTS}."
        )
    rng = np.random.default_rng(seed)
    complexes = [
        s.columns((*inputs, *outputs))[s.bounds.qrs_onset : s.bounds.t_offset + 1] for s in subjects
    ]
    order = rng.permutation(len(subjects))
    test, pool = np.split(order, [round(_TEST_SHARE * len(order))])
    products = np.array([values.T @ values for values in complexes])
    test_products = np.array([products[index] / len(complexes[index]) for index in test])

    sizes = training_sizes(len(pool))
    errors_uv = []
    for size in sizes:
        draws = rng.multinomial(size, np.full(len(pool), 1 / len(pool)), repeats)
        sums = np.tensordot(draws, products[pool], 1)
        errors_uv.append(subject_errors_uv(sums, test_products, len(inputs)))
    typical_uv = np.median(errors_uv[-1], axis=(0, 1))
    if exact := [lead for lead, uv in zip(outputs, typical_uv, strict=True) if uv < _EXACT_UV]:
        raise QrstkitError(
            f"{', '.join(exact)} follows exactly from {','.join(inputs)} in this data, so there is "
            "no error to study. Use fewer --leads, or recordings with Frank leads."
        )
    variability_uv = np.array([errors.std(axis=1, ddof=1) for errors in errors_uv])
    sufficient = {}
    for column, lead in enumerate(outputs):
        sufficient[lead] = sufficient_size(sizes, variability_uv[:, :, column], rng)
        advance()
    return SampleSizeStudy(
        tuple(inputs), tuple(outputs), len(test), len(pool), sizes, variability_uv, sufficient
    )


def training_sizes(pool: int) -> tuple[int, ...]:
    """The sizes to try: in the paper's steps up to 1,000, and then each about a tenth larger."""
    sizes = list(range(STEP, min(pool, _EVEN_STEPS_UP_TO) + 1, STEP))
    while sizes[-1] < (largest := pool // STEP * STEP):
        sizes.append(min(round(1.1 * sizes[-1] / STEP) * STEP, largest))
    return tuple(sizes)


def subject_errors_uv(sums: _Floats, subject_products: _Floats, inputs: int) -> _Floats:
    """(fits, subjects, outputs): each subject's RMSE under the matrix that each sum gives."""
    left = np.linalg.pinv(sums[:, :inputs, :inputs], rcond=1e-9, hermitian=True)
    matrices = left @ sums[:, :inputs, inputs:]
    outputs = matrices.shape[2]
    # An error is this sum of all the leads, so its mean square is a quadratic form.
    mixing = np.hstack([matrices, np.broadcast_to(-np.eye(outputs), (len(sums), outputs, outputs))])
    squares = np.einsum("fio,fjo,sij->fso", mixing, mixing, subject_products, optimize=True)
    return 1000 * np.sqrt(np.maximum(squares, 0))


def sufficient_size(
    sizes: Sequence[int], variability_uv: _Floats, rng: np.random.Generator
) -> SufficientSize:
    """Section 2.6, for one lead's (sizes, repeats).

    Each test asks whether a size has brought over 95% of the reduction that the largest brings.
    """
    repeats = variability_uv.shape[1]
    # The order statistics of a resample lie at the order statistics of its random indices.
    indices = np.sort(rng.integers(repeats, size=(_REPLICATES, repeats), dtype=np.int32), axis=1)
    places = np.array([50, *_SPAN_PERCENTILES]) / 100 * (repeats - 1)
    below, above = indices[:, np.floor(places).astype(int)], indices[:, np.ceil(places).astype(int)]
    statistics = []
    for values in np.sort(variability_uv, axis=1):
        median, low, high = (values[below] + places % 1 * (values[above] - values[below])).T
        # Shuffled, so that the resamples of two sizes are independent.
        statistics.append(np.array([median, high - low])[:, rng.permutation(_REPLICATES)])
    reductions = statistics[0] - np.array(statistics)
    p_values = np.mean(reductions <= _SHARE_OF_REDUCTION * reductions[-1], axis=2)
    # The largest size is the yardstick, and cannot be held against itself.
    median_ok, span_ok = (p_values[:-1] < _ALPHA).T

    def first(rejected: NDArray[np.bool_]) -> int | None:
        return sizes[int(rejected.argmax())] if rejected.any() else None

    return SufficientSize(first(median_ok), first(span_ok), first(median_ok & span_ok))
