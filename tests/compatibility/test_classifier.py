"""v1/synthetic.change was fitted to 60 `noise_rows`. In its cases, the angle moved by over 0.7."""

from pathlib import Path

import numpy as np
import pytest

from qrstkit.train.serial.classifier_file import load_classifier, pair_digest

ROWS = np.array([np.linspace(-1, 1, 14), np.linspace(0.5, 0, 14), np.full(14, 0.7)])
SCORES = {
    "absolute": [0.047253, 0.030419, 0.955836],
    "signed": [0.484134, 0.493819, 0.493619],
    "logistic": [0.160959, 0.074512, 0.5641],
}
FIRST_PAIR = [126, -132, 640, 105, -536, 362, 1304, 947, -704, -1265, 1265, 41, -2325, -219]


def test_a_classifier_of_version_1_gives_the_scores_that_it_gave_when_it_was_saved():
    fitted = load_classifier(Path(__file__).parent / "v1" / "synthetic.change")
    scores = fitted.classifier.scores(ROWS)
    assert scores == {name: pytest.approx(values, abs=1e-6) for name, values in SCORES.items()}
    assert fitted.vcg == ("kors",) and fitted.auc.beats_chance
    assert pair_digest(np.array(FIRST_PAIR) / 1000) in fitted.pair_digests
