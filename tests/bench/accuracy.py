"""The shipped models through the fixed-point pipeline, on patients that they never saw.

    QRSTKIT_DATA=FOLDER PYTHONPATH=tests python tests/bench/accuracy.py [MODEL...]

FOLDER holds ptbxl/, chapman/, cinc2011/, nstdb/ and published_angles*.csv. A MODEL is a shipped
one, a bundle, or the folder of a run, which is scored in floats. `NAME-v3` is also compared with
the generation before it, on the records that both answer.
"""

import csv
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from qrstkit.device_sim.bundle import Bundle
from qrstkit.device_sim.bundle_file import load_model, shipped_models
from qrstkit.device_sim.front_end import apply_front_end
from qrstkit.device_sim.pipeline.constants import RATE_HZ
from qrstkit.device_sim.replay import replay
from qrstkit.ecg.datasets.ptbxl import TEST_FOLDS
from qrstkit.ecg.leads import INDEPENDENT_LEADS, needed_electrodes
from qrstkit.ecg.reading import find_recordings, read_recording
from qrstkit.train.cases import Case
from qrstkit.train.data.beats import simulate
from qrstkit.train.data.electrodes import moved_electrodes
from qrstkit.train.data.examples import examples_of
from qrstkit.train.data.folds import paths_in_folds
from qrstkit.train.data.noise import split_noise
from qrstkit.train.networks.interval import angles_rad
from qrstkit.train.run import load_run
from qrstkit.train.scores import answered, differences_deg, interval_scores, wide_scores
from support.subjects import subjects_in

FAST_BPM = 110
#: Every third record is disturbed, in each of the ways.
DISTURBED = slice(None, None, 3)
NOISES = ("bw", "em", "ma")
MAINS_MV = 0.5
CHEST = INDEPENDENT_LEADS[2:]


def is_held_out_of_chapman(path):
    return int(path.stem.removeprefix("JS")) % 3 == 0


def published_angles(data):
    tables = [path.read_text("utf-8") for path in data.glob("published_angles*.csv")]
    rows = (row for table in tables for row in csv.DictReader(table.splitlines()))
    return {f"ptbxl/{row['ecg_id']}": float(row["angle_deg"]) for row in rows}


def cases_of(bundle, subjects, disturb=lambda recording, leads: recording):
    seen = set(bundle.training["patients"])
    assert not any(subject.identity.patient in seen for subject in subjects)
    cases = []
    for subject in subjects:
        window = replay(disturb(subject.recording, bundle.leads), bundle)[0]
        cases.append(
            Case(
                record=subject.identity.record,
                source=subject.recording.source,
                window=0,
                patient=subject.identity.patient,
                classes=(),
                seen=False,
                reference_status="ok",
                status=window.status,
                reference_deg=subject.reference.angle_deg,
                int8_deg=window.angle_deg,
                float_deg=None,
                least_squares_deg=None,
                average=None,
                interval_deg=window.interval_centideg and (window.low_deg, window.high_deg),
                wide=window.wide,
            )
        )
    return cases


def against(published, cases):
    return [replace(c, reference_deg=published[c.record]) for c in cases if c.record in published]


def with_noise(data, name, snr_db):
    noise = split_noise(read_recording(data / "nstdb" / name))[1]
    generator = np.random.default_rng(0)

    def disturb(recording, leads):
        chosen = recording.select(leads)
        return replace(chosen, signals_mv=noise.added_to(chosen.signals_mv, snr_db, generator))

    return disturb


def with_mains(frequency_hz):
    generator = np.random.default_rng(0)

    def disturb(recording, leads):
        chosen = recording.select(leads)
        turns = frequency_hz * np.arange(len(chosen.signals_mv))[:, None] / chosen.rate_hz
        hum_mv = MAINS_MV * np.sin(2 * np.pi * (turns + generator.random(len(leads))))
        return replace(chosen, signals_mv=chosen.signals_mv + hum_mv)

    return disturb


def behind(front_end):
    return lambda recording, leads: replace(
        recording, signals_mv=apply_front_end(recording.signals_mv, recording.rate_hz, front_end)
    )


def with_electrode_moved(electrode, spacings):
    matrix = moved_electrodes(spacings * (np.array(CHEST) == electrode))
    return lambda recording, leads: replace(recording, signals_mv=recording.signals_mv @ matrix)


def sizes_deg(cases):
    return np.abs(differences_deg(answered(cases)))


def answered_percent(cases):
    return 100 * len(answered(cases)) / len(cases)


def _effect(clean, disturbed):
    """On the windows that have an angle both times."""
    both = [pair for pair in zip(clean, disturbed, strict=True) if len(answered(pair)) == 2]
    before, after = zip(*both, strict=True)
    moves_deg = np.abs(np.subtract(differences_deg(after), differences_deg(before)))
    rise_deg = sizes_deg(after).mean() - sizes_deg(before).mean()
    return f"moves the angle by {moves_deg.mean():.2f}°, the mean error by {rise_deg:+.2f}°"


def _row(title, *figures):
    print(f"  {title:<24}" + "; ".join(figures), flush=True)


def _errors(sizes):
    rmse = np.sqrt(np.mean(sizes**2))
    return f"{len(sizes)} windows, {rmse:.2f} / {sizes.mean():.2f} / {np.median(sizes):.2f}"


