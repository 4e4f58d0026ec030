"""Training data from files: labelled examples, and recorded noise."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ...ecg.read_options import ReadOptions
from ...ecg.reading import find_recordings, open_recording
from ...ecg.runtime.batch import PathLike, Recordings, as_batch
from ...ecg.runtime.progress import Progress, no_progress
from .examples import Example, examples_of
from .folds import training_paths
from .noise import Noise, split_noise

_log = logging.getLogger(__name__)


def load_examples(
    recordings: Recordings,
    leads: Sequence[str],
    *,
    allow_test_folds: bool = False,
    progress: Progress = no_progress,
) -> list[Example]:
    """Read 12-lead ECGs, and label each 10 s window with the reference's vectors.

    Args:
        recordings: Files or folders, or a `Batch`, which keeps the errors of bad files.
        leads: What the patch records, such as `("I", "II", "V2")`.
        allow_test_folds: Read PTB-XL's folds 9 and 10 too.
        progress: Told of the pass over the files, unless a `Batch` brings its own.

    Raises:
        AllFailedError: No file could be used.
    """
    batch = as_batch(recordings, progress)
    if not allow_test_folds:
        batch.paths = training_paths(batch.paths)
    job = partial(examples_of, leads=leads)
    examples = [example for some in batch.run("Labelling", job) for example in some]
    batch.raise_if_all_failed()
    if any(e.identity.record.startswith("ptbxl/") and not e.identity.info for e in examples):
        _log.warning(
            "some PTB-XL records have no ptbxl_database.csv above them, so their folds are unknown."
        )
    return examples


def load_noises(paths: Sequence[PathLike], read_options: ReadOptions | None = None) -> list[Noise]:
    """Read recorded noise, such as nstdb. The last third of each file is kept back for tests.

    Raises:
        FileError: A file cannot be read, is shorter than 30 s, or has a gap.
    """
    found = find_recordings([Path(path) for path in paths], read_options)
    return [split_noise(open_recording(path, read_options).read())[0] for path in found]
