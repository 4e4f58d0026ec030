"""A long stream with seeded faults of every kind, in which each sample's place is checked."""

import asyncio
import random
import termios
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from qrstkit.device_sim.files.log_entries import LinkChange, WindowReport
from qrstkit.firmware_bridge.updates import SampleBlock
from qrstkit.firmware_bridge.watching.monitor import Monitor

from .simulated_devices import Cyton, Link, Movesense, Patch, Polar, Sketch
from .virtual_time import run_virtually

KINDS = {
    "patch": Patch,
    "polar": lambda folder: Polar(),
    "lines": lambda folder: Sketch(batch=125),
    "cyton": lambda folder: Cyton(batch=125),
    "movesense": lambda folder: Movesense(batch=128),
}
#: After a reset only the host's clock knows the time, and it is trusted to this much.
RESET_ERROR_S = 1.5


@dataclass
class Findings:
    faults: Counter = field(default_factory=Counter)
    states: Counter = field(default_factory=Counter)
    windows: Counter = field(default_factory=Counter)
    placed: int = 0
    missing: int = 0
    misplaced: int = 0
    mismatches: int = 0
    worst_reset_error_s: float = 0
    #: The error of the heart rate in any accepted window.
    worst_rate_error_bpm: float = 0


class Faults:
    """An `edit` for a Link: each kind of fault in turn, in a seeded order, `every_s` apart."""

    def __init__(self, seed, every_s, longest_s, counts):
        self._random, self._every_s, self._longest_s = random.Random(seed), every_s, longest_s
        self._counts, self._due_s, self._bag, self._overtaken = counts, every_s, [], []
        self.resets = 0

    def __call__(self, link, packets):
        packets, self._overtaken = packets + self._overtaken, []
        if link.time_s <= link.connection.mute_until:
            self._due_s = link.time_s + self._every_s
        if link.time_s < self._due_s:
            return packets
        self._due_s = link.time_s + self._every_s * self._random.uniform(1, 1.5)
        self._bag = self._bag or self._random.sample(
            self.kinds(link.device), len(self.kinds(link.device))
        )
        self._counts[name := self._bag.pop()] += 1
        edited = getattr(self, name)(link, packets)
        return packets if edited is None else edited

    @staticmethod
    def kinds(device):
        usual = "lose double cut delay outage mute back_end_error slow_start host_sleep reset"
        # A patch's link keeps the order, and a short counter cannot restore it.
        swaps = not isinstance(device, Patch | Cyton)
        return usual.split() + ["swap"] * swaps + ["jitter", "set_clock"] * device.is_polar

    def _some(self, packets):
        start = self._random.randrange(len(packets))
        return start, start + self._random.randint(1, 20)

    def lose(self, link, packets):
        start, stop = self._some(packets)
        return packets[:start] + packets[stop:]

    def double(self, link, packets):
        start, stop = self._some(packets)
        return packets[:stop] + packets[start:]

    def cut(self, link, packets):
        at = self._random.randrange(len(packets))
        return [*packets[:at], packets[at][:3], *packets[at + 1 :]]

    def swap(self, link, packets):
        self._overtaken = packets[-1:]
        if len(packets) == 1:
            return []
        self._overtaken = []
        return [packets[1], packets[0], *packets[2:]]

    def delay(self, link, packets):
        link.delay(self._random.uniform(0.5, 8))

    def outage(self, link, packets):
        link.drop(self._longest_s ** self._random.random() / 10)

    def mute(self, link, packets):
        link.go_mute()

    def back_end_error(self, link, packets):
        errors = [AssertionError(), termios.error(5, "I/O"), EOFError(), asyncio.CancelledError()]
        link.refusals = self._random.sample(errors, 2)
        link.drop(1, self._random.choice(errors))

    def slow_start(self, link, packets):
        link.slow_start_s = 30 if link.device.is_polar else 8
        link.drop(1)

    def host_sleep(self, link, packets):
        link.sleep_host(self._longest_s ** self._random.uniform(0.5, 1))

    def reset(self, link, packets):
        self.resets += 1
        link.device.reset()
        link.drop(self._random.uniform(3, 6))

    def jitter(self, link, packets):
        late, error_s = link.device.sampled // 73, self._random.uniform(-0.4, 0.4)
        link.device.error_s = lambda frame: error_s * (frame == late - link.device.booted_at // 73)

    def set_clock(self, link, packets):
        link.device.epoch_ns += self._random.choice([-86400, -3600, -7, 7, 3600, 86400]) * 10**9


def soak(device, seconds, seed=0, every_s=120, longest_s=4 * 3600, on_hour=lambda hours: None):
    """Stream for `seconds` of the device's time. `longest_s` is the longest sleep of the host."""
    found = Findings()
    faults = Faults(seed, every_s, longest_s, found.faults)
    # By how many samples the stream's time is off since the latest reset.
    shift = end = resets = hours = 0

    def check(block):
        nonlocal shift, end, resets
        first, count = block.first_sample, len(block.counts)
        follows_gap, end = first > end, block.end_sample
        if not np.array_equal(block.counts, device.truth(first + shift, count)):
            reach = round(RESET_ERROR_S * device.rate_hz) * (follows_gap and faults.resets > resets)
            fitting = (
                step
                for step in sorted(range(-reach, reach + 1), key=abs)
                if np.array_equal(block.counts, device.truth(first + shift + step, count))
            )
            if (step := next(fitting, None)) is None:
                found.misplaced += count
                return
            shift, resets = shift + step, faults.resets
            found.worst_reset_error_s = max(found.worst_reset_error_s, abs(step) / device.rate_hz)
        found.placed += count

    async def follow():
        nonlocal hours
        async with Link(device, faults).stream(reconnect_s=3600) as stream:
            # The display is fed too, since its memory must stay flat.
            monitor = Monitor(stream)
            async for update in stream.updates():
                monitor.add(update)
                if isinstance(update, SampleBlock):
                    check(update)
                elif isinstance(update, LinkChange):
                    found.states[update.state] += 1
                elif isinstance(update, WindowReport) and update.status == "ok":
                    error = abs(update.result.heart_rate_bpm - 72)
                    found.worst_rate_error_bpm = max(found.worst_rate_error_bpm, error)
                while monitor.seconds >= 3600 * (hours + 1):
                    on_hour(hours := hours + 1)
                if monitor.seconds >= seconds:
                    break
            found.missing, found.windows = monitor.missing_samples, monitor.statuses
            found.mismatches = monitor.summary()["mismatches"]

    run_virtually(follow())
    return found
