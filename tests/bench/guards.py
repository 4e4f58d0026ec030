"""What each mistake and each hard heart gives, on patients that the models never saw.

    QRSTKIT_DATA=FOLDER PYTHONPATH=tests python tests/bench/guards.py [MODEL...]

FOLDER holds ptbxl/, cinc2011/ and nstdb/. Wrong is the share of all windows that are `ok`, and over
30° from the sound record's reference.
"""

import os
import sys
from itertools import combinations
from pathlib import Path

import numpy as np

from qrstkit import DeviceSettings, load_model, read_recording, replay
from qrstkit.device_sim.bundle_file import shipped_models
from qrstkit.ecg.leads import needed_electrodes
from qrstkit.ecg.reference.beat_measures import beat_measures
from qrstkit.train.data.torso import as_worn
from support import mistakes
from support.subjects import subjects_in

#: How many records, evenly spread, get each mistake.
MISTAKEN = 500


class Outcome:
    """A model's windows of some subjects, whose recordings `change` may alter or leave out."""

    def __init__(self, bundle, subjects, change=lambda subject: subject.recording, settings=None):
        pairs = [(s, recording) for s in subjects if (recording := change(s)) is not None]
        self.subjects = [subject for subject, _ in pairs]
        self.windows = [replay(recording, bundle, settings=settings)[0] for _, recording in pairs]
        wanted = np.array([subject.reference.angle_deg for subject in self.subjects])
        ends = [(w.angle_deg, w.low_deg, w.high_deg) for w in self.windows]
        angle, low, high = np.array(ends, float).T
        self.ok, self.misses_deg = np.isfinite(angle), angle - wanted
        self.held, self.widths_deg = (low <= wanted) & (wanted <= high), high - low

    @property
    def wrong(self):
        return np.mean(np.abs(self.misses_deg) > 30)

    def summary(self, among=True):
        ok = self.ok & among
        misses = self.misses_deg[ok]
        return (
            f"{ok.sum() / np.sum(np.ones_like(ok) & among):.1%} answered ({ok.sum()}), "
            f"error {np.abs(misses).mean():.2f}°, bias {misses.mean():+.1f}°, "
            f"holds {self.held[ok].mean():.1%} at {self.widths_deg[ok].mean():.0f}°"
        )


def row(title, text):
    print(f"  {title:<36}{text}", flush=True)


def hard_groups(subjects):
    def marked(code):
        return [bool(s.identity.info) and code in s.identity.info.codes for s in subjects]

    qtc_ms = np.array([beat_measures(s.reference).qtc_bazett_ms for s in subjects], float)
    return {
        "from 110 a minute": [s.reference.heart_rate_bpm >= 110 for s in subjects],
        "atrial fibrillation": marked("AFIB"),
        "T vector under 0.1 mV": [np.linalg.norm(s.reference.t_vector_mv) < 0.1 for s in subjects],
        "right bundle branch block": marked("CRBBB"),
        "QTc from 500 ms": qtc_ms >= 500,
    }


def report_sound(bundle, subjects, novices):
    sound = Outcome(bundle, subjects)
    row("as recorded", f"{sound.summary()}, wrong {sound.wrong:.1%}")
    row("refused as miswired", f"{np.mean([w.status == 'miswired' for w in sound.windows]):.1%}")
    worn = Outcome(bundle, subjects, lambda subject: as_worn(subject.recording))
    row("as worn", f"{worn.summary()}, wrong {worn.wrong:.1%}")
    for title, among in hard_groups(subjects).items():
        row(title, sound.summary(np.array(among)))
    if novices:
        row("cinc2011", Outcome(bundle, novices).summary())


def report_mistakes(bundle, subjects):
    made = mistakes.mistakes_of(bundle.leads)
    for a, b, c in combinations(needed_electrodes(bundle.leads)[:4], 3):
        made[f"{a}, {b} and {c} rotated"] = lambda r, w={a: [b], b: [c], c: [a]}: mistakes.rewired(
            r, **w
        )
    for name, make in made.items():
        found = Outcome(bundle, subjects, lambda subject, make=make: make(subject.recording))
        statuses = np.array([window.status for window in found.windows])
        named = np.mean([str(window.wiring_fault) == name for window in found.windows])
        row(
            name,
            f"wrong {found.wrong:5.1%}, ok {found.ok.mean():5.1%}, "
            f"miswired {np.mean(statuses == 'miswired'):6.1%}, rightly named {named:.1%}",
        )


def report_hard_hearts(bundle, subjects):
    for qtc_s in (0.42, 0.6, 0.65, 0.7):
        found = Outcome(
            bundle, subjects, lambda s, q=qtc_s: mistakes.with_qtc(s.recording, s.reference, q)
        )
        row(
            f"QTc stretched to {qtc_s * 1000:.0f} ms", f"{found.summary()}, wrong {found.wrong:.1%}"
        )
    checked = DeviceSettings(wiring_checked=True)
    tall = Outcome(
        bundle, subjects, lambda s: mistakes.with_narrow_t(s.recording, s.reference), checked
    )
    rates = [
        (w.heart_rate_bpm, s.reference.heart_rate_bpm)
        for w, s in zip(tall.windows, subjects, strict=True)
    ]
    is_off = np.abs(np.diff(np.array(rates, float))) > 5
    row(
        "tall narrow T waves", f"{tall.ok.mean():.1%} answered, a wrong rate in {is_off.mean():.1%}"
    )


def report_no_heart(bundle, motion):
    apart, shared = mistakes.motion_alone(motion, bundle.leads)
    for title, recordings in {
        "a generator's waves": mistakes.generator_waves(bundle.leads),
        "motion in each lead": [apart],
        "motion of one electrode": [shared],
    }.items():
        ok = [w.status == "ok" for recording in recordings for w in replay(recording, bundle)]
        row(title, f"{sum(ok)} of {len(ok)} get an angle")


def report(bundle, subjects, novices, motion):
    print(f"{bundle.source} ({','.join(bundle.leads)})")
    some = subjects[:: max(len(subjects) // MISTAKEN, 1)]
    report_sound(bundle, subjects, novices)
    report_mistakes(bundle, some)
    report_hard_hearts(bundle, some)
    report_no_heart(bundle, motion)


if __name__ == "__main__":
    data = Path(os.environ.get("QRSTKIT_DATA") or sys.exit(__doc__))
    sets = subjects_in(data / "ptbxl"), subjects_in(data / "cinc2011" / "acceptable")
    for model in sys.argv[1:] or shipped_models(superseded=False):
        report(load_model(model), *sets, read_recording(data / "nstdb" / "em"))
