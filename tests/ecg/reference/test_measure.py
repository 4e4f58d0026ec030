import csv
from dataclasses import replace

import numpy as np
import pytest

from qrstkit.ecg.errors import FileError, MissingLeadError, QrstkitError
from qrstkit.ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, KORS
from qrstkit.ecg.reading import example_recording, read_recording
from qrstkit.ecg.recording import Recording
from qrstkit.ecg.reference.measure import measure
from qrstkit.ecg.synthetic import synthetic_ecg

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def turn_deg(vector, unit_vector):
    return np.degrees(np.arccos(min(1, vector @ unit_vector / np.linalg.norm(vector))))


@pytest.mark.parametrize(("seed", "angle_deg"), list(enumerate([0, 15, 60, 90, 135, 180])))
def test_the_known_vectors_and_angles_are_found(seed, angle_deg):
    ecg = synthetic_ecg(seed, angle_deg=angle_deg, heart_rate_bpm=72)
    (result,) = measure(ecg.recording)
    assert (result.record, result.start_s, result.status) == (ecg.recording.name, 0, "ok")
    assert result.angle_deg == pytest.approx(angle_deg, abs=1)
    assert turn_deg(result.qrs_vector_mv, ecg.qrs_vector) < 1
    assert turn_deg(result.t_vector_mv, ecg.t_vector) < 1.5
    assert result.peak_angle_deg == pytest.approx(angle_deg, abs=8)
    assert result.area_angle_deg == pytest.approx(angle_deg, abs=4)
    assert result.tcrt == pytest.approx(np.cos(np.radians(angle_deg)), abs=0.12)
    frontal = complex(*ecg.qrs_vector[:2]) / complex(*ecg.t_vector[:2])
    assert result.frontal_angle_deg == pytest.approx(abs(np.angle(frontal, deg=True)), abs=3)
    assert result.heart_rate_bpm == pytest.approx(72, abs=1)


@pytest.mark.parametrize(
    ("options", "tolerance_deg"),
    [
        *(({"rate_hz": rate_hz}, 1) for rate_hz in (100, 128, 250, 360, 499.7, 1000)),
        ({"heart_rate_bpm": 40}, 2),
        ({"heart_rate_bpm": 150}, 2),
        ({"wander_mv": 1.0}, 2),
        ({"mains_mv": 0.5}, 1),
        ({"noise_mv": 0.05}, 2),
        ({"noise_mv": 0}, 1),
        ({"rr_jitter": 0.2}, 2),
        ({"ectopic_every": 4}, 2),
        ({"ectopic_every": 2}, 5),
    ],
    ids=str,
)
def test_rate_rhythm_and_disturbances_hardly_move_the_angle(options, tolerance_deg):
    (result,) = measure(synthetic_ecg(1, **options).recording)
    assert result.angle_deg == pytest.approx(60, abs=tolerance_deg)


def test_electrode_offsets_change_nothing():
    recording = synthetic_ecg().recording
    shifted = replace(recording, signals_mv=recording.signals_mv + np.resize([300, -300, 90], 12))
    assert measure(shifted)[0].angle_deg == pytest.approx(measure(recording)[0].angle_deg, abs=1e-6)


def test_each_whole_window_has_its_own_result():
    ecg = synthetic_ecg(duration_s=39.9, rate_hz=250)
    ecg.recording.signals_mv[3000, 0] = np.nan
    results = measure(ecg.recording)
    assert [(r.start_s, r.status) for r in results] == [(0, "ok"), (10, "lead_off"), (20, "ok")]
    last_s = ecg.beats_s[(ecg.beats_s > 20) & (ecg.beats_s < 30)]
    assert results[2].beats_s == pytest.approx(last_s, abs=0.02)


@pytest.mark.parametrize("duration_s", [0.0001, 0.01, 0.6, 9.9])
def test_a_recording_under_ten_seconds_is_too_short(duration_s):
    (result,) = measure(synthetic_ecg(duration_s=duration_s).recording)
    assert (result.status, result.angle_deg) == ("too_short", None)


def test_a_short_recording_still_lists_its_beats():
    ecg = synthetic_ecg(duration_s=5)
    assert measure(ecg.recording)[0].beats_s == pytest.approx(ecg.beats_s, abs=0.02)


def test_kors_is_preferred_and_either_source_can_be_forced():
    twelve = synthetic_ecg(angle_deg=30).recording
    xyz_mv = synthetic_ecg(angle_deg=120).recording.select(INDEPENDENT_LEADS).signals_mv @ KORS.T
    both = Recording("both", 500, twelve.leads + FRANK_LEADS, np.c_[twelve.signals_mv, xyz_mv])
    for recording, vcg, source, angle_deg in [
        (both, "auto", "kors", 30),
        (both, "kors", "kors", 30),
        (both, "frank", "frank", 120),
        (both.select(FRANK_LEADS), "auto", "frank", 120),
    ]:
        (result,) = measure(recording, vcg=vcg)
        assert (result.vcg, result.angle_deg) == (source, pytest.approx(angle_deg, abs=1))


def test_unusable_input_is_named_with_its_cause():
    recording = replace(synthetic_ecg().recording, source="ward3.hea")
    with pytest.raises(MissingLeadError, match=r"ward3\.hea: no lead V1, V3, .* or else X, Y, Z"):
        measure(recording.select(["I", "II", "V2"]))
    with pytest.raises(MissingLeadError, match="no lead X, Y, Z"):
        measure(recording, vcg="frank")
    with pytest.raises(FileError, match=r"ward3\.hea: .* at least 100 Hz"):
        measure(replace(recording, rate_hz=50))
    with pytest.raises(QrstkitError, match="auto, kors or frank"):
        measure(recording, vcg="dower")


def test_the_example_ecg_is_near_34_degrees():
    assert measure(example_recording())[0].angle_deg == pytest.approx(34, abs=2)


def test_ptbxl_agrees_with_the_published_angles(dataset):
    with dataset("published_angles.csv").open(newline="") as file:
        published = {int(row["ecg_id"]): float(row["angle_deg"]) for row in csv.DictReader(file)}
    paths = sorted(dataset("ptbxl").rglob("*_hr.hea"))
    angle_deg = np.array([measure(read_recording(p))[0].angle_deg for p in paths], dtype=float)
    published_deg = np.array([published.get(int(p.name[:5]), np.nan) for p in paths])

    assert np.isfinite(angle_deg).mean() >= 0.95
    assert np.isfinite(angle_deg[np.isfinite(published_deg)]).mean() >= 0.95
    error_deg = np.abs(angle_deg - published_deg)
    assert np.nanmedian(error_deg) <= 1.9
    assert np.nanmean(error_deg) <= 3.8
