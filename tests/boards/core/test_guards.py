"""The C core's guards against the simulator's."""

from dataclasses import replace

from qrstkit import DeviceSettings, example_recording, load_model, measure, replay
from qrstkit.boards.verify import built_targets, verify_windows
from qrstkit.ecg.leads import INDEPENDENT_LEADS
from qrstkit.train.settings import Settings
from support.hard_hearts import with_spikes
from support.mistakes import generator_waves, mistakes_of, simulator_ecg, with_narrow_t


def test_mistakes_waves_spikes_and_tall_t_waves_give_the_same_bits():
    bundle = load_model("three-lead-v2")
    bundle = replace(bundle, constants=Settings().constants(bundle.leads)._replace(beat_points=88))
    ecg = example_recording().select(INDEPENDENT_LEADS)
    (reference,) = measure(ecg)
    recordings = [
        *(make(ecg) for make in mistakes_of(bundle.leads).values()),
        *list(generator_waves(bundle.leads))[::4],
        *(with_spikes(ecg, reference.beats_s, "both", seed) for seed in range(4)),
        *(simulator_ecg(width_s) for width_s in (0.04, 0.06)),
        with_narrow_t(ecg, reference),
    ]
    statuses = set()
    with built_targets(bundle, ["host"]) as targets:
        for n, recording in enumerate(recordings):
            for is_checked in (False, True):
                windows = replay(
                    recording, bundle, settings=DeviceSettings(wiring_checked=is_checked)
                )
                found = verify_windows(targets["host"], windows, str(n))
                assert (found.checked, found.first_mismatch) == (1, None)
                statuses.add(windows[0].status)
    assert {"ok", "miswired", "lead_off", "noise"} <= statuses
