"""A 12-bit converter at 256 Hz through the commands, from its raw counts on."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

from qrstkit import load_model, read_recording, replay, synthetic_ecg
from qrstkit.device_sim.digitising import digitise
from support.commands import qrstkit, write_record
from support.patches import (
    assert_replay_gives_the_logged_bits,
    counts_file,
    host_firmware,
    virtual_patch,
)

ADC = "rate=256,count=2.441uV,min=0,max=4095"
BUNDLE = load_model().with_adc(ADC)
HEART = synthetic_ecg(2, duration_s=40).recording


@pytest.fixture
def heart(tmp_path):
    return write_record(tmp_path, "heart", HEART)


def test_a_golden_file_holds_the_raw_counts_and_remembers_its_converter(heart, tmp_path):
    golden = tmp_path / "golden.npz"
    assert qrstkit("replay", heart, "--adc", ADC, "--golden", golden).status == 0
    arrays = dict(np.load(golden))
    assert arrays["counts"].shape == (4, 2560, 3)
    assert 0 < arrays["counts"].min() < 2048 < arrays["counts"].max() < 4095
    assert json.loads(str(arrays["manifest"]))["adc"] == ADC
    assert qrstkit("replay", "--check", golden).status == 0

    arrays["counts"][2, 1000, 1] += 1
    np.savez(golden, **arrays)
    done = qrstkit("replay", "--check", golden, "--json")
    assert (done.status, done.json["first_mismatch"]["stage"]) == (1, "resampled")


def test_a_table_of_raw_counts_is_replayed_as_it_is(tmp_path):
    counts = digitise(HEART, BUNDLE.leads, adc=BUNDLE.adc)
    np.savetxt(tmp_path / "raw.csv", counts, "%d", ",", header="I,II,V2", comments="")
    done = qrstkit(
        "replay", tmp_path / "raw.csv", "--rate", 256, "--units", "2.441uV", "--adc", ADC, "--json"
    )
    angles = [result["angle_deg"] for result in done.json["results"]]
    assert angles == [window.angle_deg for window in replay(HEART, BUNDLE)]
    assert None not in angles


def test_validate_learns_the_converter_from_the_device(heart):
    with virtual_patch(host_firmware(BUNDLE)) as source:
        injected = qrstkit("validate", source, "--inject", heart, "--json")
        own = qrstkit("validate", source, "--windows", 3, "--json")
    assert (injected.status, injected.json["checked"], injected.json["mismatches"]) == (0, 4, 0)
    assert (own.status, own.json["mismatches"]) == (0, 0)


def test_a_recording_holds_the_raw_counts_and_replays_to_the_devices_bits(tmp_path):
    counts = digitise(HEART, BUNDLE.leads, adc=BUNDLE.adc)
    counts[3000, 0] = 4100
    record = tmp_path / "out"
    with virtual_patch(host_firmware(BUNDLE), *counts_file(tmp_path, counts)) as source:
        assert qrstkit("stream", source, "--record", record, "--seconds", 30).status == 0
    recording = read_recording(record.with_suffix(".hea"))
    assert recording.rate_hz == 256
    np.testing.assert_allclose(recording.signals_mv, (counts[:7680] - 2048) * 2.441e-3, atol=1e-6)
    assert assert_replay_gives_the_logged_bits(record) == 3
    results = qrstkit("replay", record.with_suffix(".hea"), "--json").json["results"]
    assert [result["status"] for result in results] == ["ok", "saturation", "ok"]
    assert [result["start_s"] for result in results] == [0, 10, 20]


@pytest.mark.parametrize("command", ["export", "build --board host --out", "replay --golden"])
def test_a_bad_converter_gets_one_line_and_writes_nothing(command, heart, tmp_path):
    paths = [heart] * command.startswith("replay")
    done = qrstkit(*command.split(), tmp_path / "new", *paths, "--adc", "rate=50")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "125 to 1024" in done.err
    assert not (tmp_path / "new").exists()


def test_a_check_writes_junit_whether_it_passes_fails_or_cannot_be_made(heart, tmp_path):
    golden, report = tmp_path / "golden.npz", tmp_path / "junit.xml"

    def checked(*options):
        done = qrstkit("replay", "--check", golden, "--junit", report, *options)
        totals = ElementTree.parse(report).getroot().attrib
        return done.status, *(int(totals[key]) for key in ("tests", "failures", "errors"))

    qrstkit("replay", heart, "--adc", ADC, "--golden", golden)
    assert checked() == checked("--adc", ADC) == (0, 4, 0, 0)
    assert checked("--adc", "rate=256") == (2, 1, 0, 1)
    arrays = dict(np.load(golden))
    arrays["filtered"][1, 7, 0] += 1
    np.savez(golden, **arrays)
    assert checked() == (1, 4, 1, 0)
    assert "window 1: stage filtered" in ElementTree.parse(report).find(".//failure").text
    assert qrstkit("replay", "--check", golden, "--junit", golden).status == 2
