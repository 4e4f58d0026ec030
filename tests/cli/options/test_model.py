"""Which model a command takes without --model, and that it says so."""

import json
import shutil

import pytest

from qrstkit import example_recording, load_model, save_bundle
from qrstkit.boards.definitions.description import load_board
from qrstkit.device_sim.bundle_file import fitting_model
from support.commands import qrstkit, write_record

DEFAULT = "three-lead-v3"


@pytest.fixture
def record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_record(tmp_path, "ecg", example_recording())


def used(done):
    assert done.status == 0, done.err
    assert done.json["model_hash"] == load_model(done.json["model"]).hash
    return done.json["model"]


@pytest.mark.parametrize(
    "command",
    [
        "replay ecg.hea",
        "verify ecg.hea --on host",
        "evaluate ecg.hea",
        "trend ecg.hea",
        "profile",
        "export library",
        "zephyr application",
        "build --board host",
    ],
)
def test_the_default_is_named_and_a_given_model_is_not(record, command):
    done = qrstkit(*command.split(), "--json")
    assert used(done) == DEFAULT and f"Model: {DEFAULT}, the default." in done.err
    done = qrstkit(*command.split(), "--model", "three-lead", "--json")
    assert used(done) == "three-lead" and "Model:" not in done.err


def test_a_golden_file_finds_a_shipped_model_by_its_hash_once_the_copy_is_gone(record):
    save_bundle(load_model("three-lead"), "copy.qrst")
    assert qrstkit("replay", record, "--model", "copy.qrst", "--golden", "g.npz").status == 0
    record.with_name("copy.qrst").unlink()
    done = qrstkit("replay", "--check", "g.npz", "--json")
    assert used(done) == "three-lead" and "Model: three-lead, that of the golden" in done.err


def test_an_export_keeps_its_model_until_another_is_named(record):
    assert used(qrstkit("export", "library", "--model", "three-lead", "--json")) == "three-lead"
    again = qrstkit("export", "library", "--json")
    assert used(again) == "three-lead" and "that of the export in this folder" in again.err
    assert used(qrstkit("export", "library", "--model", DEFAULT, "--json")) == DEFAULT


def as_recorded(record, model, name):
    """Give a record the first line of a log, as if a device with that model had streamed it."""
    bundle = load_model(model)
    header = write_record(record.parent, name, example_recording().select(bundle.leads))
    first = {"format": "qrstkit stream log", "version": 1, "source": "COM3", "device": "patch"}
    first |= {"leads": bundle.leads, "rate_hz": 1000, "computed_on": "host"}
    first |= {"model_hash": bundle.hash, "model": "/gone/copy.qrst"}
    header.with_suffix(".jsonl").write_text(json.dumps(first) + "\n", "utf-8")
    return header


@pytest.mark.parametrize("command", ["replay", "replay --golden g.npz", "verify --on host"])
def test_a_recording_brings_its_model_by_its_hash(record, command):
    done = qrstkit(*command.split(), as_recorded(record, "four-electrode", "worn"), "--json")
    assert used(done) == "four-electrode" and "Model: four-electrode, as recorded" in done.err


def test_recordings_of_several_models_each_keep_their_own(record):
    found = qrstkit("replay", record, as_recorded(record, "limb", "worn"), "--json").json
    assert found["model"] is None
    models = [(one["model"], one["records"]) for one in found["models"]]
    assert models == [(DEFAULT, ["ecg"]), ("limb", ["worn"])]


def test_a_board_brings_its_own_model(record):
    done = qrstkit("zephyr", "application", "--board", "nrf52840-patch", "--json")
    assert used(done) == "four-electrode-v3" and "the board's own" in done.err
    board = shutil.copytree(load_board("host").folder, record.with_name("mine"))
    description = (board / "board.toml").read_text("utf-8")
    (board / "board.toml").write_text(f'model = "own.qrst"\n{description}', "utf-8")
    missing = qrstkit("build", "--board", board)
    assert missing.status == 2 and "model is 'own.qrst'" in " ".join(missing.err.split())
    save_bundle(load_model("limb"), board / "own.qrst")
    assert (
        qrstkit("build", "--board", board, "--json").json["model_hash"] == load_model("limb").hash
    )


@pytest.mark.parametrize(
    ("leads", "model"),
    [
        ("I,II,V1,V2,V3,V4,V5,V6", DEFAULT),
        ("I,II,V1,V4,V6", "four-electrode-v3"),
        ("V1-RA,V6-RA", "three-electrode-v3"),
        ("II,III", "limb-v3"),
        ("V1,V2,V4,V6", "chest-patch-v3"),
        ("I", "none"),
    ],
)
def test_a_device_that_sends_only_samples_gets_the_best_model_that_fits(leads, model):
    assert fitting_model(leads.split(",")).source == model
