"""From a patch's store into the spool: all that it lacks, once it is known to be that store's."""

from pathlib import Path

from ...ecg.errors import FileError
from ...ecg.runtime.progress import Progress
from ..patch.fetching import fetch, lasting, lasting_again
from ..protocol.store_messages import WINDOW_NUMBERS, Health, HealthFlag
from ..session import Session
from .spool import Spool

#: With --force, the records of another patch wait here until their recordings are whole.
_NEW_SUFFIX = ".new"


async def open_spool(session: Session, path: Path, health: Health, overwrite: bool) -> Spool:
    """Return the spool to add to. It has no ranges if it is to be begun anew.

    Raises:
        FileError: The file is not of this store, and may not be replaced.
    """
    try:
        return await _own_spool(session, path, health)
    except FileError:
        if not overwrite:
            raise
    beside = path.with_name(path.name + _NEW_SUFFIX)
    try:
        return await _own_spool(session, beside, health)
    except FileError:
        return Spool(beside)


async def _own_spool(session: Session, path: Path, health: Health) -> Spool:
    spool, serial = Spool.read(path), session.hello.serial
    proof = next((records for records in reversed(spool.ranges) if lasting(records)), None)
    if proof is None:
        return Spool(path)
    if spool.serial in (None, serial) and spool.ranges[-1].end <= health.end:
        found, known = await lasting_again(session, proof), lasting(proof)
        # A patch that has shown its number may have dropped or erased these since.
        if found == known or (spool.serial and all(frame in known for frame in found)):
            return spool
    raise FileError(
        path,
        "is of another device, or of records that this one no longer has. "
        "Download under another name, or replace it with --force.",
    )


async def fetch_into(spool: Spool, session: Session, health: Health, progress: Progress) -> None:
    """Add the records before `health.end` that the spool lacks, and what dates and names them."""
    holes, hello = spool.holes(health.oldest, health.end), session.hello
    windows = sum(end // WINDOW_NUMBERS - first // WINDOW_NUMBERS for first, end in holes)
    with (
        spool.appending(anew=not spool.ranges) as writer,
        progress("Fetching windows", windows) as advance,
    ):
        writer.add_note(serial=hello.serial, model_hash=hello.model_hash)
        # The patch stores both too, but maybe after the last record that is fetched now.
        if session.health:
            writer.add_boot(session.health.boot)
        if wear := session.wear:
            writer.add_note(ids=[(wear.part, wear.id)])
        last = session.wear_status.wear if session.wear_status else None
        if last and health.flags & HealthFlag.STORE_WORN_OUT:
            writer.add_note(made=[(last.part, last.windows)])
        for first, end in holes:
            async for records in fetch(session, first, end):
                writer.add_records(records)
                for _ in range(records.first // WINDOW_NUMBERS, records.end // WINDOW_NUMBERS):
                    advance()
