from dataclasses import replace

import numpy as np
import pytest

from qrstkit.ecg.reference.measure import measure
from qrstkit.ecg.synthetic import synthetic_ecg


def bounds_from_true_peak_s(recording, beats_s):
    beat = measure(recording)[0].beat
    centre_s = beat.averaged_beats_s[1]
    shift_s = centre_s - beats_s[np.abs(beats_s - centre_s).argmin()]
    bounds = np.array([beat.bounds.qrs_onset, beat.bounds.qrs_offset, beat.bounds.t_offset])
    return (bounds - beat.centre) / beat.rate_hz + shift_s


def with_bumps(ecg, after_peak_s, width_s, size_mv):
    time_s = np.arange(5000)[:, None] / 500 - ecg.beats_s - after_peak_s
    bumps_mv = size_mv * np.exp(-((time_s / width_s) ** 2)).sum(axis=1, keepdims=True)
    return replace(ecg.recording, signals_mv=ecg.recording.signals_mv + bumps_mv)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("heart_rate_bpm", [45, 70, 110, 150])
def test_the_bounds_are_near_the_true_ones(seed, heart_rate_bpm):
    ecg = synthetic_ecg(seed, heart_rate_bpm=heart_rate_bpm)
    onset_s, offset_s, t_offset_s = bounds_from_true_peak_s(ecg.recording, ecg.beats_s)
    assert onset_s == pytest.approx(ecg.qrs_onset_s, abs=0.012)
    assert offset_s == pytest.approx(ecg.qrs_offset_s, abs=0.012)
    assert t_offset_s == pytest.approx(ecg.t_offset_s, abs=0.025)


def test_a_p_wave_larger_than_the_t_wave_is_not_taken_for_it():
    ecg = synthetic_ecg(heart_rate_bpm=100)
    (result,) = measure(with_bumps(ecg, -0.14, 0.025, 0.8))
    assert result.angle_deg == pytest.approx(60, abs=3)


def test_a_late_slow_lobe_belongs_to_the_qrs():
    ecg = synthetic_ecg()
    _, offset_s, t_offset_s = bounds_from_true_peak_s(
        with_bumps(ecg, 0.09, 0.025, 1.0), ecg.beats_s
    )
    assert 0.12 < offset_s < 0.16
    assert t_offset_s == pytest.approx(ecg.t_offset_s, abs=0.025)
