"""Pacemakers, tall T waves, swapped arms and motion, on records that nothing was tuned on.

QRSTKIT_DATA=FOLDER PYTHONPATH=tests python tests/bench/hard_hearts.py [RECORDS]
"""

import os
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from wfdb.processing import xqrs_detect

from qrstkit import Recording, find_recordings, load_model, measure, read_recording, replay
from qrstkit.ecg.datasets.ptbxl import TEST_FOLDS
from qrstkit.ecg.leads import INDEPENDENT_LEADS
from qrstkit.train.data.folds import paths_in_folds
from qrstkit.train.data.noise import split_noise
from support.hard_hearts import PACING, with_arms_swapped, with_spikes, with_tall_t

DATA = Path(os.environ["QRSTKIT_DATA"])
METHODS = {
    "measure": lambda recording: measure(recording)[0],
    "the default model": lambda recording, bundle=load_model(): replay(recording, bundle)[0],  # noqa: B008
}


def outcome(plain, changed, angle_counts):
    """Whether it is accepted, whether it has then moved, and whether it is flagged as paced."""
    is_ok = changed.status == "ok"
    moved = is_ok and (
        abs(changed.heart_rate_bpm - plain.heart_rate_bpm) > 5
        or (angle_counts and abs(changed.angle_deg - plain.angle_deg) > 15)
    )
    return is_ok, moved, changed.paced


def changed_records(count):
    paths = paths_in_folds(find_recordings([DATA / "ptbxl"]), TEST_FOLDS)
    rows, swaps = defaultdict(list), []
    for n, path in enumerate([path for path in paths if "_hr" in path.name][:count]):
        recording, generator = (
            read_recording(path).select(INDEPENDENT_LEADS),
            np.random.default_rng(n),
        )
        reference = measure(recording)[0]
        if reference.status != "ok" or reference.paced:
            continue
        swaps.append(
            [reference.arms_swapped, measure(with_arms_swapped(recording))[0].arms_swapped]
        )
        paced = with_spikes(recording, reference.beats_s, PACING[n % 3], n)
        tall = with_tall_t(recording, reference, *generator.uniform((0.8, 0.025), (2, 0.045)))
        for name, method in METHODS.items():
            if (plain := method(recording)).status == "ok":
                rows["Spikes", name].append(outcome(plain, method(paced), True))
                rows["Tall T waves", name].append(outcome(plain, method(tall), False))
    for (change, name), outcomes in sorted(rows.items()):
        accepted, moved, paced = np.mean(outcomes, axis=0)
        print(
            f"{change}, {name}, {len(outcomes)} records: {accepted:.1%} accepted, "
            f"{moved:.1%} moved, {paced:.1%} flagged as paced"
        )
    print("Swapped arms: {1:.1%} found, {0:.1%} false".format(*np.mean(swaps, axis=0)))


def worn_records():
    """The windows accepted in each activity, and their rates against WFDB's XQRS detector."""
    accepted, agrees = defaultdict(list), defaultdict(list)
    for path in find_recordings([DATA / "wearable"]):
        recording, activity = read_recording(path), path.stem.rpartition("_")[2]
        other_s = xqrs_detect(recording.resampled(250).signals_mv[:, 0], 250, verbose=False) / 250
        for window in replay(recording, load_model("none", recording.leads)):
            accepted[activity].append(window.status == "ok")
            inside_s = other_s[(other_s >= window.start_s) & (other_s < window.start_s + 10)]
            if window.status == "ok" and len(inside_s) > 3:
                other_bpm = 60 / np.median(np.diff(inside_s))
                own_bpm = 60 / np.median(np.diff(window.beats_s))
                reported = abs(window.heart_rate_bpm - 60 / np.diff(inside_s).mean()) <= 5
                agrees[activity].append((reported, abs(own_bpm - other_bpm) <= 5))
    for name, flags in accepted.items():
        mean, median = np.mean(agrees[name], axis=0)
        print(
            f"Worn, {name}: {np.mean(flags):.0%} of {len(flags)} accepted. Within 5 a minute of "
            f"XQRS: {mean:.0%} by the mean interval, {median:.0%} by the median"
        )


def noise_alone():
    for path in find_recordings([DATA / "nstdb"]):
        noise = split_noise(read_recording(path))[1].signals
        for leads in (("I",), ("I", "II")):
            signals_mv = 0.3 * noise[:, : len(leads)].astype(float) / noise.std()
            windows = replay(Recording("noise", 250, leads, signals_mv), load_model("none", leads))
            share = np.mean([window.status == "ok" for window in windows])
            print(
                f"Only {path.stem}, in {len(leads)} leads: {share:.0%} of {len(windows)} accepted"
            )


if __name__ == "__main__":
    changed_records(int(sys.argv[1]) if sys.argv[1:] else 300)
    worn_records()
    noise_alone()
