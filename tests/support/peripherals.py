"""Devices for `radio`: a UART module in front of real firmware, and a Polar H10.

Their numbers are written out from Nordic's and Polar's sources, and not taken from the product.
"""

import asyncio
import random
import struct
from subprocess import PIPE

from bumble.att import ATT_Error
from bumble.gatt import Characteristic, CharacteristicValue, Service

from .radio import Peripheral

_CAN, _NEEDS = Characteristic.Properties, Characteristic.Permissions


class UartModule(Peripheral):
    """The Nordic UART Service around a command's standard input and output.

    After each count of bytes in `cuts` it hangs up, and misses the next `missed_bytes`. Once it is
    back, it sends the last `repeated_bytes` again. The board waits for the rest of an outage, so
    that what is lost does not depend on this computer's load.
    """

    advertised = "6E400001-B5A3-F393-E0A9-E50E24DCCA9E"

    def __init__(
        self,
        command,
        name="my-patch",
        *,
        encrypted=False,
        cuts=(),
        missed_bytes=1000,
        repeated_bytes=0,
        unheard_at_first=0,
        loss=0,
        **options,
    ):
        super().__init__(name, **options)
        self.command, self.encrypted, self.cuts = command, encrypted, list(cuts)
        self.missed_bytes, self.repeated_bytes = missed_bytes, repeated_bytes
        #: Notifications that are lost after each subscription, and the share of any others.
        self.unheard_at_first, self.loss = unheard_at_first, loss
        #: What the host wrote, and how much of it came before the host was listening.
        self.written, self.written_unsubscribed = bytearray(), bytearray()
        self._subscribed = asyncio.Event()
        self._random = random.Random(0)

    def services(self):
        rx = Characteristic(
            "6E400002-B5A3-F393-E0A9-E50E24DCCA9E",
            _CAN.WRITE | _CAN.WRITE_WITHOUT_RESPONSE,
            _NEEDS.WRITEABLE | (_NEEDS.WRITE_REQUIRES_ENCRYPTION if self.encrypted else 0),
            CharacteristicValue(write=self._take),
        )
        self._tx = Characteristic(
            "6E400003-B5A3-F393-E0A9-E50E24DCCA9E", _CAN.NOTIFY, _NEEDS.READABLE, b""
        )
        self._tx.on("subscription", self._on_subscription)
        return [Service(self.advertised, [rx, self._tx])]

    async def switch_on(self, radio):
        # Small buffers, or a board at full speed would be minutes ahead of its listener.
        self._board = await asyncio.create_subprocess_exec(
            *self.command, stdin=PIPE, stdout=PIPE, limit=1024, pipesize=4096
        )
        self._relaying = asyncio.create_task(self._relay())
        await super().switch_on(radio)

    async def switch_off(self):
        self._relaying.cancel()
        await asyncio.wait([self._relaying])
        self._board.kill()
        await self._board.communicate()

    def disconnected(self, reason):
        super().disconnected(reason)
        self._subscribed.clear()

    def _on_subscription(self, _, notify, __):
        self._unheard = self.unheard_at_first
        self._subscribed.set() if notify else self._subscribed.clear()

    def _take(self, _, data):
        self.written += data
        if not self._subscribed.is_set():
            self.written_unsubscribed += data
        self._board.stdin.write(data)

    async def _relay(self):
        sent = bytearray()
        while data := await self._board.stdout.read(self.mtu - 3):
            await self._send(data)
            sent += data
            if self.cuts and len(sent) >= self.cuts[0]:
                del self.cuts[0]
                await self.hang_up()
                await self._board.stdout.readexactly(self.missed_bytes)
                for at in range(len(sent) - self.repeated_bytes, len(sent), self.mtu - 3):
                    await self._send(bytes(sent[at : at + self.mtu - 3]))

    async def _send(self, data):
        await self._subscribed.wait()
        self._unheard -= 1
        if self._unheard < 0 and self._random.random() >= self.loss:
            await self.notify(self._tx, data)


class PolarH10(Peripheral):
    """Sends `signal_uv` once, as fast as it can. `plan` is the frames' numbers, in their order.

    None in the plan is a disconnect.
    """

    FRAME_SAMPLES = 73
    START = bytes.fromhex("02 00 00 01 82 00 01 01 0E 00")
    STOP = bytes.fromhex("03 00")

    def __init__(self, signal_uv, plan=None, error=0):
        super().__init__("Polar H10 A1B2C3D4", mtu=232)
        self.signal_uv, self.error = signal_uv, error
        self.plan = iter(plan or range(len(signal_uv) // self.FRAME_SAMPLES))
        self.commands = []

    def services(self):
        self._control = Characteristic(
            "FB005C81-02E7-F387-1CAD-8ACD2D8DF0C8",
            _CAN.WRITE | _CAN.INDICATE,
            _NEEDS.WRITEABLE,
            CharacteristicValue(write=self._obey),
        )
        self._data = Characteristic(
            "FB005C82-02E7-F387-1CAD-8ACD2D8DF0C8", _CAN.NOTIFY, _NEEDS.READABLE, b""
        )
        return [Service("FB005C80-02E7-F387-1CAD-8ACD2D8DF0C8", [self._control, self._data])]

    def _obey(self, connection, command):
        self.commands.append(command)
        if command not in (self.START, self.STOP):
            raise ATT_Error(0x13)
        if command == self.START:
            self._measuring = asyncio.create_task(self._measure(connection))

    async def _measure(self, connection):
        answer = bytes([0xF0, 0x02, 0x00, self.error, 0])
        await self.device.indicate_subscriber(connection, self._control, answer)
        for number in () if self.error else self.plan:
            if number is None:
                await self.hang_up()
                return
            end = (number + 1) * self.FRAME_SAMPLES
            # Its clock counts from the year 2000, and runs a little fast.
            last_ns = 6 * 10**17 + round((end - 1) / 130 * 1.0003e9)
            samples = self.signal_uv[end - self.FRAME_SAMPLES : end]
            body = b"".join(int(uv).to_bytes(3, "little", signed=True) for uv in samples)
            await self.notify(self._data, struct.pack("<BQB", 0, last_ns, 0) + body)
