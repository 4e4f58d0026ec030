from itertools import combinations, cycle

import numpy as np
import pytest

from qrstkit import example_recording, find_recordings, measure, read_recording, synthetic_ecg
from qrstkit.ecg.leads import INDEPENDENT_LEADS
from support.spoilt_ecgs import ELECTRODES, rotated, with_lead

REAL = example_recording().select(INDEPENDENT_LEADS).resampled(500)


@pytest.mark.parametrize("rate_hz", [100, 500])
@pytest.mark.parametrize("pair", ["RA LA", "RA LL", "V1 V2", "V1 V3", "LA V2", "LL V1", "RA V6"])
def test_a_swap_is_refused_and_named(pair, rate_hz):
    (result,) = measure(rotated(REAL, *pair.split()).resampled(rate_hz))
    assert (result.status, result.angle_deg) == ("miswired", None)
    assert result.wiring_fault == f"{pair.replace(' ', ' and ')} swapped"
    assert result.arms_swapped == (pair == "RA LA")


def test_a_rotation_and_an_inverted_lead_are_named():
    assert measure(rotated(REAL, "RA", "LA", "LL"))[0].wiring_fault == "RA, LA and LL rotated"
    assert measure(with_lead(REAL, "V6", np.negative))[0].wiring_fault == "V6 inverted"


def test_checked_wiring_is_measured():
    (result,) = measure(rotated(REAL, "RA", "LA"), wiring_checked=True)
    assert (result.status, result.wiring_fault, result.arms_swapped) == ("ok", None, False)


def test_synthetic_hearts_of_any_angle_are_wired_right_until_their_arms_are_swapped():
    for seed in range(40):
        ecg = synthetic_ecg(seed, angle_deg=seed * 47 % 181, heart_rate_bpm=45 + seed * 13 % 100)
        assert measure(ecg.recording)[0].status == "ok"
        assert measure(rotated(ecg.recording, "RA", "LA"))[0].arms_swapped


def test_another_hospitals_records_are_answered_and_no_swap_of_theirs_misleads(dataset):
    paths = find_recordings([dataset("chapman")])[:180]
    refused = wrong = 0
    for path, pair in zip(paths, cycle(combinations(ELECTRODES, 2))):
        recording = read_recording(path)
        sound, swapped = measure(recording)[0], measure(rotated(recording, *pair))[0]
        refused += sound.status != "ok"
        if sound.status == swapped.status == "ok":
            wrong += abs(swapped.angle_deg - sound.angle_deg) > 30
    assert refused <= 0.05 * len(paths) and wrong <= 0.01 * len(paths)
