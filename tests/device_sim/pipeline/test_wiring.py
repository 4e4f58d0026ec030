"""The guards that need no network, and the names of mistakes."""

from dataclasses import replace

import pytest

from qrstkit import DeviceSettings, Recording, example_recording, load_model, replay
from qrstkit.device_sim.pipeline.wiring import named_fault, short_table
from qrstkit.train.settings import Settings
from support.mistakes import mistakes_of

ECG = example_recording()


def guarded(name):
    """A model whose network refuses nothing, behind the constants of a new one."""
    bundle = load_model(name)
    return replace(bundle, constants=Settings().constants(bundle.leads)._replace(beat_points=88))


@pytest.mark.parametrize("name", ["three-lead-v2", "four-electrode", "chest-patch-v2", "limb-v2"])
def test_any_short_is_named_unless_it_leaves_a_lead_flat(name):
    bundle = guarded(name)
    assert replay(ECG, bundle)[0].status == "ok"
    for mistake, make in mistakes_of(bundle.leads).items():
        if mistake.endswith("shorted"):
            (window,) = replay(make(ECG), bundle)
            is_flat = (abs(make(ECG).select(bundle.leads).signals_mv).max(axis=0) < 1e-9).any()
            wanted = ("lead_off", "None") if is_flat else ("miswired", mistake)
            assert (window.status, str(window.wiring_fault)) == wanted
            assert (window.angle_deg, any(window.vectors)) == (None, False)


def test_checked_wiring_gives_a_short_no_angle_either():
    bundle = guarded("three-lead-v2")
    shorted = mistakes_of(bundle.leads)["LA and V2 shorted"](ECG)
    (window,) = replay(shorted, bundle, settings=DeviceSettings(wiring_checked=True))
    assert (window.status, window.wiring_fault) == ("lead_off", None)


def test_a_real_beat_from_one_source_is_noise_and_has_no_rate():
    bundle = guarded("three-lead-v2")
    signals_mv = ECG.select(["II"]).signals_mv * [0.6, 1, -1.4]
    (window,) = replay(Recording("one", ECG.rate_hz, bundle.leads, signals_mv), bundle)
    assert (window.status, window.heart_rate_decibpm, len(window.beats) > 8) == ("noise", 0, True)


def test_the_numbers_of_mistakes_are_fixed_since_devices_send_them():
    names = [
        str(named_fault(number << 3, ("I", "II", "V2"))) for number in (0, 1, 6, 7, 10, 16, 17)
    ]
    assert names == [
        *("None", "RA and LA swapped", "LL and V2 swapped", "I inverted"),
        *("I, II and V2 inverted", "LL and V2 shorted", "None"),
    ]


def test_electrodes_differ_by_einthovens_and_wilsons_sums():
    # LA - LL = I - II, and RA - V2 = -(I + II) / 3 - V2, in twelfths.
    rows = short_table(("I", "II", "V2")).tolist()
    assert [14, 12, -12, 0] in rows
    assert [13, -4, -4, -12] in rows
    assert len(short_table(("MLII", "V1"))) == 0
