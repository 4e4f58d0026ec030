"""`qrstkit stream --record --view` for a day at full speed, and what a crash costs at real speed.

    PYTHONPATH=tests python tests/bench/streaming.py [HOURS]

The device is the real firmware on the built-in ECG, with every counter 400 short of its wrap. One
browser asks for the page's state once a second, and another never finishes its request.
"""

import os
import resource
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import urlopen

import numpy as np
import wfdb

from qrstkit import example_recording, load_model
from qrstkit.device_sim.digitising import digitise
from qrstkit.firmware_bridge.protocol.frames import Frame
from qrstkit.firmware_bridge.protocol.messages import Quiet, Samples
from qrstkit.firmware_bridge.protocol.receiver import Receiver
from qrstkit.firmware_bridge.virtual_patch.server import patch_command
from support.patches import logged, running, virtual_patch, wait_until

RATE_HZ, SAMPLE_BYTES, CRASHES = 250, 9, 5


def browse(url):
    address = urlsplit(url)
    with suppress(OSError):
        while True:
            with socket.create_connection((address.hostname, address.port)) as stalled:
                stalled.sendall(b"GET /")
                urlopen(f"{url}state").read()
                time.sleep(1)


def long_run(board, counts, hours, folder):
    """Prints what was lost, and returns the peak memory in MB."""
    record, seconds = folder / "long", round(hours * 3600)
    options = ("--record", record, "--force", "--view", "--seconds", seconds, "--timeout", 120)
    with (
        virtual_patch(*board, "--counter-start", 2**32 - 400) as source,
        running("stream", source, *options) as process,
    ):
        url = next(line for line in process.stderr if "Live page" in line).split()[-1]
        threading.Thread(target=browse, args=(url,), daemon=True).start()
        began = time.monotonic()
        # The kernel's own total for a child would count this process too, from before the exec.
        peak_kb = 0
        for _ in process.stderr:
            with suppress(OSError, IndexError):
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak_kb = int(status.split("VmHWM:")[1].split()[0])
        summary, speed = process.stdout.read(), seconds / (time.monotonic() - began)
        assert process.wait() == 0, summary
    samples, wrong = wfdb.rdheader(record).sig_len, 0
    for start in range(0, samples, 100 * len(counts)):
        stop = min(start + 100 * len(counts), samples)
        stored = wfdb.rdrecord(record, start, stop, physical=False).d_signal
        wrong += (stored != np.resize(counts, stored.shape)).any(axis=1).sum()
    equal = sum(window["validation"] == "equal" for window in logged(record, "window"))
    megabytes = sum(path.stat().st_size for path in folder.glob("long.*")) / 1e6
    print(
        f"{hours:g} h: {samples} of {seconds * RATE_HZ} samples, {wrong} wrong or missing; "
        f"{equal} of {seconds // 10} windows equal; {summary.splitlines()[2]}; "
        f"{peak_kb / 1000:.0f} MB of memory, {megabytes:.0f} MB of files, {speed:.0f} × real time"
    )
    return peak_kb / 1000


def lacking_s(board, folder, after_s, is_killed):
    """What the device had sent when `stream` ended, less what the recording holds."""
    record, sent = folder / f"crash{time.monotonic_ns()}", folder / "sent"
    overheard = ("sh", "-c", 'sent=$0; "$@" | tee "$sent"', sent, *board)
    with (
        virtual_patch(*overheard, full_speed=False) as source,
        running("stream", source, "--record", record, "--timeout", 120) as process,
    ):
        wait_until(record.with_suffix(".dat").exists)
        if is_killed:
            time.sleep(after_s)
            process.kill()
        else:
            room = round(after_s * RATE_HZ * SAMPLE_BYTES)
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (room, room))
        process.wait()
    messages = Receiver().feed(sent.read_bytes())
    samples = sum(len(message.counts) for message in messages if isinstance(message, Samples))
    return (samples - wfdb.rdrecord(record).sig_len) / RATE_HZ


def bytes_a_second(board, folder, quiet):
    (folder / "command").write_bytes(Frame(Quiet.TYPE, 1, bytes([quiet])).encode())
    with (folder / "command").open("rb") as command:
        options = ["--loop", "--full-speed", "--seconds", "600"]
        return len(subprocess.check_output([*board, *options], stdin=command)) / 600


def main():
    hours = float(sys.argv[1]) if sys.argv[1:] else 24
    bundle, ecg = load_model(), example_recording()
    with tempfile.TemporaryDirectory() as scratch, patch_command(ecg, bundle) as board:
        folder, counts = Path(scratch), digitise(ecg, bundle.leads)
        print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
        streaming, quiet = (bytes_a_second(board, folder, quiet) for quiet in (False, True))
        print(f"on the link: {streaming:.0f} bytes a second, and {quiet:.0f} with --events-only")
        for name, is_killed in (("kill -9", True), ("a full disk", False)):
            found = [lacking_s(board, folder, 2 + 0.37 * n, is_killed) for n in range(CRASHES)]
            print(f"{name}: the recording lacks at most {max(found):.2f} s, in {CRASHES} runs")
        short, long = (long_run(board, counts, length, folder) for length in (hours / 10, hours))
        print(f"memory: {long / short:.3f} × that of the shorter run")


if __name__ == "__main__":
    main()
