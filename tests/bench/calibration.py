"""Calibration on earlier ECGs, scored on the patient's next: the figures of docs/calibration.md.

    QRSTKIT_DATA=FOLDER PYTHONPATH=tests python tests/bench/calibration.py [MODEL | --choosing]

FOLDER holds ptbxl/. Each ECG of folds 9 and 10 that has an earlier one is scored after calibrating
on the last of those and, where there are several, on all. --choosing is for trying settings: it
trains a model on folds 1-6, and scores folds 7 and 8.
"""

import os
import sys
from collections import defaultdict, namedtuple
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from qrstkit.device_sim.bundle_file import load_model
from qrstkit.device_sim.pipeline.estimator import FLAG_ARMS_SWAPPED
from qrstkit.device_sim.replay import replay
from qrstkit.ecg.datasets.ptbxl import TEST_FOLDS, record_info
from qrstkit.ecg.errors import FileError
from qrstkit.ecg.leads import INDEPENDENT_LEADS, INVERSE_DOWER, KORS
from qrstkit.ecg.reading import find_recordings, read_recording
from qrstkit.ecg.reference.filters import filter_window
from qrstkit.ecg.reference.measure import measure
from qrstkit.quantize.bundling import quantize
from qrstkit.quantize.calibration import calibrate
from qrstkit.train.data.folds import paths_in_folds
from qrstkit.train.data.loading import load_examples
from qrstkit.train.fitting import fit
from qrstkit.train.settings import settings_for
from support.hard_hearts import with_arms_swapped

DATA = Path(os.environ.get("QRSTKIT_DATA", ""))
TURNS_DEG = (-50, -25, 25, 50)

# `plain` and `swapped` hold the general result, then the calibrated one. `earlier` is the
# Calibration, with the angles of the ECG that it was made from.
Pair = namedtuple("Pair", "reference_deg plain swapped changes earlier")


def earlier_ecgs(folds):
    """(patient, the earlier paths in order, path) for each ECG of `folds` but a patient's first."""
    by_patient = defaultdict(list)
    for path in find_recordings([DATA / "ptbxl"]):
        if (info := record_info(path)).fold in folds:
            by_patient[f"ptbxl/{info.patient_id}"].append((info.recorded, path))
    ordered = {who: [path for _, path in sorted(own)] for who, own in by_patient.items()}
    return [(who, own[:n], own[n]) for who, own in ordered.items() for n in range(1, len(own))]


def first_window(path):
    recording = read_recording(path).select(INDEPENDENT_LEADS)
    return replace(recording, signals_mv=recording.signals_mv[: round(10 * recording.rate_hz)])


def with_t_waves_changed(recording, reference):
    """(how, recording). No change knows anything of the ECG that calibrated."""
    beat, bounds = reference.beat, reference.beat.bounds
    time_s = np.arange(len(recording.signals_mv)) / recording.rate_hz
    band_mv = filter_window(recording.signals_mv, recording.rate_hz).ecg_mv
    band_mv = np.column_stack([np.interp(time_s * 500, np.arange(len(x)), x) for x in band_mv.T])
    onset_s, j_s, end_s = (
        (sample - beat.centre) / beat.rate_hz
        for sample in (bounds.qrs_onset, bounds.qrs_offset, bounds.t_offset)
    )
    since_s = time_s[:, None] - reference.beats_s
    in_t = np.interp(since_s, [j_s, j_s + 0.04, end_s, end_s + 0.04], [0, 1, 1, 0]).max(axis=1)
    at_rest = (np.abs(since_s - onset_s + 0.028) < 0.012).any(axis=1)
    heart_mv = band_mv - np.median(band_mv[at_rest], axis=0)
    t_mv = heart_mv * in_t[:, None]

    dower = np.linalg.pinv(INVERSE_DOWER)
    fields = {
        "turned in the later ECG's own lead field": np.linalg.lstsq(heart_mv @ KORS.T, heart_mv)[0],
        "turned in Dower's lead field": (dower @ np.linalg.inv(KORS @ dower)).T,
    }
    axis = np.cross(reference.qrs_vector_mv, reference.t_vector_mv)
    changes = [("inverted in every lead", -2 * t_mv)]
    for turn_deg in TURNS_DEG:
        turn = Rotation.from_rotvec(turn_deg * axis / np.linalg.norm(axis), degrees=True)
        moved_mv = turn.apply(t_mv @ KORS.T) - t_mv @ KORS.T
        changes += [(how, moved_mv @ field) for how, field in fields.items()]
    return [(how, replace(recording, signals_mv=recording.signals_mv + mv)) for how, mv in changes]


def is_usable(general, path):
    recording = first_window(path)
    return measure(recording)[0].status == replay(recording, general)[0].status == "ok"


def score_pair(general, earlier, later):
    """The later ECG through the general and the calibrated bundle, or None if either is refused."""
    if not is_usable(general, later):
        return None
    recording = first_window(later)
    reference = measure(recording)[0]
    try:
        # So that no pair is lost to the swap flag.
        calibration = calibrate(list(map(first_window, earlier)), general, arms_checked=True)
    except FileError:
        return None

    def through_both(ecg):
        return [replay(ecg, bundle)[0] for bundle in (general, calibration.bundle)]

    plain, changes = through_both(recording), []
    for how, changed in with_t_waves_changed(recording, reference):
        angles_deg = [r.angle_deg for r in (measure(changed)[0], *through_both(changed))]
        if None not in angles_deg:
            changes.append(
                (how, np.subtract(angles_deg, [r.angle_deg for r in (reference, *plain)]))
            )
    swapped = through_both(with_arms_swapped(recording))
    return Pair(reference.angle_deg, plain, swapped, changes, calibration)


