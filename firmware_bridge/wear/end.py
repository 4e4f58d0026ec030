"""End a wear: stop, download, verify, erase, and put the patch to sleep."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace

from ...device_sim.bundle_file import ModelSpec, find_model, load_model
from ...ecg.errors import QrstkitError
from ...ecg.runtime.progress import Progress, no_progress
from ..download import DEFAULT_RECONNECT_S, check_out, copy_store, open_download, record_of
from ..download.outcome import Download
from ..errors import LinkError
from ..links.sources import DEFAULT_BAUD, DEFAULT_TIMEOUT_S
from ..patch.control import carry_out, require_wears
from ..protocol.store_messages import Health
from ..protocol.wear_messages import EndWear, Erase, Fetched, Sleep
from ..session import KeyFiles, Session, connect
from ..streaming.qrstkit_firmware import stream_info

_log = logging.getLogger(__name__)


async def end_wear(
    source: str,
    out: str | os.PathLike[str] | None = None,
    model: ModelSpec | None = None,
    *,
    leads: str | Sequence[str] | None = None,
    overwrite: bool = False,
    key: KeyFiles = None,
    discard: bool = False,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    reconnect_s: float = DEFAULT_RECONNECT_S,
    progress: Progress = no_progress,
) -> Download:
    """Take a patch off, as `qrstkit wear end` does. The other arguments are those of `download`.

    The store is erased only after its copy has been read back from the disk. If anything fails
    before that, the store is whole, and another call goes on from there. The patch then sleeps
    until its button is pressed or it is switched on again.

    Args:
        discard: Erase the store and fetch nothing, even if it is another host's. Give no `out`.

    Returns:
        The download. `erased` is False if the copy is whole, but the patch would not erase.

    Raises:
        LinkError: The patch cannot be reached, knows no wears, or is another host's.
        QrstkitError: OUT is another recording or cannot be written, or the arguments contradict.
    """
    if (out is None) != discard:
        raise QrstkitError("give --out to keep what the patch has stored, or --discard to lose it.")
    if out is not None:
        check_out(out, overwrite)
    given = None if model is None else load_model(model, leads)
    link = connect(source, baud, timeout_s, reconnect_s, key=key, may_be_locked=discard)
    async with link as session:
        require_wears(session)
        if out is None:
            running = find_model(session.hello.model_hash, session.hello.leads)
            found = Download(stream_info(session, session.hello, running, None))
            await carry_out(session, Erase(discard=True))
        else:
            record = record_of(session, out)
            # A name that is taken is refused while the wear still goes on.
            spool = await open_download(session, record, await _present_health(session), overwrite)
            await carry_out(session, EndWear())
            health = await _present_health(session)
            try:
                found = await copy_store(session, spool, record, health, given, overwrite, progress)
            except QrstkitError:
                _log.warning("%s: the patch is no longer recording. Its store is whole.", source)
                raise
            try:
                await carry_out(session, Fetched(health.end))
                await carry_out(session, Erase(health.end))
            except LinkError as error:
                _log.error("%s The copy is whole, but the store is not erased.", error)
                return found
        try:
            await carry_out(session, Sleep())
        except LinkError as error:
            _log.warning("%s Switch the patch off.", error)
        return replace(found, erased=True, not_recording=session.why_not_recording())


async def _present_health(session: Session) -> Health:
    await session.set_time()
    assert session.health
    return session.health
