"""A spool's records as recordings, one for each wear, with every whole window checked."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from ...device_sim.bundle import Bundle
from ...device_sim.bundle_file import find_model, shipped_bundles
from ...device_sim.files.log_entries import WindowReport
from ..patch.decoder import RecordDecoder
from ..patch.wears import StoredWear, split_wears
from ..protocol.frames import Frame
from ..protocol.messages import Feature, Hello, MalformedError, Samples, WindowStart
from ..protocol.receiver import Message
from ..protocol.store_messages import LASTING_TYPES, Boot, ClockStamp, parse_message
from ..recorder.files import RecordFiles, record_paths
from ..session import Session
from ..streaming.qrstkit_firmware import stream_info
from ..updates import Update
from .outcome import DownloadedWear
from .spool import Spool

#: Between two turns for other patches, and for Ctrl-C.
_UPDATES_A_TURN = 500


class SpoolDecoder:
    """Knows the wears of a spool, and writes each.

    Args:
        spool: As it is on the disk.
        session: With its patch.
        given: A model that the user named, for any wear that ran it.

    Attributes:
        wears: Those that hold anything, the oldest first.
    """

    def __init__(self, spool: Spool, session: Session, given: Bundle | None) -> None:
        self._spool, self._session, self._given = spool, session, given
        self._frames = [frame for records in spool.ranges for frame in records.frames()]
        numbers = [records.first for records in spool.ranges for _ in records.frames()]
        lasting = [
            (place, record)
            for place, frame in enumerate(self._frames)
            if frame.type in LASTING_TYPES and (record := _parsed(frame))
        ]
        clocks = (record for _, record in reversed(lasting) if isinstance(record, ClockStamp))
        self._boots = spool.boots | {c.boot.id: c.boot.utc_ms for c in clocks if c.boot.utc_ms}
        found = split_wears(numbers, lasting, self._boots, spool.ids, spool.made)
        ends = [*(wear.start for wear in found[1:]), len(self._frames)]
        self._ends = {wear.number: end for wear, end in zip(found, ends, strict=False)}
        self.wears = [wear for wear in found if not wear.is_empty]

    async def write(
        self, wear: StoredWear, record: Path, advance: Callable[[], None]
    ) -> DownloadedWear:
        """Write a wear's recording under a name that is free, and tell `advance` of each window."""
        hello = self._hello_of(wear)
        bundle = find_model(hello.model_hash, hello.leads, self._given)
        bundle = bundle or find_model(hello.model_hash, hello.leads)
        bundle = bundle and bundle.with_adc(hello.adc)
        info = stream_info(self._session, hello, bundle, wear.described)
        found = DownloadedWear(record, replace(info, wear=wear.number))
        decoder = RecordDecoder(hello, bundle, every_s=info.every_s)
        for boot_id, utc_ms in self._boots.items():
            decoder.time.learn(Boot(boot_id, utc_ms))
        if wear.boot:
            decoder.time.enter(wear.boot)
        updates = self._updates(wear, decoder)
        # The files begin with the time of the first sample, which only a window is sure of.
        batch: list[Update] = []
        for update in updates:
            batch.append(update)
            if isinstance(update, WindowReport):
                break
        found.started = decoder.time.start
        updates = chain(batch, updates)
        with closing(RecordFiles(record_paths(record), found.info, found.started)) as files:
            while batch := list(islice(updates, _UPDATES_A_TURN)):
                files.write(batch)
                for update in batch:
                    found.add(update)
                    if isinstance(update, WindowReport):
                        advance()
                await asyncio.sleep(0)
            files.sync()
        found.missing_windows = max(wear.made_windows - wear.windows, decoder.missing_windows)
        return found

    def _records(self, wear: StoredWear) -> Iterator[Message]:
        frames = self._frames[wear.start : self._ends[wear.number]]
        return filter(None, map(_parsed, frames))

    def _updates(self, wear: StoredWear, decoder: RecordDecoder) -> Iterator[Update]:
        for record in self._records(wear):
            # These are the first seconds of any number of boots, and maybe of as many people.
            if not (wear.is_no_ones and isinstance(record, Samples | WindowStart)):
                yield from decoder.feed(record)
        yield from decoder.finish()

    def _hello_of(self, wear: StoredWear) -> Hello:
        """The device as it was when it stored the wear."""
        now = self._session.hello
        if wear.described:
            return wear.described.as_hello(now)
        # Firmware without wears kept only the first digits of its model's hash.
        hello = replace(now, firmware=None, features=now.features & ~int(Feature.FAULTS))
        if now.model_hash.startswith(wear.model):
            return hello
        candidates = chain(filter(None, [self._given]), shipped_bundles())
        if bundle := next((b for b in candidates if b.hash.startswith(wear.model)), None):
            model_hash, leads = bundle.hash, bundle.leads
        else:
            first = self._spool.model_hash
            model_hash = first if first.startswith(wear.model) else wear.model
            blocks = (record for record in self._records(wear) if isinstance(record, Samples))
            count = next((block.counts.shape[1] for block in blocks), now.lead_count)
            leads = tuple(f"channel{n + 1}" for n in range(count))
        return replace(hello, model_hash=model_hash, leads=leads, lead_count=len(leads))


def _parsed(frame: Frame) -> Message | None:
    with suppress(MalformedError):
        return parse_message(frame)
    return None