def report(title, scored):
    """`scored` is (patient, Pair)."""
    patients, pairs = zip(*scored, strict=True)
    print(f"\n{title}: {len(pairs)} pairs of {len(set(patients))} patients")
    print(f"{'':50}   general calibrated")

    def row(name, values, form):
        print(f"  {name:48}" + "".join(f"{value:{form}}".rjust(10) for value in values))

    errors_deg = np.abs([[w.angle_deg - p.reference_deg for w in p.plain] for p in pairs])
    row("mean error (°)", errors_deg.mean(axis=0), ".1f")
    row("median error (°)", np.median(errors_deg, axis=0), ".1f")
    sums = np.array(
        [errors_deg[np.equal(patients, who)].sum(axis=0) for who in sorted(set(patients))]
    )
    drawn = np.random.default_rng(0).choice(sums, (5000, len(sums))).sum(axis=1)
    low, high = np.percentile(1 - drawn[:, 1] / drawn[:, 0], (2.5, 97.5))
    fall = 1 - sums[:, 1].sum() / sums[:, 0].sum()
    print(f"  the mean falls by {fall:.0%} (95% over patients: {low:.0%} to {high:.0%})")
    print(f"  the error grows in {np.sum(errors_deg[:, 1] > errors_deg[:, 0])} pairs")
    first_deg = np.array([[p.earlier.before_deg, p.earlier.after_deg] for p in pairs])
    first_deg -= [[p.earlier.reference_deg] for p in pairs]
    row("median error on the ECG that calibrated (°)", np.median(abs(first_deg), axis=0), ".1f")
    later_deg = [p.plain[0].angle_deg - p.reference_deg for p in pairs]
    kept = np.corrcoef(first_deg[:, 0], later_deg)[0, 1]
    print(f"  the general model's errors on the two ECGs correlate by {kept:.2f}")
    old_deg = np.abs([p.earlier.reference_deg - p.reference_deg for p in pairs])
    print(f"  the old angle misses by {old_deg.mean():.1f}°, median {np.median(old_deg):.1f}°")

    true = np.array([p.reference_deg - p.earlier.reference_deg for p in pairs])
    found = [
        [p.plain[0].angle_deg - p.earlier.before_deg, p.plain[1].angle_deg - p.earlier.after_deg]
        for p in pairs
    ]
    row("follows the change between the real ECGs", true @ found / (true @ true), ".1%")
    changes = [change for pair in pairs for change in pair.changes]
    for how in (*dict.fromkeys(how for how, _ in changes), "all"):
        true, *found = np.array([deg for kind, deg in changes if how in (kind, "all")]).T
        row(f"follows T {how}", [true @ deg / (true @ true) for deg in found], ".1%")
    print(f"  that is over {len(changes)} changes")

    if pairs[0].plain[0].interval_centideg:
        ends_deg = np.array([[w.interval_centideg for w in p.plain] for p in pairs]) / 100
        true_deg = np.array([[p.reference_deg] for p in pairs])
        held = (ends_deg[..., 0] <= true_deg) & (true_deg <= ends_deg[..., 1])
        row("interval holds the reference", held.mean(axis=0), ".0%")
        row("its mean width (°)", np.diff(ends_deg)[..., 0].mean(axis=0), ".1f")
    for name, kind in (("arms as they were", "plain"), ("arms swapped", "swapped")):
        flags = [[bool(w.flags & FLAG_ARMS_SWAPPED) for w in getattr(p, kind)] for p in pairs]
        row(f"swap flag, {name}", np.mean(flags, axis=0), ".0%")


def trained_on(folds):
    leads = load_model().leads
    examples = load_examples(paths_in_folds(find_recordings([DATA / "ptbxl"]), folds), leads)
    return quantize(fit(examples, leads, settings_for("deep", kernels=16, epochs=100)))


def main():
    if not (DATA / "ptbxl").is_dir():
        sys.exit("Set QRSTKIT_DATA to a folder that holds ptbxl.")
    choosing = sys.argv[1:] == ["--choosing"]
    general = trained_on(range(1, 7)) if choosing else load_model(*sys.argv[1:2])
    histories = earlier_ecgs((7, 8) if choosing else TEST_FOLDS)
    assert {who for who, _, _ in histories}.isdisjoint(general.training["patients"])
    print(general.source, general.hash[:12])
    last = {b: (who, score_pair(general, a[-1:], b)) for who, a, b in histories}
    last = {later: found for later, found in last.items() if found[1]}
    report(f"On the last ECG ({len(histories) - len(last)} refused)", last.values())
    several = {
        later: (who, score_pair(general, usable, later))
        for who, earlier, later in histories
        if later in last and len(usable := [a for a in earlier if is_usable(general, a)]) > 1
    }
    several = {later: found for later, found in several.items() if found[1]}
    report("Where there are several, on the last", [last[later] for later in several])
    report("Where there are several, on all", several.values())


if __name__ == "__main__":
    main()
