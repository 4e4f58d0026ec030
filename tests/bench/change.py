"""Lasting change: the detector on hours of wear and on each kind of move, and `trend`'s speed.

    QRSTKIT_DATA=FOLDER python tests/bench/change.py [detector] [moves] [speed] [--people P]
        [--model M]

FOLDER holds ptbxl/, ptbdb/ and nstdb/. The detector's constants were chosen on --people tuning,
who are of PTB-XL's folds 1-8 and get other stretches of noise. The shipped models were trained on
those and on ptbdb, and on none of the people of `ptbxl`.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from qrstkit.device_sim.bundle_file import DEFAULT_MODEL, load_model
from qrstkit.device_sim.pipeline.change import ChangeDetector
from qrstkit.device_sim.pipeline.constants import RATE_HZ
from qrstkit.device_sim.replay import replay_stream
from qrstkit.ecg.datasets.ptbxl import TEST_FOLDS, TRAINING_FOLDS, record_info
from qrstkit.ecg.reading import find_recordings, read_recording
from qrstkit.ecg.recording import Recording
from qrstkit.ecg.reference.angles import angle_between_deg
from qrstkit.ecg.synthetic import synthetic_ecg
from qrstkit.train.data.noise import split_noise
from qrstkit.train.scores import share_of
from support.wear import SNRS_DB, Wearer, with_episodes

TURN_DEG = 25
# The hours and the trials of each person.
EACH = {"ptbxl": (2, 8), "ptbdb": (4, 20), "tuning": (2, 8)}
PEOPLE_FOR_HOURS, PEOPLE_FOR_MOVES = 40, 300
BASELINE_S, FRONTAL = 900, (0, 0, 1)
EARLIEST_WINDOW, WINDOWS_IN_TIME = 60, 30


@dataclass(frozen=True)
class Reading:
    angle_centideg: int | None
    vectors: tuple[int, ...]


@dataclass(frozen=True)
class Trial:
    """From window `start` of its wear on, the same noise on beats whose T loop is turned."""

    start: int
    readings: list[Reading]
    snr_db: float
    reference_turn_deg: float


def readings_of(signals_mv, bundle):
    windows = replay_stream(Recording("wear", RATE_HZ, bundle.leads, signals_mv), bundle)
    return [Reading(w.angle_centideg, w.vectors) for w in windows]


def recordings(data, people, count):
    """The first people of PTB-XL's folds; or every other of PTB, by the longest ECG."""
    if people == "ptbdb":
        for folder in sorted((data / "ptbdb").glob("patient*"))[1::2]:
            ecgs = map(read_recording, find_recordings([folder]))
            yield folder.name, max(ecgs, key=lambda recording: recording.duration_s)
        return
    paths, folds = {}, TRAINING_FOLDS if people == "tuning" else TEST_FOLDS
    for path in find_recordings([data / "ptbxl"]):
        if (info := record_info(path)).fold in folds:
            paths.setdefault(f"patient{info.patient_id}", path)
    yield from ((name, read_recording(paths[name])) for name in list(paths)[:count])


def wearers(data, people, count):
    """Those whom the reference accepts, and who have enough beats to splice."""
    for name, recording in recordings(data, people, count):
        if (wearer := Wearer.of(recording)) and len(wearer.cuts) > 6:
            yield name, wearer


def noises_for(data, people):
    kinds = ("bw", "em", "ma")
    return [split_noise(read_recording(data / "nstdb" / k))[people != "tuning"] for k in kinds]


