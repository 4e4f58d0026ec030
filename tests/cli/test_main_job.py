"""measure, replay, verify, profile and demo, as a user runs them."""

import os
import re
import sys
from dataclasses import replace

import numpy as np
import pytest

from qrstkit import load_model, save_bundle, synthetic_ecg
from support.commands import qrstkit, write_record

ECG = synthetic_ecg(1, angle_deg=70, duration_s=25)


@pytest.fixture
def record(tmp_path):
    (tmp_path / "in").mkdir()
    return write_record(tmp_path / "in", "ward3", ECG.recording)


@pytest.mark.parametrize(("command", "within_deg"), [("measure", 3), ("replay", 25)])
def test_there_is_a_result_for_each_whole_window(record, command, within_deg):
    done = qrstkit(command, record, "--json")
    results = done.json["results"]
    assert done.status == 0
    assert [(r["record"], r["start_s"], r["status"]) for r in results] == [
        ("ward3", 0, "ok"),
        ("ward3", 10, "ok"),
    ]
    assert results[1]["angle_deg"] == pytest.approx(70, abs=within_deg)
    inside = [beat for beat in results[1]["beats_s"] if 10.3 < beat < 19.7]
    assert inside == pytest.approx([beat for beat in ECG.beats_s if 10.3 < beat < 19.7], abs=0.04)
    assert re.search(rf"ward3 +ok +10 +{results[1]['angle_deg']:.1f}", qrstkit(command, record).out)


@pytest.mark.parametrize("command", ["measure", "replay"])
def test_a_flat_lead_and_a_short_recording_are_refusals_and_no_errors(tmp_path, command):
    signals_mv = ECG.recording.signals_mv[:5000].copy()
    write_record(tmp_path, "short", replace(ECG.recording, signals_mv=signals_mv[:2000]))
    signals_mv[:, ECG.recording.leads.index("V2")] = 0
    write_record(tmp_path, "flat", replace(ECG.recording, signals_mv=signals_mv))
    done = qrstkit(command, tmp_path, "--json")
    assert done.status == 0
    assert [(r["status"], r["angle_deg"]) for r in done.json["results"]] == [
        ("lead_off", None),
        ("too_short", None),
    ]


@pytest.mark.parametrize("command", ["measure", "replay"])
def test_bad_files_get_a_line_each_and_the_rest_go_on(record, tmp_path, command):
    limb = write_record(tmp_path, "limb", ECG.recording.select("I,II"))
    cut = write_record(tmp_path, "cut", ECG.recording)
    os.truncate(cut.with_suffix(".dat"), 1001)
    (tmp_path / "notes.bin").write_bytes(bytes(range(256)))
    done = qrstkit(
        command, limb, cut, tmp_path / "notes.bin", tmp_path / "absent", record, "--json"
    )
    errors = [line for line in done.err.splitlines() if line.startswith("error")]
    assert (done.status, len(done.json["results"]), len(errors)) == (2, 2, 4)
    for line, expected in zip(
        errors, ("limb.*no lead.*V2", "cut", r"notes\.bin", "absent"), strict=True
    ):
        assert re.search(expected, line)


@pytest.mark.parametrize(("name", "status"), [("private", 2), ("lost+found", 0)])
def test_a_locked_folder_stops_nothing(record, monkeypatch, name, status):
    locked, scan = record.parent / name, os.scandir
    locked.mkdir()

    # The tests may run as root, whom no folder keeps out.
    def scandir(path):
        if path == locked:
            raise PermissionError(13, "Permission denied", str(path))
        return scan(path)

    monkeypatch.setattr(os, "scandir", scandir)
    done = qrstkit("measure", record.parent, "--json")
    assert (done.status, len(done.json["results"])) == (status, 2)
    assert ("private: cannot be read (Permission denied)" in done.err) == bool(status)


def test_model_none_gives_beats_from_any_leads(record):
    (result, _) = qrstkit(
        "replay", record, "--model", "none", "--leads", "aVF,V1-V4", "--json"
    ).json["results"]
    assert (result["status"], result["angle_deg"]) == ("ok", None)
    assert result["heart_rate_bpm"] == pytest.approx(65, abs=2)


def test_a_wide_angle_is_flagged_against_the_users_limit(record):
    flags = [
        qrstkit("replay", record, "--wide-limit", limit, "--json").json["results"][0]["wide"]
        for limit in (20, 150)
    ]
    assert flags == [True, False]


def test_one_changed_weight_in_a_valid_bundle_fails_the_golden_file_by_its_layer(record, tmp_path):
    from support.random_networks import with_one_weight_changed

    bundle, model, golden = load_model(), tmp_path / "patch.qrst", tmp_path / "golden.npz"
    save_bundle(bundle, model)
    assert qrstkit("replay", record, "--model", model, "--golden", golden).status == 0
    assert qrstkit("replay", "--check", golden).status == 0
    save_bundle(replace(bundle, tflite=with_one_weight_changed(bundle.tflite)), model)
    done = qrstkit("replay", "--check", golden, "--model", model)
    assert done.status == 1
    assert re.search(r"stage layer_[01] first differs at \[\d+, \d+\]", done.out)


