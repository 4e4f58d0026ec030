"""Print each result of a running patch. With no hardware, start `qrstkit virtual-patch` first.

python examples/stream_live.py socket://127.0.0.1:5555 [SECONDS]
"""

import asyncio
import sys

from qrstkit import WindowReport, open_stream


async def watch(source: str, seconds: float) -> None:
    async with open_stream(source, timeout_s=60) as stream:
        async for update in stream.updates(seconds):
            if isinstance(update, WindowReport):
                result = update.as_json()
                # `validation` is "equal" if the host computed the same bits from the samples.
                print(*(result[key] for key in ("start_s", "status", "angle_deg", "validation")))


asyncio.run(watch(sys.argv[1], float(sys.argv[2]) if sys.argv[2:] else 60))
