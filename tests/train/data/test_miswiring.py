import numpy as np
import pytest

from qrstkit import example_recording
from qrstkit.device_sim.pipeline.wiring import named_faults
from qrstkit.ecg.leads import INDEPENDENT_LEADS, KORS
from qrstkit.ecg.wiring import lead_weights
from qrstkit.train.data.miswiring import miswirings
from support.mistakes import mistakes_of, rewired

ECG = example_recording().select(INDEPENDENT_LEADS)


@pytest.mark.parametrize("leads", [("I", "II", "V2"), ("V1-RA", "V6-RA"), ("aVF", "V2-V4", "V5")])
def test_each_named_mistake_reads_what_the_rewired_electrodes_do(leads):
    found, made = miswirings(leads, lead_weights(leads)), mistakes_of(leads)
    assert found.numbers.max() > len(leads)
    for mixing, number in zip(found.mixings, found.numbers, strict=True):
        if number:
            wanted = made[str(named_faults(leads)[number - 1])](ECG).select(leads)
            assert np.allclose(ECG.signals_mv @ mixing, wanted.signals_mv)


def test_a_patch_with_one_arm_electrode_learns_of_the_other_arm_too():
    leads = ("V1-RA", "V4-RA", "V6-RA")
    wanted_mv = rewired(ECG, RA=["LA"]).select(leads).signals_mv
    mixings = miswirings(leads, lead_weights(leads)).mixings
    assert sum(np.allclose(ECG.signals_mv @ mixing, wanted_mv) for mixing in mixings) == 1


def test_leads_of_unknown_electrodes_are_inverted_and_exchanged_without_a_name():
    found = miswirings(("X", "Y", "Z"), KORS.T)
    assert (len(found.numbers), found.numbers.any()) == (7 + 5, False)
