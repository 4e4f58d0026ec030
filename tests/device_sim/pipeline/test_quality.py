import numpy as np
import pytest

from qrstkit import Recording, replay, synthetic_ecg

LEADS = ("I", "II", "V2")


def window_of(signals_mv):
    (window,) = replay(Recording("test", 250, LEADS, signals_mv))
    return window


@pytest.fixture
def signals_mv():
    return synthetic_ecg(1, rate_hz=250).recording.select(LEADS).signals_mv.copy()


@pytest.mark.parametrize(
    ("where", "value_mv", "status"),
    [
        (np.s_[:, 2], np.nan, "lead_off"),
        (np.s_[:, 0], 0.0, "lead_off"),
        (np.s_[1000:, 1], 0.2, "lead_off"),
        (np.s_[1000:1100, 1], np.nan, "lead_off"),
        (np.s_[:], 0.0, "lead_off"),
        (np.s_[500:503, 2], 900.0, "saturation"),
        (np.s_[500:, 2], 60.0, "saturation"),
    ],
)
def test_a_faulty_lead_gets_its_reason_and_no_number(signals_mv, where, value_mv, status):
    signals_mv[where] = value_mv
    window = window_of(signals_mv)
    assert (window.status, window.angle_deg, window.low_deg) == (status, None, None)


def test_beats_are_still_given_when_one_lead_is_off(signals_mv):
    whole = window_of(signals_mv)
    signals_mv[:, 2] = np.nan
    assert window_of(signals_mv).beats_s == pytest.approx(whole.beats_s, abs=0.03)


def test_a_few_missing_samples_are_bridged(signals_mv):
    whole = window_of(signals_mv)
    signals_mv[[300, 1200, 1201], 1] = np.nan
    assert window_of(signals_mv).angle_deg == pytest.approx(whole.angle_deg, abs=2)


@pytest.mark.parametrize("noise_mv", [0.02, 0.3, 5])
@pytest.mark.parametrize("noisy_leads", [[2], [0, 1, 2]])
def test_noise_in_place_of_a_heart_is_refused(signals_mv, noise_mv, noisy_leads):
    for seed in range(10):
        noise = np.random.default_rng(seed).normal(0, noise_mv, (2500, len(noisy_leads)))
        signals_mv[:, noisy_leads] = noise
        assert window_of(signals_mv).status in ("noise", "too_few_beats", "lead_off")


def beats_at(times_s):
    time_s = np.arange(2500)[:, None] / 250
    spikes = np.exp(-(((time_s - np.array(times_s)) / 0.015) ** 2)).sum(axis=1, keepdims=True)
    return spikes * [1, 0.8, -1.2] + np.random.default_rng(0).normal(0, 0.01, (2500, 3))


@pytest.mark.parametrize(
    ("times_s", "status"),
    [
        ([], "too_few_beats"),
        ([2.5, 5, 7.5], "too_few_beats"),
        ([0.5, 1.5, 2.5, 3.5, 7.5, 8.5, 9.3], "too_few_beats"),
        (np.cumsum([0.4, 0.3, 1.7, 0.42, 1.25, 0.56, 2.3, 0.8, 0.33, 1.4]), "irregular_rhythm"),
        (np.arange(0.2, 10, 0.26), "irregular_rhythm"),
    ],
)
def test_a_rhythm_that_cannot_be_trusted_gets_its_reason(times_s, status):
    assert window_of(beats_at(times_s)).status == status


def test_the_heart_rate_is_that_of_the_beats():
    # These beats are alike in every lead, which a model's guards take for no heart.
    beats = Recording("test", 250, LEADS, beats_at(np.arange(0.3, 10, 0.8)))
    assert replay(beats, "none", leads=LEADS)[0].heart_rate_bpm == 75
