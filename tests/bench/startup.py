"""The processor time of a warm `replay` of 10 s, against the imports that it cannot do without.

    python tests/bench/startup.py [OTHER]

OTHER is the folder above another checkout named qrstkit, which is then timed in the same run.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import qrstkit

ROUNDS = 5


def processor_s(arguments, environment):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:
        recording = qrstkit.example_recording().resampled(500)
        replay = ["-m", "qrstkit", "replay", qrstkit.convert(recording, Path(folder, "a.hea")).path]
        cases = {
            "replay": (replay, environment),
            "import numba, typer": (["-c", "import numba, typer"], environment),
        }
        for other in sys.argv[1:]:
            cases[f"replay of {other}"] = (replay, environment | {"PYTHONPATH": other})
        # The first round fills the caches of bytecode and of machine code.
        rounds = [[processor_s(*case) for case in cases.values()] for _ in range(ROUNDS + 1)][1:]
    least_s = [min(times) for times in zip(*rounds, strict=True)]
    for name, seconds in zip(cases, least_s, strict=True):
        print(f"{name}: {seconds:.2f} s; replay takes {least_s[0] / seconds:.2f} times as long")


if __name__ == "__main__":
    main()
