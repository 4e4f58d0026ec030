"""Never a wrong number: each sample is in its place or in a gap, whatever the link does."""

import asyncio
import random
from dataclasses import dataclass

import numpy as np
import pytest

from qrstkit.device_sim.files.log_entries import WindowReport
from qrstkit.device_sim.pipeline.constants import NO_SAMPLE
from qrstkit.ecg.errors import QrstkitError
from qrstkit.firmware_bridge.updates import Notice, SampleBlock
from support.simulated_devices import Cyton, Link, Movesense, Polar, Sketch, at
from support.virtual_time import run_virtually


@dataclass
class Streamed:
    counts: np.ndarray
    gaps: list
    statuses: list
    notices: list
    stream: object


def streamed(link, seconds=20, **options):
    async def main():
        async with link.stream(**options) as stream:
            return stream, [update async for update in stream.updates(seconds)]

    stream, updates = run_virtually(main())
    counts = np.full((round(seconds * stream.info.rate_hz), len(stream.info.leads)), NO_SAMPLE)
    gaps, end = [], 0
    for block in (u for u in updates if isinstance(u, SampleBlock)):
        counts[block.first_sample : block.end_sample] = block.counts
        gaps += [(end, block.first_sample - end)] * (block.first_sample > end)
        end = block.end_sample
    statuses = [u.status for u in updates if isinstance(u, WindowReport)]
    notices = [u.text for u in updates if isinstance(u, Notice)]
    return Streamed(counts, gaps, statuses, notices, stream)


def assert_in_place(found, device, gaps):
    assert found.gaps == gaps
    expected = device.truth(0, len(found.counts))
    for first, count in gaps:
        expected[first : first + count] = NO_SAMPLE
    assert np.array_equal(found.counts, expected)


def lose(link, packets):
    return []


def twice(link, packets):
    return packets * 2


