import csv
from datetime import timedelta, timezone

import pytest

from qrstkit.device_sim.files.log_entries import DeviceReset, Marker
from support.commands import qrstkit
from support.logs import START, windows, write_log

SUBJECT = "=S-01 <b>"


@pytest.fixture
def folder(tmp_path):
    """The first wear begins ten minutes before midnight in UTC, and its host was in Tokyo."""
    folder, first = tmp_path / "study", {"subject": SUBJECT, "serial": "0A", "firmware": "1.0"}
    events = [Marker(100, "button", "button"), DeviceReset(700, "watchdog")]
    entries = [*windows(0, 900, started=START), *windows(900, 1500, 70.0, started=START), *events]
    write_log(folder / "a.jsonl", entries, START.astimezone(timezone(timedelta(hours=9))), **first)
    # The same wear as it was streamed, from 50.4 s on and for longer than was downloaded.
    streamed = START + timedelta(seconds=50.4)
    entries = [*windows(0, 100), Marker(49.7, "button", "button"), *windows(1400, 1550, 70.0)]
    write_log(folder / "live" / "a.jsonl", entries, streamed, **first)
    entries = [*windows(0, 300), *windows(300, 400, time_estimated=True)]
    write_log(folder / "a-1.jsonl", entries, subject="S-02", serial="0A")
    for name in ("b", "c"):
        write_log(folder / f"{name}.jsonl", windows(0, 50), None, serial="0B")
    write_log(folder / "bench.jsonl", windows(0, 50), subject="S-02", test_signal=True)
    return folder


def test_each_window_counts_once_under_its_own_subject_and_day(folder):
    done = qrstkit("trend", folder, "--json")
    assert done.status == 0 and "bench.jsonl: is a device's test signal" in done.err
    keys = ("subject", "day", "windows", "changes", "markers", "resets", "records")
    assert [[day[key] for key in keys] for day in done.json["days"]] == [
        [SUBJECT, "2026-03-01", 60, 0, 1, 0, ["a"]],
        [SUBJECT, "2026-03-02", 100, 1, 0, 1, ["a", "live/a"]],
        ["S-02", "2026-03-01", 30, 0, 0, 0, ["a-1"]],
        ["S-02", None, 10, 0, 0, 0, ["a-1"]],
        [None, None, 5, 0, 0, 0, ["b"]],
        [None, None, 5, 0, 0, 0, ["c"]],
    ]


def test_the_table_has_utc_keeps_a_subject_as_text_and_outlasts_a_bad_file(folder):
    (folder / "b.jsonl").write_bytes((folder / "b.jsonl").read_bytes() + b"{\n")
    table, report = folder / "study.csv", folder / "study.html"
    for _ in range(2):
        done = qrstkit("trend", folder, "--csv", table, "--report", report)
        assert done.status == 2 and "b.jsonl: line 7 is damaged" in done.err
        assert "Wrote" in done.err and "undated" in done.out
    with table.open(encoding="utf-8") as file:
        first, *_, estimated, _ = csv.DictReader(file)
    assert (first["subject"], first["serials"], first["firmware"]) == (f"'{SUBJECT}", "0A", "1.0")
    assert first["start_utc"] == "2026-03-01T23:50:00.000+00:00"
    assert (first["end_utc"], first["worn_s"]) == ("2026-03-02T00:00:00.000+00:00", "600.0")
    assert estimated["day"] == estimated["start_utc"] == ""
    assert "=S-01 &lt;b&gt;" in report.read_text("utf-8")


def test_one_named_wear_is_a_study_too(tmp_path):
    write_log(tmp_path / "a.jsonl", windows(0, 50), subject="S-01")
    assert qrstkit("trend", tmp_path, "--json").json["days"][0]["subject"] == "S-01"
