import numpy as np
import pytest
from scipy.signal import lfilter

from qrstkit import Bundle, Recording, Simulator, synthetic_ecg
from qrstkit.device_sim.digitising import digitise, to_counts
from qrstkit.device_sim.pipeline.constants import FULL_SCALE, MV_PER_COUNT, MV_PER_STEP, NO_SAMPLE

TIME_S = np.arange(5000) / 250


def settled_mv(signal_mv):
    return (
        Simulator(Bundle(("I",))).push(to_counts(signal_mv[:, None]))[1].filtered[:, 0]
        * MV_PER_STEP
    )


def test_the_filters_follow_their_floating_point_form_to_a_step():
    signal_mv = np.random.default_rng(0).normal(0, 0.1, 5000).cumsum()
    smooth_mv = lfilter(np.convolve(np.ones(4), np.ones(5)) / 20, 1, signal_mv)
    keep = 1 - 1 / 128
    expected_mv = lfilter([keep, -keep], [1, -keep], smooth_mv)[2500:]
    assert np.abs(settled_mv(signal_mv) - expected_mv).max() <= 1.1 * MV_PER_STEP


@pytest.mark.parametrize("mains_hz", [49.8, 50, 60, 60.2])
def test_mains_is_cut_to_a_hundredth(mains_hz):
    assert np.ptp(settled_mv(2 * np.sin(2 * np.pi * mains_hz * TIME_S))) < 0.01 * 4


@pytest.mark.parametrize("offset_mv", [-300, 300])
def test_an_electrode_offset_changes_no_bit_even_from_a_cold_start(offset_mv):
    counts = to_counts(synthetic_ecg(rate_hz=250).recording.select("I,II").signals_mv)
    plain, moved = (
        Simulator(Bundle(("I", "II"))).push(counts + shift)[0]
        for shift in (0, round(offset_mv / MV_PER_COUNT))
    )
    assert plain.status == "ok"
    assert np.array_equal(plain.filtered, moved.filtered)


def test_the_converter_clips_and_marks_missing_samples():
    counts = to_counts(np.array([1.0, 500, -np.inf, np.nan]))
    assert counts.tolist() == [round(2**23 / 400), FULL_SCALE, -FULL_SCALE, NO_SAMPLE]


def test_offsets_span_300_mv_and_never_saturate_a_recording_that_has_its_own():
    def offsets_mv(own_mv):
        recordings = (Recording(f"r{n}", 250, ("I",), np.full((9, 1), own_mv)) for n in range(200))
        return np.array([digitise(r, ["I"])[0, 0] * MV_PER_COUNT for r in recordings])

    assert -300 <= offsets_mv(0.0).min() < -280
    assert 280 < offsets_mv(0.0).max() <= 300
    assert offsets_mv(290.0).max() == pytest.approx(300, abs=0.001)
