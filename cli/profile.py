"""`qrstkit profile`: what a window costs on the device."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import DEFAULT_MODEL, CompilerOption, LeadsOption, ModelOption
from .terminal import JsonFlag, print_json, print_table, say

if TYPE_CHECKING:
    from ..boards.profile import Profile


def profile(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[PATH]",
            help="Recordings to run.",
            show_default="a built-in ECG",
            readable=False,
        ),
    ] = None,
    model: ModelOption = DEFAULT_MODEL,
    leads: LeadsOption = None,
    board: Annotated[str, typer.Option(metavar="B", help="cortex-m4 or cortex-m0.")] = "cortex-m4",
    compiler: CompilerOption = "zig",
    windows: Annotated[int, typer.Option(metavar="N", min=1, help="Run at most N windows.")] = 20,
    as_json: JsonFlag = False,
) -> None:
    """Count the instructions, RAM and flash of one 10 s window, on an emulated core."""
    from itertools import islice

    from ..boards.profile import profile
    from ..device_sim.bundle_file import load_model
    from ..device_sim.replay import replay
    from ..ecg.reading import example_recording, find_recordings

    bundle = load_model(model, leads)
    if path:
        stream = (window for file in find_recordings([path]) for window in replay(file, bundle))
    else:
        stream = (window for window in replay(example_recording(), bundle))
    cost = profile(bundle, list(islice(stream, windows)), board, compiler)
    if as_json:
        print_json(
            {
                "board": cost.core,
                "windows": cost.windows,
                "instructions": {
                    "window": cost.window_instructions,
                    "network": cost.network_instructions,
                },
                "macs": cost.macs,
                "ram_bytes": cost.ram_bytes,
                "stack_bytes": cost.stack_bytes,
                "flash_bytes": cost.flash_bytes,
            }
        )
    else:
        print_table((f"One 10 s window on {cost.core}", ""), cost_rows(cost))
    say("These are instructions under emulation, not cycles on hardware.")


def cost_rows(cost: "Profile") -> list[tuple[str, str]]:
    return [
        ("Instructions, counts to angle", f"{cost.window_instructions:,}"),
        ("Instructions in the network", f"{cost.network_instructions:,}"),
        ("Multiply-accumulates", f"{cost.macs:,}"),
        (f"RAM, with {cost.stack_bytes:,} bytes of stack", f"{cost.ram_bytes:,} bytes"),
        ("Flash, with weights", f"{cost.flash_bytes:,} bytes"),
    ]
