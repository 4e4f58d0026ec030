"""The real firmware as a process, and what its recordings are compared with."""

import asyncio
import functools
import json
import subprocess
import tempfile
import threading
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from qrstkit.boards.build import firmware_sources
from qrstkit.boards.toolchain import compiler_command
from qrstkit.device_sim.recorded import replay_as_recorded
from qrstkit.firmware_bridge.patch_ports import SocketPort
from qrstkit.firmware_bridge.virtual_patch import VirtualPatch

_PROGRAMS = {}


@functools.cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="qrstkit-")


def host_firmware(bundle):
    """Built once for each model, with no optimisation, which is quickest."""
    if bundle.hash not in _PROGRAMS:
        folder = Path(_scratch().name, bundle.hash)
        folder.mkdir()
        sources = firmware_sources(bundle, "host")
        for name, text in sources.items():
            (folder / name).write_text(text, "utf-8")
        units = [name for name in sources if name.endswith(".c")]
        command = [*compiler_command("host", "gcc"), "-O0", "-I.", *units, "-o", "firmware"]
        subprocess.run(command, cwd=folder, check=True)
        _PROGRAMS[bundle.hash] = folder / "firmware"
    return str(_PROGRAMS[bundle.hash])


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
    replayed = {w.start_s: w for w in replay_as_recorded(Path(record).with_suffix(".hea"), model)}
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
