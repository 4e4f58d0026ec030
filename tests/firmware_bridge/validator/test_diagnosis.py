from dataclasses import replace

import numpy as np
import pytest

from qrstkit.device_sim.adc import parse_adc
from qrstkit.ecg.reading import example_recording, read_recording
from qrstkit.firmware_bridge.validator.diagnosis import diagnose
from support.hardware_faults import FAULTS, diagnosed, gain, hum

LEADS = ("I", "II", "V2")
#: A real heart is too often twice or half the usual size for these to show.
UNSEEN = {("wrong_gain", name) for name in ("x2", "/2")}
#: And these show in most hearts only.
BORDERLINE = {key for key in FAULTS if key[0] == "wrong_rate" or key[1] in ("x4", "/4")}


@pytest.fixture(scope="module")
def ecg():
    return example_recording().select(LEADS)


@pytest.fixture(scope="module")
def hearts(dataset):
    paths = sorted(dataset("chapman").rglob("*.hea"))[:40]
    return [read_recording(path).select(LEADS) for path in paths]


def kinds(report):
    return [diagnosis.kind for diagnosis in report.diagnoses]


def test_a_healthy_front_end_gets_its_measures_and_no_diagnosis(ecg):
    report = diagnosed(ecg)
    assert not report.diagnoses
    # A beat's QRS spans nearly all that a second of this recording does.
    spans_mv = np.ptp(ecg.signals_mv[: round(ecg.rate_hz)], axis=0)
    assert [lead.qrs_mv for lead in report.leads] == pytest.approx(spans_mv, rel=0.25)


@pytest.mark.parametrize("key", [key for key in FAULTS if key not in UNSEEN], ids=" ".join)
def test_each_fault_is_found_in_most_real_recordings(hearts, key):
    found = sum(key[0] in kinds(diagnosed(FAULTS[key](heart))) for heart in hearts[:6])
    assert found >= (3 if key in BORDERLINE else 6)


def test_healthy_real_recordings_hardly_ever_get_a_diagnosis(hearts):
    assert sum(bool(diagnosed(heart).diagnoses) for heart in hearts) <= 2


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("constant", "never changes"),
        ("electrode off", "an electrode off"),
        ("on a rail", "on a rail"),
        ("shorted, 3 µV of noise", "no heartbeat"),
    ],
)
def test_a_dead_channel_is_named_with_its_cause_and_nothing_else_is_blamed(ecg, name, words):
    report = diagnosed(FAULTS["dead_channel", name](ecg))
    (diagnosis,) = report.diagnoses
    assert (diagnosis.leads, words in diagnosis.message) == (("V2",), True)
    assert [lead.qrs_mv is None for lead in report.leads] == [False, False, True]


def test_a_channel_that_is_read_twice_is_named(ecg):
    (diagnosis,) = diagnosed(replace(ecg, signals_mv=ecg.signals_mv[:, [0, 1, 0]])).diagnoses
    assert diagnosis.leads == ("V2",) and "repeats the samples of I." in diagnosis.message


@pytest.mark.parametrize("level_mv", [0, np.nan])
def test_channels_that_are_all_dead_make_one_diagnosis(ecg, level_mv):
    dead = replace(ecg, signals_mv=np.full_like(ecg.signals_mv, level_mv))
    assert [(d.kind, d.leads) for d in diagnosed(dead).diagnoses] == [("dead_channel", LEADS)]


@pytest.mark.parametrize("adc", ["rate=128", "rate=256,count=2.441uV,min=0,max=4095", "rate=1000"])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_is_measured_on_any_converter(ecg, adc, mains_hz):
    assert not diagnosed(ecg, parse_adc(adc)).diagnoses
    report = diagnosed(hum(mains_hz, 0.3)(ecg), parse_adc(adc))
    assert kinds(report) == ["mains_hum"] and f"at {mains_hz} Hz" in report.diagnoses[0].message
    # At 128 Hz the resampler's own filter takes some of it.
    assert report.leads[0].hum_uv == pytest.approx(300, rel=0.5 if adc == "rate=128" else 0.03)


def test_a_wrong_gain_says_which_way_and_clipping_is_blamed_on_it(ecg):
    (low,) = diagnosed(gain(1 / 1000)(ecg)).diagnoses
    assert low.leads == LEADS and "too low" in low.message
    (high,) = diagnosed(gain(4)(ecg), parse_adc("count=1uV,min=0,max=4095")).diagnoses
    assert "too high: the beats are clipped" in high.message


@pytest.mark.parametrize(
    ("rate_hz", "wrong"), [(None, False), (245, False), (255, False), (256, True), (125, True)]
)
def test_a_rate_is_wrong_beyond_what_an_oscillator_may_be_off(rate_hz, wrong):
    assert kinds(diagnose([], LEADS, 250, rate_hz)) == ["wrong_rate"] * wrong
