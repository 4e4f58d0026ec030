from dataclasses import replace

import numpy as np
import pytest

from qrstkit import FileError
from qrstkit.device_sim.pipeline.constants import Constants
from qrstkit.ecg.leads import KORS
from qrstkit.ecg.reference.angles import angle_between_deg
from qrstkit.train.data.augmentation import Augmenter
from qrstkit.train.data.baseline import fit_device_leads
from qrstkit.train.data.beats import simulate
from qrstkit.train.data.examples import examples_of
from qrstkit.train.networks.interval import angles_rad

K = Constants()


def augmenter_of(examples, front_end="", misplaced=0):
    beats = simulate(examples, K, front_end)
    to_device = fit_device_leads(sum(example.moments for example in examples))
    hearts = [example.heart for example in examples]
    return beats, Augmenter(beats, hearts, to_device, K, front_end, misplaced)


def turns_deg(first, second):
    pairs = zip(first.reshape(-1, 3), second.reshape(-1, 3), strict=True)
    return np.array([angle_between_deg(*pair) for pair in pairs])


def test_an_unchanged_heart_gives_the_simulators_beat_and_the_references_vectors(examples):
    beats, augment = augmenter_of(examples)
    same = augment(np.arange(len(beats)), 0, np.random.default_rng(0))
    assert np.abs(same.average - beats.average).max() <= 1
    assert turns_deg(same.vectors_mv, beats.vectors_mv).max() < 1


@pytest.mark.parametrize("front_end", ["", "highpass=1:2,lowpass=30:2"])
def test_the_heart_explains_the_simulated_beat_behind_any_front_end(examples, front_end):
    beats, augment = augmenter_of(examples[:20], front_end)
    assert augment._remainders.std() < 0.12 * beats.average.std()


def test_the_labels_follow_a_changed_heart(recordings):
    """With XYZ as the device's leads, the beat itself shows where its vectors must point."""
    examples = [e for one in recordings[::3] for e in examples_of(one, ("X", "Y", "Z"))]
    beats, augment = augmenter_of(examples)
    changed = augment(np.arange(len(beats)), 1, np.random.default_rng(0))
    qrs = changed.average[:, :32].astype(float)
    sizes = np.linalg.norm(qrs, axis=2, keepdims=True)
    shown = (qrs * (sizes > 0.7 * sizes.max(axis=1, keepdims=True))).sum(axis=1)
    assert np.median(turns_deg(shown, changed.vectors_mv[:, :3])) < 4
    assert np.median(turns_deg(shown, beats.vectors_mv[:, :3])) > 10


def test_a_heart_holds_the_references_loops(recordings):
    (example,) = examples_of(recordings[40], ("V1-V2", "V2-V4"))
    onset, offset, t_onset, end = example.heart.bounds
    loops = example.heart.leads_mv @ KORS.T
    qrs, t = (
        x[np.linalg.norm(x, axis=1).argmax()] for x in (loops[onset:offset], loops[t_onset:end])
    )
    assert angle_between_deg(qrs, t) == pytest.approx(np.linspace(10, 170, 90)[40], abs=5)


def test_a_front_end_changes_the_beat_and_never_the_labels(examples):
    plain, filtered = (simulate(examples[:5], K, text) for text in ("", "highpass=2"))
    assert np.abs(plain.average - filtered.average).max() > 20
    assert np.array_equal(angles_rad(plain.vectors_mv), angles_rad(filtered.vectors_mv))


def test_a_window_that_the_device_refuses_is_left_out(examples):
    flat = replace(examples[1], device_mv=np.zeros_like(examples[1].device_mv))
    assert simulate([examples[0], flat, examples[2]], K).example.tolist() == [0, 2]


def test_a_few_hearts_get_a_t_wave_that_points_the_other_way(examples):
    beats, augment = augmenter_of(examples[:1])
    changed = augment(np.zeros(1000, int), 1, np.random.default_rng(0))
    t_turns_deg = turns_deg(changed.vectors_mv[:, 3:], np.tile(beats.vectors_mv[0, 3:], (1000, 1)))
    assert 0.05 < np.mean(t_turns_deg > 130) < 0.11
    assert np.median(t_turns_deg) < 25


def test_a_misplaced_electrode_changes_its_own_lead_and_never_the_labels(examples):
    beats, augment = augmenter_of(examples[:1], misplaced=0.3)
    changed = augment(np.zeros(3000, int), 0, np.random.default_rng(0))
    moves = np.abs(changed.average - beats.average).max(axis=1)
    assert moves[:, :2].max() <= 1
    assert np.mean(moves[:, 2] > 1) == pytest.approx(0.3, abs=0.04)
    assert np.ptp(changed.vectors_mv, axis=0).max() < 1e-5


def test_some_hearts_get_a_long_qt_and_the_next_beat_waits_for_it(examples):
    beats, augment = augmenter_of(examples[:1])
    changed = augment(np.zeros(1000, int), 0.6, np.random.default_rng(0))
    delays = changed.median_interval_samples - beats.median_interval_samples
    assert np.mean(delays > 0) == pytest.approx(0.14, abs=0.03)
    t_peaks = np.abs(changed.average[:, 36:].astype(int)).sum(axis=2).argmax(axis=1)
    # The peak lies two thirds of the way to the end, and a point is two samples.
    is_later = (delays > 40) & (delays < 60)
    assert np.median(t_peaks[is_later]) - np.median(t_peaks[delays == 0]) == pytest.approx(
        17, abs=5
    )


def test_derived_leads_are_no_training_data(recordings):
    with pytest.raises(FileError, match=r"derived leads \(V3\)"):
        examples_of(replace(recordings[0], derived_leads=("V3",)), ("I", "II"))
