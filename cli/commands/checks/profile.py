"""`qrstkit profile`: what a window costs on the device."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....ecg.read_options import ReadOptions
from ...options.adc import AdcOption
from ...options.model import board_model
from ...options.shared import BoardModelOption, CompilerOption, LeadsOption
from ...output.terminal import JsonFlag, out, print_json, print_table, say

if TYPE_CHECKING:
    from ....boards.profile import Profile
    from ....boards.profile_report import PowerEstimate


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
    model: BoardModelOption = None,
    leads: LeadsOption = None,
    adc: AdcOption = None,
    board: Annotated[
        str,
        typer.Option(
            metavar="BOARD", help="A board's name or folder, or a core such as cortex-m33."
        ),
    ] = "cortex-m4",
    compiler: CompilerOption = "zig",
    windows: Annotated[
        int,
        typer.Option(
            metavar="N", min=1, max=10**6, help="Report the most expensive of the first N windows."
        ),
    ] = 20,
    block: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Give qrst_push_block N frames a call.",
            show_default="qrst_push, a frame a call",
        ),
    ] = None,
    budget: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LIMIT,...",
            help="Exit with status 1 if a limit is exceeded, as in instructions=930k,ram=8kB.",
        ),
    ] = None,
    cycles_per_instruction: Annotated[
        float, typer.Option(metavar="N", min=1, max=100, help="Assumed in the estimate of charge.")
    ] = 1.6,
    ua_per_mhz: Annotated[
        float,
        typer.Option(metavar="N", min=0, max=10_000, help="The core's active current, in µA/MHz."),
    ] = 100,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Count the instructions, RAM and flash of one 10 s window, on an emulated core."""
    from ....boards.budget import parse_budget
    from ....boards.profile_report import profile_board

    chosen = board_model(model, leads, board)
    bundle = chosen.bundle.with_adc(adc)
    report = profile_board(
        bundle,
        board,
        path,
        compiler=compiler,
        windows=windows,
        block=block,
        budget=parse_budget(budget or ()),
        cycles_per_instruction=cycles_per_instruction,
        ua_per_mhz=ua_per_mhz,
        read_options=read_options,
    )
    cost, power, over = report.cost, report.power, report.over_budget
    chosen.announce()
    if as_json:
        print_json(
            {
                "board": board,
                "block": block,
                **chosen.json,
                **_document(cost, power),
                "over_budget": list(map(asdict, over)),
            }
        )
    else:
        _show(board, cost, power)
    say("These are instructions under emulation, not cycles on hardware.")
    for excess in over:
        say(str(excess))
    if over:
        raise typer.Exit(1)


def cost_rows(cost: "Profile") -> list[tuple[str, str]]:
    return [
        ("Instructions, counts to angle", f"{cost.window_instructions:,}"),
        ("Instructions in the network", f"{cost.network_instructions:,}"),
        ("Multiply-accumulates", f"{cost.macs:,}"),
        (f"RAM, with {cost.stack_bytes:,} bytes of stack", f"{cost.ram_bytes:,} bytes"),
        ("Flash, with weights", f"{cost.flash_bytes:,} bytes"),
    ]


def _document(cost: "Profile", power: "PowerEstimate") -> dict[str, Any]:
    return {
        "core": cost.core,
        "windows": cost.windows,
        "instructions": {
            "window": cost.window_instructions,
            "network": cost.network_instructions,
            "per_mac": round(cost.network_instructions / cost.macs, 3) if cost.macs else None,
            "worst_sample": cost.worst_sample_instructions,
            "last_sample": cost.last_sample_instructions,
            "stages": cost.stages,
        },
        "layers": [asdict(layer) for layer in cost.layers],
        "macs": cost.macs,
        "ram_bytes": cost.ram_bytes,
        "stack_bytes": cost.stack_bytes,
        "flash_bytes": cost.flash_bytes,
        "flash_parts": cost.flash_parts,
        "power": {
            "duty_cycle": power.duty_cycle,
            "mah_per_day": power.mah_per_day,
            "core_hz": power.core_hz,
            "cycles_per_instruction": power.cycles_per_instruction,
            "ua_per_mhz": power.ua_per_mhz,
        },
    }


def _show(board: str, cost: "Profile", power: "PowerEstimate") -> None:
    samples = [
        ("Worst call within a window", f"{cost.worst_sample_instructions:,}"),
        ("The call that ends a window", f"{cost.last_sample_instructions:,}"),
    ]
    print_table((f"One 10 s window on {board}", ""), cost_rows(cost) + samples)
    out.print()
    stages = [
        (name, f"{n:,}", f"{n / cost.window_instructions:.0%}") for name, n in cost.stages.items()
    ]
    print_table(("Stage", "instructions", "share"), stages)
    if cost.layers:
        out.print()
        layers = [
            (
                f"{n} {_short_name(x.name)}",
                x.kind,
                f"{x.macs:,}",
                f"{x.instructions:,}",
                f"{x.instructions / x.macs:.2f}" if x.macs else "",
            )
            for n, x in enumerate(cost.layers)
        ]
        print_table(("Layer", "kind", "MACs", "instructions", "per MAC"), layers, 2)
    out.print()
    print_table(
        ("Flash", "bytes"), [(part, f"{size:,}") for part, size in cost.flash_parts.items()]
    )
    out.print(
        f"\nAn estimate: awake {power.duty_cycle:.2%} of the time, for {power.mah_per_day:.2f} mAh "
        f"a day. It assumes {power.core_hz / 1e6:g} MHz, {power.cycles_per_instruction:g} cycles "
        f"an instruction and {power.ua_per_mhz:g} µA/MHz, and leaves out sleep current, front end "
        "and radio: `qrstkit power` estimates the whole device.",
        soft_wrap=False,
    )


def _short_name(fused: str) -> str:
    """`conv+conv_norm+conv_relu` is `conv`. Layers that are named otherwise all stay."""
    names = fused.split("+")
    stem = min(names, key=len)
    return stem if set(names) <= {stem, f"{stem}_norm", f"{stem}_relu"} else fused