def _holds(cases):
    interval = interval_scores(cases)
    return f"holds {interval.holds.value:.1%}" if interval else "no interval"


def _gain(earlier, cases):
    both = [pair for pair in zip(earlier, cases, strict=True) if len(answered(pair)) == 2]
    before, after = map(sizes_deg, zip(*both, strict=True))
    margin = 1.96 * np.std(before - after) / len(both) ** 0.5
    return (
        f"before {_errors(before)}, {_holds(earlier)}; the gain is "
        f"{np.mean(before - after):.2f} ± {margin:.2f} / {np.median(before) - np.median(after):.2f}"
    )


def by_test_set(bundle, sets, published):
    found = {name: cases_of(bundle, subjects) for name, subjects in sets.items()}
    rates_bpm = [subject.reference.heart_rate_bpm for subject in sets["ptbxl"] + sets["chapman"]]
    both = zip(found["ptbxl"] + found["chapman"], rates_bpm, strict=True)
    return found | {
        "published": against(published, found["ptbxl"]),
        "fast": [case for case, bpm in both if bpm >= FAST_BPM],
    }


def report_bundle(bundle: Bundle, data, sets):
    print(f"{bundle.source} ({','.join(bundle.leads)}): RMSE / mean / median in degrees")
    published = published_angles(data)
    found, earlier = by_test_set(bundle, sets, published), None
    if (name := Path(bundle.source).stem).endswith("-v3"):
        names = [n for n in (name.replace("-v3", "-v2"), name[:-3]) if n in shipped_models()]
        earlier = by_test_set(load_model(names[0]), sets, published)
    for name, cases in found.items():
        _row(
            name,
            _errors(sizes_deg(cases)),
            f"{answered_percent(cases):.1f}% answered",
            _holds(cases),
        )
        if earlier:
            _row("", _gain(earlier[name], cases))
    clean = found["ptbxl"]
    interval, wide = interval_scores(clean), wide_scores(clean, 120)
    _row("wrong by over 30°", f"{np.mean(sizes_deg(clean) > 30):.1%}")
    _row(
        "interval's width",
        f"{interval.mean_width_deg:.1f}°",
        f"a constant one's {interval.constant_width_deg:.1f}°",
    )
    _row(
        "wide, over 120°",
        f"sensitivity {wide.sensitivity.value:.1%}",
        f"specificity {wide.specificity.value:.1%}",
    )
    report_disturbed(bundle, data, sets["ptbxl"][DISTURBED], clean[DISTURBED])


def report_disturbed(bundle, data, subjects, clean):
    ways = {f"{name} at {db} dB": with_noise(data, name, db) for db in (6, -6) for name in NOISES}
    ways |= {f"mains at {hz} Hz": with_mains(hz) for hz in (50, 60)}
    ways["behind an ADS1293"] = behind(f"ads1293={RATE_HZ}")
    for electrode in sorted(set(needed_electrodes(bundle.leads)) & set(CHEST)):
        for towards in (n for n in (-1, 1) if 0 <= CHEST.index(electrode) + n < len(CHEST)):
            neighbour = CHEST[CHEST.index(electrode) + towards]
            ways[f"{electrode} a third to {neighbour}"] = with_electrode_moved(
                electrode, towards / 3
            )
    for title, disturb in ways.items():
        cases = cases_of(bundle, subjects, disturb)
        effect = _effect(clean, cases) if answered(cases) else "no angle"
        _row(title, effect, f"{answered_percent(cases):.1f}% answered", _holds(cases))


def report_run(folder, data):
    run = load_run(folder)
    paths = paths_in_folds(find_recordings([data / "ptbxl"]), TEST_FOLDS)
    examples = [e for path in paths for e in examples_of(read_recording(path), run.leads)]
    beats = simulate(examples, run.constants, run.front_end)
    inputs = beats.inputs(run.constants, wearer=run.training["settings"]["network"] == "paper")
    angles_deg = np.degrees(angles_rad(run.network.vectors(*inputs)))
    published = published_angles(data)
    wanted_deg = np.array(
        [published.get(examples[n].identity.record, np.nan) for n in beats.example]
    )
    print(f"{folder} ({','.join(run.leads)}), in floats")
    _row("held out", *(f"{name} {x}" for name, x in run.scores.get("held_out", {}).items()))
    _row("against measure", _errors(np.abs(angles_deg - np.degrees(angles_rad(beats.vectors_mv)))))
    _row("against published", _errors(np.abs(angles_deg - wanted_deg)[np.isfinite(wanted_deg)]))


def main():
    if not os.environ.get("QRSTKIT_DATA"):
        sys.exit(__doc__)
    data = Path(os.environ["QRSTKIT_DATA"])
    models = sys.argv[1:] or shipped_models(superseded=False)
    runs = [model for model in models if Path(model).is_dir()]
    if bundles := [load_model(model) for model in models if model not in runs]:
        sets = {
            "ptbxl": subjects_in(data / "ptbxl"),
            "chapman": subjects_in(data / "chapman", is_held_out_of_chapman),
            "cinc2011": subjects_in(data / "cinc2011" / "acceptable"),
        }
        for bundle in bundles:
            report_bundle(bundle, data, sets)
    for folder in runs:
        report_run(folder, data)


if __name__ == "__main__":
    main()
