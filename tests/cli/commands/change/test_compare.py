import os
import subprocess
import sys
from dataclasses import replace

import pytest

from qrstkit import synthetic_ecg
from support.commands import qrstkit, write_record


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a ward")
    before, after = (synthetic_ecg(angle_deg=angle).recording for angle in (80, 50))
    write_record(folder, "before", before)
    write_record(folder, "after", after)
    write_record(folder, "patch", after.select("I,II,V2"))
    write_record(folder, "chest", after.select("V4,V5,V6"))
    write_record(folder, "flat", replace(after, signals_mv=0 * after.signals_mv))
    return folder


def test_it_gives_the_angle_signed_and_absolute_and_a_report(folder, tmp_path):
    report = tmp_path / "report.html"
    done = qrstkit("compare", folder / "before", folder / "after", "--json", "--report", report)
    found = done.json["descriptors"]
    assert (done.status, done.json["vcg"], len(found)) == (0, "kors", 14)
    assert -found["angle_deg"] == found["abs_angle_deg"] == pytest.approx(30, abs=1)
    assert abs(done.json["qtc_change"]["qtc_bazett_ms"]) < 5
    assert done.json["ordinary_variation"].keys() == found.keys() | done.json["qtc_change"].keys()
    page = report.read_text("utf-8")
    assert page.count("<img") == 2 and f"{found['angle_deg']:+.1f}°" in page


def test_it_says_when_it_derived_xyz_and_from_which_leads(folder):
    done = qrstkit("compare", folder / "before", folder / "patch")
    assert done.status == 0 and "derived from I, II, V2" in done.out
    assert "only I, II, V2 are used" in done.err


@pytest.mark.parametrize(
    ("followup", "cause"),
    [("chest", "share no standard lead"), ("flat", "lead_off"), ("x", "no such"), (".", "holds 5")],
)
def test_what_cannot_be_compared_gets_its_cause(folder, followup, cause):
    done = qrstkit("compare", folder / "patch", folder / followup)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err.splitlines()[-1]


def test_a_report_never_replaces_a_recording(folder):
    kept = (folder / "chest.dat").read_bytes()
    done = qrstkit("compare", folder / "before", folder / "after", "--report", folder / "chest.dat")
    assert done.status == 2 and "would be lost" in done.err
    assert (folder / "chest.dat").read_bytes() == kept


def test_a_terminal_that_knows_only_ascii_still_gets_the_table(folder):
    command = [sys.executable, "-m", "qrstkit", "compare", folder / "before", folder / "after"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert b"QRS-T angle" in subprocess.check_output(command, env=ascii_only)
