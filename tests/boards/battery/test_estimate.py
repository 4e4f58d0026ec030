"""Pricing activity, against arithmetic done by hand, and the table of currents."""

from dataclasses import replace

import pytest

from qrstkit.boards.battery.activity import Activity
from qrstkit.boards.battery.currents import CURRENTS_FILE, load_currents
from qrstkit.boards.battery.estimate import estimate_battery, parse_battery
from qrstkit.boards.battery.radio import radio_activity
from qrstkit.boards.definitions.description import load_board
from qrstkit.boards.definitions.front_ends import CHIPS
from qrstkit.boards.firmware.zephyr_config import ConnectionParameters
from qrstkit.boards.runners.chips.models import model_for
from qrstkit.ecg.errors import QrstkitError

ACTIVITY = Activity(
    "nrf52840",
    64_000_000,
    ("core_dcdc", 1),
    {"instructions": 400_000, "waiting_s": 0.01, "wake_ups": 200, "flash_erases": 0.5},
    {("nrf52840", "sleep"): 1, ("nrf52840", "uart"): 0.5, ("max3000x", "channel"): 1},
)
CONNECTION = ConnectionParameters(interval_s=0.05, latency=19, notification_bytes=244)


def test_each_part_is_its_activity_times_its_current():
    estimate = estimate_battery(ACTIVITY, load_currents(), 220)
    # The core is awake for 400,000 × 1.6 / 64 MHz = 1%, and waits for 1%.
    ua = {"core": 0.02 * 3300 + 200 * 0.015, "sleep": 3.16, "front_end": 95, "flash": 70}
    ua |= {"uart": 27.5, "clocks": 0, "spi": 0, "radio": 0}
    assert estimate.parts == pytest.approx({part: 0.024 * n for part, n in ua.items()})
    assert estimate.mah_per_day == pytest.approx(0.024 * 264.66)
    assert estimate.days == pytest.approx(220 / 0.024 / 264.66)
    assert estimate.unverified_share == pytest.approx((3 + 27.5) / 264.66)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_file_replaces_only_what_it_names(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    text = '[flash]\nerase_uc = 20 # µC\n[board]\nother_ua = { value = 1.5, source = "LDO" }\n'
    path.write_text(text, encoding, newline="\r\n")
    shipped, mine = load_currents(), load_currents(path)
    assert {key: (c.value, c.basis, c.source) for key, c in mine.items() if c != shipped[key]} == {
        "flash.erase_uc": (20, "yours", str(path)),
        "board.other_ua": (1.5, "yours", "LDO"),
    }
    assert estimate_battery(ACTIVITY, mine, 220).average_ua == pytest.approx(264.66 - 60 + 1.5)


def test_an_edited_copy_of_the_table_does_not_credit_the_maker_with_the_edit(tmp_path):
    path = tmp_path / "copy.toml"
    path.write_text(CURRENTS_FILE.read_text("utf-8").replace("= 3.16,", "= 2,"), "utf-8")
    yours = {key: c.source for key, c in load_currents(path).items() if c.basis == "yours"}
    assert yours == {"nrf52840.sleep_ua": str(path)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[nrf52840]\nsleep = 2", "Did you mean nrf52840.sleep_ua"),
        ("[nRF52840]\nsleep_ua = 2", "Did you mean nrf52840"),
        ("flash = 2", "must be a table"),
        ("[flash]\nerase_uc = -1", "flash.erase_uc.* greater than or equal to 0"),
        ("[flash]\nerase_uc = nan", "flash.erase_uc.* finite"),
        ("[flash]\nerase_uc = true", "flash.erase_uc.* must be a number"),
        ('[flash]\nerase_uc = "2"', "must be a number"),
        ("[flash]\nerase_uc = 2 uC", "flash.erase_uc is not valid TOML"),
    ],
)
def test_a_bad_file_of_currents_is_refused_with_the_way_out(tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(QrstkitError, match=f"bad.toml.*{cause}"):
        load_currents(tmp_path / "bad.toml")


def test_every_current_has_a_source_and_every_block_of_a_front_end_a_current():
    currents = load_currents()
    bases = {"data sheet", "second hand", "unchecked", "assumed"}
    assert all(c.source and c.basis in bases and c.value >= 0 for c in currents.values())
    dk = load_board("nrf52840-dk")
    for name, chip in CHIPS.items():
        model = model_for(replace(dk, drivers=(name,), gain=None), 1)
        assert {f"{chip.driver}.{block}_ua" for block in model.powered_blocks()} <= currents.keys()


@pytest.mark.parametrize(
    ("text", "mah"), [("220mAh", 220), ("220", 220), (" 1.2 Ah", 1200), ("500uAh", 0.5)]
)
def test_a_battery_is_read_with_its_unit(text, mah):
    assert parse_battery(text) == pytest.approx(mah)


@pytest.mark.parametrize("text", ["", "0mAh", "-5", "nan", "220mA", "220mWh", "CR2032", "1,200"])
def test_what_is_no_charge_is_refused(text):
    with pytest.raises(QrstkitError, match="--battery"):
        parse_battery(text)


def test_an_idle_link_listens_as_seldom_as_its_latency_allows():
    idle = radio_activity([], [], 10, CONNECTION)
    assert (idle.connection_events, idle.packets) == (10, 0)
    assert idle.transmitting_s == idle.receiving_s == pytest.approx(10 * (150e-6 + 80e-6))


def test_data_takes_its_packets_at_the_next_event():
    """500 bytes are three notifications. The two pieces at 2 s share an event."""
    busy = radio_activity([(0.01, 500), (2.01, 10), (2.02, 10)], [(5, 20)], 10, CONNECTION)
    assert (busy.connection_events, busy.packets) == (10, 6)
    exchanges = 8 + 6
    assert busy.transmitting_s == pytest.approx(exchanges * 230e-6 + (520 + 5 * 11) * 8e-6)
    assert busy.receiving_s == pytest.approx(exchanges * 230e-6 + (20 + 11) * 8e-6)
