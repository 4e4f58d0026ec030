"""`qrstkit power`: each board's real firmware, run from reset, counted and priced."""

import functools
import shutil

import pytest

from qrstkit.boards.battery.currents import load_currents
from qrstkit.boards.battery.estimate import estimate_battery
from qrstkit.boards.definitions.description import load_board, model_of_board
from qrstkit.device_sim.bundle_file import DEFAULT_MODEL, load_model
from qrstkit.firmware_bridge.power import count_activity
from support.commands import qrstkit
from support.json_keys import assert_has_released_keys


@functools.cache
def estimate(board, mode, every_s=None):
    activity = count_activity(
        load_model(model_of_board(board) or DEFAULT_MODEL), board, mode, every_s=every_s, windows=1
    )
    return estimate_battery(activity, load_currents(), 220)


def edited_patch(folder, name, old, new):
    board = shutil.copytree(load_board("nrf52840-patch").folder, folder / "mine")
    text = (board / name).read_text("utf-8")
    assert old in text
    (board / name).write_text(text.replace(old, new), "utf-8")
    return board


def test_with_a_full_store_the_patch_lasts_sixteen_and_a_half_days():
    events = estimate("nrf52840-patch", "events")
    assert events.activity.store_bytes == 2**23 and events.days >= 16.5
    assert events.activity.per_second["instructions"] <= 240_000
    assert estimate("nrf52840-patch", "stream").days >= 13


def test_one_window_a_minute_lasts_forty_days_with_its_settling_counted():
    found = estimate("nrf52840-patch", "events", 60)
    # 10 s and 0.56 s to settle; the chip takes another 0.1 s to wake, and 80 µA powered down.
    assert found.activity.per_second["frames"] == pytest.approx(250 * 10.56 / 60, rel=0.01)
    assert found.parts["front_end"] == pytest.approx(0.024 * (80 + 339 * 10.6 / 60), rel=0.01)
    assert found.days >= 40


def test_on_the_shelf_only_what_cannot_be_switched_off_draws():
    loads = {load.key: load.ua for load in estimate("nrf52840-patch", "events").asleep.loads}
    expected = {"nrf52840.sleep_off_ua": 0.4, "ads1293.base_ua": 80, "flash.sleep_ua": 0.007}
    assert {key: ua for key, ua in loads.items() if ua} == pytest.approx(expected)


def test_the_patch_reads_a_frame_in_one_transfer_and_leaves_only_the_slow_clock_on():
    found = estimate("nrf52840-patch", "events")
    counts, powered = found.activity.per_second, found.activity.powered
    assert counts["frames"] == pytest.approx(250, abs=0.2)
    assert 250 < counts["wake_ups"] < 300 and 250 < counts["spi_transfers"] < 320
    assert {block for chip, block in powered if chip == "nrf52840"} == {"sleep", "clock_watchdog"}
    # The data sheet's 440 µA for three channels, the drive and lead-off detection, less the 21 of
    # Wilson's terminal, which bipolar leads do without.
    assert found.parts["front_end"] == pytest.approx(419 * 0.024)


def test_streaming_adds_radio_to_the_same_store():
    events, stream = (estimate("nrf52840-patch", mode) for mode in ("events", "stream"))
    stored = events.activity.per_second["flash_programmed_bytes"]
    assert stored == pytest.approx(stream.activity.per_second["flash_programmed_bytes"], rel=0.02)
    assert events.activity.per_second["flash_erases"] >= stored / 4096
    assert events.activity.per_second["link_bytes"] < 50
    assert stream.activity.per_second["link_bytes"] == pytest.approx(stored, rel=0.15)
    assert stream.parts["radio"] > 5 * events.parts["radio"] > 0


@pytest.mark.parametrize("board", ["nrf52840-dk", "microbit", "stm32f405"])
def test_a_wired_board_pays_for_its_fast_clock_its_uart_and_an_ads1294(board):
    found = estimate(board, "events")
    counts, parts = found.activity.per_second, found.parts
    # A status word and four channels, of three bytes each.
    assert counts["spi_bytes"] == pytest.approx(250 * 15, rel=0.01)
    assert 33 < parts["front_end"] < 48 and parts["clocks"] > 12 and parts["uart"] > 1
    assert parts["radio"] == parts["flash"] == 0
    assert found.days < 4


def test_the_estimate_follows_the_firmware_and_the_users_currents(tmp_path):
    """Without the DC/DC converter, the core takes 6.3 mA where it took 3.3."""
    board = edited_patch(tmp_path, "board.c", "POWER_DCDCEN = 1;", "")
    features = board / "board_features.h"
    features.write_text(features.read_text("utf-8").replace("(8u *", "(4u *"), "utf-8")
    (tmp_path / "mine.toml").write_text("[board]\nother_ua = 100")
    options = ("--currents", tmp_path / "mine.toml", "--windows", 1, "--json")
    done = qrstkit("power", "--board", board, "--mode", "events", "--battery", "0.5Ah", *options)
    found, shipped = done.json, estimate("nrf52840-patch", "events")
    assert done.status == 0 and "an estimate" in done.err
    assert_has_released_keys("power", found)
    (ours,) = (load["average_ua"] for load in found["loads"] if load["key"] == "nrf52840.core_ua")
    (theirs,) = (load.ua for load in shipped.loads if load.key == "nrf52840.core_dcdc_ua")
    assert ours / theirs == pytest.approx(6.3 / 3.3, rel=0.05)
    assert found["parts"]["sleep"] - shipped.parts["sleep"] == pytest.approx(2.4)
    assert found["store_bytes"] == 2**22 and found["shelf_days"] == pytest.approx(
        500 / 0.024 / 180.4, 0.01
    )
    assert sum(found["parts"].values()) == pytest.approx(found["mah_per_day"])
    assert found["days"] == pytest.approx(500 / found["mah_per_day"])


def test_a_bare_core_is_estimated_with_a_warning_and_its_sources():
    options = ("--model", "none", "--leads", "II", "--windows", 1, "--sources")
    done = qrstkit("power", "--board", "cortex-m4", *options)
    assert done.status == 0 and "has no front end" in done.err
    assert "days on 220 mAh" in done.out and "cortex-m.core_per_mhz_ua = 100" in done.out


def test_firmware_that_starves_its_watchdog_gets_no_estimate(tmp_path):
    board = edited_patch(tmp_path, "board.c", "WDT_RR0 = WDT_RR_RR_Reload;", "")
    done = qrstkit("power", "--board", board)
    assert (done.status, done.out, "watchdog was not fed" in done.err) == (2, "", True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--board", "host"), "no battery"),
        (("--board", "riscv-virt"), "qrstkit profile"),
        (("--mode", "sleep"), "events, stream"),
        (("--every", 5), "20 to 3600"),
        (("--battery", "0"), "above 0"),
        (("--currents", "absent.toml"), "cannot be read"),
    ],
)
def test_what_cannot_be_estimated_is_refused(options, cause):
    done = qrstkit("power", *options)
    assert (done.status, cause in done.err) == (2, True)
