"""train, quantize and evaluate, as a user runs them, on hearts with known angles."""

from pathlib import Path

import pytest

from qrstkit import load_model, replay, synthetic_ecg
from qrstkit.device_sim.pipeline.constants import Constants
from qrstkit.train.run import RUN_FILE, load_run
from support.commands import qrstkit, write_record
from support.mistakes import generator_waves, mistakes_of

pytest.importorskip("tensorflow")

FRONT_END = "highpass=0.5"


def hearts(folder, seeds):
    folder.mkdir()
    for seed in seeds:
        ecg = synthetic_ecg(seed, angle_deg=10 + seed * 37 % 160, rate_hz=250)
        write_record(folder, f"heart{seed:03}", ecg.recording)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("training")
    hearts(folder / "seen", range(90))
    hearts(folder / "unseen", range(100, 130))
    return folder


def train(folder, run, *options):
    return qrstkit("train", folder / "seen", "--jobs", 1, "--out", run, *options)


def test_a_model_behind_a_front_end_learns_the_angle_and_keeps_it_in_int8(folder, tmp_path):
    run, bundle, report = tmp_path / "run", tmp_path / "patch.qrst", tmp_path / "report.html"
    options = ("--leads", "II,V2-V4,V6", "--front-end", FRONT_END, "--caveat", "<b>Synthetic")
    trained = train(folder, run, *options, "--epochs", 60, "--batch-size", 16, "--json")
    assert trained.json["windows"] + trained.json["held_out"]["windows"] == 90
    assert qrstkit("quantize", run, "--out", bundle).status == 0
    assert load_model(bundle).front_end == FRONT_END
    # The lead between chest electrodes may be noisier than others.
    assert load_model(bundle).constants.max_noise_permille > Constants().max_noise_permille

    options = ("--model", bundle, "--jobs", 1, "--report", report, "--store", "unseen", "--json")
    done = qrstkit("evaluate", folder / "unseen", folder / "seen" / "heart000.hea", *options)
    assert "1 windows from patients in the training data are left out" in done.err
    int8, floats = (done.json["methods"][name]["mean_deg"]["value"] for name in ("int8", "float"))
    # The angles are spread evenly over 160°, so a constant would be off by 40°.
    assert int8 < 20
    assert int8 == pytest.approx(floats, abs=1)
    assert done.json["interval"]["holds"]["count"] > 20
    assert "unseen" in load_model(bundle).scores
    assert "&lt;b&gt;Synthetic" in report.read_text("utf-8")

    # It has the shipped models' guards.
    heart, leads = synthetic_ecg(100).recording, load_model(bundle).leads
    mistakes = mistakes_of(leads)
    for name in ("RA and LL swapped", "LL and V6 swapped", "V6 inverted"):
        assert replay(mistakes[name](heart), bundle)[0].status == "miswired", name
    assert sum(replay(wave, bundle)[0].status == "ok" for wave in generator_waves(leads)) <= 2


def test_a_seed_fixes_the_weights(folder, tmp_path):
    def weights(name, seed):
        records = sorted((folder / "seen").glob("heart00*.hea"))
        done = qrstkit("train", *records, "--epochs", 2, "--seed", seed, "--out", tmp_path / name)
        assert "the interval is not calibrated" in done.err
        return load_run(tmp_path / name).network.to_bytes()

    assert weights("first", 1) == weights("again", 1) != weights("other", 2)


def test_the_papers_network_with_batch_normalisation_is_bit_exact(folder, tmp_path):
    run, bundle = tmp_path / "run", tmp_path / "paper.qrst"
    train(folder, run, "--network", "paper", "--norm", "batch", "--kernels", 8, "--epochs", 1)
    assert qrstkit("quantize", run, "--out", bundle).status == 0
    pytest.importorskip("tflite_micro")
    options = ("--model", bundle, "--limit", 2, "--sex", "female", "--age", 71, "--json")
    done = qrstkit("verify", folder / "unseen", "--on", "tflm,host,cortex-m4", *options)
    assert (done.status, done.json["windows"]) == (0, 2)
    assert [target["mismatches"] for target in done.json["targets"].values()] == [0, 0, 0]


def test_the_papers_network_with_layer_normalisation_is_told_what_to_use(folder, tmp_path):
    train(folder, tmp_path, "--network", "paper", "--kernels", 4, "--depth", 2, "--epochs", 1)
    done = qrstkit("quantize", tmp_path, "--out", tmp_path / "paper.qrst")
    assert done.status == 2
    assert "block_1_norm" in done.err and "--norm batch" in done.err
    assert not (tmp_path / "paper.qrst").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--leads", "I,V9"), "no lead V9"),
        (("--front-end", "highpass"), "highpass"),
        (("--depth", 9), "from 2 to 6"),
        (("--split", "paper"), "needs PTB-XL's classes"),
    ],
)
def test_training_that_cannot_start_says_why_and_keeps_the_old_run(
    folder, tmp_path, options, cause
):
    old = (Path(__file__).parents[3] / "compatibility/v1/synthetic-run" / RUN_FILE).read_bytes()
    (tmp_path / RUN_FILE).write_bytes(old)
    records = sorted((folder / "seen").glob("heart00*.hea"))
    done = qrstkit("train", *records, "--out", tmp_path, *options)
    assert done.status == 2 and cause in done.err
    assert (tmp_path / RUN_FILE).read_bytes() == old


def test_evaluate_takes_a_few_records_as_worn_and_gives_one_no_confidence_interval(folder):
    plain, worn = (
        qrstkit("evaluate", folder / "unseen", "--limit", 1, *more, "--json").json
        for more in ((), ("--as-worn",))
    )
    assert (plain["windows"], plain["as_worn"], worn["as_worn"]) == (1, False, True)
    before, after = (found["methods"]["int8"]["mean_deg"] for found in (plain, worn))
    assert before["value"] != after["value"]
    assert (before["low"], before["high"]) == (None, None)
