from dataclasses import replace

import numpy as np
import pytest

from qrstkit import find_recordings, measure, read_recording, synthetic_ecg
from qrstkit.device_sim.adc import DEFAULT_ADC
from qrstkit.device_sim.digitising import digitise
from qrstkit.ecg.errors import FileError
from qrstkit.ecg.leads import INDEPENDENT_LEADS
from qrstkit.ecg.reference.high_pass import KINDS, HighPass
from support.spoilt_ecgs import high_passed


@pytest.fixture(scope="module")
def long_ecg():
    """Longer than a piece, so that the correction crosses a cut."""
    return synthetic_ecg(duration_s=280, rate_hz=250, noise_mv=0.002).recording.select("I,II,V2")


def difference_mv(first, second):
    """The RMS difference of two runs of counts, without their offsets and their ends."""
    return ((first - second)[2500:-2500] * DEFAULT_ADC.mv_per_count).std(axis=0).max()


@pytest.mark.parametrize(("order", "zero_phase"), [(1, False), (2, False), (1, True), (2, True)])
def test_another_hospitals_angles_come_back_within_three_degrees(dataset, order, zero_phase):
    shifts_deg = []
    for path in find_recordings([dataset("chapman")])[:40]:
        recording = read_recording(path).select(INDEPENDENT_LEADS)
        if (sound := measure(recording)[0]).status == "ok":
            (filtered,) = measure(high_passed(recording, 0.5, order, zero_phase))
            shifts_deg.append((filtered.angle_deg or np.nan) - sound.angle_deg)
    assert len(shifts_deg) >= 30
    assert np.isfinite(shifts_deg).mean() >= 0.9 and np.nanmean(np.abs(shifts_deg)) <= 3


@pytest.mark.parametrize("front_end", ["", "highpass=0.5"])
def test_the_device_gets_the_recording_as_it_was_before_the_filter(long_ecg, front_end):
    declared = high_passed(long_ecg, 0.5, 1, False)
    true, restored, left = (
        digitise(recording, long_ecg.leads, front_end)
        for recording in (long_ecg, declared, replace(declared, high_pass_hz=0.0))
    )
    assert difference_mv(restored, true) < 0.35 * difference_mv(left, true)


def test_a_gap_stays_a_gap_and_a_still_lead_stays_still(long_ecg):
    signals_mv = long_ecg.signals_mv[:5000].copy()
    signals_mv[1000:1100, 0], signals_mv[2000:3000, 1] = np.nan, 2.0
    restored_mv = HighPass(0.5, np.eye(len(KINDS))[3]).undo(signals_mv, 250)
    assert (np.isnan(restored_mv) == np.isnan(signals_mv)).all()
    assert (restored_mv[2001:3000, 1] == 2.0).all()


def test_a_carts_own_filter_is_left_alone():
    recording = synthetic_ecg().recording
    declared = replace(recording, high_pass_hz=0.05)
    assert (digitise(declared, ["I"]) == digitise(recording, ["I"])).all()


def test_a_filter_too_strong_to_undo_is_no_reference_and_stands_for_the_front_ends():
    recording = synthetic_ecg().recording
    declared = replace(recording, high_pass_hz=7.0)
    with pytest.raises(FileError, match="high-pass at 7 Hz"):
        measure(declared)
    once = digitise(declared, ["I"], "highpass=7:2,notch=50")
    assert (once == digitise(recording, ["I"], "notch=50")).all()
