"""A conversation with one device, over any transport."""

import asyncio
import logging
import os
import re
import secrets
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ..device_sim.settings import DeviceSettings
from .errors import LinkError, LockedError, OtherWearError
from .links.clock import Clock
from .links.reconnecting import no_valid_frame
from .links.sources import DEFAULT_BAUD, DEFAULT_TIMEOUT_S, is_polar, open_transport
from .links.transport import Transport
from .protocol.device_time import host_utc_ms
from .protocol.frames import Frame, distance, wrapped
from .protocol.messages import (
    PROTOCOL_VERSION,
    Command,
    Configure,
    Feature,
    Hello,
    Query,
    Quiet,
    Source,
    Start,
    Status,
    Stop,
)
from .protocol.receiver import LinkCounts, Message, Receiver, Reset
from .protocol.store_messages import Health, HealthFlag, SetTime, StoreCommand
from .protocol.wear_messages import (
    Outcome,
    SetKey,
    Unlock,
    Wear,
    WearCommand,
    WearState,
    WearStatus,
)
from .recovery_key import RecoveryKey, key_file_name

#: About the longest that a working device is busy. Asking sooner would do no harm.
DEFAULT_RETRY_S = 0.25
_MOST_HELD_MESSAGES = 10_000
#: After more lost frames in a row than this, the cable may lead to another patch.
_MOST_FRAMES_LOST = 32

KeyFiles = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None

_log = logging.getLogger(__name__)


