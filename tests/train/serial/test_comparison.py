from dataclasses import asdict, astuple, replace

import numpy as np
import pytest

from qrstkit import Recording, example_recording, synthetic_ecg
from qrstkit.ecg.errors import MissingLeadError
from qrstkit.ecg.leads import INDEPENDENT_LEADS, KORS
from qrstkit.train.leads.derive import derive_leads
from qrstkit.train.serial.comparison import IncomparableError, compare
from qrstkit.train.serial.descriptors import DESCRIPTOR_NAMES, complexity_percent
from support.known_changes import changed_pair
from support.spoilt_ecgs import rotated, with_lead

# As docs/change.md states them.
TOLERANCES = {
    "qrs_duration_ms": 4,
    "qt_interval_ms": 10,
    "qrs_peak_mv": 0.01,
    "t_peak_mv": 0.01,
    "qrs_integral_mv_ms": 1,
    "t_integral_mv_ms": 1,
    "qrs_complexity_percent": 1,
    "t_complexity_percent": 1,
    "ventricular_gradient_mv_ms": 2,
    "angle_deg": 1,
    "abs_angle_deg": 1,
    "heart_rate_bpm": 0.5,
    "j_vector_mv": 0.01,
    "t_symmetry_percent": 5,
}
UNSIGNED = ("ventricular_gradient_mv_ms", "abs_angle_deg", "j_vector_mv")


def ecg(angle_deg=60, **options):
    return synthetic_ecg(3, angle_deg=angle_deg, **options).recording


@pytest.mark.parametrize(("leads", "vcg"), [(None, "kors"), ("I,II,V2", "derived")])
def test_a_recording_against_itself_gives_zeros(leads, vcg):
    found = compare(example_recording(), example_recording(), leads=leads)
    assert (found.vcg, astuple(found.descriptors)) == (vcg, (0,) * 14)


@pytest.mark.parametrize("name", DESCRIPTOR_NAMES)
def test_each_descriptor_recovers_the_change_that_was_put_in(name):
    for seed in (0, 1):
        baseline, followup, truth = changed_pair(name, seed)
        found = getattr(compare(baseline, followup).descriptors, name)
        assert abs(truth) > 2.5 * TOLERANCES[name]
        assert found == pytest.approx(truth, abs=TOLERANCES[name])


def test_complexity_is_nothing_for_a_line_and_a_half_for_a_circle():
    phase = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    circle = np.column_stack([np.cos(phase), np.sin(phase), 0 * phase])
    assert complexity_percent(np.outer(np.sin(phase), [1, 2, 3])) == pytest.approx(0)
    assert complexity_percent(circle) == pytest.approx(50)
    assert complexity_percent(circle * [2, 1, 1]) == pytest.approx(20)


def test_swapping_the_two_changes_only_the_signs():
    first, second = ecg().select("V2,aVF,I"), ecg(90, heart_rate_bpm=80).select("II,III,V2,V5")
    forward, back = (asdict(compare(*p).descriptors) for p in ((first, second), (second, first)))
    assert forward == pytest.approx({n: x if n in UNSIGNED else -x for n, x in back.items()})
    assert forward["angle_deg"] > 10


@pytest.mark.parametrize("leads", ["I,II,V2", "I,II,V2,V6", "V1-V2,V2-V4,V4-V6"])
def test_a_patch_is_compared_with_a_12_lead_ecg_by_the_leads_that_both_have(leads):
    same, wider = (compare(ecg(), ecg(angle_deg).select(leads)) for angle_deg in (60, 110))
    assert (same.vcg, len(same.leads)) == ("derived", leads.count(",") + 1)
    assert astuple(same.descriptors) == pytest.approx((0,) * 14, abs=1e-6)
    assert wider.descriptors.angle_deg > 20


def test_frank_leads_are_taken_as_recorded():
    pair = [
        Recording("frank", 500, ("X", "Y", "Z"), r.select(INDEPENDENT_LEADS).signals_mv @ KORS.T)
        for r in (ecg(), ecg(85))
    ]
    found = compare(*pair)
    assert (found.vcg, found.descriptors.angle_deg) == ("frank", pytest.approx(25, abs=1))


