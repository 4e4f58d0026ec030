import functools
import json
import os
import shutil
import socket
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def dataset():
    """The folder of a real data set under QRSTKIT_DATA, by name; skips the test without it."""

    def find(name):
        root = os.environ.get("QRSTKIT_DATA")
        if not root or not (Path(root) / name).exists():
            pytest.skip(f"needs real recordings: set QRSTKIT_DATA to a folder that holds {name}")
        return Path(root) / name

    return find


@pytest.fixture(scope="session")
def tool():
    """The name of a program, given back if it is on PATH; skips the test without it."""

    def find(name):
        if shutil.which(name) is None:
            pytest.skip(f"needs {name} on PATH")
        return name

    return find


@pytest.fixture(scope="session", autouse=True)
def _object_cache(tmp_path_factory):
    from qrstkit.boards import toolchain
    from support.object_cache import ObjectCache

    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(toolchain, "run_compiler", ObjectCache(shared / "objects"))
        yield


@pytest.fixture(scope="session", autouse=True)
def _users_data_folder(tmp_path_factory):
    """Recovery and signing keys go there."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data-home")))
        yield


@pytest.fixture
def no_object_cache(monkeypatch):
    """Compile everything anew from here on, exactly as outside the tests. Call it to begin."""
    from qrstkit.boards import toolchain
    from support.object_cache import run_compiler

    return lambda: monkeypatch.setattr(toolchain, "run_compiler", run_compiler)


@pytest.fixture(scope="session")
def firmware(tmp_path_factory, tool):
    """A board's firmware with its usual model, built once for a compiler. Do not change it."""
    from qrstkit.boards.build import build_firmware
    from qrstkit.boards.definitions.description import load_board, model_of_board
    from qrstkit.device_sim.bundle_file import DEFAULT_MODEL, load_model
    from support.programs import gcc_for

    @functools.cache
    def built(board, compiler):
        if compiler == "gcc":
            tool(gcc_for(load_board(board).core))
        bundle = load_model(model_of_board(board) or DEFAULT_MODEL)
        return build_firmware(bundle, board, tmp_path_factory.mktemp("firmware"), compiler)

    return lambda board, compiler="zig": built(board, compiler)


@dataclass
class EmulatedBoard:
    #: The first serial port, for pyserial.
    url: str
    process: subprocess.Popen

    def command(self, name, **arguments):
        """One command of QEMU's machine protocol, such as `system_reset`."""
        print(json.dumps({"execute": name, "arguments": arguments}), file=self.process.stdin)
        self.process.stdin.flush()
        for reply in map(json.loads, self.process.stdout):
            assert "error" not in reply, reply
            if "return" in reply:
                return reply["return"]
        raise AssertionError("QEMU has ended")

    def read(self, address, size):
        dump = self.command("human-monitor-command", **{"command-line": f"x /{size}xb {address}"})
        return bytes(int(byte, 16) for line in dump.splitlines() for byte in line.split()[1:])


@pytest.fixture
def qemu(tool):
    """Boots what `firmware` gave, until the test ends. With `hurry`, its clock skips each sleep."""
    from support.programs import qemu_command

    processes = []

    def boot(built, hurry=False):
        command = [
            *qemu_command(built.board, built.elf),
            "-qmp",
            "stdio",
            "-serial",
            "chardev:port",
        ]
        tool(command[0])
        command += ["-icount", "shift=4,sleep=off"] if hurry else []
        # QEMU is handed the open socket, so that nothing can take its port first.
        with socket.create_server(("127.0.0.1", 0)) as server:
            port = f"socket,id=port,fd={server.fileno()},server=on,wait=off,nodelay=on"
            process = subprocess.Popen(
                [*command, "-chardev", port],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                pass_fds=[server.fileno()],
            )
            processes.append(process)
            board = EmulatedBoard(f"socket://127.0.0.1:{server.getsockname()[1]}", process)
        board.command("qmp_capabilities")
        return board

    yield boot
    for process in processes:
        process.kill()
        process.communicate()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With QRSTKIT_NO_SKIPS set, as in CI, a test that would be skipped fails."""
    report = yield
    # A logged file name may not be UTF-8, which is all that a worker can send.
    report.sections = [
        (title, text.encode(errors="replace").decode()) for title, text in report.sections
    ]
    if report.skipped and os.environ.get("QRSTKIT_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which QRSTKIT_NO_SKIPS forbids: {report.longrepr}"
    return report
