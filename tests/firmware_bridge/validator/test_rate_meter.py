import numpy as np
import pytest

from qrstkit.firmware_bridge.validator.rate_meter import RateMeter


def measured(taken_s, delays_s=0, first=0, meter=None):
    meter = meter or RateMeter()
    # A link keeps the order of its messages.
    for n, time_s in enumerate(np.maximum.accumulate(taken_s + delays_s)):
        meter.add((first + 20 * n) % 2**32, time_s)
    return meter


@pytest.mark.parametrize("rate_hz", [125, 250, 256, 500])
def test_jitter_a_stall_and_a_backlog_at_the_start_do_not_move_the_rate(rate_hz):
    taken_s = np.arange(0, 30, 20 / rate_hz)
    delays_s = np.random.default_rng(0).exponential(0.04, len(taken_s))
    delays_s[0], delays_s[len(taken_s) // 2] = 3, 6
    meter = measured(taken_s, delays_s, first=2**32 - 1000)
    assert meter.rate_hz == pytest.approx(rate_hz, rel=0.002)


def test_too_short_a_run_or_one_in_bursts_has_no_rate():
    assert RateMeter().rate_hz is None
    assert measured(np.arange(0, 3, 0.08)).rate_hz is None
    assert measured(np.repeat([0.0, 0.1, 9, 9.2, 14, 30], 125)).rate_hz is None


def test_numbers_that_begin_again_begin_a_new_measurement():
    meter = measured(np.arange(0, 10, 0.08))
    assert measured(np.arange(12, 13, 0.04), meter=meter).rate_hz == pytest.approx(250)
    assert measured(np.arange(15, 25, 0.04), meter=meter).rate_hz == pytest.approx(500)
