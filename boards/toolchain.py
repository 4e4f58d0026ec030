"""Compiling C: with the packaged compiler, or with one that the system has."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

from ..ecg.errors import QrstkitError, UnavailableError

HOST = "host"
ARM_CORES = ("cortex-m0", "cortex-m4")
#: "zig" is the clang inside the ziglang package. "gcc" is the system's, for the host or for Arm.
COMPILERS = ("zig", "gcc")

_C_FLAGS = ("-std=c99", "-O2", "-Wall", "-Wextra", "-pedantic")
_ARM_FLAGS = ("-ffreestanding", "-ffunction-sections", "-fdata-sections", "-fomit-frame-pointer")
# Clang would unroll every loop that it can, which doubles the code and gains little.
_COMPACT = ("-fno-unroll-loops", "-fno-unwind-tables", "-fno-asynchronous-unwind-tables")


class CompileError(QrstkitError):
    """The compiler refused the sources. `output` is all that it printed."""

    def __init__(self, output: str) -> None:
        super().__init__(output)
        self.output = output

    def __str__(self) -> str:
        lines = self.output.strip().splitlines() or ["the compiler printed nothing"]
        return "the C does not compile: " + next((x for x in lines if "error" in x), lines[0])


def compiler_command(core: str, compiler: str = "zig") -> list[str]:
    """The command and flags that compile for `core`, which is HOST or one of ARM_CORES."""
    if compiler not in COMPILERS:
        raise QrstkitError(f"no compiler {compiler}. Choose from {', '.join(COMPILERS)}.")
    if compiler == "zig":
        if find_spec("ziglang") is None:
            raise UnavailableError("the packaged compiler is missing. Run: pip install ziglang")
        command = [sys.executable, "-m", "ziglang", "cc"]
        arm = ["-target", "thumb-freestanding-eabi", f"-mcpu={core.replace('-', '_')}"]
    else:
        name = "gcc" if core == HOST else "arm-none-eabi-gcc"
        if shutil.which(name) is None:
            raise UnavailableError(f"{name} is not on PATH. Install it, or use --compiler zig.")
        command = [name]
        arm = ["-mthumb", f"-mcpu={core}", "-mfloat-abi=soft", "-nostartfiles"]
    return [*command, *_C_FLAGS, *([] if core == HOST else [*arm, *_ARM_FLAGS, *_COMPACT])]


def compile_program(
    sources: Mapping[str, str],
    output: Path,
    core: str,
    compiler: str = "zig",
    flags: Sequence[str] = (),
    libraries: Sequence[str] = (),
) -> str:
    """Compile and link every `.c` in `sources`, with the `.ld` among them. Returns any warnings."""
    command = [*compiler_command(core, compiler), *flags, "-I."]
    command += [*(name for name in sources if name.endswith(".c")), *libraries]
    for script in (name for name in sources if name.endswith(".ld")):
        command += [f"-Wl,-T,{script}", "-Wl,--gc-sections"]
    return run_compiler(command, sources, output)


def run_compiler(command: Sequence[str], sources: Mapping[str, str], output: Path) -> str:
    """Run `command` in a scratch folder that holds `sources`. Returns any warnings."""
    with tempfile.TemporaryDirectory(prefix="qrstkit-") as folder:
        for name, text in sources.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
        run = partial(
            subprocess.run,
            [*command, "-o", os.fspath(output.absolute())],
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
        )
        done = run()
        if done.returncode and "cache directory" in done.stderr:
            done = run(env=os.environ | {"ZIG_GLOBAL_CACHE_DIR": _passing_cache()})
    if done.returncode:
        raise CompileError(done.stderr)
    return done.stderr


@cache
def _passing_cache() -> str:
    """zig cannot work without a cache, and keeps it in a home that this user may not have."""
    folder = tempfile.mkdtemp(prefix="qrstkit-zig-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
