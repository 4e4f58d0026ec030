"""Fit the network by which the reference finds miswired electrodes, and write its weights.

    QRSTKIT_DATA=FOLDER PYTHONPATH=tests python tests/bench/fit_wiring.py

It learns from folds 1 to 8 of PTB-XL, to score a beat above the same beat miswired. With a logistic
loss on that difference, the difference becomes the logarithm of their likelihood ratio.
"""

import os
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import expit

from qrstkit import find_recordings, measure, read_recording, synthetic_ecg
from qrstkit.ecg.datasets.ptbxl import record_info
from qrstkit.ecg.leads import INVERSE_DOWER, KORS
from qrstkit.ecg.reference.miswiring import POOLS, WEIGHTS_FILE, binned, log_likelihoods, mistakes
from qrstkit.ecg.wiring import TO_ELECTRODES, TO_LEADS

SPATIAL, FIRST, SECOND = 24, 64, 32
EPOCHS, BATCH, RATE, DECAY = 40, 128, 4e-3, 0.1
# Each beat is set against this many mistakes, drawn by how often they still fool the network.
RIVALS = 12


def binned_beats(recordings):
    """The network's input for each recording that the reference accepts."""
    results = (measure(recording, wiring_checked=True)[0] for recording in recordings)
    return np.array([binned(r.beat.leads_mv, r.beat.bounds) for r in results if r.beat])


def simulated_beats(rng, count=600):
    """Beats of a single dipole, as test signals and simulators make them: these are wired right.

    Half are the package's own. The others point anywhere, through Dower's field or Kors's inverse,
    and half of those have no P wave.
    """
    beats_mv = binned_beats(
        synthetic_ecg(
            1000 + seed, angle_deg=rng.uniform(0, 180), heart_rate_bpm=rng.uniform(40, 150)
        ).recording
        for seed in range(count)
    )
    turned_mv = beats_mv @ KORS.T @ Rotation.random(len(beats_mv), rng).as_matrix()
    turned_mv[::2, :6] = 0
    fields = np.linalg.pinv([KORS.T, KORS.T, INVERSE_DOWER.T])[rng.integers(3, size=len(beats_mv))]
    return np.concatenate([beats_mv, turned_mv @ fields])


def varied(beats_mv, rng):
    """The beats as slightly other electrode sites and a little noise would give them."""
    count = len(beats_mv)
    sites = np.eye(9) * rng.normal(1, 0.07, (count, 1, 9)) + rng.normal(0, 0.01, (count, 9, 9))
    moved_mv = beats_mv @ (TO_ELECTRODES @ sites @ TO_LEADS)
    moved_mv = np.where(rng.random((count, 1, 1)) < 0.7, moved_mv, beats_mv)
    noise_mv = rng.normal(0, 1, beats_mv.shape) * rng.uniform(0, 0.005, (count, 1, 1))
    return (moved_mv + noise_mv) * rng.lognormal(0, 0.2, (count, 1, 1))


def gradients(weights, layers, by_score):
    waves, combined, energies, inputs, first, second = layers
    by_second = np.outer(by_score, weights["last"]) * (second > 0)
    by_first = by_second @ weights["second"].T * (first > 0)
    by_energy = (by_first @ weights["first"][waves[0].size :].T).reshape(energies.shape) / energies
    by_combined = (2 * combined * by_energy[:, None]).reshape(-1, SPATIAL)
    return {
        "spatial": waves.reshape(-1, 8).T @ by_combined,
        "first": inputs.T @ by_first,
        "first_bias": by_first.sum(axis=0),
        "second": first.T @ by_second,
        "second_bias": by_second.sum(axis=0),
        "last": second.T @ by_score,
    }


def fit(beats_mv, rng):
    """Train with AdamW, at a rate that falls along a cosine."""
    shapes = {
        "spatial": (8, SPATIAL),
        "first": (beats_mv[0].size + POOLS * SPATIAL, FIRST),
        "first_bias": (FIRST,),
        "second": (FIRST, SECOND),
        "second_bias": (SECOND,),
        "last": (SECOND,),
    }
    weights = {k: rng.normal(0, s[0] ** -0.5, s).astype(np.float32) for k, s in shapes.items()}
    mean, square = ({k: np.zeros_like(w) for k, w in weights.items()} for _ in range(2))
    # The loss gives the likelihood ratio only if each mistake's inverse is among the rivals too.
    forward = np.array([mistake.mixing for mistake in mistakes()])
    both = np.round([*forward, *np.linalg.inv(forward)], 6) + 0.0
    mixings = np.unique(both, axis=0).astype(np.float32)
    fooled = np.ones(len(mixings))
    batches = len(beats_mv) // BATCH
    for epoch in range(EPOCHS):
        sound_mv = varied(rng.permutation(beats_mv), rng).astype(np.float32)
        chances, losses = np.sqrt(fooled) / np.sqrt(fooled).sum(), []
        drawn = rng.choice(len(mixings), (batches, BATCH, RIVALS), p=chances)
        for batch, rivals in enumerate(drawn):
            own_mv = sound_mv[batch * BATCH : (batch + 1) * BATCH, None]
            all_mv = np.concatenate([own_mv, own_mv @ mixings[rivals]], axis=1)
            scores, layers = log_likelihoods(all_mv.reshape(-1, *beats_mv.shape[1:]), weights)
            scores = scores.reshape(BATCH, -1)
            wrong = expit(np.maximum(scores[:, 1:] - scores[:, :1], -20))
            losses.append(wrong)
            by_score = np.hstack([-wrong.sum(axis=1, keepdims=True), wrong]).ravel() / wrong.size
            step = epoch * batches + batch + 1
            rate = (
                RATE
                * min(step / 100, 1)
                * float(np.cos(np.pi / 2 * step / (EPOCHS * batches))) ** 2
            )
            for name, gradient in gradients(weights, layers, by_score).items():
                mean[name] += 0.1 * (gradient - mean[name])
                square[name] += 0.01 * (gradient**2 - square[name])
                change = mean[name] / (np.sqrt(square[name]) + 1e-8) + DECAY * weights[name]
                weights[name] -= rate * change
        times = np.bincount(drawn.ravel(), minlength=len(mixings)) + 1
        fooled = np.bincount(drawn.ravel(), np.ravel(losses), len(mixings)) / times + 2e-4
        print(f"epoch {epoch + 1}: fooled by {np.mean(losses):.2%}", flush=True)
    return weights


def main():
    paths = find_recordings([Path(os.environ["QRSTKIT_DATA"]) / "ptbxl"])
    real_mv = binned_beats(read_recording(p) for p in paths if record_info(p).fold <= 8)
    rng = np.random.default_rng(0)
    weights = fit(np.concatenate([real_mv, simulated_beats(rng)]), rng)
    np.savez(WEIGHTS_FILE, **{name: values.astype(np.float16) for name, values in weights.items()})


if __name__ == "__main__":
    main()
