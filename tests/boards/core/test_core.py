"""The C core against the simulator."""

import functools
import re
from dataclasses import replace

import numpy as np
import pytest

from qrstkit import (
    Bundle,
    DeviceSettings,
    Simulator,
    find_recordings,
    load_model,
    replay,
    synthetic_ecg,
)
from qrstkit.boards.codegen.generate import library_sources
from qrstkit.boards.runners.compiled import ArmProgram
from qrstkit.boards.runners.emulator import Image
from qrstkit.boards.runners.trace import harness_sources
from qrstkit.boards.toolchain import compile_program
from qrstkit.boards.verify import MismatchCount, built_targets, verify_windows
from qrstkit.device_sim.pipeline.constants import FULL_SCALE, STATUSES, Constants
from support.extremes import extreme_counts

BUNDLE = load_model()
EIGHT = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
LONG_BEAT = Constants(
    highpass_shift=10,
    beat_points=300,
    beat_step_samples=1,
    max_lag_samples=12,
    hold_samples=60,
    max_rate_bpm=400,
)
SHORT_BEAT = Constants(highpass_shift=4, beat_lead_in_samples=36, beat_points=68, max_lag_samples=0)


@functools.cache
def troubled_hearts():
    return [
        synthetic_ecg(
            seed,
            angle_deg=15 * seed,
            heart_rate_bpm=40 + 12 * seed,
            duration_s=30,
            noise_mv=0.03 * (seed % 5),
            wander_mv=0.4 * (seed % 3),
            ectopic_every=(0, 2, 3, 5)[seed % 4],
            rr_jitter=0.04 * (seed % 3),
        ).recording
        for seed in range(12)
    ]


