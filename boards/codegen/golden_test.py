"""The sources of `export --golden`: a golden file's windows as a test for the user's target."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...device_sim.files.golden import Golden
from ...device_sim.result import DIGESTED_STAGES, RESAMPLED, WindowResult
from ...ecg.errors import FileError
from .generate import render


def golden_sources(golden: Golden) -> dict[str, str]:
    """Return `qrstkit_golden.h` and its source, by their names.

    Raises:
        FileError: The model does not give the file's bits, so the test could only fail.
    """
    windows = list(_windows(golden))
    packed = [packed_counts(window.counts) for _, window in windows]
    context = {
        "model_hash": golden.bundle.hash,
        "windows": windows,
        "follows": golden.follows,
        "packed": packed,
        "kilobytes": -(-sum(map(len, packed)) // 1000),
        "stages": (*DIGESTED_STAGES, *[RESAMPLED] * (not golden.bundle.adc.is_default)),
    }
    return {name: render(name, **context) for name in ("qrstkit_golden.h", "golden_test.c")}


def packed_counts(counts: NDArray[np.int32]) -> NDArray[np.uint8]:
    """Each count's step from the frame before, zigzag-coded, as an unsigned LEB128 number."""
    steps = np.diff(counts, axis=0, prepend=np.zeros_like(counts[:1])).ravel()
    rests = ((steps << 1) ^ (steps >> 31)).astype(np.uint32)[:, None] >> np.arange(0, 35, 7)
    is_used = (rests > 0) | (np.arange(5) == 0)
    return (rests & 0x7F | 0x80 * (rests > 0x7F))[is_used].astype(np.uint8)


def _windows(golden: Golden) -> Iterator[tuple[str, WindowResult]]:
    for record, window, mismatch in golden.replay():
        if mismatch and not golden.same_model:
            raise FileError(golden.path, "was written with another model. Leave --model out.")
        if mismatch:
            raise FileError(golden.path, f"does not pass `replay --check`: {mismatch}")
        yield record, window
