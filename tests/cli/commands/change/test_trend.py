import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

from qrstkit import load_model, synthetic_ecg
from qrstkit.device_sim.digitising import digitise
from support.commands import qrstkit, write_record
from support.patches import counts_file, host_firmware, virtual_patch


@pytest.fixture(scope="module")
def wear():
    """Eight minutes. The angle widens after four, and the second half minute is flat."""
    before, after = (
        synthetic_ecg(angle_deg=angle, duration_s=240, rate_hz=250).recording.select("I,II,V2")
        for angle in (40, 100)
    )
    signals_mv = np.concatenate([before.signals_mv, after.signals_mv])
    signals_mv[30 * 250 : 60 * 250] = 0
    return replace(before, signals_mv=signals_mv)


@pytest.fixture(scope="module")
def record(wear, tmp_path_factory):
    return write_record(tmp_path_factory.mktemp("trend"), "wear", wear)


@pytest.fixture(scope="module")
def streamed(wear, tmp_path_factory, tool):
    """What the recorder made of the real firmware."""
    tool("gcc")
    folder, bundle = tmp_path_factory.mktemp("streamed"), load_model()
    counts = counts_file(folder, digitise(wear, bundle.leads))
    with virtual_patch(host_firmware(bundle), *counts) as source:
        assert qrstkit("stream", source, "--record", folder / "day", "--seconds", 470).status == 0
    return folder / "day"


def test_it_marks_the_change_in_json_csv_and_html(record, tmp_path):
    table, report = tmp_path / "trend.csv", tmp_path / "trend.html"
    found = qrstkit("trend", record, "--csv", table, "--report", report, "--json").json
    (event,) = found["events"]
    assert event["began_s"] == pytest.approx(240, abs=10) and event["marked_s"] < 420
    assert event["after_deg"] > event["before_deg"] + 15
    assert (found["statuses"], found["coverage"]) == ({"ok": 45, "lead_off": 3}, 45 / 48)
    with table.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["start_s"]) + 10 for row in rows if row["change"]] == [event["marked_s"]]
    assert len(rows) == 48 and rows[4]["angle_deg"] == rows[4]["heart_rate_bpm"] == ""
    assert float(rows[1]["heart_rate_bpm"]) == pytest.approx(65, abs=2)
    page = report.read_text("utf-8")
    assert "<img" in page and f"{event['after_deg']:.1f}°" in page
    assert "1 lasting change." in qrstkit("trend", record.parent, "--csv", table).out


def test_the_log_and_a_replay_both_give_the_event_that_the_firmware_sent(streamed):
    logged = qrstkit("trend", streamed, "--json").json
    assert len(logged["events"]) == 1 and logged["events"] == logged["logged_events"]
    assert qrstkit("trend", f"{streamed}.hea", "--model", "three-lead-v2", "--json").json == logged


def test_a_log_serves_without_its_samples_and_is_never_replaced(streamed, tmp_path):
    log = shutil.copy(f"{streamed}.jsonl", tmp_path)
    assert qrstkit("trend", tmp_path / "day", "--csv", log).status == 2
    assert qrstkit("trend", log, "--json").json == qrstkit("trend", streamed, "--json").json


def test_a_log_of_events_alone_lists_them(streamed, tmp_path):
    lines = streamed.with_suffix(".jsonl").read_text("utf-8").splitlines(keepends=True)
    log, report = tmp_path / "day.jsonl", tmp_path / "trend.html"
    log.write_text("".join(line for line in lines if '"type": "window"' not in line), "utf-8")
    done = qrstkit("trend", log, "--report", report)
    assert done.status == 0 and "holds no window's result" in done.err
    assert "T vector" in done.out and "T vector" in report.read_text("utf-8")


def test_without_a_model_it_follows_the_rate_and_says_that_nothing_is_marked(record, tmp_path):
    report = tmp_path / "trend.html"
    done = qrstkit("trend", record, "--model", "none", "--leads", "II", "--report", report)
    assert done.status == 0 and "no change can be marked" in done.err
    assert "lasting change" not in done.out and "<img" in report.read_text("utf-8")


@pytest.mark.parametrize(
    ("seconds", "leads", "status", "cause"),
    [
        (5, "I,II,V2", 2, "shorter than one window"),
        (30, "I,II", 2, "no lead V2"),
        (30, "I,II,V2", 0, "too few windows were accepted to learn a baseline"),
    ],
)
def test_a_recording_that_can_show_no_change_says_why(tmp_path, seconds, leads, status, cause):
    record = write_record(tmp_path, "a", synthetic_ecg(duration_s=seconds).recording.select(leads))
    done = qrstkit("trend", record, "--csv", tmp_path / "trend.csv")
    assert done.status == status and cause in done.err
    assert (tmp_path / "trend.csv").exists() == (status == 0)