class Session:
    """For one task at a time. Every wait ends, with a LinkError, after `timeout_s` in vain.

    A command is sent again every `retry_s` until it is answered. After any break in the link, a
    patch with a serial number is neither heeded nor told anything until it has shown that number.
    """

    #: The latest of each, from `greet` on.
    hello: Hello
    status: Status
    #: The latest; None from firmware that sends none.
    health: Health | None = None
    wear_status: WearStatus | None = None
    #: Where a recovery key that this session set was written.
    key_file: Path | None = None

    def __init__(
        self,
        transport: Transport,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        retry_s: float = DEFAULT_RETRY_S,
    ) -> None:
        self.transport = transport
        self.timeout_s = timeout_s
        self.retry_s = retry_s
        self.clock = Clock()
        self._receiver = Receiver()
        self._arrived: deque[Message] = deque()
        # What came while a command waited for its answer.
        self._held: deque[Message] = deque(maxlen=_MOST_HELD_MESSAGES)
        self._first_bytes = b""
        # Both at random, so that the device takes nothing for a repeat from an earlier host.
        self._first_sequence = secrets.randbits(32)
        self._stream = secrets.randbits(16)
        self._sent_frames = 0
        self._last_answer: Status | None = None
        # What the device must be told again whenever it has forgotten.
        self.settings: DeviceSettings | None = None
        self._quiet = False
        self._remind_at = self._query_at = 0.0
        self._first_hello: Hello | None = None
        self._disconnects = transport.disconnects
        # What has come since a break in the link, while it is not known from which patch.
        self._unproven: deque[Message] | None = None
        self._other_patch: OtherWearError | None = None

    @property
    def counts(self) -> LinkCounts:
        return self._receiver.counts

    @property
    def is_sampling(self) -> bool:
        return self.status.source not in (Source.NONE, Source.INJECTED)

    @property
    def has_wears(self) -> bool:
        return bool(self.hello.features & Feature.WEARS)

    @property
    def wear(self) -> Wear | None:
        """The wear that is under way, if the firmware knows wears."""
        wear = self.wear_status.wear if self.wear_status else None
        return wear if wear and not wear.is_closed else None

    @property
    def default_source(self) -> Source:
        """What the device samples by itself. One with wears waits for a silent front end."""
        return Source.FRONT_END if self.has_wears else self.hello.default_source

    def why_not_recording(self) -> str | None:
        """Return why the device was not sampling a wearer when it was last heard, or None."""
        flags = self.health.flags if self.health else HealthFlag(0)
        state = self.wear_status.state if self.wear_status and not self.is_sampling else None
        causes = {
            "its battery is empty": flags & HealthFlag.BATTERY_EMPTY,
            "it is asleep": state == WearState.ASLEEP,
            "its wear has ended": state == WearState.ENDED,
            "it is stopped": self.status.source == Source.NONE,
            "it plays its test signal": self.status.source == Source.TEST_SIGNAL,
            "it takes injected samples": self.status.source == Source.INJECTED,
            "its front end does not answer": flags & HealthFlag.FRONT_END_STALLED,
            "its flash has failed": flags & HealthFlag.STORE_FAILED,
            "its flash is worn out": flags & HealthFlag.STORE_WORN_OUT,
        }
        return next((cause for cause, holds in causes.items() if holds), None)

    async def greet(self) -> Hello:
        """Wait until the device has said what it is and does. This disturbs no running stream."""
        heard: set[type] = set()

        def introduced(message: Message) -> bool:
            heard.add(type(message))
            return {Hello, Status} <= heard and (WearStatus in heard or not self.has_wears)

        await self._ask(Query(), introduced, self._no_hello)
        return self.hello

    async def command(self, command: WearCommand) -> int:
        """Have a patch with wears do something once, and return the Outcome."""
        answers: list[WearStatus] = []

        def has_answered(message: Message) -> bool:
            if isinstance(message, WearStatus) and message.request == command.request:
                answers.append(message)
            return bool(answers) and isinstance(message, Status)

        await self._ask(command, has_answered)
        return answers[0].outcome

    async def set_time(self) -> None:
        """Tell a device with a clock the time, which also dates all that this boot has stored.

        `health` and `wear_status` are then as of this moment.
        """
        if not self.hello.features & Feature.TIME:
            return
        first = self._sent_frames
        previous: deque[Message] = deque(maxlen=3)

        def is_set(message: Message) -> bool:
            previous.append(message)
            if not (isinstance(message, Status) and self.is_answer(message, since=first)):
                return False
            return any(isinstance(m, Health) and m.boot.utc_ms for m in previous)

        await self._ask(lambda: SetTime(host_utc_ms()), is_set)

    async def start(
        self, source: Source | None = None, first_window: int = 0, first_sample: int = 0
    ) -> int:
        """Begin a stream, cold, and return its id. By default, as the device does at boot."""
        source = self.default_source if source is None else source
        # 0 is the stream that a device begins by itself.
        self._stream = self._stream % 0xFFFF + 1
        if self._stream == self.status.stream:
            self._stream = self._stream % 0xFFFF + 1
        stream = self._stream
        command = Start(stream, source, wrapped(first_window), wrapped(first_sample))
        await self._ask(command, lambda m: isinstance(m, Status) and m.stream == stream)
        if self.status.source != source:
            if self.health and self.health.flags & HealthFlag.BATTERY_EMPTY:
                raise self.error(
                    "the device's battery is empty. Replace it; `qrstkit download` still works."
                )
            raise self.error(
                f"the device cannot take samples from {source.name.lower()}. Use another source."
            )
        while self._held and getattr(self._held[0], "stream", None) != stream:
            self._held.popleft()
        if self.settings and self.settings != self.status.settings and not self._has_own_settings:
            await self.configure(self.settings)
        return stream

    async def stop(self) -> None:
        await self._ask(Stop(), lambda m: isinstance(m, Status) and m.source == Source.NONE)

    async def configure(self, settings: DeviceSettings, *, for_injection: bool = False) -> None:
        """They count from the window under way, and are sent again after a reset.

        A named wear keeps its own. With `for_injection`, these then wait for an injected stream.
        """
        self._require(Feature.CONFIGURE, "take --sex, --age, --wide-limit or --wiring-checked")
        wanted = DeviceSettings.from_words(*settings.words())
        self.settings = None
        if not self._has_own_settings:
            wanted = await self._configured(wanted)
        elif wanted != self.status.settings and not for_injection:
            raise self.error(
                "the patch is in a named wear, which keeps the settings that `wear start` gave it. "
                "Omit --sex, --age, --wide-limit and --wiring-checked."
            )
        self.settings = wanted

    async def _configured(self, wanted: DeviceSettings) -> DeviceSettings:
        """Return the settings as the device has taken them."""
        first = self._sent_frames
        # Earlier firmware refuses nothing as miswired, and takes that bit for an unknown sex.
        may_lack_bit = wanted.wiring_checked and not self.hello.features & Feature.IDENTITY

        def is_taken(message: Message) -> bool:
            return isinstance(message, Status) and (
                message.settings == wanted or (may_lack_bit and self.is_answer(message, first))
            )

        await self._ask(Configure(wanted), is_taken)
        if self.status.settings == wanted:
            return wanted
        return await self._configured(replace(wanted, wiring_checked=False))

    async def set_quiet(self, quiet: bool) -> None:
        """A quiet device sends only changes and signs of life. It is told again after a reset."""
        self._require(Feature.QUIET, "be quiet")
        self._quiet = False
        await self._ask(Quiet(quiet), lambda m: isinstance(m, Status) and m.quiet == quiet)
        self._quiet = quiet

    def drop_held(self) -> None:
        """Forget what came, and was not received, up to the answer to the latest command."""
        self._held.clear()

    async def send(self, command: Command | StoreCommand) -> tuple[int, int]:
        """Send once. Returns the frame's sequence number, and its length on the wire."""
        sequence = wrapped(self._first_sequence + self._sent_frames)
        self._sent_frames += 1
        data = Frame(command.TYPE, sequence, command.payload()).encode()
        if self._other_patch:
            raise self._other_patch
        if not isinstance(command, Query) and self._may_be_another_patch():
            return sequence, len(data)
        try:
            async with self.clock.timeout(self.timeout_s):
                await self.transport.write(data)
        except TimeoutError:
            raise self._deaf() from None
        return sequence, len(data)

    async def receive(self, wait_s: float) -> Message | None:
        """The next message, or None if none comes in time."""
        return self._held.popleft() if self._held else await self._next(wait_s)

    async def messages(self) -> AsyncIterator[Message]:
        """Everything that the device sends, each once and in order, for as long as it does."""
        while message := await self.receive(self.timeout_s):
            yield message
        raise self.error(no_valid_frame(self.timeout_s))

    def is_answer(self, status: Status, since: int = 0) -> bool:
        """Whether the last frame that the device took in was one of this session's."""
        return since <= wrapped(status.last_sequence - self._first_sequence) < self._sent_frames

    def error(self, cause: str) -> LinkError:
        return LinkError(f"{self.transport.name}: {cause}")

    @property
    def _has_own_settings(self) -> bool:
        is_testing = self.status.source in (Source.TEST_SIGNAL, Source.INJECTED)
        return bool(self.wear and self.wear.subject) and not is_testing

    def _may_be_another_patch(self) -> bool:
        has_serial = bool(self._first_hello and self._first_hello.serial)
        return has_serial and (self._unproven is not None or not self.transport.is_same_connection)

    def _require(self, feature: Feature, ability: str) -> None:
        if not self.hello.features & feature:
            raise self.error(f"this firmware cannot {ability}. Build and flash it again.")

    async def _remind(self, status: Status) -> None:
        forgotten: list[Command] = []
        if self.settings and status.settings != self.settings and not self._has_own_settings:
            forgotten.append(Configure(self.settings))
        if self._quiet and not status.quiet:
            forgotten.append(Quiet(True))
        if forgotten and self.clock.now_s() >= self._remind_at:
            self._remind_at = self.clock.now_s() + self.retry_s
            for command in forgotten:
                await self.send(command)

    async def _ask(
        self,
        command: Command | StoreCommand | Callable[[], SetTime],
        is_done: Callable[[Message], bool],
        failure: Callable[[], LinkError] | None = None,
    ) -> None:
        give_up_at = self.clock.now_s() + self.timeout_s
        while self.clock.now_s() < give_up_at:
            await self.send(command() if callable(command) else command)
            retry_at = self.clock.now_s() + self.retry_s
            while (left_s := retry_at - self.clock.now_s()) > 0:
                if message := await self._next(left_s):
                    self._held.append(message)
                    if is_done(message):
                        return
        raise (failure or self._deaf)()

    async def _next(self, wait_s: float) -> Message | None:
        if not self._arrived:
            if self._may_be_another_patch() and self.clock.now_s() >= self._query_at:
                self._query_at = self.clock.now_s() + self.retry_s
                await self.send(Query())
            try:
                async with self.clock.timeout(wait_s):
                    while not self._arrived:
                        if self._other_patch:
                            raise self._other_patch
                        # A read that never has to wait would keep every timer from firing.
                        await asyncio.sleep(0)
                        self._take(await self.transport.read())
            except TimeoutError:
                return None
        message = self._arrived.popleft()
        if isinstance(message, Hello):
            self.hello = message
        elif isinstance(message, Status):
            self.status = message
            self._count_lost_commands(message)
            await self._remind(message)
        elif isinstance(message, Health):
            self.health = message
        elif isinstance(message, WearStatus):
            self.wear_status = message
        elif isinstance(message, Reset):
            self._last_answer, self._remind_at = None, 0.0
        return message

    def _take(self, data: bytes) -> None:
        self._first_bytes += data[: 256 - len(self._first_bytes)]
        lost = self.counts.lost_from_device
        messages = self._receiver.feed(data)
        if self._disconnects != self.transport.disconnects:
            self._disconnects, self._unproven = self.transport.disconnects, None
            self._doubt()
        elif self.counts.lost_from_device - lost > _MOST_FRAMES_LOST:
            self._doubt()
        for message in messages:
            self._admit(message)
        if (version := self._receiver.other_version) is not None:
            raise self.error(
                f"the device speaks protocol version {version}, and this qrstkit version "
                f"{PROTOCOL_VERSION}. Build its firmware again, or upgrade qrstkit."
            )

    def _doubt(self) -> None:
        if self._first_hello and self._first_hello.serial and self._unproven is None:
            self._unproven = deque(maxlen=_MOST_HELD_MESSAGES)

    def _admit(self, message: Message) -> None:
        if isinstance(message, Reset):
            self._doubt()
        elif isinstance(message, Hello):
            first = self._first_hello = self._first_hello or message
            if message.serial != first.serial:
                self._other_patch = OtherWearError(
                    f"{self.transport.name}: this is another patch now, "
                    f"{message.serial or 'with no serial number'}, and is not followed. "
                    f"Connect {first.serial or 'the first'} again, or run the command anew."
                )
            elif not self._other_patch:
                self._arrived += self._unproven or ()
                self._unproven = None
        if not self._other_patch:
            (self._arrived if self._unproven is None else self._unproven).append(message)

    def _count_lost_commands(self, status: Status) -> None:
        if not self.is_answer(status):
            return
        if before := self._last_answer:
            sent = distance(before.last_sequence, status.last_sequence)
            taken = distance(before.received_frames, status.received_frames)
            self.counts.lost_to_device += max(sent - taken, 0)
        self._last_answer = status

    def _deaf(self) -> LinkError:
        return self.error(
            f"no answer to a command in {self.timeout_s:g} s. Check the line to the device's RX."
        )

    def _no_hello(self) -> LinkError:
        waited = f"no hello in {self.timeout_s:g} s"
        text = re.search(rb"[ -~]{12,60}", self._first_bytes)
        is_text = text and b"\0" not in self._first_bytes
        if not is_text and (cause := self.transport.explain_silence()):
            return self.error(f"{waited}, {cause}")
        if not self._first_bytes:
            return self.error(f"{waited}, nor any byte. Check the port, and flash the firmware.")
        heard = f'text ("{text[0].decode()}")' if text else "other bytes"
        return self.error(
            f"{waited}, only {heard}. Check --baud, and flash qrstkit's firmware; "
            "for lines of numbers, use `stream` with --rate, --columns and --units; "
            "for other frames, --device."
        )


