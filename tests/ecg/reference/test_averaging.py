import numpy as np
import pytest

from qrstkit.ecg.leads import INDEPENDENT_LEADS, KORS
from qrstkit.ecg.reference.averaging import AFTER, BEFORE, average_beats
from qrstkit.ecg.synthetic import synthetic_ecg


def heart_and_beats(seed=0, **options):
    ecg = synthetic_ecg(seed, **options)
    xyz_mv = ecg.recording.select(INDEPENDENT_LEADS).signals_mv @ KORS.T
    return ecg, xyz_mv, np.round(ecg.beats_s * 500).astype(int)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("every", [2, 3, 5])
def test_ectopic_beats_are_left_out_even_in_bigeminy(seed, every):
    ecg, xyz_mv, beats = heart_and_beats(seed, ectopic_every=every)
    averaged_s = average_beats(xyz_mv, beats).beats / 500
    assert len(averaged_s) >= 3
    assert np.abs(averaged_s[:, None] - ecg.ectopic_beats_s).min() > 0.3


def test_misplaced_beats_are_aligned():
    ecg, xyz_mv, beats = heart_and_beats()
    jitter = np.random.default_rng(0).integers(-4, 5, len(beats))
    aligned = average_beats(xyz_mv, beats + jitter).beats
    truth = ecg.beats_s * 500
    shifts = aligned - truth[np.abs(aligned[:, None] - truth).argmin(axis=1)]
    assert len(aligned) >= len(beats) - 1
    assert np.ptp(shifts) <= 1.1


def test_an_artefact_on_one_t_wave_barely_moves_the_mean():
    _, xyz_mv, beats = heart_and_beats()
    clean = average_beats(xyz_mv, beats)
    xyz_mv[beats[4] + 80 : beats[4] + 160] += 1.0
    # A plain mean of ten beats would move by 0.07 mV.
    moved_mv = average_beats(xyz_mv, beats).xyz_mv - clean.xyz_mv
    assert np.abs(moved_mv[: BEFORE + 350]).max() < 0.005


def test_the_standard_error_is_that_of_the_noise():
    _, xyz_mv, beats = heart_and_beats(noise_mv=0)
    noise_mv = 0.05 * np.random.default_rng(0).standard_normal(xyz_mv.shape)
    average = average_beats(xyz_mv + noise_mv, beats)
    assert average.xyz_mv.shape == (BEFORE + AFTER + 1, 3)
    expected_mv = 0.05 * (3 / len(average.beats)) ** 0.5
    assert np.median(average.error_mv) == pytest.approx(expected_mv, rel=0.15)
