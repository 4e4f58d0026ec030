"""Seeds for a network's layers."""

import random
from typing import Any

from .backend import keras


class Seeds:
    """Keras would draw them from Python's one generator, which other threads draw from too.

    A Dask worker has such threads, and the same seed would not give the same weights there.
    """

    def __init__(self, seed: int) -> None:
        self._generator = random.Random(seed)

    def draw(self) -> int:
        return self._generator.randint(1, 10**9)

    def initializer(self) -> Any:
        return keras.initializers.GlorotUniform(self.draw())
