"""`qrstkit stream --record --view` on many virtual patches at real speed.

    PYTHONPATH=tests python tests/bench/rack.py [PATCHES] [SECONDS]

By default 20 patches for 60 s. Each is the real firmware in a process of its own, with a store. One
browser asks for the page's state ten times a second. It fails if any sample is lost or any
result differs.
"""

import json
import os
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import wfdb

from qrstkit import example_recording, load_model
from qrstkit.device_sim.digitising import digitise
from qrstkit.firmware_bridge.virtual_patch.server import patch_command
from qrstkit.firmware_bridge.virtual_patch.store_file import prepare_store
from support.patches import running, virtual_patch


def browse(url):
    sample = 0
    with suppress(OSError):
        while True:
            state = json.load(urlopen(f"{url}state?sample={sample}"))
            sample = round(250 * state.get("seconds", 0))
            time.sleep(0.1)


def cpu_s(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def main():
    patches = int(sys.argv[1]) if sys.argv[1:] else 20
    seconds = int(sys.argv[2]) if sys.argv[2:] else 60
    bundle, ecg = load_model(), example_recording()
    expected = np.resize(digitise(ecg, bundle.leads), (250 * seconds, len(bundle.leads)))
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        board = stack.enter_context(patch_command(ecg, bundle, store=False))
        stores = (prepare_store(Path(folder, f"store{n}")) for n in range(patches))
        sources = [
            stack.enter_context(virtual_patch(*board, "--store", store, full_speed=False))
            for store in stores
        ]
        options = ("--record", folder, "--view", "--seconds", seconds, "--timeout", 60, "--json")
        process = stack.enter_context(running("stream", *sources, *options))
        url = next(line for line in process.stderr if "Live page" in line).split()[-1]
        threading.Thread(target=browse, args=(url,), daemon=True).start()
        began_s, began_cpu_s, windows = time.monotonic(), cpu_s(process), 0
        for line in process.stderr:
            windows += " bpm " in line
            if windows == patches * (seconds // 10):
                break
        share = (cpu_s(process) - began_cpu_s) / (time.monotonic() - began_s)
        devices = json.load(process.stdout)["devices"]
        assert not (failures := [d["failure"] for d in devices if d["failure"]]), failures
        records = [Path(device["files"][0]).with_suffix("") for device in devices]
        stored = (wfdb.rdrecord(record, physical=False).d_signal for record in records)
        whole = sum(np.array_equal(counts, expected) for counts in stored)
    keys = ("checked", "mismatches", "missing_samples", "lost_frames", "disconnects")
    totals = {key: sum(device[key] for device in devices) for key in keys}
    print(
        f"{patches} patches for {seconds} s on {os.cpu_count()} cores at load "
        f"{os.getloadavg()[0]:.0f}: {whole} recordings equal the input; {totals}; "
        f"`stream` took {share:.0%} of one core"
    )
    sys.exit(whole != patches or totals["checked"] - totals["mismatches"] != windows)


if __name__ == "__main__":
    main()
