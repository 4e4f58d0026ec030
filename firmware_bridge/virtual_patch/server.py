"""The real firmware as a process, fed from a recording, and served to one client after another."""

import asyncio
import os
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any

from ...boards.build import build_firmware
from ...device_sim.bundle import Bundle
from ...device_sim.digitising import digitise_stream
from ...device_sim.pipeline.constants import RATE_HZ
from ...ecg.errors import FileError, QrstkitError
from ...ecg.reading import AnyRecording, open_recording
from ..errors import LinkError
from ..links.transport import StreamTransport, Transport
from ..protocol.wear_messages import check_every
from .faults import LINK_DOWN, LINK_UP, BoardOutages, Faults, LossyLine, Outages
from .ports import PatchClient, PatchPort
from .store_file import prepare_store

#: With which the `host` board exits at a reset.
_REBOOT_STATUS = 3


@contextmanager
def patch_command(
    recording: AnyRecording,
    bundle: Bundle,
    compiler: str = "zig",
    store: bool | str | os.PathLike[str] = True,
    serial: int = 1,
) -> Iterator[list[str]]:
    """Build the `host` board, and yield the command that runs it. It is deleted after the block.

    Args:
        recording: What its front end samples.
        bundle: Its model.
        compiler: "zig" or "gcc".
        store: The file that keeps its flash; True for 8 MiB that last for the block; or False.
        serial: Its number without a store. With one, it draws its own and keeps it there.

    Raises:
        FileError: The recording cannot be read, or the store's file is something else.
    """
    recording = open_recording(recording)
    pieces = digitise_stream(recording, bundle.leads, bundle.front_end, bundle.adc)
    with tempfile.TemporaryDirectory(prefix="qrstkit-") as folder:
        image = Path(folder, "store") if store is True else store
        options = ["--store", str(prepare_store(image))] if image else ["--serial", str(serial)]
        counts = Path(folder, "counts")
        with counts.open("wb") as file:
            written = sum(file.write(piece.astype("<i4").tobytes()) for piece in pieces)
        if not written:
            raise FileError(recording.source or recording.name, "holds no samples.")
        firmware = build_firmware(bundle, "host", Path(folder, "firmware"), compiler)
        yield [str(firmware.elf), "--counts", str(counts), *options]


