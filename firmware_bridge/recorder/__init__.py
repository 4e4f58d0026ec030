"""A stream to disk, on a thread of its own, so that a slow disk never holds up the link."""

import os
import threading
import time
from collections import deque
from datetime import datetime
from typing import Self

from ...device_sim.files.stream_log import StreamInfo
from ...ecg.errors import FileError
from ..updates import DeviceState, Notice, SampleBlock, StreamStart, Update
from .files import RecordFiles, record_paths

_WRITE_EVERY_S, _SYNC_EVERY_S = 0.1, 1.0
#: Over an hour of a patch. Samples that would wait behind more than this become a gap.
_MOST_WAITING_UPDATES = 2**16


class Recorder:
    """Writes OUT.hea, OUT.dat and OUT.jsonl. Only `overwrite` replaces any of them."""

    def __init__(
        self, out: str | os.PathLike[str], info: StreamInfo, overwrite: bool = False
    ) -> None:
        self.paths = record_paths(out, overwrite)
        #: What the disk was too slow for.
        self.dropped_samples = 0
        self._info, self._overwrite = info, overwrite
        self._waiting: deque[Update] = deque()
        self._closing = threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._write_on)
        self._thread.start()

    def add(self, update: Update) -> None:
        """Never waits. Raises FileError once the disk has failed; what it took stays readable."""
        self._raise_failure()
        if isinstance(update, SampleBlock) and len(self._waiting) >= _MOST_WAITING_UPDATES:
            self.dropped_samples += len(update.counts)
        elif not isinstance(update, Notice | DeviceState):
            self._waiting.append(update)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._raise_failure()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _raise_failure(self) -> None:
        if isinstance(error := self._failure, OSError):
            raise FileError(
                self.paths[0].with_suffix(""),
                f"cannot be written ({error.strerror or error}). What was recorded until then "
                "is kept. Make room, or record to another disk.",
            ) from error
        if error:
            raise error

    def _write_on(self) -> None:
        files, synced_at, closing = None, time.monotonic(), False
        try:
            while not closing:
                closing = self._closing.wait(_WRITE_EVERY_S)
                # With nothing to write, an earlier recording is not given up.
                if batch := [self._waiting.popleft() for _ in range(len(self._waiting))]:
                    files = files or RecordFiles(
                        self.paths, self._info, _start(batch), self._overwrite
                    )
                    files.write(batch)
                if files and time.monotonic() > synced_at + _SYNC_EVERY_S:
                    files.sync()
                    synced_at = time.monotonic()
        except Exception as error:  # Whatever it is, the caller's thread must hear of it.
            self._failure = error
        finally:
            if files:
                files.close()


def _start(updates: list[Update]) -> datetime:
    """A device that tells no time is heard as it samples."""
    told = (update.utc for update in updates if isinstance(update, StreamStart))
    return next(told, datetime.now())
