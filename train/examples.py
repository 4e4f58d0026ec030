"""Labelled windows: the leads that the device sees, and the reference's vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..device_sim.constants import RATE_HZ, WINDOW_SAMPLES
from ..ecg.leads import INDEPENDENT_LEADS
from ..ecg.ptbxl import TRAINING_FOLDS, record_info
from ..ecg.recording import Recording
from ..ecg.reference.measure import measure
from .identity import Identity, identify


@dataclass(frozen=True, eq=False)
class Example:
    identity: Identity
    #: One window at 250 Hz: the device's leads, and the eight independent ones.
    device_mv: NDArray[np.float32]
    independent_mv: NDArray[np.float32]
    #: The QRS vector, then the T vector.
    vectors_mv: NDArray[np.float64]


def training_paths(paths: Sequence[Path]) -> list[Path]:
    """`paths` without PTB-XL's folds 9 and 10, which only report."""
    return [p for p in paths if (info := record_info(p)) is None or info.fold in TRAINING_FOLDS]


def examples_of(recording: Recording, leads: Sequence[str]) -> list[Example]:
    """An example for each window that the reference accepts."""
    device, independent = (
        recording.select(names).resampled(RATE_HZ).signals_mv
        for names in (leads, INDEPENDENT_LEADS)
    )
    identity = identify(recording)
    examples = []
    for index, result in enumerate(measure(recording, vcg="kors")):
        window = slice(index * WINDOW_SAMPLES, (index + 1) * WINDOW_SAMPLES)
        if result.qrs_vector_mv is None or result.t_vector_mv is None:
            continue
        signals = [_centred(device[window]), _centred(independent[window])]
        if len(signals[0]) == WINDOW_SAMPLES and all(np.isfinite(s).all() for s in signals):
            vectors_mv = np.concatenate([result.qrs_vector_mv, result.t_vector_mv])
            examples.append(Example(identity, signals[0], signals[1], vectors_mv))
    return examples


def _centred(signals_mv: NDArray[np.float64]) -> NDArray[np.float32]:
    # An offset changes no bit of the pipeline's output, and would waste the precision of float32.
    return (signals_mv - signals_mv.mean(axis=0)).astype(np.float32)
