"""What a patch has stored, as an ordinary recording.

The records are first appended to OUT.download as they come, and the recording is then made from
that file. So a download that is cut short goes on where it ended, and a later one adds to it.
"""

import asyncio
import logging
import os
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from ...device_sim.bundle import Bundle
from ...device_sim.bundle_file import ModelSpec, load_model
from ...device_sim.files.log_entries import (
    DIFFERS,
    EQUAL,
    SUMMARY,
    ChangeReport,
    Marker,
    WindowReport,
)
from ...device_sim.files.stream_log import StreamInfo
from ...device_sim.outcome import NO_RESULT
from ...ecg.errors import FileError
from ...ecg.runtime.progress import Progress, no_progress
from ..links.sources import DEFAULT_BAUD, DEFAULT_TIMEOUT_S
from ..patch.decoder import RecordDecoder
from ..protocol.follower import Follower
from ..protocol.frames import Frame
from ..protocol.messages import Feature, Hello, Query
from ..protocol.store_messages import (
    LASTING_TYPES,
    WINDOW_NUMBERS,
    Boot,
    ClockStamp,
    Health,
    HealthFlag,
    Records,
    parse_message,
)
from ..recorder.files import RecordFiles, record_paths
from ..session import Session, connect
from ..streaming.base import POLL_S
from ..streaming.connect import model_of
from ..streaming.qrstkit_firmware import stream_info
from ..updates import Notice, SampleBlock, Update
from .spool import SPOOL_SUFFIX, Spool, boot_entry, records_entry

DEFAULT_RECONNECT_S = 60.0

_WRITE_EVERY_UPDATES = 500

_log = logging.getLogger(__name__)


@dataclass
class Download:
    """What a download's recording holds, with all that earlier downloads put into it.

    Attributes:
        files: The recording's. There is no signal file if the store had no samples.
        started: When the first sample was taken, if the device knew the time.
        seconds: From then to the end of the last window or sample.
        validations: The windows, by their `validation`.
        resumed: Whether an earlier download was continued.
        store_full: Whether the device has had to drop its oldest samples.
        first_difference: Between a window and the simulator, in words.
    """

    info: StreamInfo
    resumed: bool
    store_full: bool
    files: tuple[Path, ...] = ()
    started: datetime | None = None
    seconds: float = 0.0
    samples: int = 0
    statuses: Counter[str] = field(default_factory=Counter)
    validations: Counter[str] = field(default_factory=Counter)
    changes: list[ChangeReport] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    first_difference: str | None = None

    def as_json(self) -> dict[str, Any]:
        return {
            "model": self.info.model,
            "model_hash": self.info.model_hash,
            "files": [str(path) for path in self.files],
            "started": self.started and self.started.isoformat(timespec="milliseconds"),
            "seconds": self.seconds,
            "samples": self.samples,
            "windows": self.statuses.total(),
            "statuses": dict(self.statuses),
            "checked": self.validations[EQUAL] + self.validations[DIFFERS],
            "summaries": self.validations[SUMMARY],
            "mismatches": self.validations[DIFFERS],
            "changes": [change.as_json() for change in self.changes],
            "markers": [vars(marker) for marker in self.markers],
            "resumed": self.resumed,
            "store_full": self.store_full,
            "failure": self.first_difference,
        }


async def download(
    source: str,
    out: str | os.PathLike[str],
    model: ModelSpec | None = None,
    *,
    leads: str | Sequence[str] | None = None,
    overwrite: bool = False,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    reconnect_s: float = DEFAULT_RECONNECT_S,
    progress: Progress = no_progress,
) -> Download:
    """Fetch a patch's store into OUT.hea, OUT.dat and OUT.jsonl, and check each whole window.

    The patch goes on as it was, and keeps its store. Its clock is set. If OUT.download is there
    from an earlier call, only what follows it is fetched, and the recording is written anew.

    Args:
        source: A serial port, a pyserial URL or ble://NAME-OR-ADDRESS.
        out: The recording's name.
        model: The device's bundle; by default the shipped one that it runs.
        leads: The leads for the model `none`.
        overwrite: Begin again, and replace a recording of that name.
        baud: The speed of a serial port.
        timeout_s: How long the device may be silent.
        reconnect_s: How long to wait for a device that goes away.
        progress: Told of each window that is fetched, and then of each that is written.

    Raises:
        LinkError: The device has no store, or its link failed. What was fetched is kept.
        FileError: OUT exists and is no download of this store, or it cannot be written.
    """
    paths = record_paths(out, overwrite=True)
    spool = Spool(paths[0].with_suffix(SPOOL_SUFFIX))
    is_resumed = not overwrite and spool.path.exists()
    record_paths(out, overwrite or is_resumed)
    given = None if model is None else load_model(model, leads)
    try:
        async with connect(source, baud, timeout_s, reconnect_s) as session:
            hello = session.hello
            if not hello.features & Feature.STORE:
                raise session.error("this device has no store. Record it with `qrstkit stream`.")
            bundle = model_of(hello, given, source)
            bundle = bundle and bundle.with_adc(hello.adc)
            info, health = stream_info(session, bundle), await _first_health(session)
            first = await _resume_at(session, spool, health) if is_resumed else None
            await _fetch_into(spool, session, first, health, progress)
        if bundle is None:
            _log.warning("the device's model is not a shipped one. Give --model to check windows.")
        found = Download(info, first is not None, bool(health.flags & HealthFlag.STORE_FULL))
        await _write_recording(spool, paths, hello, bundle, found, progress)
    except OSError as error:
        raise FileError(
            spool.path.with_suffix(""),
            f"cannot be written ({error.strerror or error}). Make room, and run the command again.",
        ) from error
    return found


