"""A derivation as a WFDB record, whose header says which leads were never recorded."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...ecg.errors import FileError
from ...ecg.formats.writers.survey import survey
from ...ecg.formats.writers.wfdb_writer import write_wfdb
from ...ecg.reading import open_recording
from ...ecg.recording import Recording
from ...ecg.runtime.atomic import check_writable
from ...ecg.runtime.batch import PathLike, Recordings, as_batch
from ...ecg.runtime.progress import Progress, no_progress
from .derive import Derivation, LeadModelSpec, check_inputs, compare_with_recorded, derive
from .excerpts import patient_of
from .model import DerivationModel
from .model_file import load_derivation_model
from .scores import Score

_MARK = "Written by qrstkit leads derive."

#: A file suffix, and the function that draws a derivation beside its original into such a file.
Chart = tuple[str, Callable[[Derivation, Recording, Path], None]]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DerivedRecord:
    """What `derive_records` wrote for one recording."""

    record: str
    header: Path
    chart: Path | None
    model: str
    method: str
    inputs: tuple[str, ...]
    derived: tuple[str, ...]
    #: For the derived leads that the recording has too.
    scores: dict[str, Score]
    #: Whether the model was fitted to this patient, which flatters `scores`.
    in_training: bool


def derive_records(
    recordings: Recordings,
    folder: PathLike,
    leads: Sequence[str] | None = None,
    model: LeadModelSpec | None = None,
    *,
    chart: Chart | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> list[DerivedRecord]:
    """Write the 12 leads and X, Y, Z of each recording as WFDB, as `qrstkit leads derive` does.

    Args:
        recordings: Files or folders, or a `Batch`, which keeps the errors of bad files.
        folder: Where the records go.
        leads: Derive from these alone, and score against any others. By default, from all.
        model: A model, its file, or "linear", "kors" or "inverse-dower". By default, the best
            shipped one for the leads.
        chart: Draws a chart beside each record.
        overwrite: Replace files of the same names, but never a recording that is being read.
        progress: Told of the pass over the files, unless a `Batch` brings its own.

    Raises:
        QrstkitError: The model needs other leads, or two recordings would get one name.
    """
    if model is not None and not isinstance(model, DerivationModel):
        model = load_derivation_model(model)
    if leads:
        check_inputs(model or load_derivation_model("linear"), leads)
    folder = Path(folder)
    check_writable(folder / "record.hea")
    batch = as_batch(recordings, progress)
    _check_names(batch.paths, folder)
    job = partial(
        _derive_one, leads=leads, model=model, folder=folder, chart=chart, overwrite=overwrite
    )
    written = list(batch.run("Deriving", job))
    if seen := sum(record.in_training and bool(record.scores) for record in written):
        _log.warning(
            "the model was fitted to the patients of %d of these records, which flatters it.", seen
        )
    return written


def record_name(name: str) -> str:
    """`name` in the characters that a WFDB header allows."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)


def check_free(header: Path, companions: tuple[str, ...]) -> None:
    """Raise FileError if the record or one of its companions exists."""
    for path in (header, *map(header.with_suffix, companions)):
        if path.exists():
            raise FileError(path, "exists. Choose another --out, or replace it with --force.")


def write_derived_record(result: Derivation, folder: Path) -> Path:
    """Write NAME.dat and then NAME.hea, and give the header's path."""
    recording = result.recording
    header = folder / f"{record_name(recording.name)}.hea"
    model = f"{result.model.name} ({result.model.method})"
    comments = [
        _MARK,
        f"recorded leads: {' '.join(result.inputs)}",
        f"derived by: {ascii(model)[1:-1]}",
    ]
    stream = open_recording(recording)
    write_wfdb(header, stream, survey(stream), None, None, comments)
    return header


def _check_names(paths: Sequence[Path], folder: Path) -> None:
    taken: dict[str, Path] = {}
    for path in paths:
        # Folded, since Windows and macOS take A and a for one file.
        other = taken.setdefault(record_name(path.stem).casefold(), path)
        if other.resolve() != path.resolve():
            raise FileError(
                path, f"would get the same name in {folder} as {other}. Derive them apart."
            )


def _derive_one(
    recording: Recording,
    leads: Sequence[str] | None,
    model: DerivationModel | None,
    folder: Path,
    chart: Chart | None,
    overwrite: bool,
) -> DerivedRecord:
    header = folder / f"{record_name(recording.name)}.hea"
    source = Path(recording.source)
    if source.parent.resolve() == folder.resolve() and source.suffix.lower() in (".hea", ".dat"):
        raise FileError(source, "would be replaced by its own derivation. Choose another --out.")
    if not overwrite:
        check_free(header, (".dat", chart[0]) if chart else (".dat",))
    result = derive(recording, leads, model)
    write_derived_record(result, folder)
    picture = None
    if chart:
        suffix, draw = chart
        draw(result, recording, picture := header.with_suffix(suffix))
    return DerivedRecord(
        record=recording.name,
        header=header,
        chart=picture,
        model=result.model.name,
        method=result.model.method,
        inputs=result.inputs,
        derived=result.derived,
        scores=compare_with_recorded(result, recording),
        in_training=patient_of(recording) in result.model.patients,
    )
