from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from qrstkit import QrstkitError, read_recording, replay_stream
from qrstkit.device_sim.pipeline.change import ChangeDetector
from qrstkit.device_sim.pipeline.constants import Constants
from qrstkit.ecg.recording import Recording
from qrstkit.train.data.noise import split_noise
from support.wear import Wearer

REFUSED = SimpleNamespace(angle_centideg=None, vectors=(0,) * 6)
WITH_SHIFTS = Constants(marks_axis_shifts=1)


def windows(count, angle_deg=60, around_deg=0, scatter_deg=1.5):
    """The QRS vector lies along X, and the T vector is turned `around_deg` about it."""
    rng = np.random.default_rng(count)
    angles, arounds = np.radians(rng.normal(0, scatter_deg, (2, count)))
    angles, arounds = angles + np.radians(angle_deg), arounds + np.radians(around_deg)
    t = np.array([np.cos(angles), *(np.sin(angles) * [np.cos(arounds), np.sin(arounds)])])
    return [
        SimpleNamespace(angle_centideg=round(100 * angle), vectors=(120, 0, 0, *vector))
        for angle, vector in zip(np.degrees(angles), (120 * t.T).astype(int).tolist(), strict=True)
    ]


def turned(results, degrees):
    """Both vectors turned by this rotation vector."""
    turn = Rotation.from_rotvec(degrees, degrees=True)
    return [
        SimpleNamespace(
            angle_centideg=result.angle_centideg,
            vectors=turn.apply(np.reshape(result.vectors, (2, 3)))
            .round()
            .astype(int)
            .ravel()
            .tolist(),
        )
        for result in results
    ]


def moves(results, constants=WITH_SHIFTS):
    return [e.moved_names for e in events(results, ChangeDetector(None, constants)).values()]


def events(results, detector=None):
    found = map((detector or ChangeDetector()).push, results)
    return {index: event for index, event in enumerate(found) if event}


@pytest.mark.parametrize("after_deg", [35, 85])
def test_a_lasting_change_in_either_direction_is_marked_once(after_deg):
    ((index, event),) = events(windows(100) + windows(400, after_deg)).items()
    assert 100 < index < 115
    assert index - event.windows_ago == pytest.approx(100, abs=1)
    assert event.moved_names == ("t", "angle")
    found = event.before_centideg, event.after_centideg, event.t_turn_centideg
    assert found == pytest.approx((6000, 100 * after_deg, 2500), abs=200)


def test_a_t_vector_that_turns_and_leaves_the_angle_is_marked():
    (event,) = events(windows(100, 90) + windows(30, 90, around_deg=25)).values()
    assert (event.moved_names, event.qrs_turn_centideg) == (("t",), 0)


def test_the_way_back_is_a_change_too():
    there, back = events(windows(100) + windows(60, 90) + windows(61)).values()
    assert (there.after_centideg, back.after_centideg) == pytest.approx((9000, 6000), abs=200)


def test_a_slow_drift_is_marked():
    assert events(windows(100) + windows(2000, np.linspace(60, 80, 2000)))


def test_short_excursions_are_not_marked_however_large():
    assert not events(windows(100) + (windows(9, 170) + windows(10)) * 20)


def test_the_limits_follow_the_wearers_scatter():
    for scatter_deg, expected in ((1.5, 1), (12, 0)):
        results = windows(2000, 80, 0, scatter_deg) + windows(30, 94, 0, scatter_deg)
        assert len(events(results)) == expected


def test_refusals_neither_mark_a_change_nor_hide_one():
    assert not events(windows(100) + [REFUSED] * 500 + windows(50))
    patchy = [result for window in windows(15, 85) for result in (window, REFUSED)]
    assert len(events(windows(100) + patchy)) == 1


def test_there_is_no_baseline_before_three_minutes_of_accepted_windows():
    detector = ChangeDetector()
    events(windows(17) + [REFUSED] * 30, detector)
    assert detector.baseline_centideg is None
    events(windows(1), detector)
    assert detector.baseline_centideg == pytest.approx(6000, abs=100)


def test_its_words_are_its_whole_state():
    first, changed = ChangeDetector(), windows(40, 85)
    events(windows(100) + changed[:5], first)
    second = ChangeDetector(first.words)
    assert events(changed[5:], first) == events(changed[5:], second) != {}
    with pytest.raises(QrstkitError, match="20 words, not 19"):
        ChangeDetector(first.words[1:])


@pytest.mark.parametrize("degrees", [(0, 0, 15), (0, 0, -60), (0, 25, 0), (10, -15, 20)])
def test_both_vectors_turning_together_is_a_shift_of_axis_there_and_back(degrees):
    results = windows(100) + turned(windows(60), degrees) + windows(61)
    assert moves(results) == [("axis",)] * 2
    assert [moved[0] for moved in moves(results, Constants())] == ["qrs"] * 2


@pytest.mark.parametrize(
    ("after", "moved"),
    [
        (windows(30, 85), ("t", "angle")),
        (windows(30, around_deg=25), ("t",)),
        (turned(windows(30, 85), (0, 0, -25)), ("qrs", "angle")),
        (turned(windows(30, 85), (0, 0, -12)), ("qrs", "t", "angle")),
        (turned(windows(30, 90), (0, 0, 15)), ("qrs", "t", "angle")),
        (turned(windows(30, 110), (0, 0, 60)), ("qrs", "t", "angle")),
    ],
    ids=["T alone", "T around QRS", "QRS alone", "apart", "with a shift", "with a large shift"],
)
def test_any_other_move_is_still_a_lasting_change(after, moved):
    assert moves(windows(100) + after) == [moved]


@pytest.mark.parametrize("shift_deg", [8, 30])
def test_a_change_that_follows_a_shift_is_found(shift_deg):
    results = windows(100) + turned(windows(20) + windows(30, 40), (0, 0, shift_deg))
    assert moves(results) == [("axis",), ("t", "angle")]


def test_a_drift_is_not_lost_in_a_restless_wearers_shifts():
    steps = [turned(windows(40, 60 + 4.5 * n), (0, 12 * (n % 2), 0)) for n in range(1, 7)]
    detector = ChangeDetector(None, WITH_SHIFTS)
    found = []
    for step in (windows(100), *steps):
        found += events(step, detector).values()
        detector = ChangeDetector(detector.words, WITH_SHIFTS)
    (change,) = (event for event in found if not event.is_axis_shift)
    assert "angle" in change.moved_names
    assert (change.before_centideg, change.after_centideg) == pytest.approx((6000, 8250), abs=200)


def test_a_turn_of_real_t_waves_is_marked_through_recorded_noise(dataset):
    rng, leads = np.random.default_rng(0), ("I", "II", "V2")
    wearer = Wearer.of(read_recording(dataset("ptbdb") / "patient104" / "s0306lre"))
    noise = split_noise(read_recording(dataset("nstdb") / "em"))[0]
    stretches = [one.worn(300, leads, rng) for one in (*[wearer] * 3, wearer.turned(25, rng))]
    signals_mv = np.concatenate([noise.added_to(x, 12, rng) for x in stretches])
    results = replay_stream(Recording("wear", 250, leads, signals_mv), "three-lead-v2")
    ((index, event),) = events(results, ChangeDetector(None, WITH_SHIFTS)).items()
    assert index >= 90 and not event.is_axis_shift
