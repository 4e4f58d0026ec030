"""OUT.download: the records that a download has fetched so far, in a file that only grows."""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ...device_sim.files.archive import check_version
from ...ecg.errors import FileError
from ..protocol.follower import RecordSequencer
from ..protocol.frames import Frame, FrameReader
from ..protocol.messages import Hello
from ..protocol.store_messages import Boot, Records, parse_message

SPOOL_SUFFIX = ".download"
SPOOL_VERSION = 1

_SPOOL_FORMAT = "qrstkit download"
#: Not on the wire: a boot's id and its UTC, as the host learned them from the device.
_BOOT_TYPE, _BOOT = 0xF0, struct.Struct("<IQ")


def boot_entry(boot: Boot) -> bytes:
    return Frame(_BOOT_TYPE, 0, _BOOT.pack(boot.id, boot.utc_ms)).encode()


def records_entry(records: Records) -> bytes:
    return Frame(Records.TYPE, 0, records.payload()).encode()


class Spool:
    """A line of JSON, then frames as on the wire. A frame that was cut short is passed over."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def create(self, hello: Hello, first: int) -> None:
        header = {"format": _SPOOL_FORMAT, "version": SPOOL_VERSION, "first": first}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_bytes(
            json.dumps(header | {"model_hash": hello.model_hash}).encode() + b"\n"
        )

    def append(self) -> BinaryIO:
        return self.path.open("ab", buffering=4096)

    def header(self) -> tuple[int, str]:
        """Return the number that its records begin with, and the device's model."""
        with self.path.open("rb") as file:
            line = file.readline(1024)
        try:
            header = json.loads(line)
            if header["format"] != _SPOOL_FORMAT:
                raise ValueError
            check_version(header["version"], SPOOL_VERSION, self.path, "download")
            return int(header["first"]), str(header["model_hash"])
        except (ValueError, KeyError, TypeError):
            raise FileError(
                self.path, "is not from a download. Use another name, or replace it with --force."
            ) from None

    def boots(self) -> Iterator[Boot]:
        for frame in self._frames():
            if frame.type == _BOOT_TYPE:
                yield Boot(*_BOOT.unpack(frame.payload))

    def records(self) -> Iterator[Records]:
        """Yield them in order, up to the first that is missing."""
        sequencer = RecordSequencer(self.header()[0])
        for frame in self._frames():
            if frame.type == Records.TYPE and isinstance(records := parse_message(frame), Records):
                yield from sequencer.add(records)

    def _frames(self) -> Iterator[Frame]:
        reader = FrameReader()
        with self.path.open("rb") as file:
            while data := file.read(2**16):
                yield from (frame for frame in reader.feed(data) if isinstance(frame, Frame))
