from dataclasses import replace

import numpy as np
import pytest

from qrstkit import Recording, example_recording, find_recordings, measure, read_recording
from qrstkit.ecg.leads import INDEPENDENT_LEADS
from support.hard_hearts import PACING, with_spikes


@pytest.mark.parametrize("rate_hz", [100, 128, 250, 360, 500, 1000])
@pytest.mark.parametrize("kind", PACING)
def test_spikes_are_flagged_and_move_neither_angle_nor_rate(rate_hz, kind):
    recording = example_recording().select(INDEPENDENT_LEADS).resampled(rate_hz)
    (plain,) = measure(recording)
    assert not plain.paced
    for seed in (0, 1):
        (paced,) = measure(with_spikes(recording, plain.beats_s, kind, seed))
        assert paced.paced and len(paced.beats_s) == len(plain.beats_s)
        assert paced.angle_deg == pytest.approx(plain.angle_deg, abs=3)


def test_two_pops_of_an_electrode_are_no_pacemaker():
    recording = example_recording().select(INDEPENDENT_LEADS)
    assert not measure(with_spikes(recording, [2.0, 6.0], "atrial", 0))[0].paced


@pytest.mark.parametrize(
    ("name", "angle_deg", "rate_bpm"),
    [("08530", 166, None), ("21170", 173, None), ("19096", None, 73.6)],
)
def test_real_pacemakers(dataset, name, angle_deg, rate_bpm):
    (found,) = measure(next(dataset("ptbxl").rglob(f"{name}_hr.hea")))
    assert found.paced
    assert angle_deg is None or found.angle_deg == pytest.approx(angle_deg, abs=3)
    assert rate_bpm is None or found.heart_rate_bpm == pytest.approx(rate_bpm, abs=0.5)


def test_few_real_records_move_when_spikes_are_added(dataset):
    moved = []
    for n, path in enumerate(find_recordings([dataset("chapman")])[:120]):
        recording = read_recording(path).select(INDEPENDENT_LEADS)
        if (plain := measure(recording)[0]).status == "ok":
            (paced,) = measure(with_spikes(recording, plain.beats_s, PACING[n % 3], n))
            moved.append(
                np.nan
                if paced.status != "ok"
                else abs(paced.angle_deg - plain.angle_deg) > 15
                or abs(paced.heart_rate_bpm - plain.heart_rate_bpm) > 5
            )
    assert np.isfinite(moved).mean() >= 0.8 and np.nanmean(moved) <= 0.05


def test_one_electrode_that_crackles_is_no_pacemaker():
    recording = example_recording().select(INDEPENDENT_LEADS).resampled(500)
    signals_mv = recording.signals_mv.copy()
    signals_mv[300::700, 4] += 5
    assert not measure(replace(recording, signals_mv=signals_mv))[0].paced


@pytest.mark.parametrize("rate_hz", [100, 200, 250, 360, 500, 1000])
@pytest.mark.parametrize(("width_s", "height_mv"), [(0.04, 5), (0.04, 2), (0.08, 5)])
def test_a_simulators_steep_qrs_is_no_spike(rate_hz, width_s, height_mv):
    time_s = np.arange(10 * rate_hz) / rate_hz % 0.857 - 0.4
    qrs_mv = np.interp(time_s, [-width_s / 2, 0, width_s / 2], [0, height_mv, 0])
    signals_mv = np.outer(qrs_mv, [0.7, 1, -0.6, -0.9, 0.8, 1.2, 1, 0.8])
    (result,) = measure(Recording("simulator", rate_hz, INDEPENDENT_LEADS, signals_mv))
    assert (result.paced, len(result.beats_s)) == (False, 12)
