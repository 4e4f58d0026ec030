"""Fetch a range of a store's records."""

from collections.abc import AsyncIterator

from ..links.clock import LONGEST_STEP_S
from ..protocol.follower import Follower
from ..protocol.frames import Frame
from ..protocol.store_messages import LASTING_TYPES, Health, HealthFlag, Records
from ..session import Session


async def fetch(session: Session, first: int, end: int) -> AsyncIterator[Records]:
    """Yield the ranges from record `first` up to `end`, each once and in order.

    Raises:
        LinkError: They stop coming.
    """
    follower = Follower(session.hello.features, session.retry_s, span=(first, end))
    clock, link = session.clock, session.transport
    moved_at, disconnects = clock.now_s(), link.disconnects
    while follower.behind:
        if disconnects != link.disconnects:
            disconnects = link.disconnects
            follower.ask_again()
        for command in follower.commands(clock.now_s()):
            await session.send(command)
        if message := await session.receive(LONGEST_STEP_S):
            for records in follower.take(message, clock.now_s()):
                yield records
                moved_at = clock.now_s()
            if isinstance(message, Health) and message.flags & HealthFlag.STORE_FAILED:
                raise session.error("the device's flash has failed. Reset it, and try again.")
        if (waited_s := clock.now_s() - moved_at) > session.timeout_s + link.patience_s:
            raise session.error(
                f"no stored record for {waited_s:.0f} s. Check the link, and run the command "
                "again to go on from here."
            )


def lasting(records: Records) -> list[Frame]:
    """Return the records that a store keeps when it has dropped their samples."""
    return [frame for frame in records.frames() if frame.type in LASTING_TYPES]


async def lasting_again(session: Session, records: Records) -> list[Frame]:
    """Return the lasting records that the device has now in the place of these."""
    ranges = fetch(session, records.first, records.end)
    return [frame async for again in ranges for frame in lasting(again)]
