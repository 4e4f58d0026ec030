"""A golden test for your own pytest suite. It fails if an upgrade or a new model changes a bit.

The first run writes golden.npz beside this file. Commit it.
"""

from pathlib import Path

import pytest

import qrstkit

GOLDEN = Path(__file__).with_name("golden.npz")
MODEL = "three-lead-v3"


def test_every_stage_gives_the_recorded_bits() -> None:
    if not GOLDEN.exists():
        bundle = qrstkit.load_model(MODEL)
        # Take a few recordings of your own, with qrstkit.read_recording.
        recordings = [qrstkit.example_recording(), qrstkit.synthetic_ecg(duration_s=20).recording]
        replays = [(recording.name, qrstkit.replay(recording, bundle)) for recording in recordings]
        qrstkit.write_golden(GOLDEN, bundle, replays)
        pytest.fail(f"wrote {GOLDEN.name}: commit it, and run again")
    qrstkit.assert_golden(GOLDEN, MODEL)
