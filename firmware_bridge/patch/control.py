"""Commands that a patch may refuse, and putting a device back as it was."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from ..errors import LinkError
from ..protocol.messages import Feature, Source, Status
from ..protocol.wear_messages import EndWear, Outcome, Sleep, WearCommand, WearState
from ..session import Session

_REFUSALS: dict[int, str] = {
    Outcome.LOCKED: "its store is another host's",
    Outcome.NOT_FETCHED: "it has recorded more since, so run the command again",
    Outcome.BATTERY_EMPTY: "its battery is empty",
    Outcome.STORE_FAILED: "its flash has failed",
}


def require_store(session: Session) -> None:
    """Raise LinkError unless the device has a store."""
    if not session.hello.features & Feature.STORE:
        raise session.error("this device has no store. Record it with `qrstkit stream`.")


def require_wears(session: Session) -> None:
    """Raise LinkError unless the device knows wears."""
    require_store(session)
    if not session.has_wears:
        raise session.error(
            "this firmware knows no wears. Fetch its store with `qrstkit download`, then build "
            "and flash it again."
        )


async def carry_out(session: Session, command: WearCommand) -> None:
    """Have a patch do something, and raise LinkError if it refuses."""
    if (outcome := await session.command(command)) != Outcome.DONE:
        raise refusal(session, outcome)


def refusal(session: Session, outcome: int) -> LinkError:
    """Return the error for a command that the patch did not do."""
    cause = _REFUSALS.get(outcome, "its state has changed meanwhile, so run the command again")
    return session.error(f"the patch refuses: {cause}.")


@asynccontextmanager
async def left_as_found(session: Session) -> AsyncIterator[None]:
    """However the block ends, put the device back as it is now, if it can still be reached."""
    found, state = session.status, session.wear_status.state if session.wear_status else None
    try:
        yield
    finally:
        # What the block did stands, whether or not the device stays to hear this.
        if session.transport.is_up:
            with suppress(LinkError):
                await _restore(session, found, state)


async def _restore(session: Session, found: Status, state: int | None) -> None:
    was_configured, session.settings = session.settings is not None, None
    was_started = (
        found.source in (Source.NONE, Source.INJECTED) and session.status.source != Source.NONE
    )
    if was_started:
        await session.stop()
        # Its front end has begun a wear, which is closed and kept.
        if state in (WearState.ENDED, WearState.ASLEEP):
            await session.command(EndWear())
    elif session.status.source == Source.INJECTED:
        await session.start()
    if was_configured and found.settings and found.settings != session.status.settings:
        await session.configure(found.settings)
    if session.status.quiet != found.quiet:
        await session.set_quiet(found.quiet)
    if was_started and state == WearState.ASLEEP:
        await session.command(Sleep())
