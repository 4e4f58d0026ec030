"""Assembles a stream's messages into windows, and marks the incomplete ones with the cause."""

from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...device_sim.files.packed_counts import input_crc
from ...device_sim.pipeline.constants import WINDOW_SAMPLES
from ...ecg.recording import WINDOW_S
from ..protocol.frames import distance, wrapped
from ..protocol.messages import Change, Origin, Result, Samples, WindowStart
from ..protocol.receiver import Message, Reset
from ..session import Session

#: Why a window is not whole.
LOSS, OVERRUN, RESET, CHECKSUM = "loss", "overrun", "reset", "checksum"

#: A day. A longer jump in the windows' numbers is taken for a new stream, not for a gap.
_LONGEST_GAP_WINDOWS = 8640


@dataclass(frozen=True, eq=False)
class DeviceWindow:
    """As much of one window as is known. With no `flaw`, all of it is there."""

    index: int
    flaw: str | None
    start: WindowStart | None = None
    #: (samples, leads)
    counts: NDArray[np.int32] | None = None
    result: Result | None = None
    #: The latest that the device had sent, which may be of an earlier window.
    change: Change | None = None


def ended_window(
    start: WindowStart | None,
    counts: NDArray[np.int32] | None,
    result: Result,
    change: Change | None = None,
) -> DeviceWindow:
    """Make the window that a result ends. It is whole only if the input's CRC matches.

    Sequence numbers alone would let the halves of two boots pass for one window.
    """
    flaw = None
    if start is None or counts is None:
        flaw = LOSS
    elif input_crc(start.carry, counts) != result.input_crc:
        flaw = CHECKSUM
    return DeviceWindow(result.window, flaw, start, counts, result, change)


class WindowAssembler:
    """Gives each window once, in order. One that was under way before listening is left out."""

    def __init__(self, window_frames: int = WINDOW_SAMPLES) -> None:
        self._window_frames = window_frames
        self._joining = True
        # The stream and number of the latest window, and whether it is still to be given.
        self._latest: tuple[int, int] | None = None
        self._open = False
        self._start: WindowStart | None = None
        self._chunks: list[NDArray[np.int32]] = []
        self._filled = 0
        self._change: Change | None = None

    def feed(self, message: Message) -> list[DeviceWindow]:
        """Take the next message, and return the windows that it completes or shows to be lost."""
        windows: list[DeviceWindow] = []
        if isinstance(message, Reset):
            windows += self._abandon(RESET)
            self._latest = self._change = None
        elif isinstance(message, Change):
            self._change = message
        elif isinstance(message, WindowStart | Samples | Result):
            if (message.stream, message.window) != self._latest:
                windows += self._move_on(message)
            if self._open and isinstance(message, Samples):
                self._add(message)
            elif self._open and isinstance(message, Result):
                is_whole = self._filled == self._window_frames
                counts = np.concatenate(self._chunks) if is_whole else None
                windows.append(ended_window(self._start, counts, message, self._change))
                self._open = False
        return windows

    def _abandon(self, flaw: str) -> Iterator[DeviceWindow]:
        if self._open and self._latest:
            yield DeviceWindow(self._latest[1], flaw, self._start)
        self._open = False

    def _move_on(self, message: WindowStart | Samples | Result) -> Iterator[DeviceWindow]:
        start = message if isinstance(message, WindowStart) else None
        yield from self._abandon(OVERRUN if start and start.origin == Origin.OVERRUN else LOSS)
        if self._latest and self._latest[0] == message.stream:
            step = distance(self._latest[1], message.window)
            for missed in range(1, step if step <= _LONGEST_GAP_WINDOWS else 0):
                yield DeviceWindow(wrapped(self._latest[1] + missed), LOSS)
        self._latest = (message.stream, message.window)
        self._open = bool(start) or not self._joining
        self._joining = False
        self._start, self._chunks, self._filled = start, [], 0

    def _add(self, samples: Samples) -> None:
        if (
            self._start
            and distance(self._start.first_sample, samples.first_sample) == self._filled
            and self._filled < self._window_frames
            and (not self._chunks or self._chunks[0].shape[1] == samples.counts.shape[1])
        ):
            self._chunks.append(samples.counts)
            self._filled += len(samples.counts)


async def listen(
    session: Session, on_message: Callable[[Message], None] | None = None
) -> AsyncIterator[DeviceWindow]:
    """Yield the windows of the device's own stream, which is started if it is not running.

    Args:
        session: A greeted session.
        on_message: Called with every message, before the window that it ends is yielded.

    Raises:
        LinkError: The link failed, or the device sends no samples or ends no window.
    """
    if not session.is_sampling:
        await session.start()
    elif session.status.quiet:
        await session.set_quiet(False)
        # Joined to what came before it, the silence would pass for lost windows.
        session.drop_held()
    assembler = WindowAssembler(session.hello.adc.window_frames)
    # Joining can take a window's time, before the first whole one begins.
    pause_s = session.wear.every_s if session.wear else 0
    patience_s = 2 * WINDOW_S + pause_s + session.timeout_s
    sampled_at = ended_at = session.clock.now_s()
    async for message in session.messages():
        if on_message:
            on_message(message)
        for window in assembler.feed(message):
            yield window
            ended_at = session.clock.now_s()
        if isinstance(message, Samples | Result | WindowStart | Reset):
            sampled_at = session.clock.now_s()
        if session.clock.now_s() > sampled_at + pause_s + session.timeout_s:
            raise session.error(
                f"the device answers, but has sent no samples for {session.timeout_s:g} s. "
                "Check its front end, or use --inject."
            )
        if session.clock.now_s() > ended_at + patience_s:
            raise session.error(
                f"no window has ended in {patience_s:g} s. Check the device's clock."
            )
