"""The bundles that ship still fit the pipeline and their budgets, and earn their scores."""

import numpy as np
import pytest

from qrstkit import example_recording, find_recordings, load_model, measure, read_recording, replay
from qrstkit.boards.profile import profile
from qrstkit.boards.verify import built_targets, verify_windows
from qrstkit.device_sim.bundle_file import DEFAULT_MODEL, TEST_SCORES, shipped_models
from qrstkit.ecg.datasets.ptbxl import TEST_FOLDS
from qrstkit.train.data.folds import paths_in_folds
from qrstkit.train.data.identity import identify

#: The mean errors of Table 1 in Santos Rodrigues et al. 2022, by the number of leads. It has none
#: for a chest patch, which must at least beat the limb leads.
PAPER_DEG = {2: 17.9, 3: 11.4, 4: 10.3}
#: Enough to tell a mean error to 0.8°. Records at 500 Hz come first.
RECORDS = 861
#: The windows with an angle, and their mean error, where folds 9 and 10 have just those records.
SCORES = {
    "chest-patch": (831, 12.29),
    "chest-patch-v2": (831, 11.71),
    "four-electrode": (841, 6.84),
    "four-lead": (839, 9.31),
    "four-lead-v2": (843, 8.83),
    "limb": (851, 17.71),
    "limb-v2": (851, 17.19),
    "three-electrode": (844, 10.7),
    "three-lead": (847, 11.05),
    "three-lead-v2": (849, 10.82),
}


@pytest.mark.parametrize("name", shipped_models())
def test_it_gives_the_simulators_bits_on_the_cortex_m4_within_its_budget(name):
    bundle = load_model(name)
    windows = replay(example_recording(), bundle)
    assert windows[0].status == "ok"
    with built_targets(bundle, ["cortex-m4"]) as targets:
        tally = verify_windows(targets["cortex-m4"], windows, name)
    assert (tally.checked, tally.mismatches) == (1, 0)
    # The default must fit wherever its forerunner did.
    is_default = name == DEFAULT_MODEL
    cost = profile(bundle, windows, block=None if is_default else 25)
    budget = (672_000, 8_000, 40_000) if is_default else (700_000, 10_000, 64_000)
    assert np.all(
        np.less_equal((cost.window_instructions, cost.ram_bytes, cost.flash_bytes), budget)
    )


@pytest.fixture(scope="module")
def errors_deg(dataset):
    """Each model's absolute errors on unseen patients, with NaN where it refuses."""
    bundles = {name: load_model(name) for name in shipped_models()}
    patients, errors = set(), {name: [] for name in bundles}
    paths = paths_in_folds(find_recordings([dataset("ptbxl")]), TEST_FOLDS)
    for path in sorted(paths, key=lambda path: "_hr" not in path.name)[:RECORDS]:
        recording = read_recording(path)
        patients.add(identify(recording).patient)
        if (reference_deg := measure(recording)[0].angle_deg) is not None:
            for name, bundle in bundles.items():
                angle_deg = replay(recording, bundle)[0].angle_deg
                errors[name].append(np.nan if angle_deg is None else angle_deg - reference_deg)
    assert all(patients.isdisjoint(bundle.training["patients"]) for bundle in bundles.values())
    return {name: np.abs(values) for name, values in errors.items()}


def test_on_unseen_patients_each_earns_its_stored_score_and_beats_the_papers(errors_deg):
    for name, sizes_deg in errors_deg.items():
        bundle, answered = load_model(name), sizes_deg[np.isfinite(sizes_deg)]
        stored = bundle.scores[TEST_SCORES]
        assert min(len(answered) / len(sizes_deg), stored["coverage"]) >= 0.95, name
        assert answered.mean() <= PAPER_DEG[2 if "chest" in name else len(bundle.leads)], name
        # The stored score is of three times as many records.
        standard_error = answered.std() / len(answered) ** 0.5
        assert answered.mean() == pytest.approx(stored["mean_deg"], abs=2 * standard_error), name


def test_on_the_tested_part_of_ptbxl_each_has_exactly_its_score(errors_deg, dataset):
    if (found := len(paths_in_folds(find_recordings([dataset("ptbxl")]), TEST_FOLDS))) != RECORDS:
        pytest.skip(f"the scores are for {RECORDS} records of folds 9 and 10, and not {found}")
    for name, sizes_deg in errors_deg.items():
        windows, mean_deg = SCORES[name]
        assert (len(sizes_deg), np.isfinite(sizes_deg).sum()) == (860, windows), name
        assert np.nanmean(sizes_deg) == pytest.approx(mean_deg, abs=0.02), name


def test_the_stored_scores_are_all_of_the_same_records():
    stored = [load_model(name).scores[TEST_SCORES] for name in shipped_models()]
    assert [one["windows"] / one["coverage"] for one in stored] == pytest.approx(
        [2622] * len(stored), abs=2
    )


def test_each_second_version_beats_the_first_on_the_same_records(errors_deg):
    for name in ("three-lead", "four-lead", "limb", "chest-patch"):
        assert np.nanmean(errors_deg[name] - errors_deg[f"{name}-v2"]) > 0, name
    assert np.nanmean(errors_deg["four-electrode"]) < PAPER_DEG[3] - 3
