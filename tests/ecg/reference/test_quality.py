from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrstkit.ecg.reference.measure import measure
from qrstkit.ecg.synthetic import synthetic_ecg

pytestmark = pytest.mark.filterwarnings("error")

ECG = synthetic_ecg()
TIME_S = np.arange(5000)[:, None] / 500
V2 = 7


def measured(signals_mv):
    (result,) = measure(replace(ECG.recording, signals_mv=np.broadcast_to(signals_mv, (5000, 12))))
    assert (result.angle_deg is None) == (result.status != "ok")
    return result


@pytest.mark.parametrize("value", [0.0, 300.0, np.nan, np.inf, 1e308])
def test_no_signal_at_all_is_lead_off(value):
    result = measured(value)
    assert (result.status, result.beats_s) == ("lead_off", ())


@pytest.mark.parametrize(
    ("stretch", "value"),
    [(slice(None), 0.0), (slice(None), np.nan), (slice(900, 901), np.nan), (slice(0, 1500), 0.0)],
)
def test_one_flat_or_missing_lead_is_lead_off_and_the_beats_are_still_listed(stretch, value):
    signals_mv = ECG.recording.signals_mv.copy()
    signals_mv[stretch, V2] = value
    result = measured(signals_mv)
    assert result.status == "lead_off"
    assert result.beats_s == pytest.approx(ECG.beats_s, abs=0.02)


def test_a_lead_that_is_not_used_may_be_missing():
    signals_mv = ECG.recording.signals_mv.copy()
    signals_mv[:, 2:6] = np.nan
    assert measured(signals_mv).status == "ok"


@pytest.mark.parametrize("rail_mv", [5.0, -400.0])
def test_a_lead_on_its_rail_is_saturation(rail_mv):
    signals_mv = ECG.recording.signals_mv.copy()
    signals_mv[2000:2300, V2] = rail_mv
    assert measured(signals_mv).status == "saturation"


def test_clipped_r_waves_are_saturation():
    assert measured(np.minimum(ECG.recording.signals_mv, 0.6)).status == "saturation"


def test_padding_with_the_last_value_is_not_saturation():
    signals_mv = ECG.recording.signals_mv.copy()
    signals_mv[-55:, V2] = 3.0
    assert measured(signals_mv).status == "ok"


@pytest.mark.parametrize("seed", range(10))
def test_pure_noise_is_refused(seed):
    white_mv = np.random.default_rng(seed).standard_normal((5000, 12))
    assert measured(0.3 * white_mv).status == "noise"
    assert measured(0.02 * white_mv.cumsum(axis=0)).status == "noise"
    assert measured(0.005 * white_mv).status == "too_few_beats"


@pytest.mark.parametrize("frequency_hz", [0.3, 1, 2, 2.5, 3, 4, 5, 7, 10, 16.7, 25, 50, 60])
def test_a_tone_is_refused(frequency_hz):
    assert measured(3 * np.sin(2 * np.pi * frequency_hz * TIME_S)).status != "ok"


def test_an_ecg_drowned_in_noise_is_refused():
    assert measure(synthetic_ecg(noise_mv=1.0).recording)[0].status == "noise"


def test_three_beats_are_too_few():
    quiet = np.where(ECG.beats_s[2] + 0.5 > TIME_S, 1, 0.1)
    result = measured(ECG.recording.signals_mv * quiet**2)
    assert (result.status, len(result.beats_s)) == ("too_few_beats", 3)


def test_a_pause_of_over_three_seconds_is_an_irregular_rhythm():
    paused = (ECG.beats_s[2] + 0.5 < TIME_S) & (ECG.beats_s[6] - 0.3 > TIME_S)
    assert measured(ECG.recording.signals_mv * np.where(paused, 0.01, 1)).status == (
        "irregular_rhythm"
    )


@given(
    st.integers(0, 1000),
    st.floats(20, 280),
    st.floats(0, 0.5),
    st.sampled_from([0, 2, 3]),
    st.sampled_from([0, 0.02, 0.3]),
    st.sampled_from([1e-6, 0.05, 1, 10, 1e200]),
)
def test_any_ecg_gives_finite_numbers_or_a_reason(seed, bpm, jitter, every, noise_mv, gain):
    ecg = synthetic_ecg(
        seed, heart_rate_bpm=bpm, rr_jitter=jitter, ectopic_every=every, noise_mv=noise_mv
    )
    result = measured(gain * ecg.recording.signals_mv)
    if result.status == "ok":
        assert 0 <= result.angle_deg <= 180
        assert -1 <= result.tcrt <= 1