@pytest.mark.parametrize(
    ("column", "rate_hz", "stamp"),
    [
        ("time", 250, lambda n: 4 * n + 81_234),
        ("time", 360, lambda n: n * 1000 // 360),
        ("time", 800, lambda n: n * 1000 // 800),
        ("time", 250, lambda n: f"{n / 250:.3f}"),
        ("time", 250, lambda n: f"{1_790_000_000 + n / 250:.3f}"),
        ("time", 250, lambda n: f"12:00:{n / 250:06.3f}"),
        ("time", 250, lambda n: round(4.04 * n)),
        ("time", 250, lambda n: 4 * n + (n % 7 == 3) + 3 * (n % 100 == 90)),
        ("time", 500, lambda n: n),
        ("micros", 250, lambda n: (4000 * n - 2_000_000) % 2**32),
        ("time_ms", 250, lambda n: (4 * n + 63_000) % 2**16),
        ("counter", 250, lambda n: n + 5),
        ("counter", 250, lambda n: n % 256),
        ("counter", 250, lambda n: n % 100),
    ],
)
def test_a_time_or_counter_of_any_form_places_lost_doubled_and_late_lines(column, rate_hz, stamp):
    device = Sketch(stamp, column, rate_hz, batch=20)
    faults = at(
        s3=twice,
        s4=lambda link, lines: lines[:5] + lines[6:],
        s5=lambda link, lines: link.delay(1.5),
        s8=lose,
    )
    found = streamed(Link(device, faults), 10)
    assert_in_place(found, device, [(4 * rate_hz - 15, 1), (8 * rate_hz - 20, 20)])
    assert (found.statuses, found.stream.link.repeated_frames) == (["lead_off"], 20)


@pytest.mark.parametrize(
    ("fault", "gaps"),
    [
        (lambda link, p: [*p[5:], *p[:5]], []),
        (lambda link, p: [*p[:3], b"99999999,1,2,3\n", *p[3:]], []),
        (lambda link, p: [*p[:3], b"7,1,2,3\n", *p[3:]], []),
        (lambda link, p: [*p[:3], b"sensor ok\n", *p[3:]], []),
        (lambda link, p: [*p[:3], p[3][:2], *p[8:]], [(993, 6)]),
        (lambda link, p: [*p[:3], p[3][:7], *p[8:]], [(993, 6)]),
        (lambda link, p: [*p[:3], b"!\n", *p[4:]], [(993, 1)]),
    ],
)
def test_lines_that_are_out_of_order_joined_or_garbled_move_no_other(fault, gaps):
    device = Sketch()
    assert_in_place(streamed(Link(device, at(s4=fault)), 8), device, gaps)


def test_a_board_that_stalls_for_8_s_leaves_a_gap_of_8_s_that_may_run_past_the_end():
    device = Sketch()
    found = streamed(Link(device, lambda link, lines: lines * (not 14 < link.time_s <= 22)))
    assert_in_place(found, device, [(3500, 1500)])
    assert found.statuses == ["ok", "lead_off"]


def test_a_board_that_resets_is_not_joined_to_its_earlier_self():
    found = streamed(Link(Sketch(), at(s14=lambda link, _: link.device.reset())))
    assert (found.statuses, [first for first, _ in found.gaps]) == (["ok", "lead_off"], [3500])


@pytest.mark.parametrize(("true_hz", "told_hz"), [(500, 250), (227, 250), (250, 360)])
def test_a_time_column_that_contradicts_the_rate_gives_the_true_one(true_hz, told_hz):
    device = Sketch(lambda n: round(n * 1e6 / true_hz), rate_hz=true_hz, told_hz=told_hz)
    with pytest.raises(QrstkitError, match=f"Give --rate {true_hz},"):
        streamed(Link(device))


def test_a_time_in_whole_seconds_is_left_to_the_hosts_clock():
    device = Sketch(lambda n: n // 250)
    found = streamed(Link(device), 4)
    assert_in_place(found, device, [])
    assert "too coarse" in found.notices[0]


@pytest.mark.parametrize("speed", [0.985, 1, 1.02])
def test_without_a_time_a_clock_that_is_off_and_late_lines_are_no_gap(speed):
    device = Sketch(None)
    late = at(s3=lambda link, _: link.delay(0.3), s8=lambda link, _: link.delay(6))
    found = streamed(Link(device, late, speed))
    assert_in_place(found, device, [])
    assert found.statuses == ["ok", "ok"]


@pytest.mark.parametrize("lost_s", [0.16, 1, 8])
def test_without_a_time_the_hosts_clock_finds_lines_that_are_lost_at_once(lost_s):
    device = Sketch(None)
    link = Link(device, lambda link, lines: lines * (not 11 < link.time_s <= 11.001 + lost_s))
    found = streamed(link, 30)
    assert_in_place(found, device, [(2750, round(lost_s * 250))])
    assert found.statuses == ["ok", "lead_off", "ok"]


@pytest.mark.parametrize("every", [5, 13, 25])
def test_without_a_time_windows_that_came_short_are_refused(every):
    link = Link(Sketch(None, batch=5), lambda link, p: p * bool(link.device.sampled // 5 % every))
    found = streamed(link, 30)
    assert found.statuses == ["lead_off"] * 3
    assert sum("came short are refused" in notice for notice in found.notices) == 1


def test_lines_that_come_too_fast_are_reported():
    found = streamed(Link(Sketch(None), speed=1.2), 26)
    assert sum("300 lines come a second, not 250" in notice for notice in found.notices) == 1


@pytest.mark.parametrize("make", [Sketch, lambda: Sketch(None), Polar, Cyton, Movesense])
def test_an_outage_has_its_true_length_though_the_host_slept_through_it(make):
    device = make()
    link = Link(device, at(s3=lambda link, _: link.sleep_host(4000)))
    found = streamed(link, 4008, model="none")
    ((_, length),) = found.gaps
    assert length / device.rate_hz == pytest.approx(4001.5, abs=1.5)
    assert_in_place(found, device, found.gaps)


@pytest.mark.parametrize("frames", [1, 100, 239, 255, 256, 257, 700])
def test_a_counter_of_8_bits_gives_the_length_of_a_loss_of_any_length(frames):
    device = Cyton(batch=1)
    link = Link(device, lambda link, p: p * (not 500 < link.device.sampled <= 500 + frames))
    assert_in_place(streamed(link, 8), device, [(500, frames)])


def noise(scale_s):
    return lambda frame: random.Random(frame).gauss(0, scale_s)


@pytest.mark.parametrize(
    "error_s",
    [
        lambda frame: 0.3 * (frame % 10 == 9),
        lambda frame: -0.3 * (frame % 10 == 9),
        lambda frame: 0.56 * (frame in (20, 21)),
        lambda frame: 0.005 * 0.56 * frame,
        noise(0.05),
        *(lambda frame, s=s: s * (frame > 20) for s in (0.3, 2, 5, 30, 3600, 86400, -1, -50, -1e8)),
    ],
)
def test_a_polars_jitter_and_a_clock_that_is_set_are_no_gap(error_s):
    device = Polar(error_s)
    assert_in_place(streamed(Link(device), 30), device, [])


@pytest.mark.parametrize("error_s", [noise(0), noise(0.03), lambda frame: 3600 * (frame > 20)])
@pytest.mark.parametrize("lost", [1, 3])
def test_a_polars_lost_frames_are_a_gap_all_the_same(error_s, lost):
    device = Polar(error_s)
    link = Link(device, lambda link, p: p * (not 21 < link.device.sampled // 73 <= 21 + lost))
    assert_in_place(streamed(link, 30), device, [(21 * 73, lost * 73)])


def test_a_polar_that_slept_and_restarts_its_clock_leaves_the_gap_of_the_hosts():
    def taken_off(link, _):
        link.device.epoch_ns -= 25 * 10**9
        link.drop(12)

    device = Polar()
    found = streamed(Link(device, at(s15=taken_off)), 50)
    assert len(found.gaps) == 1
    assert_in_place(found, device, found.gaps)


def test_a_polars_frames_are_put_back_in_order():
    device, held = Polar(), []
    link = Link(device, at(s10=lambda _, p: held.extend(p) or [], s10_5=lambda _, p: p + held))
    assert_in_place(streamed(link, 20), device, [])


def test_ctrl_c_loses_no_line_that_was_still_held():
    async def main():
        async with Link(Sketch()).stream() as stream:
            with pytest.raises(TimeoutError):
                async with asyncio.timeout(0.21):
                    assert not [update async for update in stream.updates()]
            return list(stream.remaining_updates())

    assert sum(len(update.counts) for update in run_virtually(main())) == 50