def test_the_rate_of_sampling_is_no_change():
    found = compare(ecg(rate_hz=250), ecg(rate_hz=1000)).descriptors
    assert all(abs(value) <= TOLERANCES[name] for name, value in asdict(found).items())


def test_a_long_recording_counts_by_the_median_of_its_good_windows():
    windows = [ecg(angle_deg).signals_mv for angle_deg in (150, 80, 70)]
    signals_mv = np.concatenate([np.zeros_like(windows[0]), *windows])
    found = compare(ecg(), replace(ecg(), signals_mv=signals_mv))
    assert (found.followup.windows, found.followup.refused_windows) == (3, 1)
    assert found.descriptors.angle_deg == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ("I,II,V2", "V4,V5,V6", "share no standard lead"),
        ("I,II,V2", "I,II,V5", "share only I, II"),
        ("I,II,III,aVF", "I,II,III,aVF", "share only I, II"),
    ],
)
def test_too_few_shared_leads_are_named(first, second, cause):
    with pytest.raises(MissingLeadError, match=cause):
        compare(ecg().select(first), ecg().select(second))


@pytest.mark.parametrize("leads", [None, "I,II,V2"])
def test_poor_quality_is_refused_with_its_cause(leads):
    flat = ecg()
    flat.signals_mv[:, flat.leads.index("V2")] = 0
    poor = {"lead_off": flat, "too_short": ecg(duration_s=6), "noise": ecg(noise_mv=0.6)}
    for cause, recording in poor.items():
        with pytest.raises(IncomparableError, match=rf"^later: cannot be compared \({cause}\)"):
            compare(ecg(), replace(recording, name="later"), leads=leads)


@pytest.mark.parametrize("leads", [None, "I,II,V2"])
def test_miswired_windows_are_left_out_and_counted(leads):
    sound = example_recording().select(INDEPENDENT_LEADS)
    swapped = rotated(sound, "RA", "LA")
    with pytest.raises(IncomparableError, match="RA and LA swapped"):
        compare(sound, swapped, leads=leads)
    assert compare(sound, swapped, leads=leads, wiring_checked=True).followup.windows == 1
    mostly = np.concatenate([sound.signals_mv, swapped.signals_mv, swapped.signals_mv])
    found = compare(sound, replace(sound, signals_mv=mostly), leads=leads)
    assert found.descriptors.abs_angle_deg == pytest.approx(0, abs=1e-6)
    assert [note for _, note in found.notes] == ["2 of 3 windows are left out (2 miswired)."]


def test_a_patchs_lead_that_holds_only_noise_is_named():
    noise_mv = np.random.default_rng(0).normal(0, 0.02, 5000)
    with pytest.raises(IncomparableError, match="no heartbeat in V2"):
        compare(ecg(), with_lead(ecg().select("I,II,V2"), "V2", lambda _: noise_mv))


def test_derived_leads_are_called_so_and_are_no_change():
    found = compare(ecg(), derive_leads(ecg(), ["I", "II", "V2"], "linear"))
    assert (found.vcg, found.leads) == ("derived", ("I", "II", "V2"))
    assert found.descriptors.abs_angle_deg == pytest.approx(0, abs=1e-6)
    rough = compare(ecg(), derive_leads(ecg(), ["I", "II"], "linear"))
    assert rough.vcg == "derived" and "are estimates" in rough.notes[0][1]


def test_qtc_allows_for_the_rate():
    # QT is 400 ms in both, at 60 and 75 beats a minute.
    changes = compare(*changed_pair("heart_rate_bpm", 0)[:2]).changes
    assert changes["qtc_bazett_ms"] == pytest.approx(400 / 0.8**0.5 - 400, abs=8)
    assert changes["qtc_fridericia_ms"] == pytest.approx(400 / 0.8 ** (1 / 3) - 400, abs=8)


def test_guessed_units_give_no_change_of_amplitude():
    changes = compare(ecg(), replace(ecg(80), amplitudes_known=False)).changes
    assert [name for name, x in changes.items() if x is None] == [n for n in changes if "_mv" in n]
