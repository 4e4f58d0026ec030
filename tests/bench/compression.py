"""Bytes a second on the link, with three leads, over every record of ptbdb.

    QRSTKIT_DATA=... PYTHONPATH=tests python tests/bench/compression.py

All that the real firmware sends is counted: samples, results, hellos, and the answers to the host's
acknowledgement of each window.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from qrstkit import load_model
from qrstkit.device_sim.digitising import digitise
from qrstkit.ecg.reading import read_recording
from qrstkit.firmware_bridge.protocol.frames import Frame
from qrstkit.firmware_bridge.protocol.messages import Quiet
from qrstkit.firmware_bridge.protocol.store_messages import Follow, Mode
from qrstkit.firmware_bridge.virtual_patch.store_file import prepare_store
from support.patches import counts_file, host_firmware


def bytes_a_second(firmware, counts, commands, folder):
    frames = (Frame(c.TYPE, n, c.payload()).encode() for n, c in enumerate(commands, start=1))
    (folder / "commands").write_bytes(b"".join(frames))
    (folder / "store").unlink(missing_ok=True)
    store = prepare_store(folder / "store", 2**20)
    options = (*counts_file(folder, counts), "--store", store, "--full-speed", "--seconds", 10**6)
    with (folder / "commands").open("rb") as file:
        sent = subprocess.check_output([firmware, *map(str, options)], stdin=file)
    return len(sent) * 250 / len(counts)


def main():
    bundle = load_model("three-lead")
    paths = sorted(Path(os.environ["QRSTKIT_DATA"], "ptbdb").glob("*/*.hea"))
    records = [digitise(read_recording(path), bundle.leads) for path in paths]
    firmware, longest = host_firmware(bundle), max(records, key=len)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        compressed = [
            bytes_a_second(
                firmware, counts, [Follow(Mode.COMPACT, 1)] * (len(counts) // 2500), folder
            )
            for counts in records
        ]
        print(f"Compressed: {np.mean(compressed):.0f} on average, at most {max(compressed):.0f}")
        print(f"Plain: {bytes_a_second(firmware, longest, [], folder):.0f}")
        quiet = [Follow(Mode.EVENTS, 1), Quiet(True)]
        print(f"Events only: {bytes_a_second(firmware, longest, quiet, folder):.0f}")


if __name__ == "__main__":
    main()
