import csv
import shutil
from dataclasses import replace
from datetime import date, time

import edfio
import numpy as np
import pytest

from qrstkit import example_recording, load_model, synthetic_ecg
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.files.log_entries import (
    BatteryReading,
    DeviceFault,
    DeviceReset,
    LooseElectrodes,
    Marker,
)
from support.commands import qrstkit, write_record
from support.logs import START, windows, write_log
from support.pages import readable_report
from support.patches import counts_file, host_firmware, virtual_patch

#: These tests rest on what it makes of synthetic hearts, and on its flag for swapped arms.
MODEL = ("--model", "three-lead-v2")


def rows_of(table):
    with table.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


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
    folder, bundle = tmp_path_factory.mktemp("streamed"), load_model(MODEL[1])
    counts = counts_file(folder, digitise(wear, bundle.leads))
    with virtual_patch(host_firmware(bundle), *counts) as source:
        assert qrstkit("stream", source, "--record", folder / "day", "--seconds", 470).status == 0
    return folder / "day"


def test_it_marks_the_change_in_json_csv_and_html(record, tmp_path):
    table, report = tmp_path / "trend.csv", tmp_path / "trend.html"
    found = qrstkit("trend", record, *MODEL, "--csv", table, "--report", report, "--json").json
    (event,) = found["events"]
    assert event["began_s"] == pytest.approx(240, abs=10) and event["marked_s"] < 420
    assert event["after_deg"] > event["before_deg"] + 15
    assert (found["statuses"], found["coverage"]) == ({"ok": 45, "lead_off": 3}, 45 / 48)
    rows = rows_of(table)
    assert [float(row["start_s"]) + 10 for row in rows if row["change"]] == [event["marked_s"]]
    assert len(rows) == 48 and rows[4]["angle_deg"] == rows[4]["heart_rate_bpm"] == ""
    assert float(rows[1]["heart_rate_bpm"]) == pytest.approx(65, abs=2)
    page = report.read_text("utf-8")
    assert "<img" in page and f"{event['after_deg']:.1f}°" in page
    assert "1 lasting change." in qrstkit("trend", record.parent, *MODEL, "--csv", table).out


def test_the_log_and_a_replay_both_give_the_event_that_the_firmware_sent(streamed):
    logged = qrstkit("trend", streamed, "--json").json
    assert len(logged["events"]) == 1 and logged["events"] == logged["logged_events"]
    assert qrstkit("trend", f"{streamed}.hea", *MODEL, "--json").json == logged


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


@pytest.mark.parametrize("day", [None, date(2026, 3, 1)])
def test_a_files_swapped_arms_are_left_out_and_its_clock_and_annotations_used(tmp_path, day):
    signals_mv = np.tile(example_recording().select("I,II,V2").resampled(250).signals_mv, (45, 1))
    first, second, _ = signals_mv[250 * 250 :].T
    second -= first
    first *= -1
    edfio.Edf(
        [
            edfio.EdfSignal(lead_mv, 250, label=lead, physical_dimension="mV")
            for lead, lead_mv in zip(("I", "II", "V2"), signals_mv.T, strict=True)
        ],
        recording=edfio.Recording(startdate=day),
        starttime=time(23, 58),
        annotations=[edfio.EdfAnnotation(200, None, "chest pain")],
    ).write(record := tmp_path / "holter.edf")
    done = qrstkit("trend", record, *MODEL, "--csv", table := tmp_path / "trend.csv")
    assert "No lasting change" in done.out and "Left out: 20 miswired" in done.out
    assert "RA and LA swapped" in done.out
    assert done.out.split()[-5:] == ["00:01:20", "0:03:20", "file", "chest", "pain"]
    row = rows_of(table)[30]
    assert (row["status"], row["angle_deg"], row["arms_swapped"]) == ("miswired", "", "1")
    assert (row["utc"], row["local_time"]) == ("", f"{'2026-03-02T' * bool(day)}00:03:00.000")
    checked = qrstkit("trend", record, *MODEL, "--wiring-checked", "--json").json
    assert (checked["statuses"], len(checked["days"])) == ({"ok": 45}, 2)


def test_a_wear_shows_its_patch_its_troubles_and_which_times_are_estimated(tmp_path, tool):
    entries = [
        BatteryReading(0, 3000, 100),
        *windows(0, 300, started=START),
        DeviceReset(100, "fault", 0x1A2B),
        DeviceFault(120, "flash", "a sector would not erase"),
        LooseElectrodes(150, ("V2",)),
        DeviceReset(300, "power", time_estimated=True),
        *windows(300, 400, time_estimated=True),
        BatteryReading(390, 2800, 33),
    ]
    about = {"subject": "<i>S-01", "serial": "0A1B", "firmware": "1.2.3"}
    log = write_log(tmp_path / "wear.jsonl", entries, **about)
    table, report = tmp_path / "trend.csv", tmp_path / "trend.html"
    done = qrstkit("trend", log, "--csv", table, "--report", report)
    with readable_report(report, tool("chromium")) as page:
        texts = " ".join(done.out.split()), page.inner_text("body")
    wanted = *about.values(), "0x00001a2b", "V2 off", "33%", "23:51:40", "0:01:40", "(estimated)"
    assert [words for text in texts for words in wanted if words not in text] == []
    dated, estimated = rows_of(table)[29:31]
    assert (dated["utc"], dated["time_estimated"]) == ("2026-03-01T23:54:50.000+00:00", "0")
    assert (estimated["utc"], estimated["time_estimated"]) == ("", "1")
    found = qrstkit("trend", log, "--json").json
    assert [(reset["cause"], reset["utc"]) for reset in found["resets"]] == [
        ("fault", "2026-03-01T23:51:40.000+00:00"),
        ("power", None),
    ]
    assert found["faults"][0]["kind"] == "flash" and found["days"][0]["time_estimated"]


def test_an_undated_wear_gets_no_date_and_a_test_signal_is_named(tmp_path):
    entries = [*windows(0, 50), Marker(20, "button", "button")]
    log = write_log(tmp_path / "wear.jsonl", entries, None, test_signal=True)
    done = qrstkit("trend", log, "--json")
    assert done.json["started"] is None and "test signal" in done.err
    (marker,) = done.json["markers"]
    assert marker["utc"] is marker["local_time"] is None
    assert "undated" in qrstkit("trend", log).out


def test_pauses_are_no_loss_and_a_shift_of_axis_is_told_from_a_change(tmp_path):
    """A window a minute, of which one is lost. A button press adds two during the change."""
    entries = [
        *windows(0, 1800, every_s=60),
        *windows(1860, 3600, 40.0, 20, every_s=60),
        *windows(3600, 3630, 65.0, 20),
        *windows(3660, 5400, 65.0, 20, every_s=60),
    ]
    log = write_log(tmp_path / "wear.jsonl", entries, model=None, firmware="1.0", every_s=60)
    found = qrstkit("trend", log, "--json").json
    assert found["statuses"] == {"ok": 91, "no_result": 1}
    assert sum(day["worn_s"] for day in found["days"]) == 5350 - 60
    (shift,), (change,) = found["axis_shifts"], found["events"]
    assert (shift["moved"], shift["began_s"]) == (["axis"], pytest.approx(1890, abs=30))
    assert (change["moved"], change["began_s"]) == (["t", "angle"], pytest.approx(3605, abs=5))
    assert "1 lasting change. 1 shift of axis." in qrstkit("trend", log).out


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
