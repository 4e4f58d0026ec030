"""Pairs of ECGs: the descriptors on known changes and on patch leads, and the classifier.

    QRSTKIT_DATA=FOLDER python tests/bench/pairs.py [descriptors] [patch] [variation] [classifier]

`patch` and `variation` need FOLDER, which holds ptbxl/.
"""

import argparse
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from qrstkit.ecg.datasets.ptbxl import TEST_FOLDS, TRAINING_FOLDS, record_info
from qrstkit.train.serial.assessment import assess
from qrstkit.train.serial.classifier import fit_classifier
from qrstkit.train.serial.comparison import IncomparableError, compare
from qrstkit.train.serial.descriptors import DESCRIPTOR_NAMES
from qrstkit.train.serial.pairs import ptbxl_pairs
from support.known_changes import changed_pair
from support.labelled_rows import exclusive_or

HEARTS = 20
PAIRS, TEST_PAIRS, CORES = 500, 2000, 2


def descriptors():
    for name in DESCRIPTOR_NAMES:
        pairs = [changed_pair(name, seed) for seed in range(HEARTS)]
        errors = [getattr(compare(a, b).descriptors, name) - truth for a, b, truth in pairs]
        print(f"{name:27} put in {pairs[0][2]:+7.2f}, worst error {np.abs(errors).max():.3f}")


def patch():
    if "QRSTKIT_DATA" not in os.environ:
        sys.exit("Set QRSTKIT_DATA to a folder that holds ptbxl.")
    pairs, rows = ptbxl_pairs(Path(os.environ["QRSTKIT_DATA"], "ptbxl"), TEST_FOLDS), []
    for pair in pairs:
        with suppress(IncomparableError):
            both = [compare(pair.baseline, pair.followup, leads=x) for x in (None, "I,II,V2")]
            rows.append([found.descriptors.angle_deg for found in both])
    whole, derived = np.transpose(rows)
    print(f"{len(rows)} of {len(pairs)} pairs in folds 9 and 10, the change of the angle:")
    for title, values in (("by 12 leads", whole), ("by I, II, V2 less that", derived - whole)):
        print(
            f"  {title}: mean size {abs(values).mean():.1f}°, median {np.median(abs(values)):.1f}°"
        )


def variation():
    """Print the table of train/serial/variation.py."""
    pairs = ptbxl_pairs(Path(os.environ["QRSTKIT_DATA"], "ptbxl"), TRAINING_FOLDS)
    rows = []
    for pair in pairs:
        if set(record_info(pair.baseline).codes) == set(record_info(pair.followup).codes):
            with suppress(IncomparableError):
                rows.append(
                    [
                        compare(pair.baseline, pair.followup, leads=x).changes
                        for x in (None, "I,II,V2")
                    ]
                )
    print(f"{len(rows)} pairs with the same statements: 95% limits from 12 leads, and I, II, V2")
    for name in rows[0][0]:
        sizes = np.abs(np.array([[changes[name] for changes in row] for row in rows], float))
        whole, derived = np.nanpercentile(sizes, 95, axis=0)
        print(f'    "{name}": ({float(f"{whole:.2g}")}, {float(f"{derived:.2g}")}),')


def classifier():
    rng = np.random.default_rng(0)
    (rows, labels), (test_rows, test_labels) = (exclusive_or(n, rng) for n in (PAIRS, TEST_PAIRS))
    fit_classifier(rows, labels, range(PAIRS), restarts=1)  # This compiles the kernels.
    for title, order in (("exclusive or", np.asarray), ("shuffled", rng.permutation)):
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        fitted = fit_classifier(rows, order(labels), range(PAIRS), jobs=CORES)
        wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
        print(f"{title}: 100 restarts of both variants in {wall_s:.0f} s, {cpu_s:.0f} s of CPU")
        for name, auc in assess(order(test_labels), fitted.scores(test_rows)).aucs.items():
            hidden = fitted.networks[name].hidden
            print(f"  {name:8} test AUC {auc.value:.3f} ({auc.low:.3f} to {auc.high:.3f}) {hidden}")


def main():
    parts = {part.__name__: part for part in (descriptors, patch, variation, classifier)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
