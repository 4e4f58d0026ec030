"""What the reference makes of wrong wiring, bad electrodes, generators, filters and odd hearts.

    QRSTKIT_DATA=FOLDER PYTHONPATH=tests python tests/bench/reference_faults.py [PART ...]

FOLDER holds ptbxl/ and nstdb/. The records are of PTB-XL's folds 9 and 10 at 500 Hz. "Wrong" is the
share of all windows that are ok and over 30° from the sound record's angle.
"""

import argparse
import os
from collections import Counter
from dataclasses import replace
from itertools import combinations, cycle
from pathlib import Path

import numpy as np

from qrstkit import Recording, measure, read_recording, replay
from qrstkit.ecg.datasets.ptbxl import record_info
from qrstkit.ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, KORS
from qrstkit.ecg.reference.beat_measures import beat_measures
from qrstkit.train.leads.derive import derive_leads
from support.spoilt_ecgs import (
    ELECTRODES,
    TIME_S,
    WAVES,
    generated,
    high_passed,
    rewired,
    rotated,
    shorted,
    with_lead,
    with_noise_on,
    with_qtc,
)

DATA = Path(os.environ.get("QRSTKIT_DATA", ""))
RNG = np.random.default_rng(0)
CHEST = INDEPENDENT_LEADS[2:]


def score(title, sound, spoil, names=()):
    """Print a row. `spoil` may be several ways, which take turns. Reasons should hold `names`."""
    ways = cycle(spoil if isinstance(spoil, list) else [spoil])
    results = [measure(next(ways)(recording))[0] for recording, _ in sound]
    errors_deg = np.array([r.angle_deg for r in results], float) - [m.angle_deg for _, m in sound]
    refused = [r for r in results if r.status != "ok"]
    named = [all(name in r.reason for name in names) for r in refused]
    usual = Counter(r.status for r in refused).most_common(1)
    print(
        f"{title:36} wrong {np.mean(np.abs(errors_deg) > 30):5.1%}",
        f" refused {len(refused) / len(sound):4.0%}",
        *(f" mostly {status}" for status, _ in usual),
        f" named {np.mean(named):.0%}" if names and named else "",
        flush=True,
    )


def motion_mv():
    """Electrode motion of the MIT-BIH Noise Stress Test Database, as (windows, samples, 2)."""
    signals_mv = read_recording(DATA / "nstdb/em.hea").resampled(500).signals_mv
    return signals_mv[-600_000:].reshape(-1, 5000, 2)


def as_frank(recording):
    return replace(recording, leads=FRANK_LEADS, signals_mv=recording.signals_mv @ KORS.T)


def wiring(sound):
    for pair in ("RA LA", "RA LL", "LA LL", "V1 V2", "V1 V3", "V4 V6", "V5 V6", "LA V2"):
        names = pair.split()
        score(" and ".join(names) + " swapped", sound, lambda r, n=names: rotated(r, *n), names)
    score("RA and LA swapped, at 100 Hz", sound, lambda r: rotated(r, "RA", "LA").resampled(100))
    for title, spoil, groups in (
        (
            "a limb and a chest electrode swapped",
            rotated,
            [(a, b) for a in ELECTRODES[:3] for b in CHEST],
        ),
        ("any two swapped", rotated, combinations(ELECTRODES, 2)),
        ("any three rotated", rotated, combinations(ELECTRODES, 3)),
        ("any two shorted", shorted, combinations(ELECTRODES, 2)),
    ):
        score(title, sound, [lambda r, f=spoil, g=group: f(r, *g) for group in groups])
    inversions = [lambda r, n=lead: with_lead(r, n, np.negative) for lead in INDEPENDENT_LEADS]
    score("a lead inverted", sound, inversions)
    for name in ELECTRODES[:3]:
        loose = {name: RNG.normal(0, 0.02, 5000)}
        score(f"{name} disconnected", sound, lambda r, x=loose: rewired(r, lambda _: x), [name])
    halved = [1, 1, *[0.5] * 6]
    score("V1 to V6 halved", sound, lambda r: replace(r, signals_mv=r.signals_mv * halved))
    score(
        "V1 to V6 identical",
        sound,
        lambda r: rewired(r, lambda at: dict.fromkeys(CHEST, at["V2"])),
        CHEST,
    )
    score("V6 a copy of V5", sound, lambda r: rewired(r, lambda at: {"V6": at["V5"]}), ["V5", "V6"])


def dead_leads(sound):
    contents = {
        "20 µV of noise": lambda _: RNG.normal(0, 0.02, 5000),
        "300 µV of noise": lambda _: RNG.normal(0, 0.3, 5000),
        "hum": lambda _: 0.3 * np.sin(2 * np.pi * RNG.choice([50.02, 59.9, 16.7]) * TIME_S),
    }
    for title, content in contents.items():
        for lead in ("I", "V1", "V6"):
            score(
                f"{lead} holds only {title}",
                sound,
                lambda r, n=lead, c=content: with_lead(r, n, c),
                [lead],
            )
        score(
            f"X holds only {title}",
            sound,
            lambda r, c=content: with_lead(as_frank(r), "X", c),
            ["X"],
        )


