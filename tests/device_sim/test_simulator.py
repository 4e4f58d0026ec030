import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrstkit import DeviceSettings, QrstkitError, Simulator, load_model, replay, synthetic_ecg
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.int8.kernels import quantize_multiplier, requantize
from qrstkit.device_sim.mismatch import first_mismatch
from qrstkit.device_sim.pipeline.angle import angle_centideg

BUNDLE = load_model()
COUNTS = digitise(synthetic_ecg(4, duration_s=34, ectopic_every=7).recording, BUNDLE.leads)


def assert_same(found, expected):
    assert [window.index for window in found] == [window.index for window in expected]
    for ours, theirs in zip(found, expected, strict=True):
        assert first_mismatch(theirs.stages(), ours.stages(), "test", ours.index) is None


@given(st.lists(st.integers(0, len(COUNTS)), max_size=30))
def test_the_way_samples_are_cut_into_chunks_changes_no_bit(cuts):
    simulator = Simulator(BUNDLE)
    windows = [w for chunk in np.split(COUNTS, sorted(cuts)) for w in simulator.push(chunk)]
    assert_same(windows, Simulator(BUNDLE).push(COUNTS))


def test_the_first_result_comes_with_the_2500th_single_frame():
    simulator = Simulator(BUNDLE)
    assert [n + 1 for n, frame in enumerate(COUNTS) if simulator.push(frame)] == [2500, 5000, 7500]


def test_a_host_can_start_at_any_window_from_its_carry():
    windows = Simulator(BUNDLE).push(COUNTS)
    assert windows[1].carry.nbytes == 252
    assert_same(Simulator(BUNDLE, windows[1].carry, 1).push(COUNTS[2500:]), windows[1:])
    cold = Simulator(BUNDLE, index=1).push(COUNTS[2500:])
    assert not np.array_equal(cold[0].filtered, windows[1].filtered)


@pytest.mark.parametrize("counts", [np.zeros((5, 2), int), np.zeros((5, 3))])
def test_counts_of_the_wrong_shape_or_type_are_refused(counts):
    with pytest.raises(QrstkitError, match="counts"):
        Simulator(BUNDLE).push(counts)


def test_the_angle_follows_that_of_synthetic_hearts():
    angles = np.arange(10, 180, 10)
    ecgs = (synthetic_ecg(seed, angle_deg=angle) for seed, angle in enumerate(angles))
    found = [replay(ecg.recording)[0].angle_deg for ecg in ecgs]
    assert np.median(np.abs(found - angles)) < 15


def test_the_wide_flag_follows_the_users_limit():
    recording = synthetic_ecg(1, angle_deg=90).recording
    angle = replay(recording)[0].angle_deg
    limits = (DeviceSettings(wide_limit_deg=limit) for limit in (angle - 0.01, angle))
    assert [replay(recording, settings=settings)[0].wide for settings in limits] == [True, False]


@given(st.tuples(*[st.integers(-255, 255)] * 6))
def test_the_integer_angle_is_within_a_hundredth_of_a_degree(vectors):
    qrs, t = np.reshape(vectors, (2, 3))
    if qrs.any() and t.any():
        true_deg = math.degrees(math.atan2(np.linalg.norm(np.cross(qrs, t)), qrs @ t))
        assert angle_centideg(vectors) == pytest.approx(100 * true_deg, abs=1)
    else:
        assert angle_centideg(vectors) is None


@pytest.mark.parametrize(("value", "expected"), [(5, 2), (6, 2), (-6, -2), (-5, -1), (1, 1)])
def test_requantising_rounds_twice(value, expected):
    # A quarter of 5 is 1.25, but a half of 5 rounds to 3, and a half of that to 2.
    assert requantize(value, *quantize_multiplier(0.25)) == expected
