"""Pacemakers and tall T waves, with the latest constants, in the simulator and in the C."""

from dataclasses import replace

import numpy as np
import pytest

from qrstkit import (
    Bundle,
    Simulator,
    example_recording,
    load_model,
    measure,
    read_recording,
    replay,
    synthetic_ecg,
)
from qrstkit.boards.verify import built_targets, verify_windows
from qrstkit.device_sim.pipeline.carry import AGE, AGE_BITS
from qrstkit.device_sim.pipeline.constants import (
    FULL_SCALE,
    LATEST_CONSTANTS,
    NO_SAMPLE,
    RELEASED_CONSTANTS,
)
from qrstkit.ecg.leads import INDEPENDENT_LEADS
from support.extremes import extreme_counts
from support.hard_hearts import PACING, with_spikes, with_tall_t
from support.mistakes import simulator_ecg, with_narrow_t

FIRST = load_model("three-lead")
LATEST = replace(FIRST, constants=LATEST_CONSTANTS)


@pytest.fixture(scope="module")
def heart():
    recording = example_recording().resampled(500)
    return recording, measure(recording)[0]


@pytest.mark.parametrize("kind", PACING)
def test_spikes_are_flagged_and_move_neither_rate_nor_angle(heart, kind):
    recording, reference = heart
    (plain,) = replay(recording, LATEST)
    assert not plain.paced
    for seed in range(4):
        (paced,) = replay(with_spikes(recording, reference.beats_s, kind, seed), LATEST)
        assert paced.paced
        assert paced.heart_rate_bpm == pytest.approx(reference.heart_rate_bpm, abs=1)
        assert paced.angle_deg == pytest.approx(plain.angle_deg, abs=10)


def test_a_real_atrial_pacemaker_is_not_counted(dataset):
    recording = read_recording(next(dataset("ptbxl").rglob("19096_hr.hea")))
    (first,), (latest,) = replay(recording, FIRST), replay(recording, load_model("none", "I,II,V2"))
    assert first.heart_rate_bpm > 110 and not first.paced
    assert latest.heart_rate_bpm == pytest.approx(73.6, abs=1) and latest.paced


def test_tall_t_waves_are_no_beats(heart):
    recording, reference = heart
    tall = with_tall_t(recording, reference, height=1.5, width_s=0.03)
    assert replay(tall, FIRST)[0].heart_rate_bpm > 100
    assert replay(tall, LATEST)[0].heart_rate_bpm == pytest.approx(reference.heart_rate_bpm, abs=1)


def test_the_c_gives_the_same_bits_with_a_spike_on_a_windows_edge(heart):
    recording = synthetic_ecg(duration_s=40, rate_hz=500).recording
    beats_s = [beat for window in measure(recording) for beat in window.beats_s]
    edges = with_spikes(recording, np.array([9.99, 19.996, 29.97]) + 0.2, "atrial", 0)
    signals_mv = with_spikes(edges, beats_s, "both", 1).signals_mv
    signals_mv[[4998, 9000]] += np.array([[6], [np.nan]])
    streams = [replay(replace(recording, signals_mv=signals_mv), LATEST)]
    assert streams[0][1].carry[AGE] >> AGE_BITS
    streams.append(replay(with_tall_t(*heart, height=1.5, width_s=0.03), LATEST))
    streams += [Simulator(LATEST).push(counts) for counts in extreme_counts(3).values()]
    with built_targets(LATEST, ["host", "cortex-m4"]) as targets:
        for name, target in targets.items():
            for n, windows in enumerate([*streams, streams[0][1:]]):
                tally = verify_windows(target, windows)
                assert (tally.checked, tally.first_mismatch) == (len(windows), None), (name, n)


@pytest.mark.parametrize("leads", ["II", "I,II,V2"])
@pytest.mark.parametrize("constants", RELEASED_CONSTANTS[:2], ids=["latest", "second"])
def test_the_c_misses_no_spike_or_rail_at_the_limits_of_its_quick_check(leads, constants):
    bundle, generator = Bundle(tuple(leads.split(",")), constants), np.random.default_rng(0)
    shape, limit = (5000, len(bundle.leads)), bundle.constants.spike_counts
    streams = []
    for start in (0, FULL_SCALE - 30_000, 30_000 - FULL_SCALE):
        sizes = generator.choice([4095, 4096, 4097, limit, limit + 1, 2 * limit], (shape[0], 1))
        signs = generator.choice([-1, 1], shape) * (generator.random((shape[0], 1)) < 0.03)
        counts = start + np.cumsum(sizes * signs, axis=0)
        counts[[3004, 3509], -1] = NO_SAMPLE, -(2**31)
        streams.append(Simulator(bundle).push(counts.clip(NO_SAMPLE, FULL_SCALE).astype(np.int32)))
    # These jumps never fall back, so only the earlier constants take them for spikes.
    assert streams[0][0].paced == (not constants.lasting_jump_q8)
    assert streams[1][0].status == "saturation"
    with built_targets(bundle, ["host"]) as targets:
        assert [verify_windows(targets["host"], w).first_mismatch for w in streams] == [None] * 3


@pytest.mark.parametrize("qrs_s", [0.04, 0.05, 0.06, 0.08])
def test_a_simulators_steep_qrs_complex_is_not_paced(qrs_s):
    (window,) = replay(simulator_ecg(qrs_s), "none", leads="I,II,V2")
    assert (window.status, window.paced) == ("ok", False)
    assert window.heart_rate_bpm == pytest.approx(60 / 0.803, abs=0.3)


def test_a_tall_narrow_t_wave_is_no_beat():
    ecg = example_recording().select(INDEPENDENT_LEADS)
    (reference,) = measure(ecg)
    (window,) = replay(with_narrow_t(ecg, reference), "none", leads="I,II,V2")
    assert window.heart_rate_bpm == pytest.approx(reference.heart_rate_bpm, abs=1)
