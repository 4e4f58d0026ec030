"""What a patch has stored, as an ordinary recording for each wear.

The records are first appended to OUT.download as they come, and the recordings are then made from
that file. So a download that is cut short goes on where it ended, and a later one adds to it.
"""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...device_sim.bundle import Bundle
from ...device_sim.bundle_file import ModelSpec, find_model, load_model
from ...ecg.errors import FileError, QrstkitError
from ...ecg.runtime.progress import Progress, no_progress
from ..errors import LinkError
from ..links.several import run_each, short_names
from ..links.sources import DEFAULT_BAUD, DEFAULT_TIMEOUT_S
from ..patch.control import require_store
from ..protocol.messages import Query
from ..protocol.store_messages import Health, HealthFlag
from ..protocol.wear_messages import Fetched
from ..recorder.files import device_record, record_paths
from ..session import KeyFiles, Session, connect
from ..streaming.connect import model_of
from ..streaming.qrstkit_firmware import stream_info
from .decoding import SpoolDecoder
from .outcome import Download
from .recordings import check_names, write_recordings
from .spool import SPOOL_SUFFIX, Spool
from .transfer import fetch_into, open_spool

DEFAULT_RECONNECT_S = 60.0

_log = logging.getLogger(__name__)


async def download(
    source: str,
    out: str | os.PathLike[str],
    model: ModelSpec | None = None,
    *,
    leads: str | Sequence[str] | None = None,
    overwrite: bool = False,
    key: KeyFiles = None,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    reconnect_s: float = DEFAULT_RECONNECT_S,
    progress: Progress = no_progress,
) -> Download:
    """Fetch a patch's store into a recording for each wear, and check each whole window.

    The newest wear is OUT, and any others are OUT-1, OUT-2 and so on. The patch goes on as it was,
    and keeps its store. Its clock is set. If OUT.download is there from an earlier call, only what
    that lacks is fetched, and each wear is written anew under the name that it had.

    Args:
        source: A serial port, a pyserial URL or ble://NAME-OR-ADDRESS.
        out: The recording's name; or a folder, in which the patch's serial number is the name.
        model: A bundle that the patch runs or ran. The shipped ones are found by their hash.
        leads: The leads for the model `none`.
        overwrite: Replace another recording of that name.
        key: The file of the recovery key, or several to choose from, for a newly paired host.
        baud: The speed of a serial port.
        timeout_s: How long the device may be silent.
        reconnect_s: How long to wait for a device that goes away.
        progress: Told of each window that is fetched, and then of each that is written.

    Raises:
        LinkError: The device has no store or is another host's, or its link failed. What was
            fetched is kept.
        FileError: OUT exists and is no download of this store, or it cannot be written. The
            recordings that were there are as they were.
    """
    check_out(out, overwrite)
    given = None if model is None else load_model(model, leads)
    async with connect(source, baud, timeout_s, reconnect_s, key=key) as session:
        return await _download(session, record_of(session, out), given, overwrite, progress)


async def download_each(
    sources: Sequence[str],
    out: str | os.PathLike[str],
    model: ModelSpec | None = None,
    *,
    leads: str | Sequence[str] | None = None,
    overwrite: bool = False,
    key: KeyFiles = None,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    reconnect_s: float = DEFAULT_RECONNECT_S,
) -> list[Download | QrstkitError]:
    """Download several patches side by side. The other arguments are those of `download`.

    Each is named by its serial number, whichever port it is on: OUT-SERIAL, or SERIAL in OUT if
    that is a folder.

    Returns:
        For each source in order, its download or the error that ended it.
    """
    device_record(out, "patch")
    given = None if model is None else load_model(model, leads)
    fallbacks, taken = dict(zip(sources, short_names(sources), strict=True)), set[str]()

    async def download_one(source: str) -> Download:
        async with connect(source, baud, timeout_s, reconnect_s, key=key) as session:
            name = _serial_name(session) or fallbacks[source]
            if name in taken:
                raise session.error(f"another source has the serial number {name} too.")
            taken.add(name)
            return await _download(session, device_record(out, name), given, overwrite, no_progress)

    return await run_each(sources, download_one)


def check_out(out: str | os.PathLike[str], overwrite: bool) -> None:
    """Raise FileError, before any patch is disturbed, if OUT is sure to be refused."""
    if not Path(out).is_dir():
        spool = record_paths(out, overwrite=True)[0].with_suffix(SPOOL_SUFFIX)
        record_paths(out, overwrite or spool.exists())


def record_of(session: Session, out: str | os.PathLike[str]) -> Path:
    """Return the name of a patch's newest wear, without a suffix."""
    if Path(out).is_dir():
        return Path(out, _serial_name(session) or short_names([session.transport.name])[0])
    return record_paths(out, overwrite=True)[0].with_suffix("")


async def open_download(session: Session, out: Path, health: Health, overwrite: bool) -> Spool:
    """Return the spool for OUT, once it is known that no other recording is in the way."""
    with _writing(out):
        spool = await open_spool(session, out.with_suffix(SPOOL_SUFFIX), health, overwrite)
    if not overwrite:
        check_names(spool, out)
    return spool


async def copy_store(
    session: Session,
    spool: Spool,
    out: Path,
    health: Health,
    given: Bundle | None,
    overwrite: bool,
    progress: Progress,
) -> Download:
    """Fetch the records before `health.end`, and write all the wears from the disk's copy."""
    hello = session.hello
    running = find_model(hello.model_hash, hello.leads, given)
    found = Download(stream_info(session, hello, running, session.wear), key_file=session.key_file)
    found.resumed, found.store_full = bool(spool.ranges), bool(health.flags & HealthFlag.STORE_FULL)
    with _writing(out):
        await fetch_into(spool, session, health, progress)
        spool = Spool.read(spool.path)
        if spool.holes(health.oldest, health.end):
            raise OSError("its records do not read back as they were written")
        decoder = SpoolDecoder(spool, session, given)
        if given and not any(given.hash.startswith(wear.model) for wear in decoder.wears):
            model_of(hello, given, session.transport.name)
        found.wears = await write_recordings(spool, decoder, out, overwrite, progress)
        if found.wears:
            spool.path.replace(out.with_suffix(SPOOL_SUFFIX))
    for wear in found.wears:
        if wear.info.model is None:
            _log.warning(
                "%s: its model is not a shipped one. Give --model to check it.", wear.record
            )
    found.not_recording = session.why_not_recording()
    return found


async def _download(
    session: Session, out: Path, given: Bundle | None, overwrite: bool, progress: Progress
) -> Download:
    require_store(session)
    health = await _first_health(session)
    await session.set_time()
    spool = await open_download(session, out, health, overwrite)
    found = await copy_store(session, spool, out, health, given, overwrite, progress)
    if (status := session.wear_status) and (status.is_unfetched or found.info.subject):
        # The recordings stand, whether or not the patch stays to hear this.
        with suppress(LinkError):
            await session.command(Fetched(health.end))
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


def _serial_name(session: Session) -> str | None:
    return short_names([session.hello.serial])[0] if session.hello.serial else None


@contextmanager
def _writing(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(
            out,
            f"cannot be written ({error.strerror or error}). Nothing is lost: make room, and run "
            "the command again.",
        ) from error
