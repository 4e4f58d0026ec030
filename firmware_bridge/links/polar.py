"""The ECG of a Polar H10, by Polar's measurement data service."""

import asyncio
import struct
from collections.abc import Awaitable, Callable
from contextlib import suppress

import numpy as np
from bleak import BleakClient
from numpy.typing import NDArray

from ...device_sim.files.packed_counts import unpack_counts
from ..errors import LinkError, TransientLinkError
from .clock import Clock

POLAR_SERVICE = "fb005c80-02e7-f387-1cad-8acd2d8df0c8"
POLAR_CONTROL = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
POLAR_DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"
POLAR_RATE_HZ = 130
POLAR_LEAD = "ECG"
#: An H10 can take 30 s to answer the start command, or to send its first frame.
POLAR_START_S = 40.0

# Start ECG, with one sample rate of 130 Hz and one resolution of 14 bits.
_START = bytes([0x02, 0x00, 0x00, 0x01, POLAR_RATE_HZ, 0x00, 0x01, 0x01, 14, 0x00])
_STOP = bytes([0x03, 0x00])
_ECG, _ANSWER, _MEASUREMENT_STOPPED = 0x00, 0xF0, b"\x01"
_STOP_ANSWER_S = 1.0
_STARTED, _ALREADY_STARTED = 0, 6
_REFUSALS = {
    10: "the link's MTU is too small: the system has not negotiated a larger one. Reconnect; if "
    "it stays so, use another Bluetooth adapter.",
    12: "it is busy. Close other programs that use it.",
}
# The kind of measurement, the time of the last sample, and the kind of frame.
_HEADER = struct.Struct("<BQB")

#: One GATT operation.
Step = Callable[[], Awaitable[None]]


async def start_ecg(
    client: BleakClient,
    on_frame: Callable[[bytes], None],
    name: str,
    timeout_s: float,
    on_stopped: Callable[[], None] = lambda: None,
    with_pairing: Callable[[Step], Awaitable[None]] = lambda step: step(),
) -> None:
    """Subscribe to the sensor's ECG and start it.

    Args:
        client: The connection.
        on_frame: Gets each notification of the data characteristic.
        name: The source, for messages.
        timeout_s: How long to wait for an answer; at least POLAR_START_S is allowed.
        on_stopped: Called if the sensor ends the measurement by itself.
        with_pairing: Runs each GATT operation, and may pair and run it again.

    Raises:
        LinkError: The sensor refused, or did not answer.
    """
    answers: asyncio.Queue[tuple[int, int]] = asyncio.Queue()

    def on_control(_: object, data: bytearray) -> None:
        if len(data) > 3 and data[0] == _ANSWER and data[2] == _ECG:
            answers.put_nowait((data[1], data[3]))
        elif data[:1] == _MEASUREMENT_STOPPED and _ECG in data[1:]:
            on_stopped()

    async def ask(command: bytes, wait_s: float) -> int | None:
        await with_pairing(lambda: client.write_gatt_char(POLAR_CONTROL, command, response=True))
        with suppress(TimeoutError):
            async with Clock().timeout(wait_s):
                while True:
                    operation, code = await answers.get()
                    if operation == command[0]:
                        return code
        return None

    wait_s = max(timeout_s, POLAR_START_S)
    await with_pairing(lambda: client.start_notify(POLAR_CONTROL, on_control))
    await with_pairing(
        lambda: client.start_notify(POLAR_DATA, lambda _, data: on_frame(bytes(data)))
    )
    if (code := await ask(_START, wait_s)) == _ALREADY_STARTED:
        # It still measures for an earlier connection, and sends this one nothing until restarted.
        await ask(_STOP, _STOP_ANSWER_S)
        code = await ask(_START, wait_s)
    if code in (_STARTED, _ALREADY_STARTED):
        return
    opening = f"{name}: the sensor did not start its ECG"
    if code is None:
        raise LinkError(f"{opening} in {wait_s:g} s. Wet the strap's electrodes, and wear it.")
    if code in _REFUSALS:
        raise TransientLinkError(f"{opening}: {_REFUSALS[code]}")
    raise LinkError(f"{opening}: it gave error {code}. Of Polar's sensors, use an H10.")


async def stop_ecg(client: BleakClient) -> None:
    """Stop the ECG. Left running, an H10 stays on until its battery is empty."""
    await client.write_gatt_char(POLAR_CONTROL, _STOP, response=True)


def parse_frame(frame: bytes) -> tuple[int, NDArray[np.int32]] | None:
    """Return the last sample's time in ns and (samples, 1) in µV; None unless it is plain ECG."""
    body = frame[_HEADER.size :]
    if not body or len(body) % 3:
        return None
    measurement, last_ns, kind = _HEADER.unpack_from(frame)
    return None if measurement or kind else (last_ns, unpack_counts(body, 1))
