import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from qrstkit.ecg.reference import cohort
from qrstkit.ecg.reference.measure import measure
from qrstkit.ecg.synthetic import synthetic_ecg
from support.commands import qrstkit, write_record
from support.spoilt_ecgs import rotated


@pytest.fixture
def study(tmp_path):
    """Two records of one name, a flat one, a truncated one, and a file in no known format."""
    folder = tmp_path / "study"
    for site, angle_deg, duration_s in (("a", 40, 10), ("b", 120, 20)):
        (folder / site).mkdir(parents=True)
        recording = synthetic_ecg(1, angle_deg=angle_deg, duration_s=duration_s).recording
        write_record(folder / site, "ecg", recording)
    write_record(folder / "a", "cut", recording).with_suffix(".dat").write_bytes(b"cut")
    write_record(folder / "b", "flat", replace(recording, signals_mv=np.zeros((5000, 12))))
    (folder / "b" / "=holter.bin").write_bytes(bytes(range(256)))
    return folder


def run(study, table, *flags):
    return qrstkit("measure", study, "--csv", table, "--jobs", 1, *flags)


def killed(study, table, monkeypatch, at="flat"):
    """Run until the recording named `at`, and return the names of those measured from then on."""
    measure_stream, measured = cohort.measure_stream, []

    def watched(recording, **options):
        if recording.name == at and not measured.count(None):
            measured[:] = [None]
            raise SystemExit(137)
        measured.append(recording.source)
        return measure_stream(recording, **options)

    monkeypatch.setattr(cohort, "measure_stream", watched)
    assert run(study, table).status == 137
    return measured


def test_a_row_for_each_window_and_for_each_file_that_gave_none(study):
    table = study / "table.csv"
    done = run(study, table)
    assert (done.status, done.err.splitlines()[-1]) == (2, "5 files: 3 read, 1 refused, 1 skipped.")
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [(r["path"], r["start_s"], r["status"]) for r in rows] == [
        (str(study / name), start_s, status)
        for name, start_s, status in [
            ("a/cut.hea", "", "error"),
            ("a/ecg.hea", "0.0", "ok"),
            ("b/ecg.hea", "0.0", "ok"),
            ("b/ecg.hea", "10.0", "ok"),
            ("b/flat.hea", "0.0", "lead_off"),
            ("b/=holter.bin", "", "skipped"),
        ]
    ]
    assert [float(row["angle_deg"]) for row in rows[1:4]] == pytest.approx([40, 120, 120], abs=2)
    assert all(bool(row["reason"]) != bool(row["qt_ms"]) for row in rows)
    assert "cut.dat: is truncated" in rows[0]["reason"]
    assert rows[-1]["record"] == "'=holter"
    first = table.read_bytes()
    results = run(study, table, "--json").json["results"]
    assert table.read_bytes() == first
    assert results[0]["qt_ms"] == float(rows[1]["qt_ms"])


@pytest.mark.parametrize("torn", [0, 30])
def test_resume_measures_only_the_rest_and_gives_the_same_table(study, tmp_path, monkeypatch, torn):
    whole = run(study, tmp_path / "whole.csv", "--json")
    table, kept = tmp_path / "t.csv", tmp_path / "t.csv.partial"
    measured = killed(study, table, monkeypatch)
    assert not table.exists()
    kept.write_bytes(kept.read_bytes()[: -torn or None])
    resumed = run(study, table, "--resume", "--json")
    again = [str(study / "b/ecg.hea")] * bool(torn)
    assert measured == [None, *again, str(study / "b/flat.hea")]
    assert table.read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert (resumed.status, resumed.json) == (whole.status, whole.json)
    assert resumed.err.splitlines()[-1] == whole.err.splitlines()[-1]
    assert not kept.exists()


def test_resume_measures_a_changed_file_again(study, tmp_path, monkeypatch):
    killed(study, tmp_path / "t.csv", monkeypatch)
    write_record(study / "a", "ecg", synthetic_ecg(1, angle_deg=80, duration_s=11).recording)
    results = run(study, tmp_path / "t.csv", "--resume", "--json").json["results"]
    assert results[0]["angle_deg"] == pytest.approx(80, abs=2)


def test_resume_refuses_other_options_and_keeps_the_work(study, tmp_path, monkeypatch):
    killed(study, tmp_path / "t.csv", monkeypatch)
    kept = (tmp_path / "t.csv.partial").read_bytes()
    assert json.loads(kept.splitlines()[0])["version"] == 1
    assert "differs in vcg" in run(study, tmp_path / "t.csv", "--resume", "--vcg", "kors").err
    assert (tmp_path / "t.csv.partial").read_bytes() == kept
    assert "--csv FILE" in qrstkit("measure", study, "--resume").err


def test_a_recording_is_never_replaced_by_the_table(study):
    assert "would be lost" in run(study, study / "a" / "ecg.dat").err


def test_a_checkpoint_of_an_earlier_release_opens_and_its_rows_are_measured_again(
    study, tmp_path, monkeypatch
):
    run(study, tmp_path / "whole.csv")
    measured, kept = killed(study, tmp_path / "t.csv", monkeypatch), tmp_path / "t.csv.partial"
    first, *rows = kept.read_text().splitlines(keepends=True)
    job = json.loads(first)
    del job["wiring_checked"]
    job["table"] = [*cohort.COLUMNS[: cohort.COLUMNS.index("wiring_fault")], "warnings"]
    kept.write_text("".join([json.dumps(job) + "\n", *rows]))
    assert "from another release" in run(study, tmp_path / "t.csv", "--resume").err
    assert str(study / "a/ecg.hea") in measured
    assert (tmp_path / "t.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()


def test_a_miswired_window_has_no_figures_and_is_counted(tmp_path):
    ecg = synthetic_ecg(1)
    write_record(tmp_path, "sound", ecg.recording)
    write_record(tmp_path, "swapped", rotated(ecg.recording, "RA", "LA"))
    done = run(tmp_path, tmp_path / "t.csv")
    sound, swapped = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert "2 windows: 1 accepted, 1 refused (1 miswired)." in done.err
    assert (swapped["status"], swapped["wiring_fault"]) == ("miswired", "RA and LA swapped")
    assert swapped["angle_deg"] == swapped["t_x_mv"] == swapped["noise_mv"] == ""
    for wave, truth in (("qrs", ecg.qrs_vector), ("t", ecg.t_vector)):
        vector_mv = np.array([float(sound[f"{wave}_{axis}_mv"]) for axis in "xyz"])
        assert vector_mv / np.linalg.norm(vector_mv) == pytest.approx(truth, abs=0.03)
    assert 0.001 < float(sound["noise_mv"]) < 0.005
    assert "miswired (RA and LA swapped)" in qrstkit("measure", tmp_path / "swapped.hea").out
    checked = qrstkit("measure", tmp_path / "swapped.hea", "--wiring-checked", "--json")
    assert checked.json["results"][0]["status"] == "ok"


def test_ptbxls_table_gives_the_patient_age_and_sex(dataset, tmp_path):
    run(next(dataset("ptbxl").rglob("00001_hr.hea")), tmp_path / "t.csv")
    (row,) = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert (row["patient"], float(row["age_years"]), row["sex"]) == ("15709", 56, "female")


def test_guessed_units_give_an_angle_and_no_amplitude():
    row = cohort.window_row(measure(replace(synthetic_ecg().recording, amplitudes_known=False))[0])
    assert row["angle_deg"] == pytest.approx(60, abs=1)
    assert {value for key, value in row.items() if "_mv" in key} == {None}
