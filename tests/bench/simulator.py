"""The simulator against real time and against the host C, on one core, in one run.

    python tests/bench/simulator.py [PATH]

Both get the same counts, already in memory: an hour made of the recordings under PATH, or of the
built-in ECG. The C is built as `verify` builds it, and times itself without tracing.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from qrstkit import Simulator, example_recording, find_recordings, load_model, read_recording
from qrstkit.boards.codegen.generate import library_sources
from qrstkit.boards.toolchain import HOST, compile_program
from qrstkit.device_sim.digitising import digitise

WINDOWS, ROUNDS = 360, 15
MAIN = """
#include <stdio.h>
#include <time.h>
#include "qrstkit.h"

static int32_t counts[WINDOWS * QRST_WINDOW_SAMPLES][QRST_LEADS];
static qrst_t q;

int main(void) {
    qrst_result_t result;
    long angles = 0;
    if (fread(counts, sizeof counts, 1, stdin) != 1) return 1;
    const clock_t began = clock();
    qrst_init(&q);
    for (long n = 0; n < WINDOWS * QRST_WINDOW_SAMPLES; n++)
        if (qrst_push(&q, counts[n], &result) && result.status == QRST_OK)
            angles += result.angle_centideg;
    printf("%f %ld", (double)(clock() - began) / CLOCKS_PER_SEC, angles);
}
"""


def main():
    bundle = load_model()
    paths = find_recordings(sys.argv[1:])[:WINDOWS]
    recordings = [read_recording(path) for path in paths] or [example_recording()]
    parts = [digitise(recording, bundle.leads) for recording in recordings]
    # Each part goes on from where the last one ended, so that no seam saturates a window.
    steps = np.concatenate([np.diff(part, axis=0, prepend=part[:1]) for part in parts])
    steps = np.resize(steps, (WINDOWS * 2500, len(bundle.leads)))
    counts = steps.cumsum(axis=0).astype(np.int32)

    python_s, c_s = [], []
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "bench.exe")
        compile_program(
            library_sources(bundle) | {"main.c": MAIN},
            program,
            HOST,
            flags=[f"-DWINDOWS={WINDOWS}L"],
        )
        for _ in range(ROUNDS):
            simulator, angles = Simulator(bundle), []
            began = time.process_time()
            for start in range(0, len(counts), 2500):
                angles += [
                    window.angle_centideg for window in simulator.push(counts[start : start + 2500])
                ]
            python_s.append(time.process_time() - began)
            done = subprocess.run(
                [program], input=counts.tobytes(), capture_output=True, check=True
            )
            seconds, total = done.stdout.split()
            assert int(total) == sum(filter(None, angles)), "the two computed different angles"
            c_s.append(float(seconds))
    print(f"{sum(angle is not None for angle in angles)} of {WINDOWS} windows reach the network.")
    print(f"Simulator: {10 * WINDOWS / min(python_s):,.0f} times real time.")
    print(f"Host C: {10 * WINDOWS / min(c_s):,.0f} times real time.")
    print(f"The simulator takes {min(python_s) / min(c_s):.2f} times the host C's time.")


if __name__ == "__main__":
    main()
