"""A virtual patch's store: read from its image by docs/store.md, and worn through random faults."""

import asyncio
import bisect
import itertools
import shutil
import struct
import zlib
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from qrstkit.firmware_bridge.recorder import Recorder
from qrstkit.firmware_bridge.streaming import open_stream
from qrstkit.firmware_bridge.virtual_patch.ports import SocketPort
from qrstkit.firmware_bridge.virtual_patch.server import VirtualPatch

from .patches import logged

SECTOR_BYTES, HEADER = 4096, struct.Struct("<4sBBHIIIHBIBB")
PACKED_SAMPLES, SUMMARY = 7, 8
STATUSES = ("ok", "lead_off", "saturation", "too_few_beats", "noise", "irregular_rhythm")


def sectors(image):
    """Each sector with a valid header that is not dead: its erases, first number and body."""
    data = Path(image).read_bytes()
    for at in range(0, len(data), SECTOR_BYTES):
        magic, version, _, erases, first, *_, crc, _, dead = HEADER.unpack_from(data, at)
        if (magic, version, crc, dead) == (b"QLOG", 1, zlib.crc32(data[at : at + 23]), 0xFF):
            yield erases, first, data[at + HEADER.size : at + SECTOR_BYTES]


def stored(image, kind, *earlier_images):
    """The payloads of the whole records of one type, in the order of their numbers."""
    found = {}
    for _, first, body in itertools.chain(*map(sectors, (*earlier_images, image))):
        at = 0
        while at + 7 <= len(body):
            tag, offset = struct.unpack_from("<HH", body, at)
            end = at + 4 + tag % 4096
            crc = zlib.crc32(body[at:end]).to_bytes(4, "little")[:3]
            if body[end : end + 3] == crc and tag >> 12 == kind:
                found[first + offset] = body[at + 4 : end]
            at = end + 3
    return [found[number] for number in sorted(found)]


@dataclass
class Wearing:
    """What the host holds, against what the device stored."""

    stored: int
    held: int
    #: Windows whose status, angle or interval is not that of the stored result in their place.
    different: int
    #: Against the simulated world's own clock, over `start_s` and UTC.
    worst_time_error_s: float
    validations: Counter
    outages: int
    reboots: int
    overrun_samples: int


def wear(command, seconds, faults, record):
    """Stream from the `host` board at full speed, and compare the log with the board's flash."""
    image = Path(command[command.index("--store") + 1])
    # The device runs on past the end, and may by then have dropped its oldest summaries.
    halfway = image.with_name("halfway")

    async def main():
        is_copied = False
        with closing(SocketPort("127.0.0.1:0")) as port:
            patch = VirtualPatch(list(map(str, command)), port, full_speed=True, faults=faults)
            serving = asyncio.create_task(patch.serve())
            try:
                async with open_stream(port.source, timeout_s=120, reconnect_s=3600) as stream:
                    with Recorder(record, stream.info) as recorder:
                        async for update in stream.updates(seconds * (1 + faults.drift)):
                            recorder.add(update)
                            if not is_copied and getattr(update, "start_s", 0) > seconds / 2:
                                is_copied = shutil.copy(image, halfway)
            finally:
                serving.cancel()
                await asyncio.wait([serving])
            return stream, [0.0, *patch.reboots_s]

    stream, boots_s = asyncio.run(main())
    held = [entry for entry in logged(record, "window") if entry["status"] != "no_result"]
    results = list(_stored_results(stored(image, SUMMARY, halfway), boots_s, faults.drift))
    # The last boot's time is only known to the host to within a few samples.
    wanted = sum(start_s + 10 / (1 + faults.drift) <= seconds - 1 for start_s, _ in results)
    zero_utc = _utc_s(held[0]) - held[0]["start_s"]
    pairs = list(zip(held, results, strict=False))
    keys = ("status", "angle_deg", "low_deg", "high_deg")
    return Wearing(
        stored=max(wanted, min(len(held), len(results))),
        held=len(held),
        different=sum(tuple(entry[key] for key in keys) != fields for entry, (_, fields) in pairs),
        worst_time_error_s=max(
            abs(time_s - start_s)
            for entry, (start_s, _) in pairs
            for time_s in (entry["start_s"], _utc_s(entry) - zero_utc)
        ),
        validations=Counter(entry["validation"] for entry in held),
        outages=stream.disconnects,
        reboots=len(boots_s) - 1,
        overrun_samples=stream.link.overrun_samples,
    )


def _utc_s(entry):
    return datetime.fromisoformat(entry["utc"]).timestamp()


def _stored_results(summaries, boots_s, drift):
    """Each one's true start, from its boot's time and its samples' numbers, and its fields."""
    zero_ms = None
    for payload in summaries:
        end_sample, angle, low, high = struct.unpack_from("<I7xhhh", payload)
        end_ms, status = divmod(int.from_bytes(payload[4:10], "little"), 16)
        since_boot_s = end_sample / 250 / (1 + drift)
        zero_ms = zero_ms or end_ms - 1000 * since_boot_s
        # The stored time only chooses the boot: a window ends 10 s after one at the soonest.
        boot_s = boots_s[bisect.bisect(boots_s, (end_ms - zero_ms) / 1000 - 5) - 1]
        degrees = (None if value == -1 else value / 100 for value in (angle, low, high))
        yield boot_s + since_boot_s - 10 / (1 + drift), (STATUSES[status], *degrees)