@asynccontextmanager
async def connect(
    source: str,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    reconnect_s: float = 0,
    *,
    key: KeyFiles = None,
    may_be_locked: bool = False,
) -> AsyncIterator[Session]:
    """A session with the device at a port or URL, which has said hello.

    A link that drops is opened again, for up to `reconnect_s` each time.

    Args:
        source: A serial port, a pyserial URL or ble://NAME-OR-ADDRESS.
        baud: The speed of a serial port.
        timeout_s: How long the device may be silent.
        reconnect_s: How long to wait for a device that goes away.
        key: The file of a recovery key, or several, for a patch that another host paired with.
        may_be_locked: Do not raise LockedError for such a patch, if `key` is not given.
    """
    files = [key] if isinstance(key, str | os.PathLike) else key or ()
    keys = [RecoveryKey.read(path) for path in files]
    async with await open_transport(source, baud, timeout_s, reconnect_s) as transport:
        if is_polar(transport):
            raise LinkError(f"{source}: a Polar runs no qrstkit firmware. Use `qrstkit stream`.")
        session = Session(transport, timeout_s)
        await session.greet()
        with suppress(*[LockedError] * (may_be_locked and not keys)):
            await claim_store(session, keys)
        yield session


async def claim_store(session: Session, keys: Sequence[RecoveryKey] = ()) -> None:
    """Open a store that is another host's, or give the first host to pair its recovery key.

    Raises:
        LockedError: The store is another host's, and none of `keys` is its key.
    """
    if (status := session.wear_status) is None:
        return
    serial = session.hello.serial
    if status.is_locked:
        for key in keys:
            if key.serial == serial and await session.command(Unlock(key.secret)) == Outcome.DONE:
                return
        raise LockedError(
            f"{session.transport.name}: the store of patch {serial} belongs to another host"
            f"{', and --key is not its present key' if keys else ''}. Fetch it with `download "
            f"--key {key_file_name(serial, status.key_id)}`, or erase it with `wear end --discard`."
        )
    if session.transport.is_radio and not status.key_id:
        key = RecoveryKey(serial)
        # The file comes first, so that no crash leaves a patch with a key that no one has.
        session.key_file = key.save()
        await session.command(SetKey(key.secret, request=key.id))
        _log.info("The recovery key is in %s. Copy it somewhere safe.", session.key_file)
