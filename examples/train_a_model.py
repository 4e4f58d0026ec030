"""Train for your own leads, quantise, and score on unseen patients. It needs the extra `train`.

python examples/train_a_model.py PTBXL patch.qrst [EPOCHS]
"""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import qrstkit
from qrstkit import evaluate, quantize_file, settings_for, train_model


@contextmanager
def progress(step: str, total: int | None) -> Iterator[Callable[[], None]]:
    """All long work takes this kind of callback. Yield a progress bar's `update` to draw one."""
    print(f"{step} ({total})")
    yield lambda: None


# Recordings are read by worker processes, which import this file again.
if __name__ == "__main__":
    folder, bundle_path, *epochs = sys.argv[1:]
    # The library never prints. Its log says, for one, that PTB-XL's test folds are left out.
    logging.basicConfig(format="%(message)s")
    logging.getLogger("qrstkit").setLevel(logging.INFO)

    settings = settings_for("small", epochs=int(epochs[0]) if epochs else None)
    run = train_model(folder, "V1-RA,V4-RA,V6-RA", settings, progress=progress)
    bundle = quantize_file(run)
    qrstkit.save_bundle(bundle, bundle_path)

    scores = evaluate(folder, bundle, progress=progress).scores
    print(f"Mean error {scores.methods['int8'].mean_deg.value:.1f}° in {scores.answered} windows")
