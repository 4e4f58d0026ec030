import shutil
from dataclasses import replace

import numpy as np
import pytest

from qrstkit import (
    FileError,
    assert_golden,
    check_golden,
    load_model,
    replay,
    save_bundle,
    synthetic_ecg,
    write_golden,
)

BUNDLE = load_model()


def replays(bundle):
    good = synthetic_ecg(1, duration_s=20).recording
    flat = replace(good, signals_mv=np.zeros((5000, 12)))
    return [("flat", replay(flat, bundle)), ("good", replay(good, bundle))]


@pytest.fixture
def golden(tmp_path):
    write_golden(tmp_path / "golden.npz", BUNDLE, replays(BUNDLE))
    return tmp_path / "golden.npz"


def edit(golden, change):
    arrays = dict(np.load(golden))
    change(arrays)
    np.savez(golden, **arrays)


def test_a_golden_file_checks_against_the_model_that_wrote_it(golden):
    check = check_golden(golden)
    assert (check.windows, check.mismatches, check.same_model) == (3, (), True)


def test_numpy_reads_the_counts_and_a_row_of_tensors_for_each_accepted_window(golden):
    arrays = np.load(golden)
    assert arrays["counts"].shape == (3, 2500, 3)
    assert arrays["record"].tolist() == ["flat", "good", "good"]
    assert (arrays["input_0"].shape, arrays["input_0"].dtype) == ((2, 96, 3), np.int8)
    assert (len(arrays["output_0"]), arrays["output_0"].dtype) == (2, np.int8)
    assert arrays["output_0_windows"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("stage", "index"),
    [
        ("filtered", (700, 2)),
        ("beats", (3,)),
        ("average", (40, 1)),
        ("layer_1", (2, 3)),
        ("output_0", (4,)),
    ],
)
def test_one_changed_bit_is_named_by_stage_and_index(golden, stage, index):
    def flip(arrays):
        arrays[stage][-1][index] ^= 1

    edit(golden, flip)
    (mismatch,) = check_golden(golden).mismatches
    assert (mismatch.record, mismatch.window, mismatch.stage, mismatch.index) == (
        "good",
        1,
        stage,
        index,
    )
    with pytest.raises(AssertionError, match=f"1 of 3 windows differ.*stage {stage}"):
        assert_golden(golden)


def test_a_changed_constant_is_named_by_the_first_stage_that_it_moves(golden):
    def first_stage(**constants):
        changed = replace(BUNDLE, constants=BUNDLE.constants._replace(**constants))
        return check_golden(golden, changed).mismatches[0].stage

    assert first_stage(highpass_shift=BUNDLE.constants.highpass_shift - 1) == "filtered"
    assert first_stage(min_beats=40) == "status"
    assert first_stage(t_start_point=20) == "input_0"


def test_a_golden_file_finds_its_bundle_after_both_have_moved(tmp_path):
    own = replace(BUNDLE, constants=BUNDLE.constants._replace(min_beats=5))
    save_bundle(own, tmp_path / "a" / "models" / "patch.qrst")
    bundle = load_model(tmp_path / "a" / "models" / "patch.qrst")
    write_golden(tmp_path / "a" / "tests" / "golden.npz", bundle, replays(bundle))
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert check_golden(tmp_path / "b" / "tests" / "golden.npz").same_model
    shutil.rmtree(tmp_path / "b" / "models")
    with pytest.raises(FileError, match=r"patch\.qrst, which is not there"):
        check_golden(tmp_path / "b" / "tests" / "golden.npz")


def test_a_model_without_a_network_has_golden_files_too(tmp_path):
    bundle = load_model("none", "V1,V5")
    write_golden(tmp_path / "beats.npz", bundle, replays(bundle))
    assert check_golden(tmp_path / "beats.npz").mismatches == ()
    with pytest.raises(FileError, match="holds the leads V1,V5"):
        check_golden(tmp_path / "beats.npz", "three-lead")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda a: a.pop("filtered"), "lacks filtered"),
        (lambda a: a.pop("manifest"), "lacks"),
        (lambda a: a.update(counts=a["counts"][:2]), "damaged"),
        (lambda a: a.update(output_0=a["output_0"][:1]), "damaged"),
        (lambda a: a.update(window=a["window"][:, None]), "not numbered"),
        (
            lambda a: a.update(manifest=str(a["manifest"]).replace('"version": 2', '"version": 9')),
            "newer",
        ),
    ],
)
def test_a_golden_file_that_is_not_whole_never_passes(golden, change, cause):
    edit(golden, change)
    with pytest.raises(FileError, match=cause):
        check_golden(golden)
