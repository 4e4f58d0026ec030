"""The sampling of each epoch's training data, with augmentation."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...device_sim.pipeline.constants import RATE_HZ, Constants
from ..settings import Settings
from .augmentation import Augmenter
from .beats import Beats
from .examples import Example
from .miswiring import Miswirings

_NOISY_SHARE = 0.25
# For each sound window, an epoch has this many that are miswired, and this many with no heart.
_MISWIRED_SHARE, _NO_HEART_SHARE = 0.3, 0.04
# Augmentation fades towards the end, so that the network settles on real ones.
_LAST_STRENGTH = 0.6
# A heart's weight rises to `Settings.fast_weight` between these rates.
_FAST_BPM = (90, 110)
# The augmenter's arrays for this many rows stay in the processor's cache.
_ROWS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class EpochData:
    """One epoch's int8 inputs, target vectors, and which rows are to be refused."""

    inputs: tuple[NDArray[np.int8], NDArray[np.int8]]
    vectors_mv: NDArray[np.float64]
    is_no_heart: NDArray[np.bool_]
    is_miswired: NDArray[np.bool_]
    #: Of a miswired row's mistake, as `fault_number` gives it.
    fault_numbers: NDArray[np.intp]
    #: How many times more often than the usual heart each row's is drawn.
    emphasis: NDArray[np.float64]
    #: Of each row's heart as it was recorded.
    qrs_ms: NDArray[np.float64]


class EpochSampler:
    """Draws the data of an epoch: as many sound windows as `beats` has without added noise.

    For a network with guards, windows with the `miswirings` and from `no_heart` go among them.
    """

    def __init__(
        self,
        beats: Beats,
        examples: Sequence[Example],
        to_device: NDArray[np.float64],
        k: Constants,
        settings: Settings,
        miswirings: Miswirings | None = None,
        no_heart: Beats | None = None,
    ) -> None:
        self._beats, self._k, self._settings = beats, k, settings
        self._miswirings, self._no_heart = miswirings, no_heart
        self._generator = np.random.default_rng(settings.seed)
        self._originals = np.flatnonzero(~beats.noisy)
        self._copies = np.diff(self._originals, append=len(beats)) - 1
        records = [examples[n].identity.record for n in beats.example[self._originals]]
        windows = Counter(records)
        # The windows of a long recording are much alike, and would crowd out other hearts.
        weights = np.array([1 / windows[record] for record in records])
        rates_bpm = 60 * RATE_HZ / beats.median_interval_samples
        self._emphasis = np.interp(rates_bpm, _FAST_BPM, (1, settings.fast_weight))
        weights *= self._emphasis[self._originals]
        self._probabilities = weights / weights.sum()
        hearts = [example.heart for example in examples]
        self._qrs_ms = np.array([heart.qrs_ms for heart in hearts])
        self._augmenter = Augmenter(
            beats, hearts, to_device, k, settings.front_end, settings.misplaced, settings.worn
        )

    def __call__(self, epoch: int) -> EpochData:
        settings, generator = self._settings, self._generator
        strength = settings.variation * (1 - (1 - _LAST_STRENGTH) * epoch / settings.epochs)
        rows = self._rows()
        is_changed = settings.variation or settings.misplaced or settings.worn
        parts = [self._augmented(rows, strength) if is_changed else self._beats[rows]]
        numbers = np.zeros(0, np.intp)
        if faults := self._miswirings:
            some = self._rows()[: round(_MISWIRED_SHARE * len(rows))]
            drawn = generator.choice(len(faults.numbers), len(some), p=faults.probabilities)
            parts.append(self._augmented(some, strength, faults.mixings[drawn]))
            numbers = faults.numbers[drawn]
        if self._no_heart:
            parts.append(self._without_heart(self._no_heart, int(_NO_HEART_SHARE * len(rows)) + 1))
        beats = Beats.joined(parts)
        order = generator.permutation(len(beats))
        beats, first_no_heart = beats[order], len(rows) + len(numbers)
        return EpochData(
            inputs=beats.inputs(self._k, wearer=settings.is_paper),
            vectors_mv=beats.vectors_mv,
            is_no_heart=order >= first_no_heart,
            is_miswired=(order >= len(rows)) & (order < first_no_heart),
            fault_numbers=np.pad(numbers, (len(rows), len(beats) - first_no_heart))[order],
            emphasis=np.pad(self._emphasis[rows], (0, len(beats) - len(rows)), "edge")[order],
            qrs_ms=self._qrs_ms[beats.example],
        )

    def _augmented(
        self, rows: NDArray[np.intp], strength: float, wiring: NDArray[np.float64] | None = None
    ) -> Beats:
        parts = (slice(n, n + _ROWS_AT_ONCE) for n in range(0, len(rows), _ROWS_AT_ONCE))
        return Beats.joined(
            [
                self._augmenter(
                    rows[part], strength, self._generator, None if wiring is None else wiring[part]
                )
                for part in parts
            ]
        )

    def _without_heart(self, pool: Beats, count: int) -> Beats:
        """Some of the pool, with their leads in another order and of other sizes and signs."""
        generator = self._generator
        beats = pool[generator.integers(0, len(pool), count)]
        shape = count, 1, beats.average.shape[2]
        gains = generator.choice([-1, 1], shape) * generator.uniform(0.6, 1, shape)
        average = beats.average[:, :, generator.permutation(shape[2])] * gains
        return replace(beats, average=average.astype(np.int16))

    def _rows(self) -> NDArray[np.intp]:
        count, generator = len(self._originals), self._generator
        # Systematic sampling: where the probabilities are equal, each window comes exactly once.
        points = (np.arange(count) + generator.uniform(0.001, 0.999)) / count
        drawn = generator.permutation(np.searchsorted(self._probabilities.cumsum(), points))
        copy = np.ceil(generator.random(count) * self._copies[drawn]).astype(np.intp)
        return self._originals[drawn] + copy * (generator.random(count) < _NOISY_SHARE)
