"""The recordings to inject, for several devices that each take them at their own pace."""

import threading
from collections.abc import Generator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...device_sim.bundle import Bundle
from ...device_sim.digitising import digitise
from ...ecg.recording import Recording
from ...ecg.runtime.batch import Batch, Outcome, for_each_stream, read_whole
from ...ecg.runtime.progress import Advance

NamedCounts = tuple[str, NDArray[np.int32]]


class RecordingFeed:
    """Each device reads the files for itself, so none waits for another and none is kept in memory.

    What is wrong with a file goes into `batch` once, from the first device to reach it.
    """

    def __init__(self, batch: Batch, advance: Advance) -> None:
        self._batch, self._advance = batch, advance
        self._lock = threading.Lock()
        self._reached = 0

    def counts(self, bundle: Bundle) -> Generator[NamedCounts, None, None]:
        """Yield each usable recording's name, and its counts from the bundle's converter."""

        def digitised(recording: Recording) -> NamedCounts:
            return recording.name, digitise(recording, bundle.leads, bundle.front_end, bundle.adc)

        batch = self._batch
        for index, source in enumerate(batch.sources()):
            with self._lock:
                (outcome,) = for_each_stream(
                    partial(read_whole, digitised), [source], 1, batch.read_options
                )
                self._advance()
                if index == self._reached:
                    self._reached += 1
                    self._note(outcome, bundle)
            if outcome.value:
                yield outcome.value

    def _note(self, outcome: Outcome[NamedCounts], bundle: Bundle) -> None:
        batch = self._batch
        batch.record(outcome.path, outcome)
        if outcome.value and len(outcome.value[1]) < bundle.adc.window_frames:
            batch.warn(outcome.value[0], "is shorter than one 10 s window, and was not injected.")
        batch.all_failed = self._reached == len(batch.paths) and not batch.durations_s
