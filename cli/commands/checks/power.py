"""`qrstkit power`: a whole device's charge a day, and its days on a battery."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....ecg.read_options import ReadOptions
from ...options.model import board_model
from ...options.shared import BoardModelOption, CompilerOption, LeadsOption
from ...output.terminal import JsonFlag, out, print_json, print_table, printable, progress, say

if TYPE_CHECKING:
    from ....boards.battery.estimate import BatteryEstimate

#: What is shown beside each part: a format for each of the activity's counts.
_COUNTS = {
    "core": {"instructions": "{:,.0f} instructions", "wake_ups": "{:,.0f} wake-ups"},
    "spi": {"spi_transfers": "{:,.0f} transfers", "spi_bytes": "{:,.0f} bytes"},
    "front_end": {"frames": "{:.0f} frames"},
    "flash": {"flash_programmed_bytes": "{:,.0f} bytes", "flash_erases": "{:.2f} erases"},
    "radio": {
        "link_bytes": "{:,.0f} bytes",
        "radio_packets": "{:.1f} packets",
        "radio_connection_events": "{:.1f} events",
    },
    "uart": {"link_bytes": "{:,.0f} bytes"},
}


def power(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[PATH]",
            help="A recording for the front end to measure.",
            show_default="a built-in ECG",
            readable=False,
        ),
    ] = None,
    board: Annotated[
        str,
        typer.Option(
            "--board", metavar="BOARD", help="One of `qrstkit boards`, or your own folder."
        ),
    ] = "nrf52840-patch",
    mode: Annotated[
        str,
        typer.Option(
            metavar="events|stream", help="Send only changes, or every sample and result too."
        ),
    ] = "events",
    battery: Annotated[
        str, typer.Option(metavar="CHARGE", help="The battery's rated charge.")
    ] = "220mAh",
    every: Annotated[
        int | None,
        typer.Option(
            metavar="SECONDS", help="Take one window in so many seconds.", show_default="all"
        ),
    ] = None,
    currents: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A TOML file that replaces some currents.", readable=False
        ),
    ] = None,
    sources: Annotated[
        bool, typer.Option("--sources", help="List each current that was used, with its source.")
    ] = False,
    windows: Annotated[
        int, typer.Option(metavar="N", min=1, max=360, help="Count over N windows of 10 s.")
    ] = 2,
    model: BoardModelOption = None,
    leads: LeadsOption = None,
    compiler: CompilerOption = "zig",
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Estimate a device's charge a day and its battery life, by running its firmware."""
    from ....boards.battery.estimate import parse_battery
    from ....firmware_bridge.power import estimate_power

    battery_mah = parse_battery(battery)
    chosen = board_model(model, leads, board)
    bundle = chosen.bundle
    estimate = estimate_power(
        bundle,
        board,
        mode,
        battery_mah,
        path,
        every_s=every,
        windows=windows,
        currents=currents,
        compiler=compiler,
        read_options=read_options,
        progress=progress,
    )
    chosen.announce()
    if as_json:
        print_json({"board": board, "mode": mode, **chosen.json, **_document(estimate)})
    else:
        _show(estimate, sources)
    say(
        "This is an estimate, not a measurement: activity counted in an emulator, times typical "
        f"currents. {estimate.unverified_share:.0%} of it rests on unchecked or assumed ones; "
        "--sources lists them, and --currents replaces them."
    )


def _days(estimate: "BatteryEstimate | None") -> float | None:
    return estimate.days if estimate and math.isfinite(estimate.days) else None


def _document(estimate: "BatteryEstimate") -> dict[str, Any]:
    return {
        "estimate": True,
        "battery_mah": estimate.battery_mah,
        "mah_per_day": estimate.mah_per_day,
        "days": _days(estimate),
        "shelf_days": _days(estimate.asleep),
        "every_s": estimate.activity.every_s or None,
        "store_bytes": estimate.activity.store_bytes,
        "average_ua": estimate.average_ua,
        "parts": estimate.parts,
        "per_second": dict(estimate.activity.per_second),
        "unverified_share": estimate.unverified_share,
        "loads": [
            {
                "part": load.part,
                "key": load.key,
                "amount": load.amount,
                "average_ua": load.ua,
                **vars(load.current),
            }
            for load in estimate.loads
        ],
    }


def _show(estimate: "BatteryEstimate", sources: bool) -> None:
    counts, rows = estimate.activity.per_second, []
    for part, mah in estimate.parts.items():
        shown = [f.format(counts[key]) for key, f in _COUNTS.get(part, {}).items() if key in counts]
        if mah:
            ua = sum(load.ua for load in estimate.loads if load.part == part)
            rows.append((part, ", ".join(shown), f"{ua:,.0f}", f"{mah:.2f}"))
    rows.append(("total", "", f"{estimate.average_ua:,.0f}", f"{estimate.mah_per_day:.2f}"))
    print_table(("Part", "counted, each second", "µA", "mAh a day"), rows, text_columns=2)
    out.print(f"\nAbout {estimate.days:.1f} days on {estimate.battery_mah:g} mAh.")
    if asleep := estimate.asleep:
        out.print(
            f"On the shelf it draws {asleep.average_ua:.0f} µA: about {asleep.days:.0f} days."
        )
    if sources:
        out.print()
        counted = {load.key for load in estimate.loads}
        only_asleep = [load for load in (asleep.loads if asleep else ()) if load.key not in counted]
        for load in (*estimate.loads, *only_asleep):
            current = load.current
            out.print(f"{load.key} = {current.value:g}, × {load.amount:.4g} = {load.ua:.1f} µA")
            out.print(printable(f"    {current.basis}: {current.source}"))
