"""The search over a network's settings, with each trial's cost counted on a Cortex-M4."""

from collections.abc import Sequence

from ..boards.profile import profile
from ..device_sim.replay import replay
from ..ecg.reading import example_recording
from ..ecg.runtime.batch import PathLike, Recordings, as_batch
from ..ecg.runtime.progress import Progress, no_progress
from ..train.data.examples import with_kors_leads
from ..train.data.loading import load_examples, load_noises
from ..train.fitting import patch_leads
from ..train.networks.installed import require_tensorflow
from ..train.run import Run
from ..train.search import Trial, search
from ..train.settings import Settings
from .bundling import quantize


def search_models(
    recordings: Recordings,
    leads: str | Sequence[str],
    folder: PathLike,
    trials: int = 20,
    base: Settings | None = None,
    *,
    noise: Sequence[PathLike] = (),
    jobs: int = 1,
    progress: Progress = no_progress,
) -> list[Trial]:
    """Search for a low error and few instructions, as `qrstkit search` does.

    PTB-XL's folds 9 and 10 are left out.

    Args:
        recordings: 12-lead ECG files or folders, or a `Batch`.
        leads: What the patch records, such as `"I,II,V2"`.
        folder: The study, new or to resume.
        trials: How many in all, with the earlier ones.
        base: The settings that are not searched. Its `norm` must be "batch".
        noise: Files or folders of recorded noise to add.
        jobs: Trials to run at a time.
        progress: Told of reading, and of the trials.

    Returns:
        Every finished trial, cheapest first.
    """
    names = patch_leads(leads)
    require_tensorflow()
    batch = as_batch(recordings, progress)
    noises = load_noises(noise, batch.read_options)
    return search(
        load_examples(batch, names),
        names,
        base or Settings(),
        window_instructions,
        folder,
        trials,
        noises=noises,
        jobs=jobs,
        progress=progress,
    )


def window_instructions(run: Run) -> int:
    """Quantise a run, and count the instructions of one ordinary window on a Cortex-M4."""
    bundle = quantize(run)
    return profile(bundle, replay(with_kors_leads(example_recording()), bundle)).window_instructions
