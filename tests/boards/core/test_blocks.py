"""qrst_push_block: the same bits as qrst_push, for fewer instructions."""

import subprocess

import numpy as np
import pytest

from qrstkit import QrstkitError, example_recording, load_model, replay, synthetic_ecg
from qrstkit.boards.codegen.generate import library_sources
from qrstkit.boards.profile import profile
from qrstkit.boards.toolchain import compile_program
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.pipeline.constants import NO_SAMPLE

BUNDLE = load_model("three-lead-v3")

# Cuts its input at random, up to each limit in turn, and prints how many results were the same.
CUTTER = """
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "qrstkit.h"
enum { FRAMES = 6 * QRST_ADC_WINDOW_FRAMES };
static int32_t counts[FRAMES * QRST_LEADS];
static qrst_t one, many;
int main(void) {
    const size_t limits[] = {1, 3, 25, 49, 50, 51, 333, QRST_ADC_WINDOW_FRAMES};
    int same = 0;
    if (fread(counts, sizeof counts, 1, stdin) != 1) return 1;
    for (int i = 0; i < 8; i++) {
        qrst_init(&one);
        qrst_init(&many);
        for (size_t at = 0, size; at < FRAMES; at += size) {
            qrst_result_t expected, found;
            bool ended = false;
            size = (size_t)rand() % (limits[i] + 1);
            size = size < FRAMES - at ? size : FRAMES - at;
            for (size_t n = at; n < at + size; n++) {
                ended |= qrst_push(&one, counts + n * QRST_LEADS, &expected);
            }
            if (qrst_push_block(&many, counts + at * QRST_LEADS, size, &found) != ended) return 2;
            same += ended && !memcmp(&expected, &found, sizeof found);
        }
    }
    printf("%d", same);
    return 0;
}
"""


@pytest.mark.parametrize("adc", [None, "rate=128", "rate=512,count=2uV,min=0,max=4095"])
def test_blocks_of_any_size_and_across_a_windows_end_change_no_bit(adc, tmp_path):
    bundle = load_model("none", "I,II,V2").with_adc(adc)
    counts = digitise(synthetic_ecg(duration_s=60).recording, bundle.leads, adc=bundle.adc)
    counts[::997, 1] = NO_SAMPLE
    counts[3 * bundle.adc.window_frames - 1] = np.iinfo(np.int32).max
    compile_program(library_sources(bundle) | {"main.c": CUTTER}, tmp_path / "cutter", "host")
    done = subprocess.run(tmp_path / "cutter", input=counts.tobytes(), capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"48")


@pytest.fixture(scope="module")
def windows():
    return replay(example_recording(), BUNDLE)


def test_blocks_of_25_keep_to_their_budget_on_the_cortex_m4(windows):
    blocks, frames = profile(BUNDLE, windows, block=25), profile(BUNDLE, windows)
    assert blocks.window_instructions <= 425_000
    assert blocks.window_instructions < frames.window_instructions <= 450_000
    assert blocks.ram_bytes <= 7800
    assert blocks.flash_bytes <= 47_000


def test_blocks_of_25_keep_to_their_budget_on_the_cortex_m0(windows):
    assert profile(BUNDLE, windows, "cortex-m0", block=25).window_instructions <= 1_500_000


@pytest.mark.parametrize("block", [0, -1, 2501])
def test_a_block_that_could_end_two_windows_or_none_is_refused(windows, block):
    with pytest.raises(QrstkitError, match="--block takes 1 to 2500"):
        profile(BUNDLE, windows, block=block)
