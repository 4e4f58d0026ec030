"""A TFLite Micro that the user has built for an Arm core: find it, link it and measure it."""

import io
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from ...device_sim.bundle import Bundle
from ...ecg.errors import FileError, UnavailableError
from ..codegen.generate import render
from ..cores import CORES
from ..toolchain import compile_program, run_compiler
from .arena import smallest_arena
from .engine import tflm_sources

ARCHIVE = "libtensorflow-microlite.a"

_HEADER = "tensorflow/lite/micro/micro_interpreter.h"
# Where the Makefile, and where create_tflm_tree.py, put other projects' headers.
_THIRD_PARTY = ("tensorflow/lite/micro/tools/make/downloads", "third_party")
# By Tag_CPU_arch, of the Arm ABI: v6-M, v6S-M, v7E-M and v8.1-M.
_CORES = {11: "cortex-m0", 12: "cortex-m0", 13: "cortex-m4", 21: "cortex-m55"}
_CXX_FLAGS = (
    *("-std=c++17", "-O2", "-Wall", "-Wextra", "-mthumb", "-ffunction-sections", "-fdata-sections"),
    *("-fno-rtti", "-fno-exceptions", "-fno-threadsafe-statics", "-fno-unwind-tables"),
    # The first changes the layout of tensors. The others suit a library built with or without logs.
    *("-DTF_LITE_STATIC_MEMORY", "-DTF_LITE_STRIP_ERROR_STRINGS", "-DNDEBUG"),
)
_RUNTIME = ("-specs=nano.specs", "-lm")


@dataclass(frozen=True)
class Needs:
    arena_bytes: int
    stack_bytes: int


@dataclass(frozen=True)
class TflmLibrary:
    root: Path
    archive: Path
    core: str
    hard_float: bool
    cmsis_nn: bool

    @classmethod
    def find(cls, path: Path, core: str | None = None) -> "TflmLibrary":
        """`path` is the source tree or, to choose among builds, a folder of gen/ or an archive."""
        if not path.exists():
            raise FileError(path, "no such folder. Give the one where you built TFLite Micro.")
        full = path.resolve()
        root = next((p for p in (full, *full.parents) if (p / _HEADER).is_file()), None)
        if root is None:
            raise FileError(path, f"has no {_HEADER}. Give the root of TFLite Micro's sources.")
        archives = [full] if full.is_file() else sorted(full.rglob(ARCHIVE))
        builds = [build for archive in archives if (build := cls._read(root, archive))]
        builds = [build for build in builds if core in (None, build.core)]
        if not builds:
            raise FileError(
                path,
                f"has no {ARCHIVE} for {core or 'a Cortex-M0, M4 or M55'}. Build TFLite Micro's "
                "target microlite with TARGET=cortex_m_generic "
                f"TARGET_ARCH={core or 'cortex-m4'}.",
            )
        if len(builds) > 1:
            names = ", ".join(str(path / build.archive.relative_to(full)) for build in builds)
            raise FileError(path, f"holds several builds. Give one of them to --tflm: {names}.")
        return builds[0]

    @classmethod
    def _read(cls, root: Path, archive: Path) -> "TflmLibrary | None":
        try:
            content = archive.read_bytes()
            member = ELFFile(io.BytesIO(content[content.index(b"\x7fELF") :]))
            section: Any = member.get_section_by_name(".ARM.attributes")
            tags = {
                attribute.tag: attribute.value
                for vendor in (section.iter_subsections("aeabi") if section else ())
                for scope in vendor.iter_subsubsections()
                for attribute in scope.iter_attributes()
            }
        except (OSError, ValueError, ELFError):
            return None
        if tags.get("TAG_CPU_ARCH") not in _CORES:
            return None
        hard_float = tags.get("TAG_ABI_VFP_ARGS") == 1
        cmsis_nn = b"arm_convolve_wrapper_s8" in content
        return cls(root, archive, _CORES[tags["TAG_CPU_ARCH"]], hard_float, cmsis_nn)

    def link(
        self,
        sources: Mapping[str, str],
        output: Path,
        flags: Sequence[str],
        source_folder: Path | None = None,
    ) -> str:
        """As `compile_program`, for the sources of `tflm_sources`."""
        if shutil.which("arm-none-eabi-g++") is None:
            raise UnavailableError("arm-none-eabi-g++ is not on PATH. Install it, with newlib.")
        fpu = f"-mfpu={CORES[self.core].gcc_fpu}"
        floats = ["-mfloat-abi=hard", fpu] if self.hard_float else ["-mfloat-abi=soft"]
        command = ["arm-none-eabi-g++", *_CXX_FLAGS, f"-mcpu={self.core}", *floats]
        command += ["-DCMSIS_NN"] if self.cmsis_nn else []
        folders = [
            self.root / parent / name
            for parent in _THIRD_PARTY
            for name in ("flatbuffers/include", "gemmlowp", "ruy")
        ]
        command += [f"-isystem{folder}" for folder in (self.root, *folders)]
        engine = output.absolute().with_name("network.o")
        warnings = run_compiler([*command, "-c", "network.cc"], sources, engine)
        libraries = [str(engine), str(self.archive), *_RUNTIME]
        sources = {**sources, "no_heap.c": render("no_heap.c")}
        return warnings + compile_program(
            sources,
            output,
            self.core,
            "gcc",
            [*flags, *floats],
            libraries,
            source_folder=source_folder,
        )

    def measure(self, bundle: Bundle) -> Needs:
        """Run the model on this very library, on an emulated core."""
        # Only here, so that a build or an export that measures nothing loads no emulator.
        from ..runners.cpu import INPUT, OUTPUT, CrashError
        from ..runners.emulator import Emulator, Image
        from ..runners.trace import harness_sources

        sources = tflm_sources(bundle, 0)
        sources["emulator.ld"] = harness_sources("emulator.ld")["emulator.ld"]
        with tempfile.TemporaryDirectory(prefix="qrstkit-") as scratch:
            probe = Path(scratch, "probe.elf")
            self.link(sources, probe, ["-Wl,--entry=qrst_tflm_run"])
            image = Image.from_elf(probe.read_bytes())
        stacks = {}

        def runs(arena_bytes: int) -> bool:
            emulator = Emulator(image, self.core)
            try:
                ran = emulator.call("qrst_tflm_run", INPUT, OUTPUT, arena_bytes)
            except CrashError:
                # Not every allocation that fails is checked.
                return False
            stacks[arena_bytes] = emulator.stack_bytes
            return bool(ran)

        arena_bytes = smallest_arena(runs)
        return Needs(arena_bytes, stacks[arena_bytes] + -stacks[arena_bytes] % 8)
