import json
import shutil
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

from qrstkit.ecg.reading import read_recording
from support.commands import qrstkit

RELEASED = Path(__file__).parents[1] / "compatibility" / "v1"


@pytest.fixture
def record(tmp_path):
    """What the released recorder wrote, and a marker."""
    for suffix in ("hea", "dat", "jsonl"):
        shutil.copy(RELEASED / f"stream.{suffix}", tmp_path)
    with (tmp_path / "stream.jsonl").open("a") as log:
        log.write('{"type": "marker", "time_s": 3.25, "text": "stands up", "origin": "host"}\n')
    return tmp_path / "stream.hea"


def test_a_devices_results_and_markers_become_annotations(record, tmp_path):
    done = qrstkit("data", "convert", record, "--out", tmp_path / "r.edf", "--json")
    assert (done.status, done.json["format"]) == (0, "EDF+")
    first, *entries = map(json.loads, record.with_suffix(".jsonl").read_text().splitlines())
    windows = [entry for entry in entries if entry["type"] == "window"]
    edf = edfio.read_edf(tmp_path / "r.edf")
    results = [a for a in edf.annotations if a.duration == 10]
    assert [a.onset for a in results] == [window["start_s"] for window in windows] != []
    for annotation, window in zip(results, windows, strict=True):
        assert annotation.text.startswith(window["status"])
        assert window["angle_deg"] is None or f"{window['angle_deg']:.2f} deg" in annotation.text
    assert (3.25, None, "marker: stands up") in map(tuple, edf.annotations)
    assert edf.startdate == datetime.fromisoformat(first["started"]).date()
    source_mv = read_recording(record).signals_mv[:, 0]
    assert np.nanmax(np.abs(edf.signals[0].data[: len(source_mv)] - 1000 * source_mv)) < 2


def test_a_damaged_log_and_a_recording_in_the_way_are_errors(record, tmp_path):
    done = qrstkit("data", "convert", record, "--out", record, "--force")
    assert (done.status, "with its log" in done.err) == (2, True)
    with record.with_suffix(".jsonl").open("a") as log:
        log.write('{"type": "marker", "time_s": "soon"}\n')
    done = qrstkit("data", "convert", record, "--out", tmp_path / "r.edf")
    assert (done.status, "is damaged" in done.err) == (2, True)