async def _first_health(session: Session) -> Health:
    """The first that the device sent to this host, which says how far to fetch."""
    give_up_at = session.clock.now_s() + session.timeout_s
    while session.clock.now_s() < give_up_at:
        message = await session.receive(session.retry_s)
        if isinstance(message, Health):
            return message
        if message is None:
            await session.send(Query())
    raise session.error("the device does not say what it has stored. Check its link.")


def _lasting(records: Records) -> list[Frame]:
    return [frame for frame in records.frames() if frame.type in LASTING_TYPES]


async def _resume_at(session: Session, spool: Spool, health: Health) -> int | None:
    """Return the number to go on from, once the store has shown that it is the same one."""
    end, probe = None, None
    for records in spool.records():
        end, probe = records.end, records if _lasting(records) else probe
    if probe is None:
        return None
    found: list[Frame] = []
    if spool.header()[1] == session.hello.model_hash and (end or 0) <= health.end:
        async for records, _ in _fetch(session, probe.first, probe.end):
            found += _lasting(records)
    if found != _lasting(probe):
        raise FileError(
            spool.path,
            "is of another device, or of records that this one no longer has. "
            "Download under another name, or replace it with --force.",
        )
    return end


async def _fetch_into(
    spool: Spool, session: Session, first: int | None, health: Health, progress: Progress
) -> None:
    if first is None:
        first = health.oldest
        spool.create(session.hello, first)
    boot, windows = None, health.end // WINDOW_NUMBERS - first // WINDOW_NUMBERS
    with spool.append() as file, progress("Fetching windows", windows) as advance:
        async for records, now in _fetch(session, first, health.end):
            if now != boot:
                boot = now
                file.write(boot_entry(now))
            file.write(records_entry(records))
            for _ in range(records.first // WINDOW_NUMBERS, records.end // WINDOW_NUMBERS):
                advance()
        os.fsync(file.fileno())


async def _fetch(session: Session, first: int, end: int) -> AsyncIterator[tuple[Records, Boot]]:
    """Yield the records in order, each with the device's present boot."""
    follower = Follower(session.hello.features, session.retry_s, span=(first, end))
    clock, link = session.clock, session.transport
    moved_at, disconnects = clock.now_s(), link.disconnects
    while follower.behind:
        if disconnects != link.disconnects:
            disconnects = link.disconnects
            follower.ask_again()
        for command in follower.commands(clock.now_s()):
            await session.send(command)
        if message := await session.receive(POLL_S):
            for records in follower.take(message, clock.now_s()):
                yield records, follower.health.boot if follower.health else Boot(0, 0)
                moved_at = clock.now_s()
            if isinstance(message, Health) and message.flags & HealthFlag.STORE_FAILED:
                raise session.error("the device's flash has failed. Reset it, and try again.")
        if (waited_s := clock.now_s() - moved_at) > session.timeout_s + link.patience_s:
            raise session.error(
                f"no stored record for {waited_s:.0f} s. Check the link, and run the command "
                "again to go on from here."
            )


async def _write_recording(
    spool: Spool,
    paths: tuple[Path, ...],
    hello: Hello,
    bundle: Bundle | None,
    found: Download,
    progress: Progress,
) -> None:
    decoder, first, end = RecordDecoder(hello, bundle), spool.header()[0], 0
    for records in spool.records():
        end = records.end
        for frame in _lasting(records):
            if isinstance(clock := parse_message(frame), ClockStamp):
                decoder.time.learn(clock.boot)
    for boot in spool.boots():
        decoder.time.learn(boot)

    def updates() -> Iterator[Update]:
        windows = max(end // WINDOW_NUMBERS - first // WINDOW_NUMBERS, 0)
        with progress("Writing windows", windows) as advance:
            for records in spool.records():
                for message in records.messages():
                    yield from decoder.feed(message)
                for _ in range(records.first // WINDOW_NUMBERS, records.end // WINDOW_NUMBERS):
                    advance()
        yield from decoder.finish()

    batch: list[Update] = []
    stream = updates()
    # The files begin with the time of the first sample, which only the first window is sure of.
    for update in stream:
        batch.append(update)
        if isinstance(update, WindowReport):
            break
    if not any(isinstance(update, SampleBlock | WindowReport | Marker) for update in batch):
        return
    found.started = decoder.time.utc(0)
    with closing(RecordFiles(paths, found.info, True, found.started)) as files:
        for update in stream:
            batch.append(update)
            if len(batch) >= _WRITE_EVERY_UPDATES:
                _write(files, batch, found)
                # Ctrl-C gets its turn.
                await asyncio.sleep(0)
        _write(files, batch, found)
    found.files = tuple(path for path in paths if path.exists())


def _write(files: RecordFiles, batch: list[Update], found: Download) -> None:
    files.write(batch)
    rate_hz = found.info.rate_hz
    for update in batch:
        if isinstance(update, SampleBlock):
            found.samples += len(update.counts)
            found.seconds = max(found.seconds, update.end_sample / rate_hz)
        elif isinstance(update, WindowReport):
            found.statuses[update.status] += 1
            found.validations[update.validation] += 1
            found.first_difference = found.first_difference or update.difference
            if update.status != NO_RESULT:
                end_sample = update.first_sample + found.info.adc.window_frames
                found.seconds = max(found.seconds, end_sample / rate_hz)
        elif isinstance(update, ChangeReport):
            found.changes.append(update)
        elif isinstance(update, Marker):
            found.markers.append(update)
        elif isinstance(update, Notice):
            _log.debug("%s", update.text)
    batch.clear()
