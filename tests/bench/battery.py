"""The battery life of the shipped boards, and of the patch on real recordings, which compress less.

    QRSTKIT_DATA=... python tests/bench/battery.py [RECORDS]

It takes RECORDS of ptbdb, evenly spread; by default 6. Each figure is counted over one window.
"""

import os
import sys
from pathlib import Path

from qrstkit.boards.definitions.description import model_of_board
from qrstkit.device_sim.bundle_file import DEFAULT_MODEL, load_model
from qrstkit.firmware_bridge.power import MODES, estimate_power


def report(board, mode, path=None, every_s=None):
    bundle = load_model(model_of_board(board) or DEFAULT_MODEL)
    found = estimate_power(bundle, board, mode, 220, path, every_s=every_s, windows=1)
    parts = ", ".join(f"{part} {mah:.2f}" for part, mah in found.parts.items() if mah)
    stored = found.activity.per_second.get("flash_programmed_bytes", 0)
    print(
        f"{board}, {mode}, every {every_s or 10} s, "
        f"{path.stem if path else 'built-in ECG'}: {found.days:.2f} days, "
        f"{found.mah_per_day:.2f} mAh a day ({parts}); {stored:.0f} B/s stored; "
        f"{found.unverified_share:.0%} unchecked or assumed",
        flush=True,
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 6
    records = sorted(Path(os.environ["QRSTKIT_DATA"], "ptbdb").rglob("*.hea"))
    for n in range(count):
        report("nrf52840-patch", "events", records[n * len(records) // count])
    report("nrf52840-patch", "events", every_s=60)
    for mode in MODES:
        report("nrf52840-patch", mode)
        report("nrf52840-dk", mode)
    for board in ("microbit", "stm32f405"):
        report(board, "events")
