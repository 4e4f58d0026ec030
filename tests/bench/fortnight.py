"""A virtual patch worn for 14 days at full speed, through random outages, resets and power cuts.

    QRSTKIT_DATA=... PYTHONPATH=tests python tests/bench/fortnight.py [DAYS]

It plays the records of ptbdb one after another, in a loop, on a front end that runs 1% fast. The
host's log is compared with the flash's image, which is read without the firmware. It needs 3 GB of
disk for the recording. The exit status is 1 if a result is missing, doubled, different or late.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from qrstkit import load_model
from qrstkit.boards.build import build_firmware
from qrstkit.device_sim.digitising import digitise
from qrstkit.ecg.reading import read_recording
from qrstkit.firmware_bridge.virtual_patch.faults import Faults
from qrstkit.firmware_bridge.virtual_patch.store_file import prepare_store
from support.patches import counts_file
from support.stores import PACKED_SAMPLES, SUMMARY, sectors, stored, wear

HOUR_S = 3600
FAULTS = Faults(
    disconnect_every_s=HOUR_S / 4,
    outage_s=12 * HOUR_S,
    reset_every_s=5 * HOUR_S,
    cut_every_s=3 * HOUR_S,
    button_every_s=7 * HOUR_S,
    random_times=True,
    drift=0.01,
    seed=1,
)


def latest_samples_s(image):
    """How long the newest samples run without a window that lacks them."""
    blocks = [(int.from_bytes(p[2:6], "little"), p[11]) for p in stored(image, PACKED_SAMPLES)]
    samples = 0
    for (earlier, _), (window, count) in zip(blocks[-2::-1], blocks[::-1], strict=False):
        samples += count
        # Windows count from 0 after a reset.
        if window not in (0, earlier, earlier + 1):
            break
    return samples / 250


def main(days):
    bundle = load_model("three-lead")
    records = sorted(Path(os.environ["QRSTKIT_DATA"], "ptbdb").glob("*/*.hea"))
    counts = np.concatenate([digitise(read_recording(path), bundle.leads) for path in records])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        image = prepare_store(folder / "store")
        firmware = build_firmware(bundle, "host", folder / "firmware").elf
        command = [firmware, *counts_file(folder, counts), "--store", image]
        found = wear(command, days * 24 * HOUR_S, FAULTS, folder / "worn")
        erases = [count for count, _, _ in sectors(image)]
        print(f"{days:g} days, {found.outages} outages, {found.reboots} resets and power cuts")
        print(f"Results: {found.stored} stored, {found.held} held, {found.different} different")
        print(f"Validation: {dict(found.validations)}; {found.overrun_samples} samples overran")
        print(f"Worst error of a window's time: {1000 * found.worst_time_error_s:.0f} ms")
        print(
            f"In the store at the end: {len(stored(image, SUMMARY))} summaries, and the last "
            f"{latest_samples_s(image) / 60:.1f} minutes of samples"
        )
        print(f"Erases of a sector: {min(erases)} to {max(erases)}")
    is_whole = found.held == found.stored and not found.different
    return (
        0 if is_whole and not found.validations["differs"] and found.worst_time_error_s < 0.1 else 1
    )


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if len(sys.argv) > 1 else 14))
