"""The real firmware as a process, and what its recordings are compared with."""

import asyncio
import functools
import json
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from qrstkit.boards.build import firmware_sources
from qrstkit.boards.toolchain import compiler_command
from qrstkit.device_sim.bundle import Bundle
from qrstkit.device_sim.replay import replay_stream
from qrstkit.firmware_bridge.virtual_patch.ports import SocketPort
from qrstkit.firmware_bridge.virtual_patch.server import VirtualPatch

from .random_networks import Builder

_PROGRAMS = {}


@functools.cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="qrstkit-")


def host_firmware(bundle):
    """Built once for each model, with no optimisation, which is quickest."""
    if (key := (bundle.hash, bundle.adc)) not in _PROGRAMS:
        folder = Path(_scratch().name, str(len(_PROGRAMS)))
        folder.mkdir()
        sources = firmware_sources(bundle, "host")
        for name, text in sources.items():
            (folder / name).write_text(text, "utf-8")
        units = [name for name in sources if name.endswith(".c")]
        command = [*compiler_command("host", "gcc"), "-O0", "-I.", *units, "-o", "firmware"]
        subprocess.run(command, cwd=folder, check=True)
        _PROGRAMS[key] = folder / "firmware"
    return str(_PROGRAMS[key])


@contextmanager
def virtual_patch(*command, port=None, full_speed=True, **options):
    """The SOURCE of a virtual patch that is served from a thread."""
    loop = asyncio.new_event_loop()

    def serve():
        with closing(loop), suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    with closing(port or SocketPort("127.0.0.1:0")) as port:
        patch = VirtualPatch(list(map(str, command)), port, full_speed=full_speed, **options)
        task = loop.create_task(patch.serve())
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield port.source
        finally:
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(task.cancel)
            thread.join()


def logged(record, kind):
    lines = Path(record).with_suffix(".jsonl").read_text("utf-8").split("\n")[1:-1]
    return [entry for entry in map(json.loads, lines) if entry["type"] == kind]


def assert_replay_gives_the_logged_bits(record, model=None):
    """Returns how many windows were compared. One that lacks a frame must not get an angle."""
    replayed = {w.start_s: w for w in replay_stream(Path(record).with_suffix(".hea"), model)}
    whole = [w for w in logged(record, "window") if w["validation"] in ("equal", "host")]
    keys = ("status", "angle_deg", "low_deg", "high_deg", "heart_rate_bpm", "wide")
    for entry in whole:
        window = replayed[entry["start_s"]]
        assert list(window.digests()) == entry["digests"]
        assert list(window.beats_s) == entry["beats_s"]
        assert [getattr(window, key) for key in keys] == [entry[key] for key in keys]
    for gap in logged(record, "gap") if whole[0]["validation"] == "equal" else ():
        cut = [w for s, w in replayed.items() if 0 <= gap["first_sample"] - round(s * 250) < 2500]
        assert all(window.status == "lead_off" for window in cut)
    return len(whole)


def counts_file(folder, counts):
    """The options that put these counts at the firmware's front end."""
    counts.astype("<i4").tofile(folder / "counts")
    return "--counts", folder / "counts"


@contextmanager
def playing(*pieces):
    """The SOURCE of a socket that sends each client the next piece. It hangs up between them."""

    def serve():
        with suppress(OSError):
            for left, piece in zip(reversed(range(len(pieces))), pieces, strict=True):
                with server.accept()[0] as link:
                    link.sendall(piece)
                    if left:
                        link.shutdown(socket.SHUT_WR)
                    while link.recv(4096):
                        pass

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"


@contextmanager
def running(*arguments):
    """A command as a process of its own."""
    command = [sys.executable, "-m", "qrstkit", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, patience_s=180):
    give_up_at = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < give_up_at, "it never happened"
        time.sleep(0.02)


def wearer_model(leads):
    """A tiny network with random weights, in which sex and age weigh as much as the beat."""
    b = Builder(0)
    beat, wearer = b.input([1, 1, 88, len(leads)]), b.input([1, 2])
    return Bundle(tuple(leads), tflite=b.finish(b.dense(b.join(wearer, b.dense(beat, 4)), 9)))
