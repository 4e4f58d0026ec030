import socket
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from qrstkit.device_sim.bundle import Bundle
from qrstkit.device_sim.bundle_file import load_model, save_bundle
from qrstkit.device_sim.digitising import to_counts
from qrstkit.device_sim.replay import replay
from qrstkit.ecg.errors import QrstkitError
from qrstkit.ecg.leads import INDEPENDENT_LEADS, KORS
from qrstkit.ecg.reading import example_recording, read_recording
from qrstkit.ecg.recording import Recording
from qrstkit.ecg.reference.angles import angle_between_deg
from qrstkit.ecg.reference.measure import measure
from qrstkit.ecg.synthetic import synthetic_ecg
from qrstkit.quantize.calibration import calibrate
from qrstkit.quantize.calibration import variants as calibration_variants
from qrstkit.quantize.calibration.tuning import wanted_moves
from qrstkit.quantize.calibration.variants import Variants
from qrstkit.quantize.calibration.wearer import _in_turns
from qrstkit.train.cases import Evaluator
from qrstkit.train.networks.float_network import FloatNetwork
from support.commands import qrstkit, write_record

LATER_DEG = np.arange(30, 140, 10)


def wearer(angle_deg=70.0, **options):
    """A heart whose V2 lies badly, in a way that Kors does not see: the true angle stays."""
    ecg = synthetic_ecg(5, angle_deg=angle_deg, **options).recording.select(INDEPENDENT_LEADS)
    unseen = np.r_[0, 0, np.eye(6)[1] - np.linalg.pinv(KORS[:, 2:]) @ KORS[:, 3]]
    return replace(ecg, signals_mv=ecg.signals_mv - np.outer(ecg.signals_mv @ KORS[0], unseen))


def arms_swapped(ecg):
    one, two, *chest = ecg.select(INDEPENDENT_LEADS).signals_mv.T
    return Recording(ecg.name, ecg.rate_hz, INDEPENDENT_LEADS, np.c_[-one, two - one, *chest])


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """The command, on an ECG at the lowest rate that it takes."""
    folder = tmp_path_factory.mktemp("wearer")
    source = write_record(folder, "first", wearer(rate_hz=100))
    result = qrstkit("calibrate", source, "--out", folder / "w.qrst", "--arms-checked", "--json")
    assert result.status == 0, result.err
    return result


@pytest.fixture(scope="module")
def bundle(done):
    return load_model(done.json["bundle"])


def angle_deg(recording, model):
    return replay(recording, model)[0].angle_deg


def later_angles_deg(model):
    ecgs = (wearer(angle, heart_rate_bpm=72, wander_mv=0.1) for angle in LATER_DEG)
    return np.array([angle_deg(ecg, model) for ecg in ecgs])


def test_the_error_falls_by_a_fifth_on_other_ecgs_of_the_wearer(done, bundle):
    assert done.json["reference_deg"] == pytest.approx(70, abs=4)
    before, after = (np.abs(later_angles_deg(m) - LATER_DEG).mean() for m in (load_model(), bundle))
    assert after < 0.8 * before


def test_the_angle_still_follows_a_t_wave_that_turns(bundle):
    assert 0.8 <= np.polyfit(LATER_DEG, later_angles_deg(bundle), 1)[0] <= 1.25


def test_it_says_that_it_holds_personal_data_wherever_it_goes(done, bundle, tmp_path):
    assert "now holds personal data" in done.err and done.json["personal_data"]
    assert bundle.training["calibration"]["general_hash"] == load_model().hash != bundle.hash
    assert set(bundle.credits) > set(load_model().credits)
    assert qrstkit("export", tmp_path / "c", "--model", bundle.source).status == 0
    assert "personal data" in (tmp_path / "c" / "CREDITS.txt").read_text("utf-8")


