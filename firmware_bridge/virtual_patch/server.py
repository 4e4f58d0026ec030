"""The real firmware as a process, fed from a recording, and served to one client after another."""

import asyncio
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...boards.build import build_firmware
from ...device_sim.bundle import Bundle
from ...device_sim.digitising import digitise_stream
from ...device_sim.pipeline.constants import RATE_HZ
from ...ecg.errors import FileError, QrstkitError
from ...ecg.reading import AnyRecording, open_recording
from ..errors import LinkError
from ..links.transport import StreamTransport, Transport
from .faults import LINK_DOWN, BoardOutages, Faults, LossyLine, Outages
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
) -> Iterator[list[str]]:
    """Build the `host` board, and yield the command that runs it. It is deleted after the block.

    Args:
        recording: What its front end samples.
        bundle: Its model.
        compiler: "zig" or "gcc".
        store: The file that keeps its flash; True for 8 MiB that last for the block; or False.

    Raises:
        FileError: The recording cannot be read, or the store's file is something else.
    """
    recording = open_recording(recording)
    pieces = digitise_stream(recording, bundle.leads, bundle.front_end, bundle.adc)
    with tempfile.TemporaryDirectory(prefix="qrstkit-") as folder:
        image = Path(folder, "store") if store is True else store
        options = ["--store", str(prepare_store(image))] if image else []
        counts = Path(folder, "counts")
        with counts.open("wb") as file:
            written = sum(file.write(piece.astype("<i4").tobytes()) for piece in pieces)
        if not written:
            raise FileError(recording.source or recording.name, "holds no samples.")
        firmware = build_firmware(bundle, "host", Path(folder, "firmware"), compiler)
        yield [str(firmware.elf), "--counts", str(counts), *options]


class VirtualPatch:
    """Serves the `host` board. A new client gets a new boot, and so the recording from its start.

    Across a disconnect of `faults` the firmware runs on, as a patch does out of range.

    Args:
        command: From `patch_command`.
        port: Where clients come from.
        full_speed: Sample as fast as the client reads.
        once: End with the recording, and do not loop it.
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
        faults: Faults | None = None,
        say: Callable[[str], None] = lambda text: None,
    ) -> None:
        self._command = [*command, *["--full-speed"] * full_speed, *["--loop"] * (not once)]
        self._port, self._full_speed, self._say = port, full_speed, say
        self._faults = faults or Faults()
        self._has_store = "--store" in command
        if self._faults.cut_every_s and not self._has_store:
            raise QrstkitError("--cut-every needs a store to write to. Omit --no-store.")
        self._command += self._faults.board_options(with_outages=self._has_store)
        self.reboots_s: list[float] = []

    async def serve(self) -> None:
        """Serve until cancelled, or with `once` until a client has had the recording's end."""
        while not await self._boot(await self._port.accept()):
            self._say("The client has left.")
        self._say("The recording has ended.")

    async def _boot(self, client: PatchClient) -> bool:
        self._say("A client has connected.")
        firmware = _Firmware(self._command, self._on_reboot)
        outages = BoardOutages() if self._has_store else Outages(self._faults)
        board = _Board(firmware, self._faults, outages)
        try:
            await firmware.start()
            while await board.talk_to(client) and not board.has_ended:
                about = "about " * self._faults.random_times
                self._say(f"Disconnected for {about}{self._faults.outage_s:g} s.")
                client = await self._after_outage(board, client)
            return board.has_ended
        finally:
            # Cancelled or not, its pipes must be closed while there is a loop to do it.
            ending = asyncio.gather(firmware.close(), client.hang_up())
            try:
                await asyncio.shield(ending)
            finally:
                await ending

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


class _Firmware(Transport):
    """The firmware's process, which is started again each time that a reset ends it."""

    name = "firmware"

    def __init__(self, command: Sequence[str], on_reboot: Callable[[float], None]) -> None:
        self._command, self._on_reboot = command, on_reboot
        self._process: asyncio.subprocess.Process | None = None
        self._restart: asyncio.Task[bool] | None = None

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
    """The firmware for one client, behind the faults."""

    def __init__(self, pipes: Transport, faults: Faults, outages: Outages | BoardOutages) -> None:
        self.has_ended = False
        self._pipes, self._outages = pipes, outages
        self._up, self._down = (LossyLine(faults.loss, faults.seed + n) for n in range(2))
        self._frames: Iterator[bytes] = iter(())

    async def talk_to(self, client: Transport) -> bool:
        """Returns False if the client left, and True at an outage or the firmware's end."""
        sending = asyncio.create_task(self._send(client))
        tasks = (sending, asyncio.create_task(self._take_commands(client)))
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        for task in done:
            task.result()
        return sending in done

    async def take(self, data: bytes) -> None:
        await self._pipes.write(b"".join(self._down.carry(data)))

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
