import csv
import re

import pytest

from qrstkit import (
    QrstkitError,
    example_recording,
    find_recordings,
    load_model,
    replay,
    synthetic_ecg,
)
from qrstkit.boards.budget import parse_budget
from qrstkit.boards.profile import profile
from qrstkit.boards.profile_report import PowerEstimate

BUNDLE = load_model("three-lead-v3")


@pytest.fixture(scope="module")
def windows():
    # Each beat costs instructions, so a fast heart is the costly case.
    return replay(example_recording()) + replay(synthetic_ecg(heart_rate_bpm=170).recording)


@pytest.fixture(scope="module")
def cost(windows):
    return profile(BUNDLE, windows)


def test_three_lead_keeps_to_its_budget_on_the_cortex_m4(cost):
    assert cost.window_instructions <= 560_000
    assert cost.ram_bytes <= 8000
    assert cost.flash_bytes <= 48_000
    assert cost.macs <= 250_000
    assert cost.flash_parts["weights"] <= 25_000 + 16 * sum(
        x.channels for x in BUNDLE.network.layers
    )
    assert cost.network_instructions <= 0.9 * cost.macs


def test_three_lead_keeps_to_its_budget_on_the_cortex_m0(windows):
    assert profile(BUNDLE, windows, "cortex-m0").window_instructions <= 1_700_000


def test_the_records_with_the_most_beats_keep_to_the_budget(dataset):
    with (dataset("ptbxl") / "ptbxl_database.csv").open(encoding="utf-8") as table:
        rows = csv.DictReader(table)
        ids = {int(r["ecg_id"]) for r in rows if re.search("STACH|SVTAC|PSVT|AFLT", r["scp_codes"])}
    paths = [path for path in find_recordings([dataset("ptbxl")]) if int(path.stem[:5]) in ids]
    windows = [window for path in paths for window in replay(path, BUNDLE)]
    fastest = sorted(windows, key=lambda window: -window.averaged_beats)[:5]
    assert fastest[-1].averaged_beats >= 22
    assert profile(BUNDLE, fastest).window_instructions <= 700_000


def test_the_parts_of_a_profile_are_all_there(cost):
    assert min(cost.stages.values()) > 0
    # SMLAD does two multiply-accumulates, and nothing does more.
    assert all(layer.instructions > layer.macs / 2 for layer in cost.layers)
    assert (
        cost.worst_sample_instructions < cost.network_instructions < cost.last_sample_instructions
    )
    assert 100 < cost.stack_bytes < 1000
    assert min(cost.flash_parts.values()) > 0


def test_the_estimate_of_charge_is_as_by_hand():
    power = PowerEstimate(1_000_000, 64_000_000, cycles_per_instruction=2, ua_per_mhz=50)
    assert power.duty_cycle == pytest.approx(2e6 / 640e6)
    assert power.mah_per_day == pytest.approx(3.2 * 24 * 2 / 640)


def test_a_budget_is_read_with_its_units():
    budget = parse_budget(["instructions=0.93M, ram=8kB", "flash_bytes=40KiB"])
    assert budget == {"instructions": 930_000, "ram": 8000, "flash": 40_960}
    with pytest.raises(QrstkitError, match="The names are"):
        parse_budget(["speed=3"])