def test_it_goes_through_verify_build_and_validate_like_any_other(bundle, tmp_path):
    later, model = write_record(tmp_path, "later", wearer(100)), ("--model", bundle.source)
    verified = qrstkit("verify", later, *model, "--on", "tflm,host", "--json").json
    assert verified["windows"] == 1
    assert [target["mismatches"] for target in verified["targets"].values()] == [0, 0]
    assert qrstkit("build", "--board", "host", "--out", tmp_path / "fw", *model).status == 0
    with serving(tmp_path / "fw" / "firmware.elf") as url:
        validated = qrstkit("validate", url, "--inject", later, *model, "--json")
    assert (validated.status, validated.json["checked"], validated.json["mismatches"]) == (0, 1, 0)


@contextmanager
def serving(program):
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:
        server.settimeout(120)

        def boot():
            with server.accept()[0] as link:
                return subprocess.Popen([program, "--full-speed"], stdin=link, stdout=link)

        booted = pool.submit(boot)
        try:
            yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        finally:
            booted.result().kill()
            booted.result().wait()


def with_flat_v5(ecg):
    return replace(ecg, signals_mv=ecg.signals_mv * [lead != "V5" for lead in ecg.leads])


@pytest.mark.parametrize(
    ("recording", "cause"),
    [
        (wearer(noise_mv=0.8), "too poor to calibrate on (noise"),
        (with_flat_v5(wearer()), "too poor to calibrate on (lead off"),
        (wearer(duration_s=4), "Record 10 s"),
        (wearer(rate_hz=80), "100"),
        (wearer().select("I,II,V2"), "no lead V1, V3, V4, V5, V6"),
    ],
)
def test_a_poor_recording_is_refused_and_nothing_is_lost(tmp_path, recording, cause):
    save_bundle(load_model(), tmp_path / "w.qrst")
    earlier = (tmp_path / "w.qrst").read_bytes()
    source = write_record(tmp_path, "poor", recording)
    result = qrstkit("calibrate", source, "--out", tmp_path / "w.qrst")
    assert result.status == 2 and cause in " ".join(result.err.split())
    assert (tmp_path / "w.qrst").read_bytes() == earlier


@pytest.mark.parametrize("model", ["three-lead-v2", "four-electrode-v3"])
def test_swapped_arms_are_refused_by_name(model):
    with pytest.raises(QrstkitError, match=r"RA and LA swapped.*--wiring-checked"):
        calibrate(arms_swapped(example_recording()), model)


def test_the_bundle_keeps_no_files_name_and_evaluate_still_knows_the_ecg(done, bundle):
    source = Path(done.json["bundle"]).with_name("first.hea")
    with zipfile.ZipFile(bundle.source) as archive:
        assert not [name for name in archive.namelist() if b"first#" in archive.read(name)]
    assert "first" not in str(bundle.training["calibration"])
    assert [case.seen for case in Evaluator(bundle)(read_recording(source))] == [True]


def test_a_model_that_cannot_be_calibrated_says_why(bundle):
    *body, last = FloatNetwork.from_bytes(load_model().float_weights).layers
    bent = FloatNetwork((*body, replace(last, config={**last.config, "activation": "relu"})))
    for model, cause in (
        (replace(load_model(), float_weights=bent.to_bytes()), "linear Dense"),
        (bundle, "calibrated already"),
        (replace(load_model(), float_weights=None), "no float weights"),
        ("none", "no network"),
    ):
        with pytest.raises(QrstkitError, match=cause):
            calibrate(wearer(), model)


def test_the_recording_is_never_written_over(tmp_path):
    source = write_record(tmp_path, "first", wearer())
    result = qrstkit("calibrate", source, "--out", tmp_path / "first.dat")
    assert result.status == 2 and "would be lost" in " ".join(result.err.split())


