"""The change detector in C against the simulator's, word for word."""

import subprocess
from dataclasses import astuple, replace
from types import SimpleNamespace

import numpy as np
import pytest

from qrstkit.boards.codegen.generate import library_sources
from qrstkit.boards.toolchain import (
    ARM_CORES,
    HOST,
    compile_program,
    compiler_command,
    run_compiler,
)
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.device_sim.pipeline.angle import angle_centideg
from qrstkit.device_sim.pipeline.change import CHANGE_WORDS, MOVED_AXIS, ChangeDetector

# A row in: whether to resume, the words, the angle, the noise and the vectors.
# A row out: the words, whether there is an event, and its fields.
DRIVER = """
#include <stdio.h>
#include "qrstkit.h"
int main(void) {
    qrst_change_t change;
    int32_t in[QRST_CHANGE_WORDS + 9], out[QRST_CHANGE_WORDS + 7];
    qrst_change_init(&change);
    while (fread(in, sizeof in, 1, stdin)) {
        const int32_t *given = in + 1 + QRST_CHANGE_WORDS;
        int32_t *found = out + QRST_CHANGE_WORDS;
        qrst_result_t result = {0};
        qrst_change_event_t event = {0};
        if (in[0]) qrst_change_resume(&change, in + 1);
        result.angle_centideg = (int16_t)given[0];
        result.noise_permille = (uint16_t)given[1];
        for (int i = 0; i < 3; i++) {
            result.qrs_vector[i] = (int16_t)given[2 + i];
            result.t_vector[i] = (int16_t)given[5 + i];
        }
        found[0] = qrst_change_push(&change, &result, &event);
        found[1] = event.moved, found[2] = event.windows_ago;
        found[3] = event.before_centideg, found[4] = event.after_centideg;
        found[5] = event.qrs_turn_centideg, found[6] = event.t_turn_centideg;
        qrst_change_get_words(&change, out);
        fwrite(out, sizeof out, 1, stdout);
    }
    return 0;
}
"""


@pytest.fixture(scope="module", params=[0, 1], ids=["changes", "axis-shifts"])
def bundle(request):
    bundle = load_model("none", "I,II")
    return replace(bundle, constants=bundle.constants._replace(marks_axis_shifts=request.param))


@pytest.fixture(scope="module")
def sources(bundle):
    library = library_sources(bundle)
    return {
        n: text for n, text in library.items() if n.endswith(".h") or n in ("angle.c", "change.c")
    }


@pytest.fixture(scope="module")
def program(sources, tmp_path_factory):
    path = tmp_path_factory.mktemp("change") / "driver"
    traps = ["-fsanitize=undefined", "-fsanitize-trap=undefined"]
    assert compile_program({**sources, "driver.c": DRIVER}, path, HOST, flags=traps) == ""
    return path


def both(program, bundle, rows):
    done = subprocess.run([program], input=rows.tobytes(), capture_output=True, check=True)
    detector, expected = ChangeDetector(None, bundle.constants), []
    for resume, *rest in rows.tolist():
        if resume:
            detector = ChangeDetector(rest[:CHANGE_WORDS], bundle.constants)
        angle, noise, *vectors = rest[CHANGE_WORDS:]
        event = detector.push(
            SimpleNamespace(angle_centideg=angle, noise_permille=noise, vectors=tuple(vectors))
        )
        expected.append([*detector.words, *((1, *astuple(event)) if event else [0] * 7)])
    return np.frombuffer(done.stdout, np.int32).reshape(len(rows), -1), np.array(expected)


def test_a_restless_wearer_gives_the_same_words_and_events(program, bundle):
    rng = np.random.default_rng(0)
    rows = np.zeros((12_000, CHANGE_WORDS + 9), np.int32)
    heart = rng.normal(0, 60, 6)
    for stretch in np.split(rows, 120):
        heart = np.clip(0.9 * heart + rng.normal(0, rng.choice([3, 15, 50]), 6), -200, 200)
        stretch[:, -6:] = np.clip(
            heart + rng.normal(0, rng.choice([1, 4, 15]), (100, 6)), -255, 255
        )
        stretch[:, -7] = rng.exponential(rng.choice([5, 40]), 100)
        stretch[:, -8] = [angle_centideg(vectors) or 0 for vectors in stretch[:, -6:].tolist()]
        stretch[rng.random(100) < rng.choice([0, 0.3, 0.9]), -8] = -1
    found, expected = both(program, bundle, rows)
    np.testing.assert_array_equal(found, expected)
    moved = expected[:, CHANGE_WORDS + 1]
    assert np.count_nonzero(moved % MOVED_AXIS) > 10
    assert (np.count_nonzero(moved == MOVED_AXIS) > 10) == bundle.constants.marks_axis_shifts


def test_any_words_and_any_result_give_the_same_bits_without_overflow(program, bundle):
    rng = np.random.default_rng(1)
    rows = np.zeros((6000, CHANGE_WORDS + 9), np.int32)
    rows[:, 0] = rng.random(len(rows)) < 0.3
    words = [-(2**31), -5730, -1, 0, 1, 100, 5730, -1900 * 128 + 90, 18000, 2**31 - 1]
    rows[:, 1:-8] = rng.choice(words, (len(rows), CHANGE_WORDS))
    rows[:, -8] = rng.choice([-32768, -1, 0, 9000, 18000, 32767], len(rows))
    rows[:, -7] = rng.choice([0, 20, 65535], len(rows))
    rows[:, -6:] = rng.choice([-32768, -255, -1, 0, 0, 1, 255, 32767], (len(rows), 6))
    found, expected = both(program, bundle, rows)
    np.testing.assert_array_equal(found, expected)
    assert expected[:, CHANGE_WORDS].any()


@pytest.mark.parametrize("core", ARM_CORES)
def test_it_compiles_for_arm_without_a_warning(sources, core, tmp_path):
    command = [*compiler_command(core), "-I.", "-c", "change.c"]
    assert run_compiler(command, sources, tmp_path / "change.o") == ""
