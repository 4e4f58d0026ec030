"""The reference measurement against published angles and against cardiologists' wave marks.

    QRSTKIT_DATA=FOLDER PYTHONPATH=tests python tests/bench/reference.py [angles] [stability] [ludb]

FOLDER holds ptbxl/, ludb/ and published_angles.csv.
"""

import csv
import os
import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from qrstkit.ecg.datasets.ptbxl import record_info
from qrstkit.ecg.reading import read_recording
from qrstkit.ecg.reference.angles import angle_between_deg
from qrstkit.ecg.reference.measure import measure
from support.wave_marks import bound_errors_ms

FOLDS = {"1-8": range(1, 9), "9-10": (9, 10), "all": range(1, 11)}


def report_angles(paths, table):
    with table.open(newline="") as file:
        published = {int(row["ecg_id"]): float(row["angle_deg"]) for row in csv.DictReader(file)}
    rows, refusals, cpu_s = [], Counter(), 0.0
    for path in paths:
        info, recording = record_info(path), read_recording(path)
        started_s = time.process_time()
        (result,) = measure(recording)
        cpu_s += time.process_time() - started_s
        rows.append((info.fold, result.angle_deg, published.get(info.ecg_id)))
        if result.status != "ok":
            refusals[result.status] += 1
    fold, angle_deg, published_deg = np.array(rows, dtype=float).T

    print("PTB-XL at 500 Hz against the published angles")
    print("folds  records  result  published  result  median    mean    RMSE")
    for name, folds in FOLDS.items():
        chosen = np.isin(fold, folds)
        listed = chosen & np.isfinite(published_deg)
        measured = np.isfinite(angle_deg)
        error_deg = np.abs(angle_deg - published_deg)[listed & measured]
        print(
            f"{name:5} {chosen.sum():8} {measured[chosen].mean():7.1%} {listed.sum():10}"
            f" {measured[listed].mean():7.1%} {np.median(error_deg):6.2f}°"
            f" {error_deg.mean():6.2f}° {np.sqrt(np.mean(error_deg**2)):6.2f}°"
        )
    print(f"refused: {dict(refusals)}")
    print(f"processor time: {1000 * cpu_s / len(paths):.1f} ms a window")


def report_stability(paths):
    rng = np.random.default_rng(0)
    turns_deg = defaultdict(list)
    for path in paths:
        recording = read_recording(path)
        noise_mv = 0.01 * rng.standard_normal(recording.signals_mv.shape)
        (plain,) = measure(recording)
        for name, changed in {
            "10 µV of noise": replace(recording, signals_mv=recording.signals_mv + noise_mv),
            "at 250 Hz": recording.resampled(250),
            "at 100 Hz": recording.resampled(100),
        }.items():
            (other,) = measure(changed)
            if plain.status == other.status == "ok":
                qrs_deg = angle_between_deg(plain.qrs_vector_mv, other.qrs_vector_mv)
                t_deg = angle_between_deg(plain.t_vector_mv, other.t_vector_mv)
                turns_deg[name].append(max(qrs_deg, t_deg))

    print(f"\nThe larger turn of the two vectors, on {len(paths)} records")
    print("change           median     99%  largest")
    for name, turns in turns_deg.items():
        median, high, largest = np.percentile(turns, [50, 99, 100])
        print(f"{name:15} {median:6.2f}° {high:6.2f}° {largest:7.2f}°")


def report_bounds(headers):
    errors_ms = defaultdict(list)
    for header in headers:
        for key, error_ms in bound_errors_ms(header).items():
            errors_ms[key].append(error_ms)
    print(f"\nWave bounds minus the marks of LUDB, of {len(headers)} records")
    print("bound        against         records     mean       SD")
    for (name, against), errors in errors_ms.items():
        mean, sd = np.mean(errors), np.std(errors, ddof=1)
        print(f"{name:12} {against:15} {len(errors):7} {mean:+5.1f} ms {sd:5.1f} ms")


def main():
    root = Path(os.environ.get("QRSTKIT_DATA", ""))
    ptbxl = sorted((root / "ptbxl").rglob("*_hr.hea"))
    ludb = sorted((root / "ludb").rglob("*.hea"))
    if not (ptbxl and ludb and (root / "published_angles.csv").exists()):
        sys.exit("Set QRSTKIT_DATA to a folder that holds ptbxl, ludb and published_angles.csv.")
    parts = sys.argv[1:] or ["angles", "stability", "ludb"]
    if "angles" in parts:
        report_angles(ptbxl, root / "published_angles.csv")
    if "stability" in parts:
        report_stability(ptbxl[::5])
    if "ludb" in parts:
        report_bounds(ludb)


if __name__ == "__main__":
    main()
