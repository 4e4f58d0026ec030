"""Where one wear of a store ends and the next begins."""

from dataclasses import replace

import pytest

from qrstkit import Adc, DeviceSettings
from qrstkit.firmware_bridge.patch.wears import split_wears
from qrstkit.firmware_bridge.protocol.store_messages import Boot, ClockReason, ClockStamp
from qrstkit.firmware_bridge.protocol.summary import Summary
from qrstkit.firmware_bridge.protocol.wear_messages import Wear

NOON_MS, MINUTE_MS = 1_800_000_000_000, 60_000
WEAR = Wear(0, 0, 1, False, 0, 0, DeviceSettings(), 0, "ab", 250, 2500, 1, None, (), Adc(), "")


def boot(number, model="abcd"):
    return ClockStamp(ClockReason.STARTED, 0, 0, 0, Boot(number, 0), None, model)


def window(minute=0, status=0):
    return Summary(0, 10_000 + minute * MINUTE_MS, status, 0, None, None, 0, (0,) * 6)


def split(*records, boots=(), ids=()):
    """The place where each wear begins, and its windows. A record's number is its place."""
    wears = split_wears(range(len(records)), list(enumerate(records)), dict(boots), dict(ids), {})
    return [(wear.start, wear.windows) for wear in wears]


@pytest.mark.parametrize(
    ("minutes", "model", "wears"),
    [
        ({0: 0, 2: 59}, "abcd", [(0, 2)]),
        ({0: 0, 2: 61}, "abcd", [(0, 1), (2, 1)]),
        ({0: 0}, "abcd", [(0, 1), (2, 1)]),
        ({2: 1}, "abcd", [(0, 1), (2, 1)]),
        ({0: 0, 2: 1}, "ef01", [(0, 1), (2, 1)]),
    ],
)
def test_a_store_without_wears_is_cut_at_a_long_or_unknown_break_or_a_new_model(
    minutes, model, wears
):
    boots = {number: NOON_MS + minute * MINUTE_MS for number, minute in minutes.items()}
    assert split(boot(0), window(), boot(2, model), window(), boots=boots) == wears


@pytest.mark.parametrize(("minutes", "wears"), [(59, [(0, 4)]), (61, [(0, 2), (3, 2)])])
def test_a_store_without_wears_is_cut_after_an_hour_off_the_body(minutes, wears):
    off = window(minutes, status=1), window(minutes, status=1)
    assert split(boot(0), window(), *off, window(minutes)) == wears


def test_parts_are_joined_by_the_last_word_on_their_wear_unless_the_model_differs():
    second = replace(WEAR, part=2, id=2)
    records = WEAR, window(), second, window()
    assert split(*records) == [(0, 1), (2, 1)]
    assert split(*records, ids={2: 0}) == split(*records, replace(second, id=0)) == [(0, 2)]
    assert split(*records, replace(second, id=0, model_hash="cd")) == [(0, 1), (2, 1)]


def test_boots_without_a_window_make_one_log():
    boots = [replace(WEAR, part=n, id=n) for n in range(4)]
    assert split(*boots, window()) == [(0, 0), (3, 1)]


def test_a_named_wear_that_lay_in_a_drawer_for_years_is_two_recordings():
    named, later_ms = replace(WEAR, subject="S-01"), NOON_MS + 700 * 1440 * MINUTE_MS
    records = named, boot(0), window(), boot(3), replace(named, windows=1), window()
    assert split(*records, boots={0: NOON_MS, 3: later_ms}) == [(0, 1), (3, 1)]


def test_a_wear_whose_first_record_is_lost_gives_nothing_to_the_one_before():
    repeated = replace(WEAR, part=2, id=2, windows=2)
    assert split(WEAR, window(), window(), window(), repeated) == [(0, 1), (2, 2)]
