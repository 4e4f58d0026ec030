"""The log in NOR flash, through the SPI driver and on the model of a chip."""

import json
import os
import re
import subprocess
from functools import cache
from pathlib import Path

import pytest

from qrstkit.boards.build import firmware_sources
from qrstkit.boards.toolchain import compile_program
from qrstkit.device_sim.bundle_file import load_model

ROUNDS = int(os.environ.get("QRSTKIT_FUZZ_ROUNDS", "1"))
UNITS = ("store.c", "store_sector.c", "crc.c", "frames.c", "spi_nor.c", "nor_model.c")
FORTNIGHT_WINDOWS = 14 * 8640
#: A block of 100 samples of the record of ptbdb that compresses least.
BLOCK_BYTES = 460


@pytest.fixture(scope="module")
def harness(tmp_path_factory, tool):
    """Runs store_harness.c. `old` in store.c is replaced by `new`, to show that a check bites."""

    @cache
    def built(store_kb, old, new):
        sources = firmware_sources(load_model("none", "I"), "host")
        sources = {name: text for name, text in sources.items() if name in UNITS or name[-1] == "h"}
        sources["harness.c"] = Path(__file__).with_name("store_harness.c").read_text("utf-8")
        sources["board_features.h"] = (
            f"#define BOARD_STORE_BYTES ({store_kb} * 1024u)\n#define APP_CHECKS_INVARIANTS\n"
        )
        assert old in sources["store.c"]
        sources["store.c"] = sources["store.c"].replace(old, new)
        if store_kb == 40:
            # So that a short run moves sectors too.
            sources["store.c"] = sources["store.c"].replace("WEAR_SPREAD 12", "WEAR_SPREAD 3")
        path = tmp_path_factory.mktemp("store") / "harness"
        compile_program(sources, path, "host", tool("gcc"))
        return path

    def run(job, *numbers, store_kb=8192, old="", new=""):
        command = [built(store_kb, old, new), job, *map(str, numbers)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600)
        return done.stdout if done.returncode else json.loads(done.stdout)

    return run


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_power_cut_in_any_write_or_erase_loses_only_the_record_under_way(harness, seed):
    found = harness("cut", 64, seed, 160, store_kb=40)
    assert isinstance(found, dict), found
    assert found["writes"] > 1800 and found["erases"] > 60 and found["moved"]


def test_the_cuts_catch_a_log_that_gives_a_sector_up_before_it_is_copied(harness):
    moved = "const sector_t *moved = &sectors[source];"
    edit = {"old": moved, "new": f"{moved} sector_mark_dead(source);"}
    assert "seen->always" in harness("cut", 64, 0, 160, store_kb=40, **edit)


@pytest.mark.parametrize(("boot_every", "spread"), [(10**6, 16), (400, 28)])
def test_wear_is_even_although_half_the_flash_holds_summaries(harness, boot_every, spread):
    # A boot loses the counts of the three sectors that were erased ahead.
    erases = harness("wear", 256, 0, 6000, boot_every)
    assert min(erases) > 80 and max(erases) - min(erases) <= spread


def test_8_mib_hold_14_days_of_summaries_and_45_minutes_of_samples(harness):
    found = harness("fill", 8192, 0, FORTNIGHT_WINDOWS, 720, BLOCK_BYTES, 10**6)
    assert found["full"] and "-" not in found["windows"] and found["windows"].endswith("w" * 270)


def test_all_42_presses_of_a_fortnight_keep_their_samples_and_routine_ones_make_way(harness):
    windows = harness("fill", 8192, 0, FORTNIGHT_WINDOWS + 9, 720, BLOCK_BYTES, 2880)["windows"]
    assert "-" not in windows and windows.endswith("w" * 6)
    assert [windows[at - 3 : at + 4] for at in range(9, len(windows), 2880)] == ["w" * 7] * 42


def test_marks_without_end_cost_neither_summaries_nor_the_samples_before_the_next(harness):
    windows = harness("fill", 1024, 0, 4000, 720, BLOCK_BYTES, 20)["windows"]
    assert windows.endswith("w" * 4) and "-" not in windows


def test_summaries_go_oldest_first_once_they_take_their_share(harness):
    windows = harness("fill", 1024, 0, 30000, 100, BLOCK_BYTES, 10**6)["windows"]
    gone, summaries, whole = map(len, re.fullmatch("(-+)(s+)(w+)", windows).groups())
    # 192 of 256 sectors, of 127 each.
    assert 191 * 127 <= summaries + whole <= 193 * 127
    assert gone > 0 and whole >= 15


def test_a_store_with_room_drops_nothing(harness):
    found = harness("fill", 1024, 0, 50, 50, BLOCK_BYTES, 10**6)
    assert found == {"bad": 0, "worn_out": 0, "full": 0, "windows": "w" * 50}


@pytest.mark.parametrize("worn_from", [0, 150])
def test_sectors_that_will_not_write_or_erase_are_passed_over(harness, worn_from):
    found = harness("fill", 1024, 0, 400, 400, BLOCK_BYTES, 10**6, 4, worn_from)
    assert re.fullmatch("s+w{50,}", found["windows"])
    assert 60 <= found["bad"] <= 64 and not found["worn_out"]


def test_a_flash_that_wears_out_altogether_keeps_its_summaries_readable(harness):
    found = harness("fill", 1024, 0, 600, 600, BLOCK_BYTES, 10**6, 1, 400)
    assert found["worn_out"] and "-" not in found["windows"][:400]


def test_a_flipped_bit_anywhere_costs_no_summary_and_at_most_one_block(harness):
    # Every bit of each header and of the record behind it, and every 251st of the rest.
    assert harness("damage", 64, 0, 140, 251, 0, store_kb=48) == {"summaries": 0, "blocks": 1}


def test_worse_damage_costs_only_the_records_that_it_touches(harness):
    assert harness("damage", 64, 0, 140, 509, 60, store_kb=48) == {"summaries": 3, "blocks": 2}
