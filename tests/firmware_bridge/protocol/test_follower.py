"""What the host asks of a device with a store, and the order in which it takes the answers."""

from dataclasses import replace
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrstkit.firmware_bridge.protocol import follower as follower_module
from qrstkit.firmware_bridge.protocol.follower import Follower, RecordSequencer
from qrstkit.firmware_bridge.protocol.messages import Feature
from qrstkit.firmware_bridge.protocol.store_messages import (
    Boot,
    Follow,
    Health,
    HealthFlag,
    Mode,
    Records,
    SetTime,
)

FEATURES = Feature.COMPRESSION | Feature.STORE | Feature.TIME
HEALTH = Health(Mode.COMPACT, 1, HealthFlag(0), Boot(0, 10**12), None, 0, 256, 256, 0, 0)


@pytest.fixture(autouse=True, scope="module")
def _fixed_time():
    with mock.patch.object(follower_module, "host_utc_ms", lambda: 10**12):
        yield


def following():
    follower = Follower(FEATURES, 0.25)
    assert follower.commands(0) == [SetTime(10**12), Follow(Mode.COMPACT, 1, 0, 0)]
    follower.take(HEALTH, 0)
    assert follower.commands(0) == [Follow(Mode.COMPACT, 2, 256, 256)]
    assert follower.commands(0) == []
    return follower


@given(st.permutations([*range(12), *range(0, 12, 3)]))
def test_ranges_in_any_order_and_twice_come_out_once_and_in_order(order):
    sequencer = RecordSequencer(0)
    given = [r.first for n in order for r in sequencer.add(Records(False, 5 * n, 5 * n + 5))]
    assert given == list(range(0, 60, 5))


def test_firmware_from_before_the_store_is_sent_nothing():
    assert Follower(Feature.CONFIGURE | Feature.CHANGE | Feature.QUIET, 0.25).commands(99) == []


def test_only_what_is_missing_is_fetched_and_live_records_wait_for_it():
    follower, live = following(), Records(True, 300, 301)
    assert follower.take(live, 0.1) == []
    assert follower.commands(0.1) == [Follow(Mode.COMPACT, 3, 256, 300)]
    missed = Records(False, 256, 300)
    assert (follower.take(missed, 0.2), follower.behind) == ([missed, live], 0)


def test_a_request_is_repeated_at_doubling_waits_and_at_once_on_a_new_link():
    follower = following()
    follower.take(Records(True, 300, 301), 0)
    assert [t / 4 for t in range(40) if follower.commands(t / 4)] == [
        0,
        0.25,
        0.75,
        1.75,
        3.75,
        7.75,
    ]
    follower.ask_again()
    assert follower.commands(9.9)


def test_a_device_that_lost_its_time_is_told_it_before_anything_is_fetched():
    follower = following()
    follower.take(replace(HEALTH, mode=Mode.PLAIN, tag=0, boot=Boot(400, 0), end=500), 0.5)
    assert follower.commands(0.5) == [SetTime(10**12), Follow(Mode.COMPACT, 3, 256, 256)]
    follower.take(replace(HEALTH, tag=3, end=501), 0.6)
    assert follower.commands(0.6) == [Follow(Mode.COMPACT, 4, 256, 501)]


def test_a_store_whose_numbers_went_back_is_another_one():
    follower = following()
    follower.take(replace(HEALTH, tag=2, window=0, end=40), 0.1)
    assert (follower.is_other_store, follower.behind) == (True, 0)