class VirtualPatch:
    """Serves the `host` board. Unless it stays on, a new client gets a new boot.

    Each such boot plays the recording from its start. Across a disconnect of `faults` the firmware
    runs on, as a patch does out of range.

    Args:
        command: From `patch_command`.
        port: Where clients come from.
        full_speed: Sample as fast as the client reads.
        once: End with the recording, and do not loop it.
        stay_on: Run from the start, and on between clients.
        has_rtc: Keep UTC through a reset.
        worn_s: Record for this long, with no host, before the first client.
        every_s: Take one window in this many seconds, unless a host names a wear; 0 for all.
        faults: What is to go wrong.
        say: Told of clients, outages and resets, in a line each.

    Attributes:
        reboots_s: When the device came back after each reset or power cut, since its first boot.
    """

    def __init__(
        self,
        command: Sequence[str],
        port: PatchPort,
        *,
        full_speed: bool = False,
        once: bool = False,
        stay_on: bool = False,
        has_rtc: bool = True,
        worn_s: float = 0,
        every_s: int = 0,
        faults: Faults | None = None,
        say: Callable[[str], None] = lambda text: None,
    ) -> None:
        self._command = [*command, *["--full-speed"] * full_speed, *["--loop"] * (not once)]
        self._port, self._full_speed, self._say = port, full_speed, say
        self._faults = faults or Faults()
        self._has_store = "--store" in command
        self._stay_on, self._worn_s = stay_on, worn_s
        check_every(every_s)
        if not 0 <= worn_s < 2**31:
            raise QrstkitError("--worn takes 0 s or more.")
        if not self._has_store:
            for flag in [
                *self._faults.store_flags,
                *["--worn"] * bool(worn_s),
                *["--every"] * bool(every_s),
            ]:
                raise QrstkitError(f"{flag} needs a store to write to. Omit --no-store.")
        self._command += ["--no-rtc"] * (not has_rtc) + ["--every", str(every_s)] * bool(every_s)
        self._command += self._faults.board_options(with_outages=self._has_store)
        self.reboots_s: list[float] = []

    async def serve(self, on_ready: Callable[[], None] = lambda: None) -> None:
        """Serve until cancelled, or with `once` until the recording has ended.

        Args:
            on_ready: Called once any `worn_s` have passed, and clients may come.
        """
        has_ended = False
        if self._stay_on or self._worn_s:
            async with self._switched_on(self._worn_options()) as board:
                await board.leave_alone(is_worn_first=bool(self._worn_s))
                on_ready()
                while client := await board.run_until(self._port.accept()):
                    await self._serve_client(board, client)
                    if board.has_ended or not self._stay_on:
                        break
                    await board.leave_alone()
                has_ended = board.has_ended
        else:
            on_ready()
        while not has_ended:
            client = await self._port.accept()
            async with self._switched_on([]) as board:
                await self._serve_client(board, client)
                has_ended = board.has_ended
        self._say("The recording has ended.")

    def _worn_options(self) -> list[str]:
        options = ["--worn", str(max(self._worn_s, 0.01))] if self._worn_s else []
        # A host dates the boot that it meets. Only the patch's own clock can date earlier ones.
        if self._worn_s and (self._faults.reset_every_s or self._faults.cut_every_s):
            options += ["--rtc", str(max(round(time.time() - self._worn_s), 0))]
        return options

    @asynccontextmanager
    async def _switched_on(self, options: Sequence[str]) -> AsyncIterator["_Board"]:
        firmware = _Firmware([*self._command, *options], self._on_reboot)
        outages = BoardOutages() if self._has_store else Outages(self._faults)
        try:
            await firmware.start()
            yield _Board(firmware, self._faults, outages)
        finally:
            await _to_its_end(firmware.close())

    async def _serve_client(self, board: "_Board", client: PatchClient) -> None:
        self._say("A client has connected.")
        try:
            while await board.talk_to(client) and not board.has_ended:
                about = "about " * self._faults.random_times
                self._say(f"Disconnected for {about}{self._faults.outage_s:g} s.")
                client = await self._after_outage(board, client)
        finally:
            await _to_its_end(client.hang_up())
        if not board.has_ended:
            self._say("The client has left.")

    def _on_reboot(self, time_s: float) -> None:
        self.reboots_s.append(time_s)
        self._say(f"The device boots again, at {time_s:.1f} s.")

    async def _after_outage(self, board: "_Board", client: PatchClient) -> PatchClient:
        async def next_client() -> PatchClient:
            late = await client.hang_up()
            # At full speed the client is far behind, and for it the link was still up.
            if self._full_speed:
                await board.take(late)
            await is_over.wait()
            return await self._port.accept_again()

        def may_return() -> bool:
            is_over.set()
            # At full speed the board waits, or hours would pass before the client is back.
            return self._full_speed or accepting.done()

        is_over = asyncio.Event()
        accepting = asyncio.create_task(next_client())
        try:
            await board.run_unheard(may_return)
            is_over.set()
            return await accepting
        finally:
            accepting.cancel()


async def _to_its_end(closing: Awaitable[object]) -> None:
    """Cancelled or not, pipes must be closed while there is a loop to do it."""
    task = asyncio.ensure_future(closing)
    try:
        await asyncio.shield(task)
    finally:
        await task


async def _first_of(*tasks: asyncio.Future[Any]) -> set[asyncio.Future[Any]]:
    """Return those that end first, or raise what they raised. The others are cancelled."""
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    for task in done:
        task.result()
    return done


