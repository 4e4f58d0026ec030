"""Golden files: ADC counts, and every stage that follows from them. See docs/formats.md."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...ecg.errors import FileError, QrstkitError
from ...ecg.runtime.junit import JUnitCase, file_error_cases, write_junit
from ..adc import AdcSpec, parse_adc
from ..bundle import Bundle
from ..bundle_file import NO_MODEL, ModelSpec, find_model, load_model, shipped_models
from ..mismatch import Mismatch, first_mismatch
from ..pipeline.carry import cold_carry
from ..pipeline.detector import MAX_PEAKS
from ..result import Stages, WindowResult
from ..settings import DeviceSettings
from ..simulator import Simulator
from .archive import array_bytes, manifest_bytes, opened, parse_manifest, read_array, write_archive

#: Version 2 adds the converter.
GOLDEN_VERSION = 2
_KIND = "golden file"
_SUITE = "qrstkit.replay"
_NO_BEAT = np.iinfo(np.int16).min
_ORDER = (
    "carry",
    "resampled",
    "filtered",
    "beats",
    "average",
    "quality",
    "input",
    "layer",
    "output",
    "status",
    "angle",
    "interval",
    "flags",
)


@dataclass(frozen=True)
class GoldenCheck:
    windows: int
    #: The first difference in each window that has one.
    mismatches: tuple[Mismatch, ...]
    #: Whether the model checked is the very one that wrote the file.
    same_model: bool
    #: The record and the index of every window, in the file's order.
    checked: tuple[tuple[str, int], ...] = ()
    #: The source and the hash of the model checked.
    model: str = ""
    model_hash: str = ""


@dataclass(frozen=True, eq=False)
class Golden:
    """A golden file that has been read, and the model to run it with."""

    path: Path
    #: With the file's converter.
    bundle: Bundle
    #: Whether it is the very model that wrote the file.
    same_model: bool
    #: The rest have an entry for each window. This is its record and its index there.
    places: tuple[tuple[str, int], ...]
    counts: NDArray[np.int32]
    carries: NDArray[np.int32]
    settings: Sequence[DeviceSettings]
    expected: Sequence[Stages]

    @property
    def follows(self) -> list[bool]:
        """Whether each window goes on from the one before it in the file."""
        return [False, *(after == (record, n + 1) for (record, n), after in pairwise(self.places))]

    def replay(self) -> Iterator[tuple[str, WindowResult, Mismatch | None]]:
        """Yield each window's record, the simulator's result, and its first difference."""
        simulator = Simulator(self.bundle)
        for row, ((record, index), follows) in enumerate(
            zip(self.places, self.follows, strict=True)
        ):
            if not follows:
                simulator = Simulator(self.bundle, self.carries[row] if index else None, index)
            simulator.settings = self.settings[row]
            (window,) = simulator.push(self.counts[row])
            yield record, window, first_mismatch(self.expected[row], window.stages(), record, index)


def write_golden(
    path: str | os.PathLike[str],
    bundle: ModelSpec,
    replays: Iterable[tuple[str, Sequence[WindowResult]]],
) -> None:
    """Write a golden file.

    Args:
        path: The file to write, atomically.
        bundle: The model that gave the windows, with its converter.
        replays: Pairs of a record's name and its windows, as `replay` gives them.

    Raises:
        FileError: There is no window, or the file cannot be written.
    """
    bundle = load_model(bundle)
    rows: dict[str, list[Any]] = {"record": [], "window": [], "settings": [], "counts": []}
    reached: dict[str, list[int]] = {}
    for record, windows in replays:
        for window in windows:
            for name, values in window.stages().items():
                reached.setdefault(name, []).append(len(rows["record"]))
                rows.setdefault(name, []).append(_stored(name, values, bundle))
            rows["record"].append(record)
            rows["window"].append(window.index)
            rows["settings"].append(window.settings.words())
            rows["counts"].append(window.counts)
    if not rows["record"]:
        raise FileError(path, "was not written: no recording gave a whole 10 s window.")

    arrays = {name: np.array(values) for name, values in rows.items()}
    for name, shape in _tensor_shapes(bundle).items():
        arrays.setdefault(name, np.zeros((0, *shape), np.int8))
    for name, windows_reached in reached.items():
        if len(windows_reached) < len(rows["record"]):
            arrays[f"{name}_windows"] = np.array(windows_reached, np.int32)
    fields = {
        "model": _portable_source(bundle, Path(path)),
        "model_hash": bundle.hash,
        "leads": bundle.leads,
        "stages": list(reached),
        "adc": str(bundle.adc),
    }
    arrays["manifest"] = np.array(manifest_bytes(_KIND, GOLDEN_VERSION, fields).decode())
    write_archive(path, {f"{name}.npy": array_bytes(array) for name, array in arrays.items()})


def check_golden(
    path: str | os.PathLike[str],
    model: ModelSpec | None = None,
    *,
    adc: AdcSpec = None,
    junit: str | os.PathLike[str] | None = None,
) -> GoldenCheck:
    """Run a golden file's counts through the simulator, and compare every stage.

    Args:
        path: The golden file.
        model: The model to check. Default: the one that the file names, which is a shipped one or
            a path from the file's folder.
        adc: The converter that the file must have been written with. Default: any.
        junit: Also write JUnit XML here, with a case for each window.

    Raises:
        FileError: The file is damaged, its model is not found, or it has other leads or another
            converter. `junit` is written then too.
    """
    try:
        check = _check(read_golden(path, model, adc))
    except FileError as error:
        if junit:
            write_junit(junit, _SUITE, file_error_cases([error]))
        raise
    if junit:
        failures = {(found.record, found.window): str(found) for found in check.mismatches}
        cases = (
            JUnitCase(f"{record}, window {index}", failure=failures.get((record, index)))
            for record, index in check.checked
        )
        write_junit(junit, _SUITE, cases, {"golden": path, "same_model": check.same_model})
    return check


def _check(golden: Golden) -> GoldenCheck:
    mismatches = tuple(mismatch for _, _, mismatch in golden.replay() if mismatch)
    bundle, places = golden.bundle, golden.places
    return GoldenCheck(
        len(places), mismatches, golden.same_model, places, bundle.source, bundle.hash
    )


def read_golden(
    path: str | os.PathLike[str], model: ModelSpec | None = None, wanted: AdcSpec = None
) -> Golden:
    """Read a golden file. The arguments and errors are those of `check_golden`."""
    with opened(path, _KIND) as archive:
        text = str(read_array(archive, "manifest")).encode()
        manifest = parse_manifest(text, path, _KIND, GOLDEN_VERSION)
        leads, source, written_by = (
            tuple(manifest["leads"]),
            str(manifest["model"]),
            manifest["model_hash"],
        )
        try:
            adc = parse_adc(str(manifest["adc"]) if "adc" in manifest else None)
        except QrstkitError:
            raise ValueError("its converter is not understood") from None
        arrays = {name[:-4]: read_array(archive, name[:-4]) for name in archive.namelist()}
        counts, records, indices = (
            arrays["counts"],
            arrays["record"].tolist(),
            arrays["window"].tolist(),
        )
        if not records or counts.shape != (len(records), adc.window_frames, len(leads)):
            raise ValueError("its counts are not whole windows")
        carries = arrays["carry"].reshape(len(records), len(cold_carry(len(leads), adc)))
        settings = [DeviceSettings.from_words(*words) for words in arrays["settings"].tolist()]
        if counts.dtype != np.int32 or not len(indices) == len(settings) == len(records):
            raise ValueError("its arrays disagree")
        if not all(type(index) is int and index >= 0 for index in indices):
            raise ValueError("its windows are not numbered")
        expected = list(_stored_stages(arrays, manifest["stages"], len(records)))

    if wanted is not None and parse_adc(wanted) != adc:
        raise FileError(path, f"holds the counts of another converter, {adc}. Leave --adc out.")
    bundle = _model_for(Path(path), source, written_by, leads, model)
    bundle = (find_model(written_by, leads, bundle) or bundle).with_adc(adc)
    places, is_same = tuple(zip(records, indices, strict=True)), bundle.hash == written_by
    return Golden(Path(path), bundle, is_same, places, counts, carries, settings, expected)


def assert_golden(path: str | os.PathLike[str], model: ModelSpec | None = None) -> None:
    """Check a golden file from a test suite. The arguments are those of `check_golden`.

    Raises:
        AssertionError: A bit differs. The message names the first stage and index.
    """
    __tracebackhide__ = True
    check = check_golden(path, model)
    if check.mismatches:
        raise AssertionError(
            f"{os.fspath(path)}: {len(check.mismatches)} of {check.windows} windows differ. "
            f"{check.mismatches[0]}"
        )


def _tensor_shapes(bundle: Bundle) -> dict[str, tuple[int, ...]]:
    if not (network := bundle.network):
        return {}
    shapes = {f"input_{n}": port.shape[1:] for n, port in enumerate(network.inputs)}
    return shapes | {"output_0": network.output.shape[1:]}


def _stored(name: str, values: NDArray[np.integer], bundle: Bundle) -> NDArray[np.integer]:
    if name == "beats":
        return np.pad(values, (0, MAX_PEAKS - len(values)), constant_values=_NO_BEAT)
    if name in ("status", "angle", "flags"):
        return values[0]
    return values.reshape(_tensor_shapes(bundle).get(name, values.shape))


def _stored_stages(
    arrays: dict[str, NDArray[Any]], names: list[str], windows: int
) -> Iterator[Stages]:
    if missing := {"filtered", "beats", "status", "angle"} - set(names):
        raise KeyError(", ".join(sorted(missing)))
    # A refused first window puts the stages of the network last; they are compared in their place.
    names = sorted(names, key=lambda name: _ORDER.index(name.split("_")[0]))
    rows = {}
    for name in names:
        reached = arrays.get(f"{name}_windows", np.arange(windows)).tolist()
        if arrays[name].dtype.kind != "i":
            raise ValueError(f"{name} does not hold integers")
        rows[name] = dict(zip(reached, arrays[name], strict=True))
    for row in range(windows):
        stages = {name: np.atleast_1d(rows[name][row]) for name in names if row in rows[name]}
        stages["beats"] = stages["beats"][stages["beats"] != _NO_BEAT]
        yield stages


def _portable_source(bundle: Bundle, golden: Path) -> str:
    if bundle.source in ("", NO_MODEL, *shipped_models()):
        return bundle.source
    try:
        return "./" + Path(os.path.relpath(bundle.source, golden.parent)).as_posix()
    except ValueError:  # It lies on another drive.
        return Path(bundle.source).absolute().as_posix()


def _model_for(
    golden: Path, source: str, model_hash: str, leads: tuple[str, ...], model: ModelSpec | None
) -> Bundle:
    if model is None:
        model = source if source in (NO_MODEL, *shipped_models()) else golden.parent / source
        if isinstance(model, Path) and not model.is_file():
            named = f"the bundle {model}, which is not there" if source else "an unsaved bundle"
            if (model := find_model(model_hash, leads)) is None:
                raise FileError(golden, f"was written with {named}. Name the bundle with --model.")
    bundle = load_model(model, leads if model == NO_MODEL else None)
    if bundle.leads != leads:
        raise FileError(
            golden,
            f"holds the leads {','.join(leads)}, and the model takes {','.join(bundle.leads)}.",
        )
    return bundle
