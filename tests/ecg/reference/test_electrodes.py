from dataclasses import replace

import numpy as np
import pytest

from qrstkit import example_recording, find_recordings, measure, read_recording
from qrstkit.ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, KORS
from support.spoilt_ecgs import TIME_S, WAVES, generated, rewired, shorted, with_lead, with_noise_on

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

REAL = example_recording().select(INDEPENDENT_LEADS).resampled(500)
FRANK = replace(REAL, leads=FRANK_LEADS, signals_mv=REAL.signals_mv @ KORS.T)
WHITE_MV = np.random.default_rng(0).standard_normal(5000)
NO_HEARTBEAT = {
    "faint noise": 0.02 * WHITE_MV,
    "loud noise": 0.5 * WHITE_MV,
    "mains": 0.3 * np.sin(2 * np.pi * 50.02 * TIME_S),
    "railway hum": 0.3 * np.sin(2 * np.pi * 16.7 * TIME_S),
    "nothing": 0 * WHITE_MV,
}


@pytest.mark.parametrize("content", NO_HEARTBEAT)
@pytest.mark.parametrize(("recording", "lead"), [(REAL, "I"), (REAL, "V6"), (FRANK, "Y")])
def test_a_lead_without_a_heartbeat_is_refused_by_name(recording, lead, content):
    (result,) = measure(with_lead(recording, lead, lambda _: NO_HEARTBEAT[content]))
    assert (result.angle_deg, result.faulty_leads) == (None, (lead,))
    assert lead in result.reason


@pytest.mark.parametrize(
    ("names", "leads"), [("V1 V2", "V1 V2"), ("LA LL", "I III II"), ("V4 V5 V6", "V4 V5 V6")]
)
def test_shorted_electrodes_are_refused_even_if_the_wiring_was_checked(names, leads):
    recording = shorted(REAL, *names.split())
    (result,), (checked,) = measure(recording), measure(recording, wiring_checked=True)
    assert (result.status, result.faulty_leads) == ("miswired", tuple(leads.split()))
    assert result.wiring_fault.endswith(f"and {names.split()[-1]} shorted")
    assert (checked.status, checked.wiring_fault) == ("lead_off", None)


def test_neighbours_that_touch_are_measured_but_a_copy_is_not():
    copied = rewired(REAL, lambda at: {"V5": at["V4"]})
    assert measure(copied)[0].faulty_leads == ("V4", "V5")
    touching = with_noise_on(shorted(REAL, "V4", "V5"), "V5", 0.01 * WHITE_MV)
    assert measure(touching)[0].angle_deg == pytest.approx(34, abs=4)


@pytest.mark.parametrize("leads", [INDEPENDENT_LEADS, FRANK_LEADS])
@pytest.mark.parametrize("wave", WAVES)
def test_a_generators_wave_gets_no_angle(wave, leads):
    rng = np.random.default_rng(0)
    for hz, gains in ((1, np.ones(len(leads))), (1.5, rng.normal(0, 1, len(leads)))):
        recording = generated(WAVES[wave](hz * TIME_S + 0.3), gains, rng, leads)
        assert measure(recording, wiring_checked=True)[0].angle_deg is None


def test_a_moving_electrode_is_named_and_gives_no_wrong_angle(dataset):
    motion_mv = read_recording(dataset("nstdb") / "em.hea").resampled(500).signals_mv[:, 0]
    wrong, named = 0, []
    for n, path in enumerate(find_recordings([dataset("chapman")])[:120]):
        recording, electrode = read_recording(path), ("RA", "LL", "V1", "V6")[n % 4]
        (sound,) = measure(recording)
        (moved,) = measure(with_noise_on(recording, electrode, motion_mv[5000 * n :][:5000]))
        if sound.status == moved.status == "ok":
            wrong += abs(moved.angle_deg - sound.angle_deg) > 30
        elif sound.status == "ok":
            named.append(electrode in moved.reason)
    assert wrong <= 3 and np.mean(named) >= 0.9
