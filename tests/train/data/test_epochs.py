from dataclasses import replace

import numpy as np
import pytest

from qrstkit.train.data.beats import simulate
from qrstkit.train.data.epochs import EpochSampler
from qrstkit.train.settings import Settings


@pytest.mark.parametrize("weight", [1, 3])
def test_fast_hearts_are_drawn_more_often_by_their_weight(examples, weight):
    settings = Settings(variation=0, worn=0, fast_weight=weight)
    beats = simulate(examples, settings.constants)
    is_fast = np.arange(len(beats)) < len(beats) / 2
    beats = replace(beats, median_interval_samples=np.where(is_fast, 125, 250))
    data = EpochSampler(beats, examples, None, settings)(0)
    drawn_fast = data.inputs[1][:, 3] < 0
    assert drawn_fast.mean() == pytest.approx(weight / (1 + weight), abs=0.03)
    assert np.array_equal(data.emphasis, np.where(drawn_fast, weight, 1))
