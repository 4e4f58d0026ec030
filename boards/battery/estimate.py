"""From counted activity and a table of currents to charge a day, and days on a battery."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ...ecg.errors import QrstkitError
from .activity import Activity
from .currents import UNVERIFIED, Current, Currents

#: `uart` is the link of a board without Bluetooth.
PARTS = ("core", "sleep", "clocks", "spi", "front_end", "flash", "radio", "uart")

_MAH_PER_DAY_PER_UA = 24 / 1000
_CYCLES = "board.cycles_per_instruction"
#: Each count of an activity with a fixed charge: its part, and its row of the table of currents.
_CHARGES = {
    "wake_ups": ("core", "{chip}.wake_up_uc"),
    "spi_s": ("spi", "{chip}.spi_ua"),
    "spi_dma_s": ("spi", "{chip}.spi_dma_ua"),
    "flash_standby_s": ("flash", "flash.standby_ua"),
    "flash_read_bytes": ("flash", "flash.read_byte_uc"),
    "flash_programs": ("flash", "flash.program_uc"),
    "flash_programmed_bytes": ("flash", "flash.program_byte_uc"),
    "flash_erases": ("flash", "flash.erase_uc"),
    "radio_connection_events": ("radio", "{chip}.radio_event_uc"),
    "radio_packets": ("radio", "{chip}.radio_packet_uc"),
    "radio_transmitting_s": ("radio", "{chip}.radio_tx_ua"),
    "radio_receiving_s": ("radio", "{chip}.radio_rx_ua"),
}
#: The part of each block of a microcontroller, by the first word of its row.
_BLOCK_PARTS = {"sleep": "sleep", "clock": "clocks", "uart": "uart"}


@dataclass(frozen=True)
class Load:
    """One row of the table of currents, times how much of it the firmware uses."""

    #: One of PARTS.
    part: str
    key: str
    current: Current
    #: For a current, the share of the time (times the number of blocks, or the MHz). For a
    #: charge, how often a second.
    amount: float

    @property
    def ua(self) -> float:
        """The average current."""
        return self.current.value * self.amount


@dataclass(frozen=True)
class BatteryEstimate:
    """An estimate from typical currents. It is no measurement."""

    activity: Activity
    loads: tuple[Load, ...]
    battery_mah: float
    #: The same for the device asleep between two wears; None for one that has no wears.
    asleep: "BatteryEstimate | None" = None

    @property
    def average_ua(self) -> float:
        return sum(load.ua for load in self.loads)

    @property
    def mah_per_day(self) -> float:
        return self.average_ua * _MAH_PER_DAY_PER_UA

    @property
    def days(self) -> float:
        """Until the whole of the battery's rated charge is used."""
        return self.battery_mah / self.mah_per_day if self.mah_per_day else math.inf

    @property
    def parts(self) -> dict[str, float]:
        """The mAh a day of each of PARTS, which add up to `mah_per_day`."""
        return {
            part: sum(load.ua for load in self.loads if load.part == part) * _MAH_PER_DAY_PER_UA
            for part in PARTS
        }

    @property
    def unverified_share(self) -> float:
        """The share of the charge, from 0 to 1, that rests on unchecked or assumed currents."""
        unverified_ua = sum(load.ua for load in self.loads if load.current.basis in UNVERIFIED)
        return unverified_ua / self.average_ua if self.average_ua else 0.0


def estimate_battery(activity: Activity, currents: Currents, battery_mah: float) -> BatteryEstimate:
    """Multiply what a firmware does by what each thing costs.

    Args:
        activity: What was counted.
        currents: From `load_currents`.
        battery_mah: The battery's rated charge.

    Raises:
        QrstkitError: The table has no current for something that the board does.
    """
    loads = []
    for part, key, amount in _amounts(activity, currents):
        if amount and key not in currents:
            raise QrstkitError(f"the table of currents has no {key}, which this board needs.")
        if amount:
            loads.append(Load(part, key, currents[key], amount))
    loads.sort(key=lambda load: PARTS.index(load.part))
    asleep = estimate_battery(activity.asleep, currents, battery_mah) if activity.asleep else None
    return BatteryEstimate(activity, tuple(loads), battery_mah, asleep)


def parse_battery(text: str) -> float:
    """Read a battery's charge, such as `220mAh`, `1.2 Ah` or `220`, and return it in mAh.

    Raises:
        QrstkitError: It is no charge above 0.
    """
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(mah|ah|[uµμ]ah)?\s*", text, re.IGNORECASE)
    if not match or not 0 < float(match[1]) < math.inf:
        raise QrstkitError(f"--battery is {text!r}. Give a charge above 0, as 220mAh or 1.2Ah.")
    return float(match[1]) * {"m": 1, "a": 1000}.get((match[2] or "m")[0].lower(), 0.001)


def _amounts(activity: Activity, currents: Currents) -> Iterator[tuple[str, str, float]]:
    chip, counts = activity.chip, activity.per_second
    running_s = counts["instructions"] * currents[_CYCLES].value / activity.core_hz
    block, factor = activity.active_block
    yield "core", f"{chip}.{block}_ua", factor * min(running_s + counts["waiting_s"], 1)
    for count, (part, key) in _CHARGES.items():
        yield part, key.format(chip=chip), counts.get(count, 0)
    for (table, block), amount in activity.powered.items():
        part = _BLOCK_PARTS[block.split("_")[0]] if table == chip else "front_end"
        yield part, f"{table}.{block}_ua", amount
    # Powered down, it has only what is always on.
    awake = activity.powered.get(("ads1293", "oscillator"), 0)
    yield "front_end", "ads1293.typical_excess_ua", awake
    yield "flash", "flash.sleep_ua", 1 - counts.get("flash_standby_s", 1)
    yield "core", f"{chip}.rtos_ua", float("radio_packets" in counts)
    yield "sleep", "board.other_ua", 1.0
