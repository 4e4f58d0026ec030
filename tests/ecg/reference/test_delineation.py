from dataclasses import replace

import numpy as np
import pytest

from qrstkit.ecg.reference.beat_measures import beat_measures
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


def test_a_small_terminal_lobe_with_a_flat_apex_belongs_to_the_qrs():
    ecg = synthetic_ecg()
    time_s = np.arange(5000)[:, None] / 500 - ecg.beats_s
    lobe_mv = np.interp(time_s, [0.02, 0.04, 0.065, 0.095], [0, 0.3, 0.3, 0]).sum(axis=1)
    # Rightward and forward, as in a right bundle branch block.
    field = [-1, -0.5, 0.5, 0.75, -0.75, 0, 1.3, 1, 0.3, -0.3, -0.8, -0.9]
    blocked = replace(ecg.recording, signals_mv=ecg.recording.signals_mv + np.outer(lobe_mv, field))
    assert bounds_from_true_peak_s(blocked, ecg.beats_s)[1] == pytest.approx(0.095, abs=0.012)


def with_qtc(ecg, qtc_s, rr_s):
    """The recording with each ST-T stretched to this QTc, by Bazett."""
    old_s = ecg.beats_s[:, None] + [-0.22, ecg.qrs_offset_s, ecg.t_offset_s]
    new_s = ecg.beats_s[:, None] + [-0.22, ecg.qrs_offset_s, ecg.qrs_onset_s + qtc_s * rr_s**0.5]
    new_s[:-1, 2] = np.minimum(new_s[:-1, 2], new_s[1:, 0] - 0.001)
    at = 500 * np.interp(np.arange(5000) / 500, new_s.ravel(), old_s.ravel())
    leads_mv = [np.interp(at, np.arange(5000), lead) for lead in ecg.recording.signals_mv.T]
    return replace(ecg.recording, signals_mv=np.transpose(leads_mv))


@pytest.mark.parametrize(
    ("qtc_s", "heart_rate_bpm"), [(0.5, 70), (0.56, 60), (0.62, 60), (0.7, 55), (0.7, 42)]
)
def test_a_long_qt_is_read_within_a_tenth_and_keeps_its_angle(qtc_s, heart_rate_bpm):
    ecg = synthetic_ecg(heart_rate_bpm=heart_rate_bpm)
    (result,) = measure(with_qtc(ecg, qtc_s, 60 / heart_rate_bpm))
    assert beat_measures(result).qtc_bazett_ms == pytest.approx(1000 * qtc_s, rel=0.1)
    assert result.angle_deg == pytest.approx(60, abs=3)


def test_a_u_wave_does_not_lengthen_the_qt():
    ecg = synthetic_ecg(heart_rate_bpm=55)
    with_u = with_bumps(ecg, ecg.t_offset_s + 0.1, 0.05, 0.08)
    assert bounds_from_true_peak_s(with_u, ecg.beats_s)[2] == pytest.approx(
        ecg.t_offset_s, abs=0.03
    )


def test_a_t_wave_that_runs_into_the_next_beat_has_no_qt():
    ecg = synthetic_ecg(heart_rate_bpm=90)
    (result,) = measure(with_bumps(ecg, 0.46, 0.13, 0.9))
    measures = beat_measures(result)
    assert (measures.qt_ms, measures.qtc_bazett_ms, measures.qtc_fridericia_ms) == (None,) * 3
    assert measures.qrs_duration_ms == pytest.approx(2000 * ecg.qrs_offset_s, abs=20)
