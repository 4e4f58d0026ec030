"""Output replaces only what qrstkit wrote, and a failure to write it gets one line."""

import csv
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from qrstkit import FileError, load_model, measure_recordings, save_bundle, synthetic_ecg
from qrstkit.cli.reports.page import write_report
from qrstkit.ecg.runtime.junit import JUnitCase, write_junit
from support.commands import qrstkit, write_record

ECG = synthetic_ecg(1, duration_s=10).recording
WRITERS = [
    "calibrate ward3.hea --model own.qrst --out",
    "change fit pairs.csv --out",
    "compare ward3.hea ward3.hea --report",
    "demo --model own.qrst --report",
    "evaluate ward3.hea --model own.qrst --report",
    "leads fit ward3.hea --out",
    "leads rank ward3.hea --report",
    "leads sample-size ward3.hea --report",
    "measure ward3.hea --csv",
    "replay ward3.hea --model own.qrst --csv",
    "verify ward3.hea --model own.qrst --junit",
    "quantize own.qrst --out",
    "replay ward3.hea --model own.qrst --golden",
    "trend ward3.hea --model own.qrst --csv",
    "validate loop:// --timeout 1 --model own.qrst --report",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("ward3", "other"):
        write_record(tmp_path, name, ECG)
    np.savetxt("other.csv", ECG.signals_mv, "%.3f", ",", header=",".join(ECG.leads), comments="")
    Path("outcomes.csv").write_text("patient,died,days\n1,0,1200\n")
    save_bundle(load_model("three-lead"), "own.qrst")


@pytest.mark.parametrize(
    ("command", "target"),
    [(c, target) for c in WRITERS for target in ("ward3.dat", "other.csv", "outcomes.csv")]
    + [(c, "own.qrst") for c in WRITERS if "own.qrst" in c],
)
def test_a_recording_an_input_or_a_users_file_is_not_written_over(tmp_path, command, target):
    before = (tmp_path / target).read_bytes()
    done = qrstkit(*command.split(), target)
    assert done.status == 2 and "would be lost" in " ".join(done.err.split())
    assert (tmp_path / target).read_bytes() == before


@pytest.mark.parametrize(
    "command",
    [
        "replay ward3.hea --golden golden.npz",
        "replay ward3.hea --model none --leads II --golden golden.npz",
        "replay other.csv --rate 500 --units mV --golden golden.npz",
        "trend ward3.hea --csv trend.csv --report trend.html",
        "measure ward3.hea --csv t.csv",
        "replay ward3.hea --csv t.csv",
    ],
)
def test_the_output_of_an_earlier_run_is_replaced(command):
    assert [qrstkit(*command.split()).status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("source", "target", "status"),
    [
        ("ward3.hea", "outcomes.csv", 0),
        ("ward3.hea", "other.csv", 0),
        ("ward3.hea", "ward3.dat", 2),
        ("ward3", "ward3.hea", 2),
        (".", "other.dat", 2),
    ],
)
def test_force_replaces_any_file_but_an_input(source, target, status):
    before = Path(target).read_bytes()
    assert qrstkit("measure", source, "--csv", target, "--force").status == status
    assert (Path(target).read_bytes() == before) == (status == 2)


def test_our_table_with_a_column_of_the_users_is_theirs():
    qrstkit("replay", "ward3.hea", "--csv", "t.csv")
    assert qrstkit("measure", "ward3.hea", "--csv", "t.csv").status == 0
    titles, row = Path("t.csv").read_text("utf-8").splitlines()
    Path("t.csv").write_text(edited := f"{titles},died\n{row},0\n", "utf-8")
    for command in ("measure", "replay"):
        done = qrstkit(command, "ward3.hea", "--csv", "t.csv")
        assert (done.status, "'died'" in done.err) == (2, True)
    assert Path("t.csv").read_text("utf-8") == edited


def test_the_library_keeps_a_users_file_too():
    with pytest.raises(FileError, match="no output of qrstkit's"):
        measure_recordings("ward3.hea", "outcomes.csv")
    with pytest.raises(FileError, match="no output of qrstkit's"):
        save_bundle(load_model("three-lead"), "outcomes.csv")
    with pytest.raises(FileError, match="is a bundle and not a JUnit file"):
        write_junit("own.qrst", "qrstkit.verify", [])
    assert Path("outcomes.csv").read_text().startswith("patient")


@pytest.mark.parametrize(
    "command",
    ["verify ward3.hea --model gone.qrst", "verify ward3.hea --rate 0", "replay --check gone.npz",
     "validate loop:// --model gone.qrst --report r.html"],
)  # fmt: skip
def test_a_failed_run_leaves_no_earlier_pass(command):
    write_junit("j.xml", "qrstkit.verify", [JUnitCase("window 0")])
    write_report(Path("r.html"), "base")
    assert qrstkit(*command.split(), "--junit", "j.xml").status == 2
    root = ElementTree.parse("j.xml").getroot()
    assert (root.get("tests"), root.get("errors")) == ("1", "1")
    assert Path("r.html").exists() == ("--report" not in command)


def test_replays_table_has_the_rows_of_its_json_and_the_bad_files():
    done = qrstkit(
        "replay",
        "ward3.hea",
        "gone.edf",
        "other.hea",
        "--csv",
        "t.csv",
        "--json",
        "--model",
        "own.qrst",
    )
    with Path("t.csv").open(encoding="utf-8") as file:
        *rows, bad = csv.DictReader(file)
    assert [row["path"] for row in rows] == ["ward3.hea", "other.hea"]
    for row, result in zip(rows, done.json["results"], strict=True):
        assert (row["status"], float(row["angle_deg"])) == ("ok", result["angle_deg"])
        assert (row["model"], result["wiring_fault"]) == (done.json["model"], None)
    assert (done.status, bad["record"], bad["status"]) == (2, "gone", "error")


@pytest.mark.parametrize("option", ["--model", "--golden"])
def test_a_path_that_cannot_be_looked_at_gets_one_line(option):
    done = qrstkit("replay", "ward3.hea", option, "x" * 300)
    assert (done.status, done.err.count("\n")) == (2, 1) and "too long" in done.err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_full_disk_is_no_failed_comparison(monkeypatch, flags, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    command = [sys.executable, "-m", "qrstkit", "data", "info", "ward3.hea", *flags]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "No space" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux takes any bytes as a name")
def test_a_file_name_in_an_old_code_page_does_not_cost_the_report():
    name = Path("other.csv").rename(os.fsdecode("Müller.csv".encode("cp1252")))
    assert qrstkit("evaluate", name, "--rate", 500, "--report", "r.html").status == 0
    assert "data:image" in Path("r.html").read_text("utf-8")
