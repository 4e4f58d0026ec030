"""Positions as true times, from the stamps of a device's crystal."""

from datetime import UTC, datetime

import pytest

from qrstkit import QrstkitError
from qrstkit.firmware_bridge.protocol.device_time import DeviceTime, host_utc_ms
from qrstkit.firmware_bridge.protocol.store_messages import Boot

NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)
NOON_MS = round(1000 * NOON.timestamp())


def after_a_minute(boot):
    time = DeviceTime(250)
    time.enter(boot)
    for window in range(7):
        time.stamp(2500 * window, 700 + 10_000 * window)
    return time


@pytest.mark.parametrize("error", [-0.02, -0.005, 0.0003, 0.02])
def test_a_day_of_an_oscillator_that_is_off_ends_on_time(error):
    time = DeviceTime(250)
    for window in range(8641):
        # As a timer of 250 Hz counts it.
        time.stamp(2500 * window, 4 * int(2500 * window / (1 + error)))
    assert time.rate_ratio == pytest.approx(1 + error, abs=3e-5)
    assert time.seconds(2500 * 8639) == pytest.approx(86390 / (1 + error), abs=0.01)


def test_the_jitter_of_a_timer_leaves_times_round():
    time = DeviceTime(250)
    for window in range(50):
        time.stamp(2500 * window, 10_000 * window + 4 * (window % 3))
        assert (time.seconds(2500 * window), time.rate_ratio) == (10 * window, 1)


def test_utc_tells_how_long_the_device_was_off():
    time = after_a_minute(Boot(0, NOON_MS - 700))
    assert time.utc(0) == NOON
    time.enter(Boot(900, NOON_MS + 99_500))
    assert (time.gap_before(500, 15_000), time.is_estimated) == (40 * 250, False)


def test_a_boot_that_was_told_the_time_later_is_dated_from_its_start():
    time = after_a_minute(Boot(0, NOON_MS - 700))
    time.learn(Boot(900, NOON_MS + 99_500))
    time.enter(Boot(900, 0))
    assert time.gap_before(500, 15_000) == 40 * 250


def test_a_boot_that_never_knew_the_time_is_estimated_and_the_next_is_true_again():
    time = after_a_minute(Boot(0, NOON_MS - 700))
    time.enter(Boot(900, 0))
    assert (time.gap_before(500, 15_000), time.is_estimated) == (0, True)
    time.stamp(15_000, 500)
    time.stamp(17_500, 10_500)
    time.enter(Boot(1100, NOON_MS + 199_500))
    assert (time.gap_before(500, 17_500), time.is_estimated) == (130 * 250, False)


def test_a_clock_that_was_set_back_never_moves_a_stream_back():
    time = after_a_minute(Boot(0, NOON_MS - 700))
    time.enter(Boot(900, NOON_MS - 3_600_000))
    assert time.gap_before(0, 15_000) == 0
    time.stamp(15_001, 0)
    assert (time.seconds(15_001), time.utc(60.004).hour) == (60.004, 11)


def test_a_boot_that_never_knew_the_time_is_given_no_date():
    time = after_a_minute(Boot(0, NOON_MS - 700))
    time.enter(Boot(900, 0))
    time.gap_before(500, 15_000)
    time.stamp(15_000, 500)
    assert (time.start, time.utc(60), time.utc_of(500)) == (NOON, None, None)


def test_a_host_whose_clock_is_not_set_dates_no_patch(monkeypatch):
    monkeypatch.setattr("time.time", lambda: 86400.0)
    with pytest.raises(QrstkitError, match="clock is not set"):
        host_utc_ms()