def simulate(name, wearer, noises, bundle, hours, trial_count):
    """The readings of an unchanged wear, and the trials that branch off it."""
    rng = np.random.default_rng(int(name.removeprefix("patient")))
    clean_mv = wearer.worn(hours * 3600, bundle.leads, rng)
    noisy_mv, levels_db = with_episodes(clean_mv, noises, rng)
    steady, trials = readings_of(noisy_mv, bundle), []
    before = Wearer.of(wearer.recording()).t_vector
    for start in rng.integers(EARLIEST_WINDOW, len(steady) - WINDOWS_IN_TIME, trial_count):
        turned = wearer.turned(TURN_DEG, rng)
        first_s, seconds = 10 * start, 10 * WINDOWS_IN_TIME
        span = slice(first_s * RATE_HZ, (first_s + seconds) * RATE_HZ)
        signals_mv = turned.worn(seconds, bundle.leads, rng) + noisy_mv[span] - clean_mv[span]
        after = Wearer.of(replace(turned.recording(), signals_mv=turned.signals_mv[:7500]))
        trials.append(
            Trial(
                int(start),
                readings_of(signals_mv, bundle),
                np.sort(levels_db[first_s : first_s + seconds])[seconds // 2],
                angle_between_deg(before, after.t_vector) if after else np.nan,
            )
        )
    return steady, trials


def simulate_all(data, bundle, people):
    noises = noises_for(data, people)
    return {
        name: simulate(name, wearer, noises, bundle, *EACH[people])
        for name, wearer in wearers(data, people, PEOPLE_FOR_HOURS)
    }


def is_change(event):
    return event is not None and not event.is_axis_shift


def run_detector(steady, trials, constants):
    """The false events of a wear, and for each trial the windows until a mark, or None."""
    detector, words, false_events = ChangeDetector(None, constants), [], 0
    for reading in steady:
        words.append(detector.words)
        false_events += is_change(detector.push(reading))
    delays = []
    for trial in trials:
        detector = ChangeDetector(words[trial.start], constants)
        marks = (n for n, r in enumerate(trial.readings, 1) if is_change(detector.push(r)))
        delays.append(next(marks, None))
    return false_events, delays


def report_detector(wears, constants):
    false_events, rows, windows, accepted = Counter(), [], 0, 0
    for name, (steady, trials) in wears.items():
        false_events[name], delays = run_detector(steady, trials, constants)
        rows += [(name, trial, delay) for trial, delay in zip(trials, delays, strict=True)]
        windows += len(steady)
        accepted += sum(reading.angle_centideg is not None for reading in steady)
    hours, total = windows / 360, false_events.total()
    print(f"{len(wears)} people, {hours:.0f} h without a change, {accepted / windows:.0%} accepted")
    print(f"false events: {total}, or {24 * total / hours:.2f} in 24 h {dict(+false_events)}")
    turns_deg = np.nanpercentile([trial.reference_turn_deg for _, trial, _ in rows], [5, 50, 95])
    print(f"the turn, as the reference measures it (5th, 50th, 95th centile): {turns_deg.round(1)}")
    share = share_of([delay is not None for *_, delay in rows])
    print(f"marked within 5 minutes: {share.count} of {share.total}, or {share.value:.1%}")
    print(f"median delay of those: {10 * np.median([d for *_, d in rows if d]):.0f} s")
    for snr_db in SNRS_DB:
        marked = [delay is not None for _, trial, delay in rows if trial.snr_db == snr_db]
        print(f"  mostly at {snr_db:2} dB: {sum(marked)} of {len(marked)}")
    print(f"missed, of {len(trials)} each: {dict(Counter(n for n, _, d in rows if d is None))}")


def moves_of(wearer, rng):
    """For each move, the hearts that follow the baseline. The last one is scored."""
    frontal_deg = 15 * rng.choice([-1, 1])
    shifted = wearer.shifted(frontal_deg, FRONTAL)
    with_t = wearer.turned(TURN_DEG, rng).shifted(frontal_deg, FRONTAL)
    return {
        "whole heart, 15° in the frontal plane": [shifted],
        "whole heart, 15° about any axis": [wearer.shifted(15, rng.standard_normal(3))],
        "whole heart, 30° about any axis": [wearer.shifted(30, rng.standard_normal(3))],
        "T alone, 25°": [wearer.turned(TURN_DEG, rng)],
        "T, 25°, after the frontal turn": [shifted, with_t],
        "T, 25°, with the frontal turn": [with_t],
        "QRS alone, 25°": [wearer.turned(TURN_DEG, rng, "qrs")],
    }


def report_moves(data, bundle, people):
    """What each move is marked as within 5 minutes, in noise."""
    noises, rng = noises_for(data, people), np.random.default_rng(0)

    def events_of(detector, wearer, seconds):
        signals_mv, _ = with_episodes(wearer.worn(seconds, bundle.leads, rng), noises, rng)
        return [event for r in readings_of(signals_mv, bundle) if (event := detector.push(r))]

    changes, shifts, count = Counter(), Counter(), 0
    for _, wearer in wearers(data, people, PEOPLE_FOR_MOVES):
        learned = ChangeDetector(None, bundle.constants)
        events_of(learned, wearer, BASELINE_S)
        count += 1
        for move, hearts in moves_of(wearer, rng).items():
            detector = ChangeDetector(learned.words, bundle.constants)
            *_, events = (events_of(detector, heart, 10 * WINDOWS_IN_TIME) for heart in hearts)
            changes[move] += any(map(is_change, events))
            shifts[move] += bool(events) and not any(map(is_change, events))
    print(f"{f'{count} people':40}lasting change  shift of axis")
    for move in changes:
        print(f"{move:40}{changes[move] / count:14.1%}{shifts[move] / count:15.1%}")


def report_speed(model):
    """The whole command on a day at 500 Hz, with both outputs."""
    leads = load_model(model).leads
    minute = synthetic_ecg(duration_s=60).recording.select(leads)
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"day.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in leads]
        Path(folder, "day.hea").write_text(f"day {len(leads)} 500\n" + "".join(lines))
        with Path(folder, "day.dat").open("wb") as file:
            file.writelines([np.rint(1000 * minute.signals_mv).astype("<i2").tobytes()] * 1440)
        command = [sys.executable, "-m", "qrstkit", "trend", Path(folder, "day"), "--model", model]
        command += ["--csv", Path(folder, "a.csv"), "--report", Path(folder, "a.html")]
        subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"trend: {used.ru_utime + used.ru_stime:.0f} s of CPU, {used.ru_maxrss >> 10} MiB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["detector", "moves", "speed"])
    parser.add_argument("--people", choices=EACH, default="ptbxl")
    parser.add_argument("--model", default=DEFAULT_MODEL)
    arguments = parser.parse_args()
    if "speed" in arguments.parts:
        report_speed(arguments.model)
    if not {"detector", "moves"} & set(arguments.parts):
        return
    if "QRSTKIT_DATA" not in os.environ:
        sys.exit("Set QRSTKIT_DATA to a folder that holds ptbxl, ptbdb and nstdb.")
    data, bundle = Path(os.environ["QRSTKIT_DATA"]), load_model(arguments.model)
    if "detector" in arguments.parts:
        report_detector(simulate_all(data, bundle, arguments.people), bundle.constants)
    if "moves" in arguments.parts:
        report_moves(data, bundle, arguments.people)


if __name__ == "__main__":
    main()
