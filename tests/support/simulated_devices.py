"""Devices of every kind on a virtual clock, behind a link with every kind of fault.

The frames are written out from the makers' documents, and not taken from the product.
"""

import asyncio
import functools
import struct
import subprocess
import termios
from contextlib import asynccontextmanager
from typing import ClassVar
from unittest import mock

import numpy as np

from qrstkit.device_sim.bundle_file import load_model
from qrstkit.device_sim.digitising import to_counts
from qrstkit.ecg.read_options import ReadOptions
from qrstkit.ecg.synthetic import synthetic_ecg
from qrstkit.firmware_bridge.errors import LinkError
from qrstkit.firmware_bridge.links.transport import Transport
from qrstkit.firmware_bridge.protocol.frames import FrameReader
from qrstkit.firmware_bridge.protocol.messages import Samples
from qrstkit.firmware_bridge.protocol.store_messages import parse_message
from qrstkit.firmware_bridge.streaming import open_stream

from .patches import counts_file, host_firmware

SOURCE = "socket://simulated"
LEADS = ("I", "II", "V2")
LOOP_S = 60


@functools.cache
def heart_mv(rate_hz, leads=LEADS):
    ecg = synthetic_ecg(duration_s=LOOP_S, rate_hz=rate_hz, heart_rate_bpm=72)
    return ecg.recording.select(leads).signals_mv


class Device:
    """It samples one minute of ECG in a loop. `next_packets` gives what it sends next."""

    rate_hz, leads, count_mv = 250, LEADS, 0.001
    is_radio = is_polar = False
    options: ClassVar = {}

    def __init__(self, batch):
        self.batch = batch
        self.counts = np.rint(heart_mv(self.rate_hz, self.leads) / self.count_mv).astype(int)
        #: The samples taken so far, and those before the latest reset.
        self.sampled = self.booted_at = 0
        self.heard = []

    def truth(self, first, count):
        """As the product's counts."""
        rows = self.counts.take(np.arange(first, first + count), axis=0, mode="wrap")
        return to_counts(rows * self.count_mv)

    def next_packets(self):
        first, self.sampled = self.sampled, self.sampled + self.batch
        rows = self.counts.take(np.arange(first, self.sampled), axis=0, mode="wrap")
        return self.encode(first - self.booted_at, rows.tolist())

    def skip(self, seconds):
        self.sampled += round(seconds * self.rate_hz / self.batch) * self.batch

    def reset(self):
        self.booted_at = self.sampled

    def hear(self, data):
        self.heard.append(data)

    def switch_off(self):
        pass


class Sketch(Device):
    """It prints lines. `stamp` gives the first column from the sample's number, if there is one."""

    def __init__(self, stamp=lambda n: 4 * n, column="time", rate_hz=250, batch=10, told_hz=None):
        self.stamp, self.rate_hz = stamp, rate_hz
        names = [column] * bool(stamp) + list(LEADS)
        self.options = {"lines": ReadOptions(told_hz or rate_hz, "uV", names)}
        super().__init__(batch)

    def encode(self, first, rows):
        return [
            f"{f'{self.stamp(n)},' if self.stamp else ''}{a},{b},{c}\r\n".encode()
            for n, (a, b, c) in enumerate(rows, first)
        ]


