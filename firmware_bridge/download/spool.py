"""OUT.download: the records that downloads have fetched so far, in a file that only grows.

It is a line of JSON that says what the file is, then frames as on the wire. All that matters is in
the frames, whose CRC also lets a reader put any one flipped bit right.
"""

import json
import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from ...device_sim.files.archive import check_version
from ...ecg.errors import FileError
from ..protocol.frames import MAX_ENCODED_BYTES, Frame, FrameReader
from ..protocol.store_messages import Boot, Records, parse_message

SPOOL_SUFFIX = ".download"
#: Version 2 adds the notes, and holes between the records that a later download may fill.
SPOOL_VERSION = 2

_SPOOL_FORMAT = "qrstkit download"
#: Not on the wire: a boot's id and its UTC, as the host learned them; and a note, as JSON.
_BOOT_TYPE, _BOOT, _NOTE_TYPE = 0xF0, struct.Struct("<IQ"), 0xF1
#: One flipped bit spoils at most the two frames beside it.
_LONGEST_REPAIR_BYTES = 2 * MAX_ENCODED_BYTES + 8


@dataclass
class Spool:
    """What the file held when it was read.

    Attributes:
        ranges: The records, in order. Any may be missing between two ranges.
        serial: The patch's, if it has told one.
        model_hash: Of the model that the patch ran at the first download.
        boots: UTC at each boot that was told the time, by the boot's id.
        ids: The wear that each part of the store belongs to, as the patch last said.
        made: The windows that a part has made, where a worn-out flash could not say so itself.
        names: The number after OUT of each wear's recording, by the wear's; 0 for OUT itself.
    """

    path: Path
    ranges: list[Records] = field(default_factory=list)
    serial: str | None = None
    model_hash: str = ""
    boots: dict[int, int] = field(default_factory=dict)
    ids: dict[int, int] = field(default_factory=dict)
    made: dict[int, int] = field(default_factory=dict)
    names: dict[int, int] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Spool":
        """Read the file, which need not exist.

        Raises:
            FileError: It is something else, or of a later version.
        """
        spool, data = cls(path), path.read_bytes() if path.exists() else b""
        opening: dict[str, Any] = {}
        with suppress(ValueError, TypeError):
            opening |= json.loads(data[:1024].partition(b"\n")[0])
        frames = list(_frames(data))
        try:
            if data and not frames:
                if opening["format"] != _SPOOL_FORMAT:
                    raise ValueError
                check_version(opening["version"], SPOOL_VERSION, path, "download")
            spool.model_hash = str(opening.get("model_hash", ""))
            for frame in frames:
                spool._take(frame)
        except (ValueError, KeyError, TypeError, struct.error):
            cause = "is not from a download. Use another name, or replace it with --force."
            raise FileError(path, cause) from None
        found, spool.ranges = spool.ranges, []
        for records in sorted(found, key=lambda records: records.first):
            if not spool.ranges or records.first >= spool.ranges[-1].end:
                spool.ranges.append(records)
        return spool

    def holes(self, first: int, end: int) -> list[tuple[int, int]]:
        """Return the first number and the end of each stretch that is lacking between these."""
        found = []
        for records in self.ranges:
            found.append((first, min(records.first, end)))
            first = max(first, records.end)
        return [(low, high) for low, high in [*found, (first, end)] if low < high]

    @contextmanager
    def appending(self, *, anew: bool = False) -> Iterator["SpoolWriter"]:
        """Add to the file, or begin it `anew`. All is on the disk after the block."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("wb" if anew else "ab", buffering=4096) as file:
            if not file.tell():
                opening = {"format": _SPOOL_FORMAT, "version": SPOOL_VERSION}
                file.write(json.dumps(opening).encode() + b"\n")
            yield SpoolWriter(file)
            file.flush()
            os.fsync(file.fileno())

    def _take(self, frame: Frame) -> None:
        if frame.type == _BOOT_TYPE:
            boot = Boot(*_BOOT.unpack(frame.payload))
            if boot.utc_ms:
                self.boots.setdefault(boot.id, boot.utc_ms)
        elif frame.type == _NOTE_TYPE:
            note = json.loads(frame.payload)
            check_version(note["version"], SPOOL_VERSION, self.path, "download")
            self.serial = note.get("serial") or self.serial
            self.model_hash = self.model_hash or note.get("model_hash", "")
            self.ids.update(note.get("ids", ()))
            self.made.update(note.get("made", ()))
            self.names.update(note.get("names", ()))
        elif isinstance(records := parse_message(frame), Records):
            self.ranges.append(records)


class SpoolWriter:
    """Appends to a spool."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def add_records(self, records: Records) -> None:
        self._add(Records.TYPE, records.payload())

    def add_boot(self, boot: Boot) -> None:
        self._add(_BOOT_TYPE, _BOOT.pack(boot.id, boot.utc_ms))

    def add_note(self, **fields: Any) -> None:
        """Set attributes of the Spool. Its dictionaries are given as pairs, to be added."""
        self._add(_NOTE_TYPE, json.dumps({"version": SPOOL_VERSION, **fields}).encode())

    def _add(self, kind: int, payload: bytes) -> None:
        self._file.write(Frame(kind, 0, payload).encode())


def _frames(data: bytes) -> Iterator[Frame]:
    """Yield the file's frames. What is no frame, and cannot be made one, is passed over."""
    read_to = data.find(b"}\n", 0, 1024) + 2 if b"}\n" in data[:1024].partition(b"\0")[0] else 0
    for run in re.finditer(rb"[^\0]+", data):
        if frames := _whole_frames(run[0]):
            yield from _repaired(data[read_to : run.start()])
            yield from frames
            read_to = run.end()
    yield from _repaired(data[read_to:])


def _whole_frames(data: bytes) -> list[Frame]:
    found = FrameReader().feed(data + b"\0")
    frames = [frame for frame in found if isinstance(frame, Frame)]
    return frames if len(frames) == len(found) else []


def _repaired(damaged: bytes) -> list[Frame]:
    if not damaged.strip(b"\0") or len(damaged) > _LONGEST_REPAIR_BYTES:
        return []
    for at, byte in enumerate(damaged):
        for bit in range(8):
            if frames := _whole_frames(damaged[:at] + bytes([byte ^ 1 << bit]) + damaged[at + 1 :]):
                return frames
    return []