def test_a_good_golden_file_outlasts_an_interrupt_and_a_bad_file(record, tmp_path, monkeypatch):
    golden = tmp_path / "out" / "golden.npz"
    qrstkit("replay", record, "--golden", golden)
    before = golden.read_bytes()
    assert qrstkit("replay", record, record, tmp_path / "absent", "--golden", golden).status == 2

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    assert qrstkit("replay", record, record, "--golden", golden).status == 130
    assert golden.read_bytes() == before
    assert list(golden.parent.iterdir()) == [golden]


def test_a_damaged_bundle_gets_one_line_and_status_2(record, tmp_path):
    save_bundle(load_model(), tmp_path / "patch.qrst")
    os.truncate(tmp_path / "patch.qrst", 5000)
    done = qrstkit("replay", record, "--model", tmp_path / "patch.qrst")
    assert done.status == 2
    assert re.fullmatch(r"error: .*patch\.qrst: is a damaged bundle.*\n", done.err)


def test_verify_passes_and_reports_litert_without_failing_on_it(record):
    pytest.importorskip("tflite_micro")
    done = qrstkit("verify", record, "--on", "tflm,host,cortex-m4,litert", "--json")
    assert (done.status, done.json["windows"]) == (0, 2)
    assert [target["checked"] for target in done.json["targets"].values()] == [2] * 4
    assert [done.json["targets"][name]["mismatches"] for name in ("tflm", "host", "cortex-m4")] == [
        0
    ] * 3
    assert done.json["targets"]["litert"]["advisory"]


def test_verify_fails_on_an_exported_library_with_one_weight_changed(record, tmp_path):
    assert qrstkit("export", tmp_path / "lib").status == 0
    network = tmp_path / "lib" / "src" / "network.c"
    network.write_text(re.sub(r"(weights_1\[\] = \{\s+)-?\d+", r"\g<1>0", network.read_text()))
    done = qrstkit("verify", record, "--on", "host", "--library", tmp_path / "lib")
    assert done.status == 1
    assert "host: ward3, window 0: stage layer_1 first differs" in done.err


def test_verify_never_passes_in_silence(record, tmp_path, monkeypatch):
    assert "no target gpu" in qrstkit("verify", record, "--on", "gpu").err
    flat = write_record(tmp_path, "flat", replace(ECG.recording, signals_mv=np.zeros((5000, 12))))
    assert qrstkit("verify", flat, "--on", "tflm").status == 2

    from qrstkit.boards.runners.interpreters import _tflite_micro

    _tflite_micro.cache_clear()
    monkeypatch.setitem(sys.modules, "tflite_micro.python.tflite_micro", None)
    done = qrstkit("verify", record, "--on", "tflm")
    assert (done.status, "tflm is unavailable" in done.err) == (2, True)


def test_profile_exits_1_past_a_budget(record):
    done = qrstkit(
        "profile", record, "--board", "nrf52840-dk", "--budget", "ram=1kB,flash=1M", "--json"
    )
    cost = done.json
    assert done.status == 1
    assert cost["over_budget"] == [{"figure": "ram", "limit": 1000, "found": cost["ram_bytes"]}]
    assert cost["instructions"]["window"] > cost["instructions"]["network"] > cost["macs"] / 2
    assert cost["power"]["core_hz"] == 64_000_000
    assert "not cycles" in done.err


def test_profile_names_a_layer_without_what_was_folded_into_it(record):
    assert re.search(r"^7 hidden_1 +convolution", qrstkit("profile", record).out, re.MULTILINE)


def test_refused_windows_alone_pass_no_budget(tmp_path):
    flat = replace(ECG.recording, signals_mv=ECG.recording.signals_mv * 0)
    record = write_record(tmp_path, "flat", flat)
    unchecked = qrstkit("profile", record, "--json")
    assert (unchecked.status, unchecked.json["instructions"]["network"]) == (0, 0)
    checked = qrstkit("profile", record, "--budget", "instructions=500k")
    assert checked.status == 2
    assert all("every window is refused (lead_off)" in done.err for done in (unchecked, checked))


def test_the_demo_prints_the_angles_and_writes_a_self_contained_report(tmp_path):
    done = qrstkit("demo", "--report", tmp_path / "demo.html")
    reference, simulator, device = map(float, re.findall(r"([\d.]+)°", done.out))
    assert done.status == 0
    assert reference == pytest.approx(34, abs=3)
    assert simulator == device == pytest.approx(reference, abs=15)
    assert "0 differing bits" in done.out
    page = (tmp_path / "demo.html").read_text("utf-8")
    assert f"{device:.2f}°" in page
    assert not re.search(r'(src|href)="(?!data:)', page)