def test_a_real_wearer_keeps_the_guards_and_the_good_windows_are_found():
    ecg = example_recording()
    noise_mv = np.random.default_rng(0).normal(0, 1, ecg.signals_mv.shape)
    result = calibrate(replace(ecg, signals_mv=np.vstack([noise_mv, ecg.signals_mv])))
    assert (result.windows, result.left_out) == (1, {"noise": 1})
    assert result.reference_deg == pytest.approx(measure(ecg)[0].angle_deg, abs=0.01)
    assert result.after_deg == angle_deg(ecg, result.bundle)
    plain, swapped = (replay(r, result.bundle)[0] for r in (ecg, arms_swapped(ecg)))
    assert (plain.status, swapped.status) == ("ok", "miswired")
    # Both invert lead I, and in this heart they are a step of int8 apart.
    assert str(swapped.wiring_fault) in ("RA and LA swapped", "I inverted")
    assert plain.low_deg < plain.angle_deg < plain.high_deg


def test_a_variants_label_is_what_the_reference_measures_on_it(monkeypatch):
    # With all eight leads on the device, its counts are a 12-lead ECG for the reference.
    ecg, seen_mv = example_recording(), []
    bundle = Bundle(INDEPENDENT_LEADS)
    monkeypatch.setattr(
        calibration_variants, "to_counts", lambda mv: seen_mv.append(mv) or to_counts(mv)
    )
    variants, rng = Variants(ecg, measure(ecg)[0], bundle), np.random.default_rng(0)
    labels_deg = [angle_between_deg(*variants.draw(rng).vectors_mv) for _ in range(12)]
    measured_deg = [measure(Recording("v", 250, bundle.leads, mv))[0].angle_deg for mv in seen_mv]
    assert np.ptp(labels_deg) > 60
    assert np.median(np.abs(np.subtract(labels_deg, measured_deg))) < 3


def test_vectors_move_part_of_the_way_and_keep_their_scale():
    found = np.tile([[2.0, 0, 0], [0, 1, 0]], (2, 1, 1))
    right, wrong = [[5, 0, 0], [0, 5, 0]], [[0, 0, 5], [0, 0, 5]]
    moves = wanted_moves(found, np.array([right, wrong]), 1)
    assert moves.ravel() == pytest.approx([0] * 6 + [-1, 0, 1, 0, -0.7, 0.7])
    moves = wanted_moves(found, np.array([wrong, wrong]), 1)
    assert moves.ravel() == pytest.approx([-1.4, 0, 1.4, 0, -0.7, 0.7] * 2)
    # Three ECGs that agree are trusted further.
    moves = wanted_moves(found, np.array([wrong, wrong]), 1, ecgs=3)
    assert moves.ravel() == pytest.approx([-1.75, 0, 1.75, 0, -0.875, 0.875] * 2)


def test_several_ecgs_count_the_same_however_long_each_is(tmp_path):
    short = write_record(tmp_path, "short", wearer(50))
    long = write_record(tmp_path, "long", wearer(90, duration_s=30))
    options = ("--out", tmp_path / "w.qrst", "--arms-checked", "--json")
    found = qrstkit("calibrate", short, long, *options).json
    assert (found["recordings"], found["windows"], found["model"]) == (2, 4, "three-lead-v3")
    bundle = load_model(found["bundle"])
    assert len(bundle.training["calibration"]["records"]) == 2
    before, after = (np.abs(later_angles_deg(m) - LATER_DEG).mean() for m in (load_model(), bundle))
    assert after < 0.8 * before
    assert _in_turns([["short"], ["a", "b", "c"]]) == ["short", "a", "short", "b", "short", "c"]


def test_one_poor_ecg_among_several_is_named():
    poor = replace(wearer(noise_mv=0.8), name="shaky")
    with pytest.raises(QrstkitError, match=r"shaky.*too poor"):
        calibrate([wearer(), poor], arms_checked=True)
    with pytest.raises(QrstkitError, match="at least one"):
        calibrate([])


def test_only_the_vectors_of_the_last_layer_change(bundle):
    before, after = (FloatNetwork.from_bytes(b.float_weights) for b in (load_model(), bundle))
    old, new = ([w for layer in n.layers for w in layer.weights] for n in (before, after))
    assert all(map(np.array_equal, old[:-2], new[:-2]))
    assert (old[-2] != new[-2]).any(axis=0).tolist() == [True] * 6 + [False] * 14
