"""Compare the simulator with the C library and with TFLite interpreters, stage by stage."""

import logging
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from ..device_sim.adc import parse_adc
from ..device_sim.bundle import Bundle
from ..device_sim.bundle_file import ModelSpec, find_model, load_model
from ..device_sim.mismatch import Mismatch, first_mismatch
from ..device_sim.replay import replay_stream
from ..device_sim.result import Stages, WindowResult
from ..device_sim.settings import DeviceSettings
from ..ecg.errors import FileError, QrstkitError
from ..ecg.recording_stream import RecordingStream
from ..ecg.runtime.batch import Recordings, as_batch
from ..ecg.runtime.junit import JUnitCase, file_error_cases
from ..ecg.runtime.progress import Progress, no_progress
from .codegen.generate import library_sources
from .cores import CORES, HOST
from .export import ExportedLibrary, read_export
from .runners.compiled import ArmProgram, HostProgram
from .runners.cpu import CrashError
from .runners.emulator import check_emulator
from .runners.interpreters import LiteRt, TfliteMicro
from .runners.trace import expected_stages

TARGETS = ("tflm", HOST, *CORES, "litert")
DEFAULT_TARGETS = (HOST, "cortex-m4")
#: Their differences are reported, and fail nothing: no device runs their kernels.
ADVISORY_TARGETS = ("litert",)

_WINDOWS_PER_RUN = 120

_log = logging.getLogger(__name__)

Target = TfliteMicro | LiteRt | HostProgram | ArmProgram


@dataclass(frozen=True)
class MismatchCount:
    """The counts for one target. Adding two tallies keeps the first mismatch and crash."""

    #: The windows compared. An interpreter sees only those that reach the network.
    checked: int = 0
    #: The windows in which any bit differed, or which a crash left without a result.
    mismatches: int = 0
    first_mismatch: Mismatch | None = None
    crash: str | None = None
    #: The largest difference in an output of the network, in int8 steps.
    largest_output_steps: int = 0

    def __add__(self, other: "MismatchCount") -> "MismatchCount":
        return MismatchCount(
            self.checked + other.checked,
            self.mismatches + other.mismatches,
            self.first_mismatch or other.first_mismatch,
            self.crash or other.crash,
            max(self.largest_output_steps, other.largest_output_steps),
        )


@dataclass(frozen=True)
class RecordVerification:
    """The result for one recording."""

    record: str
    #: All its windows, refused ones included.
    windows: int
    targets: Mapping[str, MismatchCount]


@dataclass(frozen=True)
class Verification:
    """The result of `verify_recordings`."""

    #: The total of each target, by its name.
    targets: Mapping[str, MismatchCount]
    records: tuple[RecordVerification, ...]
    #: The files that could not be read.
    errors: tuple[FileError, ...]

    @property
    def windows(self) -> int:
        return sum(record.windows for record in self.records)

    @property
    def differs(self) -> bool:
        """Whether any target had a mismatch, not counting the advisory ones."""
        return any(t.mismatches for name, t in self.targets.items() if name not in ADVISORY_TARGETS)

    @property
    def nothing_compared(self) -> str | None:
        """Why no window was compared, or None if some were."""
        if not self.windows:
            return "no recording has a whole 10 s window"
        if not any(tally.checked for tally in self.targets.values()):
            return "every window was refused before the network"
        return None

    def junit_cases(self) -> list[JUnitCase]:
        """Make a test case of each recording on each target, and of each unreadable file."""
        cases = [
            _junit_case(record.record, name, tally)
            for record in self.records
            for name, tally in record.targets.items()
        ]
        if self.nothing_compared and not self.errors:
            cases.append(JUnitCase("any window compared", error=self.nothing_compared))
        return cases + file_error_cases(self.errors)


def verify_recordings(
    recordings: Recordings,
    bundle: ModelSpec,
    targets: Iterable[str] = DEFAULT_TARGETS,
    *,
    library: str | os.PathLike[str] | ExportedLibrary | None = None,
    compiler: str = "zig",
    sanitize: bool = False,
    settings: DeviceSettings | None = None,
    progress: Progress = no_progress,
) -> Verification:
    """Run recordings through the simulator and each target, and compare every stage.

    Args:
        recordings: Paths of recordings or folders, or a Batch.
        bundle: The model.
        targets: Names from `TARGETS`.
        library: A folder that `export_library` wrote, to check in place of fresh sources. Its
            ADC is used.
        compiler: "zig" for the packaged clang, or "gcc".
        sanitize: Build the host target with gcc's ASan and UBSan.
        settings: The wearer's sex and age, the limit for a wide angle, and whether the wiring
            was checked.
        progress: Told of each recording, unless `recordings` is a Batch with its own.

    Returns:
        The tallies. A mismatch or an unreadable file is part of the result, and raises nothing.

    Raises:
        QrstkitError: A target is unknown or unavailable, or the C does not compile.
    """
    bundle = load_model(bundle)
    sources = None
    if library is not None:
        exported = library if isinstance(library, ExportedLibrary) else read_export(library)
        sources, bundle = exported.sources, _bundle_for_library(bundle, exported)
    batch = as_batch(recordings, progress)
    with built_targets(
        bundle, targets, library=sources, compiler=compiler, sanitize=sanitize
    ) as built:
        job = partial(_verify_recording, bundle=bundle, settings=settings, targets=built)
        records = tuple(batch.run_in_pieces("Verifying", job))
    totals = {
        name: sum((record.targets[name] for record in records), MismatchCount()) for name in built
    }
    return Verification(totals, records, tuple(batch.errors))


