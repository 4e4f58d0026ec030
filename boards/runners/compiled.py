"""The C library, built and run on windows of counts: on the host, or on an emulated core."""

import struct
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...device_sim.result import Stages, WindowResult
from ..toolchain import HOST, compile_program
from .cpu import INPUT, OUTPUT, CrashError
from .emulator import Emulator, Image
from .trace import harness_sources, read_stages

_SANITIZERS = ("-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


@dataclass(frozen=True)
class HostProgram:
    """A process of its own, so that a crash is a finding and not the end of the command."""

    path: Path

    @classmethod
    def build(
        cls, library: Mapping[str, str], folder: Path, compiler: str = "zig", sanitize: bool = False
    ) -> "HostProgram":
        """`sanitize` adds ASan and UBSan, for which only the system's gcc has the run-time code."""
        path = folder / "host.exe"
        sources = {**library, **harness_sources("host.c")}
        compile_program(
            sources, path, HOST, "gcc" if sanitize else compiler, _SANITIZERS * sanitize
        )
        return cls(path)

    def run(self, windows: Sequence[WindowResult], block: int = 0) -> Iterator[Stages]:
        """Run consecutive windows. Only the first is given its carry, and none at a cold start.

        The frames go to `qrst_push_block`, `block` at a time, or with 0 to `qrst_push`.
        """
        first = windows[0]
        parts = [struct.pack("=i", first.index > 0), first.carry.tobytes()]
        for window in windows:
            parts += [struct.pack("=4i", *window.settings.words(), block), window.counts.tobytes()]
        try:
            done = subprocess.run(
                [self.path], input=b"".join(parts), capture_output=True, timeout=60 + len(windows)
            )
        except subprocess.TimeoutExpired as error:
            raise CrashError("the host program hung") from error
        if done.returncode or done.stderr:
            lines = done.stderr.decode(errors="replace").splitlines()
            report = next((line for line in lines if "error" in line.lower()), "no message")
            raise CrashError(f"the host program ended with status {done.returncode}: {report}")
        at = 0
        for _ in windows:
            (length,) = struct.unpack_from("=I", done.stdout, at)
            yield read_stages(done.stdout[at + 4 : at + 4 + length])
            at += 4 + length


@dataclass(frozen=True)
class ArmProgram:
    """The library on an emulated core: any of `cores.CORES`, RISC-V included."""

    image: Image
    core: str

    @classmethod
    def build(
        cls, library: Mapping[str, str], folder: Path, core: str, compiler: str = "zig"
    ) -> "ArmProgram":
        path = folder / f"{core}.elf"
        sources = {**library, **harness_sources("emulator.ld")}
        compile_program(sources, path, core, compiler, ["-g", "-Wl,--entry=harness_window"])
        return cls(Image.from_elf(path.read_bytes()), core)

    def run(self, windows: Sequence[WindowResult], block: int = 0) -> Iterator[Stages]:
        """As HostProgram.run."""
        emulator = Emulator(self.image, self.core)
        start(emulator, windows[0])
        for window in windows:
            yield push_window(emulator, window, tracing=True, block=block)


def start(emulator: Emulator, window: WindowResult) -> None:
    emulator.write(INPUT, window.carry.astype("<i4").tobytes())
    emulator.call("harness_start", INPUT if window.index else 0)


def push_window(emulator: Emulator, window: WindowResult, tracing: bool, block: int = 0) -> Stages:
    emulator.write(INPUT, struct.pack("<3i", *window.settings.words()))
    emulator.call("harness_configure", INPUT)
    emulator.write(INPUT, window.counts.astype("<i4").tobytes())
    length = emulator.call("harness_window", INPUT, OUTPUT, tracing, block)
    return read_stages(emulator.read(OUTPUT, length))
