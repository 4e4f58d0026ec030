"""How time and peak memory grow with a recording's length. Needs Linux or macOS.

    python tests/bench/reading.py [--hours 24] [--formats wfdb,edf,csv] [--commands replay,...]

Each command runs as a user's would, in a process of its own, on a recording and on one a tenth as
long. The status is 1 if a ratio misses its target.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from qrstkit.ecg.leads import INDEPENDENT_LEADS as LEADS
from qrstkit.ecg.reading import example_recording

RATE_HZ = 500
MOST_TIME, MOST_MEMORY = 11, 1.3
COMMANDS = {
    "info": ["data", "info"],
    "replay": ["replay"],
    "measure": ["measure"],
    "verify": ["verify", "--on", "host"],
}


def write_wfdb(path, window_uv, windows):
    lines = "".join(f"{path.stem}.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in LEADS)
    path.write_text(f"{path.stem} {len(LEADS)} {RATE_HZ} {windows * len(window_uv)}\n{lines}")
    with path.with_suffix(".dat").open("wb") as file:
        file.writelines(window_uv.tobytes() for _ in range(windows))


def write_edf(path, window_uv, windows):
    count = len(LEADS)
    fields = [(0, 184), (256 * (count + 1), 52), (windows, 8), (10, 8), (count, 4)]
    fields += [(lead, 16) for lead in LEADS]
    limits = [(-32768, 8), (32767, 8)] * 2
    for field in [("", 80), ("uV", 8), *limits, ("", 80), (len(window_uv), 8), ("", 32)]:
        fields += [field] * count
    with path.open("wb") as file:
        file.write("".join(str(value).ljust(size) for value, size in fields).encode())
        file.writelines(window_uv.T.tobytes() for _ in range(windows))


def write_csv(path, window_uv, windows):
    # Each row's time is the window's number, and then seconds below 10.
    rows = [
        f"{n / RATE_HZ:.3f},{','.join(f'{uv / 1000:g}' for uv in row)}\n"
        for n, row in enumerate(window_uv)
    ]
    with path.open("w") as file:
        file.write(",".join(["time (s)", *(f"{lead} (mV)" for lead in LEADS)]) + "\n")
        file.writelines(str(window or "").join(["", *rows]) for window in range(windows))


FORMATS = {"wfdb": ("hea", write_wfdb), "edf": ("edf", write_edf), "csv": ("csv", write_csv)}


def cost(command, path):
    """Processor seconds, which other load on the machine changes little, and peak megabytes."""
    arguments = [sys.executable, "-m", "qrstkit", *COMMANDS[command], path, "--json"]
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed on {path.name}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--formats", default=",".join(FORMATS))
    parser.add_argument("--commands", default=",".join(COMMANDS))
    given = parser.parse_args()
    # Not resampled, as SciPy would add to this process's memory, below which no child's is seen.
    example = example_recording().select(LEADS)
    signals_mv = example.signals_mv[:: round(example.rate_hz / RATE_HZ)]
    window_uv = np.rint(signals_mv * 1000).astype("<i2")
    tenth, missed = round(given.hours * 36), False
    print(f"{given.hours / 10:g} h and {given.hours:g} h of {len(LEADS)} leads at {RATE_HZ} Hz")
    for name in given.formats.split(","):
        suffix, write = FORMATS[name]
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{size}.{suffix}") for size in ("first", "short", "long")]
            for path, windows in zip(paths, (1, tenth, 10 * tenth), strict=True):
                write(path, window_uv, windows)
            for command in given.commands.split(","):
                # The first run fills the caches of compiled code, and is not counted.
                _, (short_s, short_mb), (long_s, long_mb) = (cost(command, p) for p in paths)
                missed |= long_s > MOST_TIME * short_s or long_mb > MOST_MEMORY * short_mb
                times = f"{short_s:6.1f} s {long_s:6.1f} s {long_s / short_s:5.1f} ×"
                peaks = f"{short_mb:6.0f} MB {long_mb:4.0f} MB {long_mb / short_mb:5.2f} ×"
                print(f"{name:5}{command:8} {times} {peaks}", flush=True)
    sys.exit(missed)


if __name__ == "__main__":
    main()