class _Firmware(Transport):
    """The firmware's process, which is started again each time that a reset ends it."""

    name = "firmware"

    def __init__(self, command: Sequence[str], on_reboot: Callable[[float], None]) -> None:
        self._command, self._on_reboot = command, on_reboot
        self._process: asyncio.subprocess.Process | None = None
        self._restart: asyncio.Task[bool] | None = None
        self._has_host = True

    async def start(self, *options: str) -> None:
        process = self._process = await asyncio.create_subprocess_exec(
            *self._command,
            *options,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            # Ctrl-C is for this process, which then ends that one.
            start_new_session=True,
        )
        assert process.stdout and process.stdin
        self._pipes = StreamTransport(process.stdout, process.stdin, self.name)
        if not self._has_host:
            await self.write(LINK_DOWN)

    async def set_host(self, is_there: bool) -> None:
        """Tell this boot, and any later one, whether someone listens."""
        if is_there != self._has_host:
            self._has_host = is_there
            await self.write(LINK_UP if is_there else LINK_DOWN)

    async def read(self) -> bytes:
        while True:
            if self._restart is None:
                with suppress(LinkError):
                    return await self._pipes.read()
                self._restart = asyncio.create_task(self._boot_again())
            # A read may be cancelled, and must not leave a process half started.
            if not await asyncio.shield(self._restart):
                raise self._ended("the firmware has ended")
            self._restart = None

    async def write(self, data: bytes) -> None:
        await self._pipes.write(data)

    async def close(self) -> None:
        if self._restart:
            await asyncio.wait([self._restart])
        if process := self._process:
            with suppress(ProcessLookupError):
                process.kill()
            await self._pipes.close()
            await process.communicate()

    async def _boot_again(self) -> bool:
        assert self._process
        await self._pipes.close()
        said = (await self._process.communicate())[1].decode(errors="replace")
        if self._process.returncode == _REBOOT_STATUS:
            self._on_reboot(int(said.partition(",")[0]) / RATE_HZ)
            await self.start("--resume", said)
            return True
        if self._process.returncode:
            cause = said.partition("\n")[0] or f"status {self._process.returncode}"
            raise QrstkitError(f"the virtual patch's firmware has failed: {cause}")
        return False


class _Board:
    """The running firmware, behind the faults."""

    def __init__(self, pipes: _Firmware, faults: Faults, outages: Outages | BoardOutages) -> None:
        self.has_ended = False
        self._pipes, self._outages = pipes, outages
        self._up, self._down = (LossyLine(faults.loss, faults.seed + n) for n in range(2))
        self._frames: Iterator[bytes] = iter(())

    async def talk_to(self, client: Transport) -> bool:
        """Returns False if the client left, and True at an outage or the firmware's end."""
        await self._pipes.set_host(True)
        sending = asyncio.create_task(self._send(client))
        return sending in await _first_of(sending, asyncio.create_task(self._take_commands(client)))

    async def take(self, data: bytes) -> None:
        await self._pipes.write(b"".join(self._down.carry(data)))

    async def leave_alone(self, is_worn_first: bool = False) -> None:
        """Say that there is no host, and wait for the end of the board's `--worn`."""
        await self._pipes.set_host(False)
        while is_worn_first and LINK_UP not in self._frames and await self._read():
            pass

    async def run_until(self, accepting: Awaitable[PatchClient]) -> PatchClient | None:
        """Drop what the firmware sends until a client comes. Returns None if it ends first."""

        async def drop() -> None:
            while await self._read():
                for frame in self._frames:
                    self._outages.is_down(frame)

        client, dropping = asyncio.ensure_future(accepting), asyncio.create_task(drop())
        await _first_of(client, dropping)
        return None if client.cancelled() else client.result()

    async def run_unheard(self, may_return: Callable[[], bool]) -> None:
        is_down = True
        while True:
            for frame in self._frames:
                is_down = is_down and self._outages.is_down(frame)
                if not is_down and may_return():
                    return
            if not await self._read():
                return

    async def _send(self, client: Transport) -> None:
        while True:
            passed: list[bytes] = []
            for frame in self._frames:
                if self._outages.is_down(frame):
                    # A link does not wait for the end of a frame to drop.
                    cut = b"" if frame == LINK_DOWN else frame[: len(frame) // 2]
                    await client.write(b"".join(passed) + cut)
                    return
                passed.append(frame)
            await client.write(b"".join(passed))
            if not await self._read():
                return

    async def _read(self) -> bool:
        # At full speed a read never has to wait, and commands must get their turn.
        await asyncio.sleep(0)
        try:
            self._frames = iter(self._up.carry(await self._pipes.read()))
        except LinkError:
            self.has_ended = True
        return not self.has_ended

    async def _take_commands(self, client: Transport) -> None:
        with suppress(LinkError):
            while True:
                await self.take(await client.read())
