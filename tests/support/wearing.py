"""A patch that people wear in turn: the `host` board, switched on with a host near or without."""

import functools
import json
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

from qrstkit import load_model, synthetic_ecg
from qrstkit.device_sim.digitising import digitise
from qrstkit.firmware_bridge.virtual_patch.store_file import prepare_store

from .commands import qrstkit
from .patches import host_firmware, virtual_patch

MODEL = "three-lead-v2"


@functools.cache
def heart(rate_bpm, model=MODEL):
    """Counts of a whole number of beats, so that they loop. People are told apart by their rate."""
    made = synthetic_ecg(heart_rate_bpm=rate_bpm, duration_s=60, rr_jitter=0)
    return digitise(made.recording, load_model(model).leads)


class Patch:
    """Its flash lasts from one boot to the next. Each method is one boot, ended by a power cut."""

    def __init__(self, folder, name="patch", store_bytes=2**20):
        self.image = prepare_store(Path(folder, f"{name}.img"), store_bytes)
        self.model, self.options = MODEL, []
        self.put_on(60)

    def put_on(self, wearer):
        """Give it the heart of this rate, or these counts."""
        counts = heart(wearer, self.model) if isinstance(wearer, int) else wearer
        counts.astype("<i4").tofile(self.image.with_suffix(".counts"))

    def command(self, *options):
        board = [host_firmware(load_model(self.model)), "--store", self.image, "--loop"]
        counts = ["--counts", self.image.with_suffix(".counts")]
        return list(map(str, [*board, *counts, *self.options, *options]))

    def wear(self, seconds, *options):
        """Run with no host in range, through any resets that the options ask for."""
        command, resume = self.command("--full-speed", "--seconds", seconds, *options), []
        pipes = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.PIPE,
        }
        while (done := subprocess.run([*command, *resume], **pipes, text=True)).returncode == 3:
            resume = ["--resume", done.stderr]
        assert done.returncode == 0, done.stderr

    def run(self, command, *arguments, board=(), **patch):
        """A qrstkit command on it, at full speed."""
        with virtual_patch(*self.command(*board), **patch) as source:
            return qrstkit(*command.split(), source, *arguments, "--timeout", 120)


class Socket:
    """A port whose patch stays on between clients, at real speed, and can be changed."""

    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.source = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._client = self._process = None
        threading.Thread(target=self._serve, daemon=True).start()

    def plug(self, command):
        self.unplug()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self._process = subprocess.Popen(command, **pipes)
        self._pump = threading.Thread(target=self._pass_on, args=(self._process,), daemon=True)
        self._pump.start()

    def unplug(self):
        if process := self._process:
            process.kill()
            self._pump.join()
            process.communicate()
            self._process = None
            with suppress(OSError, AttributeError):
                self._client.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.unplug()
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _pass_on(self, process):
        while data := process.stdout.read(2**16):
            with suppress(OSError, AttributeError):
                self._client.sendall(data)

    def _serve(self):
        with suppress(OSError):
            while True:
                with self._server.accept()[0] as self._client, suppress(OSError):
                    while data := self._client.recv(4096):
                        with suppress(OSError, AttributeError, ValueError):
                            self._process.stdin.write(data)


@contextmanager
def plugged(command):
    port = Socket()
    try:
        port.plug(command)
        yield port
    finally:
        port.close()


def first_line(record):
    with Path(record).with_suffix(".jsonl").open() as log:
        return json.loads(log.readline())


def rates(windows):
    """Whose hearts these windows are of."""
    return {round(window["heart_rate_bpm"], -1) for window in windows if window["status"] == "ok"}
