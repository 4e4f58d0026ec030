"""The stream of a device that runs qrstkit's firmware, with what it stored during any outage."""

import asyncio
from collections import deque
from collections.abc import Iterator

from ...device_sim.bundle import Bundle
from ...device_sim.files.stream_log import ON_DEVICE, StreamInfo
from ...ecg.recording import WINDOW_S
from ..patch.decoder import PatchDecoder, RecordDecoder
from ..protocol.follower import Follower
from ..protocol.messages import Change, Feature, Hello, Result, Samples, Status
from ..protocol.receiver import Message
from ..protocol.store_messages import WINDOW_NUMBERS, Health, HealthFlag, Mode, Records
from ..session import Session
from ..updates import DeviceState, Notice, SampleBlock, Update
from .base import POLL_S, Stream

#: A hello comes every second or every five, and each answer to a repeated query is one more.
_MOST_HELLOS_WITHOUT_SAMPLES = 60


class PatchStream(Stream):
    """The updates of a patch, each once and in order.

    After an outage, those of a patch with a store wait until its backlog has come. Meanwhile
    `DeviceState.live` has the newest samples.

    Args:
        session: With a device that has been greeted.
        bundle: The device's model; without one, no window is checked.
        quiet: Heed only changes, events and signs of life.
    """

    def __init__(self, session: Session, bundle: Bundle | None, quiet: bool = False) -> None:
        super().__init__(session.transport, session.timeout_s)
        hello = session.hello
        self.bundle = bundle and bundle.with_adc(hello.adc)
        self.info, self.link = stream_info(session, self.bundle), session.counts
        self._session, self._quiet = session, quiet
        mode = Mode.EVENTS if quiet else Mode.COMPACT
        self._follower = Follower(hello.features, session.retry_s, mode)
        self.has_store = self._follower.has_store
        decoder = RecordDecoder if self.has_store else PatchDecoder
        self._decoder = decoder(hello, self.bundle, quiet)
        self._records: deque[Message] = deque()
        self._previous: Message | None = None
        self._state = DeviceState()
        self._idle_hellos = self._known_disconnects = 0
        self._has_failed_store = False
        self._notices += map(Notice, _doubts(hello, bundle))

    async def follow(self) -> None:
        """Send what is due: the time, the wish for compression, and requests for missed records.

        `updates` does this all along. Calling it before then sets the device's clock sooner.
        """
        session, follower = self._session, self._follower
        if self._known_disconnects != self.transport.disconnects:
            self._known_disconnects = self.transport.disconnects
            follower.ask_again()
        for command in follower.commands(session.clock.now_s()):
            await session.send(command)

    async def _next(self) -> list[Update] | None:
        if self._records:
            return await self._decode(self._records.popleft())
        session, follower = self._session, self._follower
        await self.follow()
        if (message := await session.receive(POLL_S)) is None:
            return None

        is_first_health = follower.health is None
        for records in follower.take(message, session.clock.now_s()):
            self._records += records.messages()
        if isinstance(message, Hello):
            self._inspect(message)
        updates: list[Update] = []
        if isinstance(self._decoder, RecordDecoder):
            if isinstance(message, Health) and is_first_health:
                self._decoder.join(message)
            updates += await self._beside_records(message, self._decoder)
        elif not isinstance(message, Status) or session.is_sampling:
            updates += await self._decode(message)
        self._previous = message
        return updates + self._state_after(message)

    async def _decode(self, message: Message) -> list[Update]:
        decoder, end = self._decoder, self._decoder.timeline.end
        decoder.limit = self._limit
        if isinstance(message, Result):
            updates = await asyncio.to_thread(decoder.feed, message)
        else:
            updates = decoder.feed(message)
        self._reached_end = decoder.reached_limit
        if decoder.timeline.end > end:
            self._idle_hellos = 0
        return updates

    async def _beside_records(self, message: Message, decoder: RecordDecoder) -> list[Update]:
        """A patch with a store is followed by its records. Its other messages add little."""
        if isinstance(message, Health):
            decoder.time.learn(message.boot)
        health = self._follower.health
        if not health or self._follower.behind or not decoder.is_in_step(health):
            return []
        is_sampling = self._previous is health and health.flags & HealthFlag.IN_WINDOW
        if isinstance(message, Status) and self._quiet and is_sampling:
            return await self._decode(message)
        return decoder.earlier_change(message) if isinstance(message, Change) else []

    def _state_after(self, message: Message) -> list[Update]:
        health, behind = self._follower.health, self._follower.behind
        if health is None or not isinstance(message, Health | Records):
            return []
        if health.flags & HealthFlag.STORE_FAILED and not self._has_failed_store:
            self._has_failed_store = True
            self._notices.append(Notice("the device's flash has failed. An outage is now a gap."))
        if health.flags & HealthFlag.BATTERY_EMPTY and not (behind or self._records):
            self._reached_end = True
        state = DeviceState(
            battery_percent=health.battery.percent if health.battery else None,
            battery_mv=health.battery.millivolts if health.battery else None,
            backlog_s=float(behind // WINDOW_NUMBERS * WINDOW_S),
            live=self._live_block(message, health) if behind else None,
        )
        if state == self._state:
            return []
        self._state = state
        return [state]

    def _live_block(self, message: Message, health: Health) -> SampleBlock | None:
        if not (isinstance(message, Records) and message.is_live):
            return None
        samples = next(message.messages(), None)
        if not isinstance(samples, Samples) or samples.counts.shape[1] != len(self.info.leads):
            return None
        self._idle_hellos = 0
        decoder = self._decoder
        assert isinstance(decoder, RecordDecoder)
        # After a reset, its place is not known until the backlog has reached that.
        if not decoder.is_in_step(health):
            return None
        position = decoder.timeline.position_of(samples.first_sample)
        return SampleBlock(position, samples.counts, self.info.adc)

    def _has_all_samples(self) -> bool:
        return self._decoder.timeline.end >= self._limit

    def _finish(self) -> Iterator[Update]:
        while self._records and not self._decoder.reached_limit:
            yield from self._decoder.feed(self._records.popleft())
        yield from self._decoder.finish()

    def _inspect(self, hello: Hello) -> None:
        if (hello.model_hash, hello.adc) != (self.info.model_hash, self.info.adc):
            raise self._error("the device came back with another model. Run the command again.")
        if bool(hello.features & Feature.STORE) != self.has_store:
            change = "without its" if self.has_store else "with a"
            raise self._error(f"the device came back {change} store. Run the command again.")
        self._idle_hellos += 1
        if self._idle_hellos > _MOST_HELLOS_WITHOUT_SAMPLES:
            raise self._error("the device answers, but takes no samples. Check its front end.")


def stream_info(session: Session, bundle: Bundle | None) -> StreamInfo:
    """Describe the stream of the device that a session has greeted.

    Raises:
        LinkError: The device's samples are of a form that this version does not know.
    """
    hello = session.hello
    if not hello.has_known_format or hello.lead_count != len(hello.leads):
        raise session.error("the device's rate, window or scale is not known. Upgrade qrstkit.")
    return StreamInfo(
        source=session.transport.name,
        device=hello.board,
        leads=hello.leads,
        rate_hz=hello.adc.rate_hz,
        computed_on=ON_DEVICE,
        model_hash=hello.model_hash,
        model=bundle.source if bundle else None,
        adc=hello.adc,
    )


def _doubts(hello: Hello, bundle: Bundle | None) -> list[str]:
    warnings = []
    if bundle is None:
        warnings.append(
            f"the device's model, {hello.model_hash[:12]}, is not a shipped one, so its results "
            "are not checked. Give its bundle with --model."
        )
    if not hello.has_front_end:
        warnings.append("the device has no front end, and plays its test signal.")
    if not hello.self_test_passed:
        warnings.append("the device failed its self-test at boot. Build and flash it again.")
    if hello.reset_cause in ("watchdog", "fault"):
        warnings.append(f"the device's last reset came from a {hello.reset_cause}.")
    return warnings
