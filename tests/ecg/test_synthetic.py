import numpy as np
import pytest

from qrstkit.ecg.leads import INDEPENDENT_LEADS, KORS, STANDARD_LEADS
from qrstkit.ecg.synthetic import synthetic_ecg


def heart_vector_mv(ecg):
    return ecg.recording.select(INDEPENDENT_LEADS).signals_mv @ KORS.T


def direction_above_70_percent(loop):
    size = np.linalg.norm(loop, axis=1)
    mean = loop[size >= 0.7 * size.max()].mean(axis=0)
    return mean / np.linalg.norm(mean)


@pytest.mark.parametrize(("seed", "angle_deg"), list(enumerate([0, 25, 90, 140, 180])))
def test_kors_of_the_leads_has_the_stated_vectors_and_angle(seed, angle_deg):
    ecg = synthetic_ecg(seed, angle_deg=angle_deg, noise_mv=0, rate_hz=10_000, duration_s=2)
    heart_mv = heart_vector_mv(ecg)
    bounds_s = ecg.beats_s[0] + np.array([ecg.qrs_onset_s, ecg.qrs_offset_s, ecg.t_offset_s])
    onset, offset, end = np.round(bounds_s * 10_000).astype(int)

    qrs, t = map(direction_above_70_percent, (heart_mv[onset:offset], heart_mv[offset:end]))
    assert qrs == pytest.approx(ecg.qrs_vector, abs=0.003)
    assert t == pytest.approx(ecg.t_vector, abs=0.003)
    assert ecg.qrs_vector @ ecg.t_vector == pytest.approx(np.cos(np.radians(angle_deg)))
    assert np.abs(heart_mv[[onset, offset, end]]).max() < 1e-3


def test_the_limb_leads_obey_einthoven_and_goldberger():
    recording = synthetic_ecg(wander_mv=0.5, mains_mv=0.1).recording
    assert recording.leads == STANDARD_LEADS
    one, two, three, right, left, foot = recording.signals_mv[:, :6].T
    assert one + three == pytest.approx(two)
    assert right + left + foot == pytest.approx(0)
    assert foot == pytest.approx((two + three) / 2)


def test_a_seed_repeats_and_another_differs():
    first, again, other = (synthetic_ecg(seed) for seed in (3, 3, 4))
    assert np.array_equal(first.recording.signals_mv, again.recording.signals_mv)
    assert first.qrs_vector @ other.qrs_vector < 0.999
    assert first.beats_s[0] != other.beats_s[0]


def test_the_heart_does_not_depend_on_rate_or_duration():
    slow = synthetic_ecg(2, rate_hz=250, noise_mv=0).recording
    fast = synthetic_ecg(2, rate_hz=500, duration_s=20, noise_mv=0).recording
    assert slow.signals_mv == pytest.approx(fast.signals_mv[:5000:2])


def test_the_heart_rate_is_as_asked():
    beats_s = synthetic_ecg(heart_rate_bpm=120, duration_s=60, rate_hz=100).beats_s
    assert np.diff(beats_s).mean() == pytest.approx(0.5, rel=0.01)


def test_an_ectopic_beat_is_early_and_followed_by_a_pause():
    ecg = synthetic_ecg(heart_rate_bpm=60, ectopic_every=4)
    assert np.array_equal(ecg.ectopic_beats_s, ecg.beats_s[3::4])
    assert np.diff(ecg.beats_s)[2:4] == pytest.approx([0.65, 1.35], abs=0.05)


@pytest.mark.parametrize(
    ("options", "band_hz", "rms_mv"),
    [
        ({"mains_mv": 0.2, "mains_hz": 60}, (59.9, 60.1), 0.2 / 2**0.5),
        ({"wander_mv": 1.0}, (0, 0.31), (0.7**2 / 2 + 0.3**2 / 2) ** 0.5),
    ],
)
def test_a_disturbance_has_its_size_and_frequency(options, band_hz, rms_mv):
    plain, disturbed = (synthetic_ecg(duration_s=100, **extra).recording for extra in ({}, options))
    added_mv = (disturbed.signals_mv - plain.signals_mv)[:, 0]
    assert added_mv.std() == pytest.approx(rms_mv, rel=0.05)
    assert band_hz[0] <= np.abs(np.fft.rfft(added_mv)).argmax() / 100 <= band_hz[1]


@pytest.mark.parametrize("options", [{"angle_deg": 181}, {"rate_hz": 0}, {"ectopic_every": 1}])
def test_an_impossible_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        synthetic_ecg(**options)
