"""What a running firmware does in a span of time, counted on an emulated board."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..firmware.zephyr_config import ConnectionParameters
from ..runners.chips.spi_nor import SECTOR_BYTES
from ..runners.mcu.board import EmulatedBoard
from .radio import radio_activity


@dataclass(frozen=True)
class Activity:
    """Rates, each for a second of the device's time."""

    #: The microcontroller's table of currents, and its clock.
    chip: str
    core_hz: int
    #: The row of that table for the core while it is awake, and a factor for it.
    active_block: tuple[str, float]
    #: Such as `instructions`, `wake_ups`, `spi_bytes`, `flash_erases` and `radio_packets`. A key
    #: that ends in `_s` is a share of the time. A part that the board lacks has no keys.
    per_second: Mapping[str, float]
    #: How many of each block are on, on average, by its chip's table and its row there.
    powered: Mapping[tuple[str, str], float]
    #: The seconds from one window to the next; 0 with no pause between them.
    every_s: int = 0
    #: Of the store, which was full; 0 for a board without one.
    store_bytes: int = 0
    #: What the board does asleep between two wears; None for one that has no wears.
    asleep: "Activity | None" = None

    def mixed_with(self, other: "Activity", share: float) -> "Activity":
        """Return the activity of a board that does `other` for this share of its time."""

        def mix(ours: Mapping[Any, float], theirs: Mapping[Any, float]) -> dict[Any, float]:
            keys = {**ours, **theirs}
            return {
                key: (1 - share) * ours.get(key, 0) + share * theirs.get(key, 0) for key in keys
            }

        per_second = mix(self.per_second, other.per_second)
        return replace(self, per_second=per_second, powered=mix(self.powered, other.powered))


class ActivityCounter:
    """Counts what a board does from now on."""

    def __init__(self, board: EmulatedBoard) -> None:
        self._board = board
        self._start_s = board.core.now_s
        self._start_totals = self._totals()
        self._start_powered_s = dict(board.powered_s)
        self._first_output = len(board.output)

    def read(
        self, received: Sequence[tuple[float, int]], connection: ConnectionParameters | None
    ) -> Activity:
        """Return the activity so far.

        Args:
            received: The board's time in seconds and the length of each write of the host's.
            connection: The parameters of the board's Bluetooth link, or None for a wire.
        """
        board, start_s = self._board, self._start_s
        seconds = board.core.now_s - start_s
        totals = {key: n - self._start_totals[key] for key, n in self._totals().items()}
        sent = [(at_s - start_s, len(data)) for at_s, data in board.output[self._first_output :]]
        received = [(at_s - start_s, size) for at_s, size in received if at_s >= start_s]
        totals["link_bytes"] = sum(size for _, size in sent)
        if board.flash:
            erases_s = [us / 1e6 for us in board.flash.erase_times_us if us / 1e6 >= start_s]
            # In the long run every byte that is programmed has to be erased, even if a short run
            # or a new chip gets by with less.
            needed = totals["flash_programmed_bytes"] / SECTOR_BYTES
            totals["flash_erases"] = max(_steady_count(erases_s, seconds), needed)
        if connection:
            radio = radio_activity(sent, received, seconds, connection)
            totals |= {f"radio_{key}": n for key, n in vars(radio).items()}
        powered = {
            block: (on_s - self._start_powered_s.get(block, 0)) / totals["sampled_s"]
            for block, on_s in board.powered_s.items()
        }
        del totals["sampled_s"]
        return Activity(
            chip=board.chip.name,
            core_hz=board.chip.core_hz,
            active_block=board.chip.active_block(),
            per_second={key: n / seconds for key, n in totals.items()},
            powered={block: n for block, n in powered.items() if n},
        )

    def _totals(self) -> dict[str, float]:
        board, core, spi = self._board, self._board.core, self._board.chip.spi
        totals = {
            "sampled_s": board.sampled_s,
            "instructions": core.instructions,
            "waiting_s": core.waiting_s,
            "wake_ups": core.wake_ups,
            "interrupts": core.interrupts,
        }
        if board.front_end or board.flash:
            totals |= {
                "frames": board.frames,
                "spi_transfers": spi["transfers"],
                "spi_bytes": spi["bytes"],
                "spi_s": spi["seconds"],
                "spi_dma_s": spi["dma_seconds"],
            }
        if flash := board.flash:
            totals |= {
                "flash_programs": flash.programs,
                "flash_programmed_bytes": flash.programmed_bytes,
                "flash_read_bytes": flash.read_bytes,
                "flash_standby_s": flash.standby_us / 1e6,
            }
        return totals


def _steady_count(times_s: Sequence[float], seconds: float) -> float:
    """How many rare events a span holds on average. Their spacing tells that better than their
    number, which depends on where the span begins, unless they came in one burst."""
    spread_s = times_s[-1] - times_s[0] if times_s else 0
    count = (len(times_s) - 1) * seconds / spread_s if spread_s else len(times_s)
    return min(count, len(times_s) + 1)
