"""The sampling of each epoch's training data, with augmentation."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...device_sim.pipeline.constants import RATE_HZ
from ..settings import Settings
from .augmentation import Augmenter
from .baseline import fit_device_leads
from .beats import Beats
from .examples import Example

_NOISY_SHARE, _SWAPPED_SHARE = 0.25, 0.04
# Augmentation fades towards the end, so that the network settles on real ones.
_LAST_STRENGTH = 0.6
# A heart's weight rises to `Settings.fast_weight` between these rates.
_FAST_BPM = (90, 110)
# The augmenter's arrays for this many rows stay in the processor's cache.
_ROWS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class EpochData:
    """One epoch's int8 inputs, target vectors, and which rows have their arms swapped."""

    inputs: tuple[NDArray[np.int8], NDArray[np.int8]]
    vectors_mv: NDArray[np.float64]
    is_swapped: NDArray[np.bool_]
    #: How many times more often than the usual heart each row's is drawn. None for all alike.
    emphasis: NDArray[np.float64] | None = None


class EpochSampler:
    """Draws the data of an epoch: as many windows as `beats` has without added noise.

    `swap` is the matrix of `arm_swap`, if some windows are to have their arms swapped.
    """

    def __init__(
        self,
        beats: Beats,
        examples: Sequence[Example],
        swap: NDArray[np.float64] | None,
        settings: Settings,
    ) -> None:
        self._beats, self._swap, self._settings = beats, swap, settings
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
        self._augmenter = None
        if settings.variation:
            to_device = fit_device_leads(np.sum([e.moments for e in examples], axis=0))
            hearts = [example.heart for example in examples]
            self._augmenter = Augmenter(
                beats, hearts, to_device, settings.constants, settings.front_end, settings.misplaced
            )

    def __call__(self, epoch: int) -> EpochData:
        settings, generator = self._settings, self._generator
        rows = self._rows()
        if self._augmenter:
            fading = 1 - (1 - _LAST_STRENGTH) * epoch / settings.epochs
            parts = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
            strength = settings.variation * fading
            beats = Beats.joined([self._augmenter(part, strength, generator) for part in parts])
        else:
            beats = self._beats[rows]
        is_swapped = np.zeros(len(rows), bool)
        if self._swap is not None:
            is_swapped = generator.random(len(rows)) < _SWAPPED_SHARE
            swapped = np.rint(beats.average[is_swapped] @ self._swap)
            beats.average[is_swapped] = swapped.clip(-32767, 32767)
        inputs = beats.inputs(settings.constants, wearer=settings.is_paper)
        return EpochData(inputs, beats.vectors_mv, is_swapped, self._emphasis[rows])

    def _rows(self) -> NDArray[np.intp]:
        count, generator = len(self._originals), self._generator
        # Systematic sampling: where the probabilities are equal, each window comes exactly once.
        points = (np.arange(count) + generator.uniform(0.001, 0.999)) / count
        drawn = generator.permutation(np.searchsorted(self._probabilities.cumsum(), points))
        copy = np.ceil(generator.random(count) * self._copies[drawn]).astype(np.intp)
        return self._originals[drawn] + copy * (generator.random(count) < _NOISY_SHARE)
