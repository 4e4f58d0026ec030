"""The C library behind other converters, against the simulator."""

import numpy as np
import pytest

from qrstkit import Simulator, example_recording, load_model, replay, synthetic_ecg
from qrstkit.boards.codegen.self_test import self_test_answer
from qrstkit.boards.profile import profile
from qrstkit.boards.runners.trace import expected_stages
from qrstkit.boards.verify import built_targets, verify_windows
from qrstkit.device_sim.mismatch import first_mismatch
from qrstkit.device_sim.pipeline.constants import NO_SAMPLE

TWELVE_BITS = "rate=256,count=2.441uV,min=0,max=4095"


def streams(bundle):
    adc, generator = bundle.adc, np.random.default_rng(0)
    heart = replay(synthetic_ecg(1, duration_s=30, noise_mv=0.02).recording, bundle)
    assert {window.status for window in heart} == {"ok"}
    yield heart
    yield heart[1:]
    counts = np.concatenate([window.counts for window in heart[:2]])
    gaps = np.where(generator.random(counts.shape) < 0.001, NO_SAMPLE, counts)
    gaps[[0, adc.window_frames - 1, adc.window_frames], 0] = NO_SAMPLE
    rails = generator.choice([adc.min_count, adc.max_count], counts.shape)
    anything = generator.integers(-(2**31), 2**31, counts.shape)
    for extreme in (gaps, rails, anything):
        yield Simulator(bundle).push(extreme.astype(np.int32))


@pytest.mark.parametrize(
    ("adc", "target"),
    [
        (TWELVE_BITS, "cortex-m0"),
        ("rate=500,count=0.1uV", "cortex-m0"),
        (TWELVE_BITS, "cortex-m4"),
        ("rate=256", "cortex-m4"),
        ("rate=500", "cortex-m4"),
        ("rate=360,count=20uV", "host"),
        ("rate=125,count=12uV,min=-65536,max=65535", "host"),
        ("rate=1023,count=0.002uV,min=-8388608", "host"),
        ("count=5uV", "host"),
    ],
)
def test_the_core_gives_the_simulators_bits_however_the_frames_are_cut(adc, target, tool):
    tool("gcc")
    bundle = load_model("none", "I,II,V2").with_adc(adc)
    with built_targets(bundle, [target], sanitize=adc.startswith("rate=1023")) as built:
        program = built[target]
        for stream in streams(bundle):
            tally = verify_windows(program, stream)
            assert (tally.crash, tally.first_mismatch, tally.checked) == (None, None, len(stream))
            for block in (7, 1000) if target == "host" else ():
                for window, found in zip(stream, program.run(stream, block), strict=True):
                    assert first_mismatch(expected_stages(window), found, adc, block) is None


@pytest.mark.parametrize(
    ("adc", "instructions"),
    [
        ("rate=256,count=0.7326uV,min=0,max=4095", 600_000),
        ("rate=256", 660_000),
        ("rate=500", 700_000),
    ],
)
def test_a_window_keeps_to_its_budget_behind_a_converter(adc, instructions):
    bundle = load_model("three-lead-v3").with_adc(adc)
    windows = replay(example_recording(), bundle)
    cost = profile(bundle, windows, block=25)
    assert windows[0].status == "ok"
    assert cost.window_instructions <= instructions
    assert cost.ram_bytes <= 8500
    assert cost.flash_bytes <= 50_000


@pytest.mark.parametrize("adc", [TWELVE_BITS, "rate=125,count=1uV,min=0,max=1023", "rate=1024"])
def test_the_self_test_reaches_the_network_behind_any_converter(adc):
    answer = self_test_answer(load_model().with_adc(adc))
    assert answer.status == "ok"
    assert len(answer.digests()) == 6
    assert all(answer.digests())
