from dataclasses import replace

import numpy as np
import pytest

from qrstkit.ecg.wiring import lead_weights
from qrstkit.train.data.beats import simulate
from qrstkit.train.data.epochs import EpochSampler
from qrstkit.train.data.miswiring import miswirings
from qrstkit.train.data.no_heart import no_heart_beats
from qrstkit.train.settings import Settings

LEADS = ("I", "II", "V2")
K = Settings().constants(LEADS)


@pytest.mark.parametrize("weight", [1, 3])
def test_fast_hearts_are_drawn_more_often_by_their_weight(examples, weight):
    settings = Settings(variation=0, worn=0, fast_weight=weight)
    beats = simulate(examples, K)
    is_fast = np.arange(len(beats)) < len(beats) / 2
    beats = replace(beats, median_interval_samples=np.where(is_fast, 125, 250))
    data = EpochSampler(beats, examples, lead_weights(LEADS), K, settings)(0)
    drawn_fast = data.inputs[1][:, 3] < 0
    assert drawn_fast.mean() == pytest.approx(weight / (1 + weight), abs=0.03)
    assert np.array_equal(data.emphasis, np.where(drawn_fast, weight, 1))


def test_each_row_that_is_to_be_refused_is_marked_and_named(examples):
    beats, to_device = simulate(examples, K), lead_weights(LEADS)
    no_heart = no_heart_beats(10, 3, K, "", (), 0)
    settings = Settings(variation=0, worn=0)
    faults = miswirings(LEADS, to_device)
    data = EpochSampler(beats, examples, to_device, K, settings, faults, no_heart)(0)
    counts = len(data.is_miswired), data.is_miswired.sum(), data.is_no_heart.sum()
    assert counts == (len(beats) + 27 + 4, 27, 4)
    assert not data.fault_numbers[~data.is_miswired].any()
    # These hearts have an upright QRS complex in I. Mistakes 1 and 7 invert it.
    r_waves = data.inputs[0][:, 16:28, 0].sum(axis=1)
    assert (r_waves[~data.is_miswired & ~data.is_no_heart] > 0).all()
    assert (r_waves[np.isin(data.fault_numbers, (1, 7))] < 0).all()
    assert np.isin(data.fault_numbers, (1, 7)).any()
