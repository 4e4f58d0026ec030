"""Ctrl-C and SIGTERM as an orderly end of a command."""

import signal
import sys
import threading
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def sigterm_as_exit() -> Iterator[None]:
    """The first SIGTERM unwinds, which ends workers and removes scratch files. A second kills."""

    def leave(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        sys.exit(128 + number)

    is_ours = _is_main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if is_ours:
        signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def run_until_interrupted(job: Coroutine[Any, Any, None]) -> None:
    """The first signal cancels the job, which may still clean up. A second cuts that short."""
    import asyncio

    async def main() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(job)

        def cancel(*_: object) -> None:
            loop.call_soon_threadsafe(task.cancel)

        # A shell starts a background job with SIGINT ignored, and Python then leaves it so.
        numbers = (signal.SIGINT, signal.SIGTERM)
        before = {number: signal.signal(number, cancel) for number in numbers if _is_main_thread()}
        try:
            with suppress(asyncio.CancelledError):
                await task
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    asyncio.run(main())