class Polar(Device):
    rate_hz, leads = 130, ("V5",)
    is_radio = is_polar = True

    def __init__(self, error_s=lambda frame: 0):
        super().__init__(73)
        self.error_s, self.epoch_ns = error_s, 6 * 10**17

    def encode(self, first, rows):
        last_s = (first + 72) / 130 + self.error_s(first // 73)
        body = b"".join(uv.to_bytes(3, "little", signed=True) for (uv,) in rows)
        return [struct.pack("<BQB", 0, self.epoch_ns + round(last_s * 1e9), 0) + body]


class Cyton(Device):
    count_mv = 4500 / 24 / (2**23 - 1)
    options: ClassVar = {
        "device": "openbci-cyton",
        "lines": ReadOptions(columns="I,II,V2,-,-,-,-,-"),
    }

    def __init__(self, batch=10):
        super().__init__(batch)

    def encode(self, first, rows):
        unused = b"\x7f\xff\xff" * 5 + bytes(6)
        return [
            bytes([0xA0, n % 256])
            + b"".join(count.to_bytes(3, "big", signed=True) for count in row)
            + unused
            + b"\xc0"
            for n, row in enumerate(rows, first)
        ]


class Movesense(Device):
    rate_hz, leads, count_mv = 256, ("V5",), 0.00038147
    is_radio = True
    options: ClassVar = {"device": "movesense"}

    def __init__(self, batch=16):
        super().__init__(batch)

    def encode(self, first, rows):
        # Its clock wraps after 20 s.
        stamps = [(n * 1000 // 256 - 20_000) % 2**32 for n in range(first, first + len(rows), 16)]
        frames = np.reshape(rows, (-1, 16)).tolist()
        return [struct.pack("<BBI16i", 2, 0x63, t, *f) for t, f in zip(stamps, frames, strict=True)]


def _message(packet):
    return parse_message(*FrameReader().feed(packet))


class Patch(Device):
    """The real firmware as a process, which runs as fast as it is read."""

    options: ClassVar = {"keep_running": True}

    def __init__(self, folder):
        super().__init__(1)
        self.counts = to_counts(heart_mv(250))
        front_end = counts_file(folder, self.counts)
        self._command = [host_firmware(load_model()), *front_end, "--full-speed", "--loop"]
        self._process = None
        self.reset()

    def truth(self, first, count):
        numbers = np.arange(first, first + count) - self.booted_at
        return self.counts.take(numbers, axis=0, mode="wrap")

    def next_packets(self):
        """The frames up to the next that has samples."""
        packets = []
        while True:
            packets.append(self._next_frame())
            if isinstance(message := _message(packets[-1]), Samples):
                self.sampled = self.booted_at + message.first_sample + len(message.counts)
                return packets

    def skip(self, seconds):
        until = self.sampled + seconds * self.rate_hz
        while self.sampled < until:
            # Of so many frames, only the statuses are decoded.
            if (frame := self._next_frame())[2] == 2:
                self.sampled = self.booted_at + _message(frame).next_sample

    def _next_frame(self):
        while not self._frames:
            data = self._process.stdout.read(4096)
            assert data, f"the firmware ended with {self._process.wait()}"
            *runs, self._pending = (self._pending + data).split(b"\0")
            self._frames = [b"\0%b\0" % run for run in reversed(runs) if run]
        return self._frames.pop()

    def reset(self):
        super().reset()
        self.switch_off()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "pipesize": 4096}
        self._process = subprocess.Popen(self._command, bufsize=0, **pipes)
        self._frames, self._pending = [], b""

    def hear(self, data):
        self._process.stdin.write(data)

    def switch_off(self):
        if self._process:
            with self._process:
                self._process.kill()


class Connection(Transport):
    name = SOURCE

    def __init__(self, device):
        self.is_radio, self.is_polar = device.is_radio, device.is_polar
        self.start_s = 40 if device.is_polar else 0
        self.device, self.incoming = device, asyncio.Queue()
        #: It carries nothing before this time.
        self.mute_until = 0

    async def read(self):
        if isinstance(item := await self.incoming.get(), BaseException):
            raise item
        return item

    async def write(self, data):
        self.device.hear(data)

    async def close(self):
        self.mute_until = np.inf


class Link:
    """Carries a device's packets at its own pace. `edit(link, packets)` may spoil each batch.

    `speed` is that of the device's clock. The methods are the faults that `edit` can cause.
    """

    def __init__(self, device, edit=lambda link, packets: packets, speed=1):
        self.device, self.edit, self.speed = device, edit, speed
        self.connection, self.connections = None, 0
        #: Exceptions for the next attempts to connect, and how long the next connection is mute.
        self.refusals, self.slow_start_s = [], 0
        self._away_until = self._late_until = 0
        self._late = []

    @property
    def time_s(self):
        return self.device.sampled / self.device.rate_hz

    def drop(self, seconds, error=None):
        self._away_until, self._late = self.time_s + seconds, []
        self.connection.incoming.put_nowait(error or LinkError(f"{SOURCE}: it was dropped."))
        self.connection.mute_until = np.inf

    def go_mute(self):
        self.connection.mute_until = np.inf

    def delay(self, seconds):
        self._late_until = self.time_s + seconds

    def sleep_host(self, seconds):
        before_s = self.time_s
        self.device.skip(seconds)
        asyncio.get_running_loop().asleep_s += (self.time_s - before_s) / self.speed
        self.drop(1, termios.error(5, "Input/output error"))

    @asynccontextmanager
    async def stream(self, **options):
        """As `open_stream`."""
        self._sending = None
        warm_up = mock.patch("qrstkit.firmware_bridge.streaming.connect.self_test_answer")
        try:
            with (
                warm_up,
                mock.patch("qrstkit.firmware_bridge.links.sources._open_socket", self._connect),
            ):
                async with open_stream(SOURCE, **self.device.options | options) as stream:
                    yield stream
        finally:
            if self._sending:
                self._sending.cancel()
            self.device.switch_off()

    async def _connect(self, _):
        if self.refusals:
            raise self.refusals.pop()
        if self.time_s < self._away_until:
            raise LinkError(f"{SOURCE}: it is out of range.")
        self.connection, self.connections = Connection(self.device), self.connections + 1
        self.connection.mute_until, self.slow_start_s = self.time_s + self.slow_start_s, 0
        self._sending = self._sending or asyncio.create_task(self._send())
        return self.connection

    async def _send(self):
        now = asyncio.get_running_loop().true_time
        began_s = now()
        while True:
            packets = self.device.next_packets()
            await asyncio.sleep(began_s + self.time_s / self.speed - now())
            self._late += self.edit(self, packets)
            if self.time_s <= self.connection.mute_until:
                self._late = []
            elif self._late and self.time_s >= self._late_until:
                late, self._late = self._late, []
                if not self.device.is_radio:
                    data = b"".join(late)
                    late = [data[at : at + 2**14] for at in range(0, len(data), 2**14)]
                for packet in late:
                    self.connection.incoming.put_nowait(packet)


def at(**faults):
    """An `edit`. The keyword `s12=fault` has it call `fault(link, packets)` once, at 12 s."""
    due = sorted((float(key[1:].replace("_", ".")), fault) for key, fault in faults.items())

    def edit(link, packets):
        if not due or link.time_s < due[0][0]:
            return packets
        edited = due.pop(0)[1](link, packets)
        return packets if edited is None else edited

    return edit