def motion(sound):
    windows = cycle(motion_mv()[:, :, 0])
    for gain in (1, 0.5, 0.25):
        for name in ("RA", "LA", "LL", "V1", "V4", "V6"):
            score(
                f"{name} moves, × {gain}",
                sound,
                lambda r, n=name, g=gain: with_noise_on(r, n, g * next(windows)),
                [name],
            )
        score(
            f"Z moves, × {gain}",
            sound,
            lambda r, g=gain: with_lead(as_frank(r), "Z", lambda z: z + g * next(windows)),
            ["Z"],
        )


def no_heart(_):
    moving_mv = motion_mv()
    for leads in (INDEPENDENT_LEADS, FRANK_LEADS):
        count = len(leads)
        made = {
            "generator waves": [
                generated(wave(hz * TIME_S + RNG.random()), gains, RNG, leads)
                for wave in WAVES.values()
                for hz in (0.5, 0.75, 1, 1.5, 2)
                for gains in (np.ones(count), RNG.normal(0, 1, count), RNG.normal(0, 0.1, count))
            ],
            "one moving electrode": [
                generated(window_mv[:, 0], RNG.uniform(0.5, 1, count), RNG, leads)
                for window_mv in moving_mv
            ],
            "all electrodes move": [
                Recording(
                    "motion",
                    500,
                    leads,
                    np.hstack(RNG.choice(moving_mv, 4, replace=False))[:, :count],
                )
                for _ in moving_mv
            ],
        }
        for title, recordings in made.items():
            share = np.mean([measure(recording)[0].status == "ok" for recording in recordings])
            print(f"{title + f', {count} leads':36} get an angle {share:.1%} of {len(recordings)}")


def long_qt(sound):
    for qtc_ms in (440, 520, 600, 650, 700):
        made = ((with_qtc(recording, m, qtc_ms / 1000), m) for recording, m in sound)
        pairs = [(measure(recording)[0], m) for recording, m in made if recording]
        read_ms = np.array([r.beat and beat_measures(r).qtc_bazett_ms for r, _ in pairs], float)
        off = np.abs(read_ms / qtc_ms - 1)
        wrong = [r.status == "ok" and abs(r.angle_deg - m.angle_deg) > 30 for r, m in pairs]
        print(
            f"QTc {qtc_ms} ms, {len(pairs)} records: median {np.nanmedian(read_ms):.0f}, within 10%"
            f" {np.mean(off <= 0.1):.0%}, null {np.mean(np.isnan(off)):.0%},"
            f" wrong {np.mean(wrong):.1%}"
        )


def bundle_branch_block(_):
    paths = sorted((DATA / "ptbxl").rglob("*_hr.hea"))
    for code in ("CRBBB", "CLBBB"):
        results = [measure(path)[0] for path in paths if code in record_info(path).codes]
        read_ms = np.array([beat_measures(r).qrs_duration_ms for r in results if r.beat])
        print(f"{code}, all folds: {np.sum(read_ms < 120)} of {len(read_ms)} read under 120 ms")


def high_pass(sound):
    def mean_deg(run, recordings, references):
        angles_deg = np.array([run(recording)[0].angle_deg for recording in recordings], float)
        return np.nanmean(np.abs(angles_deg - references))

    measured = np.array([m.angle_deg for _, m in sound])
    replayed = np.array([replay(recording)[0].angle_deg for recording, _ in sound], float)
    print("Mean shift by a high-pass, undeclared and declared")
    for corner_hz, order, zero_phase in (
        *((0.5, order, zero_phase) for zero_phase in (False, True) for order in (1, 2)),
        (1.0, 2, False),
    ):
        declared = [high_passed(recording, corner_hz, order, zero_phase) for recording, _ in sound]
        silent = [replace(recording, high_pass_hz=0.0) for recording in declared]
        print(
            f"{corner_hz} Hz, order {order}, {'zero phase' if zero_phase else 'causal':10}",
            *(
                f" {run.__name__} {mean_deg(run, silent, before):4.1f}°"
                f" {mean_deg(run, declared, before):4.1f}°"
                for run, before in ((measure, measured), (replay, replayed))
            ),
            flush=True,
        )


def derived(sound):
    score(
        "derived from I, II and V2", sound, lambda r: derive_leads(r, ("I", "II", "V2"), "linear")
    )


PARTS = {
    part.__name__: part
    for part in (
        wiring,
        dead_leads,
        motion,
        no_heart,
        long_qt,
        bundle_branch_block,
        high_pass,
        derived,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--records", type=int, default=100)
    parser.add_argument("--folds", type=int, nargs="+", default=[9, 10])
    options = parser.parse_args()
    paths = sorted((DATA / "ptbxl").rglob("*_hr.hea"))
    paths = [path for path in paths if record_info(path).fold in options.folds][: options.records]
    recordings = [read_recording(path).select(INDEPENDENT_LEADS) for path in paths]
    sound = [(r, result) for r in recordings if (result := measure(r)[0]).status == "ok"]
    print(f"{len(sound)} of {len(recordings)} records are answered")
    for name in options.parts or PARTS:
        print()
        PARTS[name](sound)


if __name__ == "__main__":
    main()