def fast_path_edges(leads):
    """Counts on both sides of the limits within which the core takes its quicker ways."""
    time, lead = np.arange(5000)[:, None], np.arange(leads)
    steps = np.random.default_rng(0).integers(-1, 2, (5000, leads)) * (time % 37 == 0)
    return {
        "a drift from rail to rail": (time - 2500) * 3400 * (-1) ** lead,
        "a square wave at half of saturation": (time // 1173 % 2) * (425_000 + 5000 * lead),
        "calm steps into a rail": np.minimum(time * 4095, FULL_SCALE + lead) * (-1) ** lead,
        "the largest curvature": (time // 8 % 2 * 2 - 1) * (790_000 - 999 * lead) * (time > 300),
        "steps of 20 mV": np.cumsum(steps, axis=0) * 420_000,
        "grazing a rail": (FULL_SCALE - 1 + (time == 3333)) * (-1) ** lead,
    }


@functools.cache
def troubled_streams(bundle):
    return list(_troubled_streams(bundle))


def _troubled_streams(bundle):
    for seed, heart in enumerate(troubled_hearts()):
        settings = DeviceSettings((None, "male", "female")[seed % 3], 9 * seed or None, 60)
        yield f"heart {seed}", replay(heart, bundle, settings=settings)
    for name, counts in (
        extreme_counts(len(bundle.leads)) | fast_path_edges(len(bundle.leads))
    ).items():
        yield name, Simulator(bundle).push(counts)


def assert_no_bit_differs(targets, streams):
    streams = list(streams)
    windows = sum(len(stream) for _, stream in streams)
    for name, target in targets.items():
        tally = sum(
            (verify_windows(target, stream, record) for record, stream in streams), MismatchCount()
        )
        assert (tally.crash, tally.first_mismatch, tally.mismatches) == (None, None, 0), name
        assert tally.checked == windows or (name == "tflm" and tally.checked > windows / 4)


@pytest.fixture(scope="module")
def targets():
    with built_targets(BUNDLE, ["host", "cortex-m4", "cortex-m0"]) as built:
        yield built


def test_hearts_and_extremes_give_the_same_bits_on_every_core(targets):
    streams = troubled_streams(BUNDLE)
    assert {window.status for _, stream in streams for window in stream} >= set(STATUSES[:6])
    assert_no_bit_differs(targets, streams)


def test_the_core_resumes_from_a_carry(targets):
    windows = replay(synthetic_ecg(5, duration_s=40).recording)
    assert_no_bit_differs(targets, [("resumed", windows[2:])])


def test_tflite_micro_agrees_on_hearts_and_extremes():
    pytest.importorskip("tflite_micro")
    with built_targets(BUNDLE, ["tflm"]) as tflm:
        assert_no_bit_differs(tflm, troubled_streams(BUNDLE))


SHAPES = {
    "three-lead": BUNDLE,
    "one lead": Bundle(("II",), SHORT_BEAT),
    "eight leads": Bundle(EIGHT),
    "the longest beat": Bundle(EIGHT, LONG_BEAT),
    "an odd span of an odd number of leads": Bundle(EIGHT[:3], LONG_BEAT),
}


@pytest.mark.parametrize("bundle", SHAPES.values(), ids=SHAPES)
def test_the_sanitizers_report_nothing(bundle, tool):
    tool("gcc")
    with built_targets(bundle, ["host"], sanitize=True) as sanitized:
        assert_no_bit_differs(sanitized, troubled_streams(bundle))


@pytest.mark.parametrize("shape", ["one lead", "eight leads"])
def test_the_cortex_m4_takes_any_number_of_leads(shape):
    with built_targets(SHAPES[shape], ["cortex-m4"]) as built:
        assert_no_bit_differs(built, troubled_streams(SHAPES[shape])[9:])


def test_gcc_gives_the_same_bits_on_the_cortex_m4(tool):
    tool("arm-none-eabi-gcc")
    with built_targets(BUNDLE, ["cortex-m4"], compiler="gcc") as built:
        assert_no_bit_differs(built, troubled_streams(BUNDLE))


@pytest.mark.parametrize("flags", ["-O0", "-Os -fno-omit-frame-pointer", "-O3 -DQRST_PORTABLE"])
def test_a_users_own_compiler_flags_change_no_bit(tool, tmp_path, flags):
    tool("arm-none-eabi-gcc")
    sources = library_sources(BUNDLE) | harness_sources("emulator.ld")
    compile_program(sources, tmp_path / "own.elf", "cortex-m4", "gcc", [*flags.split(), "-Werror"])
    program = ArmProgram(Image.from_elf((tmp_path / "own.elf").read_bytes()), "cortex-m4")
    assert_no_bit_differs(
        {flags: program}, [("heart", replay(synthetic_ecg(duration_s=20).recording))]
    )


def test_all_of_ptb_xl_agrees_on_tflite_micro_and_the_host_and_200_records_on_the_m4(
    targets, dataset
):
    pytest.importorskip("tflite_micro")
    streams = [(path.stem, replay(path, BUNDLE)) for path in find_recordings([dataset("ptbxl")])]
    with built_targets(BUNDLE, ["tflm"]) as tflm:
        assert_no_bit_differs(tflm | {"host": targets["host"]}, streams)
    assert_no_bit_differs(
        {"cortex-m4": targets["cortex-m4"]}, streams[:: max(len(streams) // 200, 1)]
    )


def test_half_hours_of_arrhythmia_agree_from_the_first_window_to_the_last(dataset):
    bundle = load_model("none", "MLII,V1")
    streams = [
        (name, replay(dataset("mitdb") / name, bundle)) for name in ("108", "203", "207", "208")
    ]
    with built_targets(bundle, ["host"]) as host:
        assert_no_bit_differs(host, streams)


def test_the_cortex_m4_runs_the_dsp_instructions_and_the_m0_does_not(targets):
    def smlads(core):
        code = b"".join(targets[core].image.segments.values())
        halves = np.frombuffer(code[: len(code) // 2 * 2], "<u2")
        return np.sum((halves[:-1] & 0xFFF0 == 0xFB20) & (halves[1:] & 0x00E0 == 0))

    assert smlads("cortex-m4") > 100 > 10 > smlads("cortex-m0")


@pytest.fixture(scope="module")
def windows():
    return replay(synthetic_ecg(6, duration_s=100, noise_mv=0.05).recording)


def changed_library(file, pattern, replacement):
    library = library_sources(BUNDLE)
    library[file], count = re.subn(pattern, replacement, library[file])
    assert count
    return library


@pytest.mark.parametrize(
    ("target", "file", "pattern", "replacement", "stage"),
    [
        ("host", "filters.c", "value, sum,", "value, sum + 512,", "filtered"),
        ("host", "averager.c", r" \+ t->size / 2", "", "average"),
        ("host", "network.c", r"(weights_1\[\] = \{\s+)\d+", r"\g<1>0", "layer_1"),
        ("host", "operators.h", r" \+ \(1 << 30\)", "", "layer_"),
        ("host", "angle.c", r"angle \+ 128", "angle", "angle"),
        ("cortex-m4", "network.c", "smmlar", "smmla", "layer_"),
    ],
)
def test_one_changed_weight_or_rounding_is_named_by_its_stage(
    target, file, pattern, replacement, stage, windows
):
    with built_targets(
        BUNDLE, [target], library=changed_library(file, pattern, replacement)
    ) as built:
        assert verify_windows(built[target], windows).first_mismatch.stage.startswith(stage)


def test_a_crash_or_a_sanitizers_report_is_a_finding(tool):
    tool("gcc")
    library = changed_library(
        "quality.c", r"int32_t root_q4 = 16;", "int32_t root_q4 = 16 << (dominant->size + 20);"
    )
    with built_targets(BUNDLE, ["host"], library=library, sanitize=True) as built:
        tally = verify_windows(built["host"], replay(synthetic_ecg().recording))
    assert tally.mismatches == 1
    assert "runtime error" in tally.crash


def test_the_core_has_no_floats_and_no_heap():
    code = re.sub(r"/\*.*?\*/", "", "".join(library_sources(BUNDLE).values()), flags=re.S)
    assert not re.search(r"\b(float|double|[mc]alloc|realloc|free)\b", code)


def test_a_leads_name_stays_text_in_the_generated_c():
    hostile = replace(BUNDLE, leads=('I"; int x = "', "II*/\n#error", "V2??/"))
    with built_targets(hostile, ["host"]) as built:
        windows = Simulator(hostile).push(extreme_counts(3)["large beats"])
        assert verify_windows(built["host"], windows).mismatches == 0
