"""Ctrl-C and SIGTERM as an orderly end of a command that would otherwise run on."""

import asyncio
import signal
import threading
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any


def run_until_interrupted(job: Coroutine[Any, Any, None]) -> None:
    """The first signal cancels the job, which may still clean up. A second cuts that short."""

    async def main() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(job)

        def cancel(*_: object) -> None:
            loop.call_soon_threadsafe(task.cancel)

        # A shell starts a background job with SIGINT ignored, and Python then leaves it so.
        numbers = (signal.SIGINT, signal.SIGTERM)
        is_main = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, cancel) for number in numbers if is_main}
        try:
            with suppress(asyncio.CancelledError):
                await task
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    asyncio.run(main())