@contextmanager
def built_targets(
    bundle: ModelSpec,
    names: Iterable[str],
    *,
    library: Mapping[str, str] | None = None,
    compiler: str = "zig",
    sanitize: bool = False,
) -> Iterator[dict[str, Target]]:
    """Build the named targets, which last until the `with` block ends.

    Args:
        bundle: The model.
        names: Names from `TARGETS`.
        library: C sources by file name, to use in place of those generated from the bundle.
        compiler: "zig" for the packaged clang, or "gcc".
        sanitize: Build the host target with gcc's ASan and UBSan.

    Raises:
        QrstkitError: A target is unknown or unavailable, or the C does not compile.
    """
    bundle = load_model(bundle)
    names = list(dict.fromkeys(names))
    if not names or set(names) - set(TARGETS):
        unknown = ", ".join(name for name in names if name not in TARGETS) or "given"
        raise QrstkitError(f"no target {unknown}. Choose from {', '.join(TARGETS)}.")
    library = library or library_sources(bundle)
    with tempfile.TemporaryDirectory(prefix="qrstkit-") as folder:
        targets: dict[str, Target] = {}
        for name in names:
            if name == HOST:
                targets[name] = HostProgram.build(library, Path(folder), compiler, sanitize)
            elif name in CORES:
                check_emulator(name)
                targets[name] = ArmProgram.build(library, Path(folder), name, compiler)
            elif bundle.tflite and bundle.network:
                interpreter = TfliteMicro if name == "tflm" else LiteRt
                targets[name] = interpreter(bundle.tflite, bundle.network)
            else:
                raise QrstkitError(
                    f"{name} runs a network, and this model has none. Use --on host."
                )
        yield targets


def verify_windows(
    target: Target, windows: Sequence[WindowResult], record: str = ""
) -> MismatchCount:
    """Compare a target with the simulator on consecutive windows of one stream.

    Args:
        target: One of `built_targets`.
        windows: The simulator's results, as `replay` gives them.
        record: The recording's name, for messages.
    """
    tally = MismatchCount()
    if not windows:
        return tally
    whole_pipeline = isinstance(target, HostProgram | ArmProgram)
    try:
        for window, found in zip(windows, target.run(windows), strict=True):
            if found or whole_pipeline:
                expected = expected_stages(window) if whole_pipeline else window.stages()
                names = None if whole_pipeline else found
                mismatch = first_mismatch(expected, found, record, window.index, names)
                steps = _output_steps(expected, found)
                tally += MismatchCount(1, int(mismatch is not None), mismatch, None, steps)
    except CrashError as error:
        lost = len(windows) - tally.checked
        tally += MismatchCount(lost, lost, crash=f"{record}: {error}")
    return tally


def _bundle_for_library(bundle: Bundle, library: ExportedLibrary) -> Bundle:
    model_hash = library.defined("MODEL_HASH") or bundle.hash
    bundle = find_model(model_hash, bundle.leads, bundle) or bundle
    if model_hash != bundle.hash:
        _log.warning(
            "%s was exported from the model %s, so it will differ. Give that model to --model.",
            *(library.folder, model_hash[:16]),
        )
    adc = parse_adc(library.defined("ADC"))
    if not bundle.adc.is_default and bundle.adc != adc:
        raise FileError(library.folder, f"was exported for another ADC ({adc}). Leave --adc out.")
    return bundle.with_adc(adc)


def _verify_recording(
    recording: RecordingStream,
    bundle: Bundle,
    settings: DeviceSettings | None,
    targets: Mapping[str, Target],
) -> RecordVerification:
    stream = replay_stream(recording, bundle, settings=settings, as_recorded=False)
    count, tallies = 0, dict.fromkeys(targets, MismatchCount())
    overlap: list[WindowResult] = []
    while windows := list(islice(stream, _WINDOWS_PER_RUN)):
        for name, target in targets.items():
            # Each run starts one window early, so that the carry between runs is compared too.
            found = verify_windows(target, overlap + windows, recording.name)
            repeated = verify_windows(target, overlap, recording.name)
            tallies[name] += replace(
                found,
                checked=found.checked - repeated.checked,
                mismatches=found.mismatches - repeated.mismatches,
            )
        count, overlap = count + len(windows), windows[-1:]
    return RecordVerification(recording.name, count, tallies)


def _junit_case(record: str, target: str, tally: MismatchCount) -> JUnitCase:
    summary = f"{tally.mismatches} of {tally.checked} windows differ"
    case = JUnitCase(record, f"qrstkit.verify.{target}", output=summary)
    if not tally.checked:
        return replace(case, skipped="no window to compare")
    if not tally.mismatches or target in ADVISORY_TARGETS:
        return case
    return replace(case, failure=str(tally.first_mismatch or tally.crash))


def _output_steps(expected: Stages, found: Stages) -> int:
    if "output_0" not in expected or "output_0" not in found:
        return 0
    return int(np.abs(expected["output_0"].ravel().astype(int) - found["output_0"].ravel()).max())
