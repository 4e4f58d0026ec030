"""Examples through the front end and the simulator, to what the network is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...device_sim.digitising import to_counts
from ...device_sim.front_end import apply_front_end
from ...device_sim.pipeline.carry import cold_carry
from ...device_sim.pipeline.constants import RATE_HZ, Constants
from ...device_sim.pipeline.network_input import (
    SIGNAL_CONTEXT,
    network_input,
    signal_context,
    wearer_context,
)
from ...device_sim.pipeline.preprocess import Preprocessed, preprocess
from .examples import Example
from .noise import Noise

NOISY_COPIES = 6
_SNR_RANGE_DB = (-8, 14)


@dataclass(frozen=True, eq=False)
class Beats:
    """A row for each window that the device accepts. An example's own row precedes its copies."""

    #: The row's place in the list of examples, and whether noise was added to that example.
    example: NDArray[np.intp]
    noisy: NDArray[np.bool_]
    #: (n, points, leads). These three are as in `Preprocessed`.
    average: NDArray[np.int16]
    noise_q4: NDArray[np.int64]
    median_interval_samples: NDArray[np.int64]
    #: (n, 2): sex and age, as the network takes them.
    wearer: NDArray[np.int8]
    vectors_mv: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.example)

    def __getitem__(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Beats":
        return Beats(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def joined(parts: Sequence["Beats"]) -> "Beats":
        names = [field.name for field in fields(Beats)]
        return Beats(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @staticmethod
    def of_no_heart(windows: Sequence[Preprocessed]) -> "Beats":
        """Rows that belong to no example. Their vectors only fill the place."""
        wearer = wearer_context(None, None)
        return _of_rows([_row(-1, True, window, wearer, np.ones(6)) for window in windows])

    def inputs(self, k: Constants, *, wearer: bool) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
        """The network's inputs: the beat, and the context of the wearer or else of the signal."""
        scaled, context = _inputs(self.average, self.noise_q4, self.median_interval_samples, k)
        return scaled, self.wearer if wearer else context


def simulate(
    examples: Sequence[Example],
    k: Constants,
    front_end: str = "",
    noises: Sequence[Noise] = (),
    seed: int = 0,
    advance: Callable[[], None] = lambda: None,
    electrodes: NDArray[np.float64] | None = None,
) -> Beats:
    """Run examples through the analogue front end and the fixed-point pipeline.

    Args:
        examples: Labelled windows.
        k: The pipeline's constants.
        front_end: The analogue filters, as `--front-end` takes them.
        noises: If given, each example also gets six copies with noise at -8 to 14 dB.
        seed: Fixes the noise.
        advance: Called for each example.
        electrodes: (electrodes, leads): how each shows in the leads. If given, the noise of a third
            of the copies is that of one electrode.

    Returns:
        The averaged beat of each window that the device accepts.
    """
    generator = np.random.default_rng(seed)
    rows = []
    for index, example in enumerate(examples):
        advance()
        info = example.identity.info
        wearer = wearer_context(info.sex, info.age_years) if info else wearer_context(None, None)
        for copy in range(1 + NOISY_COPIES * bool(noises)):
            signals_mv: NDArray[np.floating] = example.device_mv
            if copy:
                noise = noises[int(generator.integers(len(noises)))]
                gains = None if electrodes is None or copy % 3 else generator.choice(electrodes)
                snr_db = generator.uniform(*_SNR_RANGE_DB)
                signals_mv = noise.added_to(signals_mv, snr_db, generator, gains)
            if window := accepted(signals_mv, k, front_end):
                rows.append(_row(index, copy > 0, window, wearer, example.vectors_mv))
            elif not copy:
                break
    return _of_rows(rows)


def accepted(signals_mv: NDArray[np.floating], k: Constants, front_end: str) -> Preprocessed | None:
    """Take one window at 250 Hz as far as the averaged beat. Returns None if it is refused."""
    counts = to_counts(apply_front_end(signals_mv, RATE_HZ, front_end))
    window = preprocess(counts, cold_carry(counts.shape[1]), k)
    return None if window.average is None else window


def _row(example: int, noisy: bool, window: Preprocessed, *labels: NDArray[Any]) -> tuple[Any, ...]:
    return example, noisy, window.average, window.noise_q4, window.median_interval_samples, *labels


def _of_rows(rows: Sequence[tuple[Any, ...]]) -> Beats:
    return Beats(*(np.array([row[n] for row in rows]) for n in range(len(fields(Beats)))))


# Not cached: Numba's cache would not notice a change in the functions that this calls.
@njit
def _inputs(
    averages: NDArray[np.int16],
    noise_q4: NDArray[np.int64],
    intervals: NDArray[np.int64],
    k: Constants,
) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    scaled = np.empty(averages.shape, np.int8)
    context = np.empty((len(averages), SIGNAL_CONTEXT), np.int8)
    for n in range(len(averages)):
        scaled[n] = network_input(averages[n], k)
        context[n] = signal_context(averages[n], noise_q4[n], intervals[n], k)
    return scaled, context
