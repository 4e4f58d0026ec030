"""Fit the scores by which the reference tells the kind of a declared high-pass, and write them.

    QRSTKIT_DATA=FOLDER PYTHONPATH=tests python tests/bench/fit_high_pass.py

Each record of folds 1 to 8 of PTB-XL at 500 Hz gets a filter of a random kind and corner. The
scores are a multinomial logistic regression on that kind, for all eight leads and for three.
"""

import os
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from qrstkit import read_recording
from qrstkit.ecg.datasets.ptbxl import record_info
from qrstkit.ecg.leads import INDEPENDENT_LEADS
from qrstkit.ecg.reference.high_pass import KINDS, WEIGHTS_FILE, restored_beats, shape_terms
from support.spoilt_ecgs import high_passed

CORNERS_HZ = (0.3, 0.5, 0.5, 0.5, 0.67, 1.0)
PENALTY = 1e-5


def examples(paths, rng):
    for path in paths:
        kind, corner_hz = rng.integers(len(KINDS)), rng.choice(CORNERS_HZ)
        recording = high_passed(
            read_recording(path).select(INDEPENDENT_LEADS), corner_hz, *KINDS[kind]
        )
        beats_mv = restored_beats(recording.signals_mv, recording.rate_hz, corner_hz)
        if beats_mv is not None:
            yield shape_terms(beats_mv), kind
            yield shape_terms(beats_mv[:, rng.choice(8, 3, replace=False)]), kind


def main():
    paths = sorted((Path(os.environ["QRSTKIT_DATA"]) / "ptbxl").rglob("*_hr.hea"))
    found = examples([p for p in paths if record_info(p).fold <= 8], np.random.default_rng(0))
    terms, kinds = map(np.array, zip(*found, strict=True))
    terms -= terms.mean(axis=1, keepdims=True)
    truth = np.eye(len(KINDS))[kinds]

    def loss(weights):
        logs = log_softmax(terms @ weights, axis=1)
        slope = np.einsum("nk,nkt->t", np.exp(logs) - truth, terms) / len(terms)
        value = -(logs * truth).sum() / len(terms) + PENALTY * weights @ weights
        return value, slope + 2 * PENALTY * weights

    start = np.zeros(terms.shape[2])
    fitted = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 1000})
    print(f"{len(terms)} examples, loss {fitted.fun:.3f}")
    np.save(WEIGHTS_FILE, fitted.x)


if __name__ == "__main__":
    main()
