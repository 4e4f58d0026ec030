"""The stream of a device that runs qrstkit's firmware, with what it stored during any outage."""

import asyncio
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from ...device_sim.bundle import Bundle
from ...device_sim.files.stream_log import ON_DEVICE, StreamInfo
from ...ecg.recording import WINDOW_S
from ..errors import OtherWearError
from ..patch.decoder import PatchDecoder, RecordDecoder
from ..patch.device_events import loose_electrodes, present_faults
from ..patch.fetching import lasting, lasting_again
from ..protocol.follower import Follower
from ..protocol.messages import Change, Feature, Hello, Query, Result, Samples, Source, Status
from ..protocol.receiver import Message
from ..protocol.store_messages import WINDOW_NUMBERS, ClockStamp, Health, HealthFlag, Mode, Records
from ..protocol.wear_messages import Wear
from ..session import Session
from ..updates import DeviceState, Notice, SampleBlock, StreamStart, Update
from .base import POLL_S, Stream
from .wear_watch import WearWatch

#: A hello comes every second or every five, and each answer to a repeated query is one more.
_MOST_HELLOS_WITHOUT_SAMPLES = 60
#: A patch goes back from its test signal to its front end if no host speaks for a minute.
_KEEP_ALIVE_S = 20.0


class PatchStream(Stream):
    """The updates of a patch, each once and in order.

    After an outage, those of a patch with a store wait until its backlog has come. Meanwhile
    `DeviceState.live` has the newest samples. The stream ends, with OtherWearError, where its
    patch, wear or model does.

    Args:
        session: With a device that has been greeted.
        bundle: The device's model; without one, no window is checked.
        quiet: Heed only changes, events and signs of life.
    """

    def __init__(self, session: Session, bundle: Bundle | None, quiet: bool = False) -> None:
        super().__init__(session.transport, session.timeout_s)
        hello = session.hello
        self.bundle = bundle and bundle.with_adc(hello.adc)
        source = session.status.source if session.is_sampling else session.default_source
        is_test = source == Source.TEST_SIGNAL
        info = stream_info(session, hello, self.bundle, None if is_test else session.wear)
        self.info, self.link = replace(info, test_signal=is_test), session.counts
        self.key_file = session.key_file
        self._session, self._quiet, self._features = session, quiet, hello.features
        # Firmware with wears stores no test signal, and sends it as one without a store does.
        unused = Feature.STORE if is_test and session.has_wears else 0
        mode = Mode.EVENTS if quiet else Mode.COMPACT
        self._follower = Follower(hello.features & ~int(unused), session.retry_s, mode)
        self.has_store = self._follower.has_store
        decoder = RecordDecoder if self.has_store else PatchDecoder
        self._decoder = decoder(hello, self.bundle, quiet, info.every_s)
        self._wear_watch = WearWatch(session.wear, self._decoder.time)
        self._records: deque[Message] = deque()
        # The latest records that last, by which a patch without a serial number is known again.
        self._proof: Records | None = None
        self._previous: Message | None = None
        self._state = DeviceState()
        self._idle_hellos = self._known_disconnects = self._proven_breaks = 0
        self._query_at = _KEEP_ALIVE_S if unused else math.inf
        self._has_failed_store = self._has_start = False
        self._notices += map(Notice, _warnings(session, self.info))

    def why_not_recording(self) -> str | None:
        return self._session.why_not_recording()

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
        if session.clock.now_s() >= self._query_at:
            self._query_at = session.clock.now_s() + _KEEP_ALIVE_S
            await session.send(Query())

    async def _next(self) -> list[Update] | None:
        if self._records and not self._awaits_date(self._records[0]):
            if cause := self._wear_watch.why_another(self._records[0]):
                self._records.clear()
                raise self._other_wear(f"{cause}, so what follows may be another person's")
            return await self._decode(self._records.popleft())
        session, follower = self._session, self._follower
        await self.follow()
        if (message := await session.receive(POLL_S)) is None:
            return None
        if isinstance(message, Health):
            await self._prove_same_store(message)

        is_first_health = follower.health is None
        for records in follower.take(message, session.clock.now_s()):
            self._records += records.messages()
            self._proof = records if lasting(records) else self._proof
        if follower.is_other_store:
            raise self._other_wear("this is another store now")
        if isinstance(message, Hello):
            self._inspect(message)
        elif isinstance(message, Status):
            self._inspect_source(message.source)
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
        if not self._has_start and (started := decoder.time.start):
            self._has_start = True
            updates.insert(0, StreamStart(started))
        return updates

    def _awaits_date(self, record: Message) -> bool:
        """Whether a record is of a boot that is being told the time, which places it."""
        if not isinstance(record, ClockStamp) or self._decoder.time.is_dated(record.boot):
            return False
        health = self._follower.health
        return health is None or health.boot.id <= record.boot.id

    async def _prove_same_store(self, health: Health) -> None:
        """After a break, a patch without a serial number must have the records that it had."""
        session, proof = self._session, self._proof
        breaks = self.transport.disconnects + self.link.resets
        if breaks == self._proven_breaks or proof is None or self.info.serial:
            return
        found = await lasting_again(session, proof) if proof.end <= health.end else []
        if any(frame not in found for frame in lasting(proof)) and health.oldest <= proof.first:
            raise self._other_wear("this is another patch now")
        self._proven_breaks = breaks
        self._follower.ask_again()

    def _is_catching_up(self) -> bool:
        return bool(self._follower.behind or self._records)

    def _other_wear(self, cause: str) -> OtherWearError:
        way_out = ", and `qrstkit download` for what it has stored" * self.has_store
        return OtherWearError(f"{self.transport.name}: {cause}. Run the command again{way_out}.")

    async def _beside_records(self, message: Message, decoder: RecordDecoder) -> list[Update]:
        """A patch with a store is followed by its records. Its other messages add little."""
        if isinstance(message, Health):
            decoder.time.learn(message.boot)
        health = self._follower.health
        if not health or self._is_catching_up() or not decoder.is_in_step(health):
            return []
        is_sampling = self._previous is health and health.flags & HealthFlag.IN_WINDOW
        if isinstance(message, Status) and self._quiet and is_sampling:
            return await self._decode(message)
        return decoder.earlier_change(message) if isinstance(message, Change) else []

    def _state_after(self, message: Message) -> list[Update]:
        health, behind = self._follower.health, self._follower.behind
        if health is None or not isinstance(message, Health | Records):
            return []
        stores_nothing = health.flags & (HealthFlag.STORE_FAILED | HealthFlag.STORE_WORN_OUT)
        if stores_nothing and not self._has_failed_store:
            self._has_failed_store = True
            self._notices.append(Notice("the device's flash has failed. An outage is now a gap."))
        if health.flags & HealthFlag.BATTERY_EMPTY and not (behind or self._records):
            self._reached_end = True
        is_pausing = self.info.every_s and not health.flags & HealthFlag.IN_WINDOW
        if is_pausing and not health.flags & HealthFlag.FRONT_END_STALLED:
            self._idle_hellos = 0
            self._reached_end |= self._present_s() >= self._seconds and not self._is_catching_up()
        # With samples to look at, the monitor tells sooner which electrode is off.
        names_electrodes = self._quiet and self._features & Feature.FAULTS
        state = DeviceState(
            battery_percent=health.battery.percent if health.battery else None,
            battery_mv=health.battery.millivolts if health.battery else None,
            electrodes_off=loose_electrodes(self.info.leads, health.leads_off)
            if names_electrodes
            else None,
            backlog_s=float(behind // WINDOW_NUMBERS * (self.info.every_s or WINDOW_S)),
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
            if self._wear_watch.why_another(self._records[0]):
                break
            yield from self._decoder.feed(self._records.popleft())
        yield from self._decoder.finish()

    def _inspect(self, hello: Hello) -> None:
        if (hello.model_hash, hello.adc) != (self.info.model_hash, self.info.adc):
            raise self._other_wear("the device came back with another model")
        if (hello.features ^ self._features) & Feature.STORE:
            change = "with a" if hello.features & Feature.STORE else "without its"
            raise self._other_wear(f"the device came back {change} store")
        if not hello.has_front_end and not self._session.has_wears:
            self._inspect_source(Source.TEST_SIGNAL)
        self._idle_hellos += 1
        is_overdue = self._clock.now_s() > self._seconds + self._timeout_s
        is_dead = is_overdue and not (hello.has_front_end or self.info.test_signal)
        if is_dead or self._idle_hellos > _MOST_HELLOS_WITHOUT_SAMPLES:
            raise self._error("the device answers, but takes no samples. Check its front end.")

    def _inspect_source(self, source: int) -> None:
        if source == Source.TEST_SIGNAL and not self.info.test_signal:
            raise self._other_wear("the device plays its test signal now. Check its front end")
        if source == Source.FRONT_END and self.info.test_signal:
            raise self._other_wear("the device has left its test signal for its front end")


def stream_info(
    session: Session, hello: Hello, bundle: Bundle | None, wear: Wear | None
) -> StreamInfo:
    """Describe a stream of the device that a session has greeted.

    Args:
        session: With the device.
        hello: As it was when the samples were taken.
        bundle: Its model then, if the host has it.
        wear: The wear that they belong to, if the firmware knows wears.

    Raises:
        LinkError: The device's samples are of a form that this version does not know.
    """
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
        serial=hello.serial,
        firmware=hello.firmware,
        subject=wear.subject if wear else None,
        every_s=(wear.every_s or None) if wear else None,
    )


def _warnings(session: Session, info: StreamInfo) -> Iterator[str]:
    if info.model is None:
        yield (
            f"the device's model, {info.model_hash[:12]}, is not a shipped one, so its results "
            "are not checked. Give its bundle with --model."
        )
    if info.test_signal:
        yield "the device plays its test signal, which is no one's heart."
    yield from (f"{fault}." for fault in present_faults(session.hello, session.health))
