"""Where the whole firmware of `nrf52840-patch` spends its instructions, with a full store.

    python tests/bench/firmware_profile.py [MODEL]

It counts one window in events mode, by function. One that was inlined counts for its caller.
"""

import bisect
import sys
from collections import Counter
from unittest import mock

from qrstkit.boards.battery.activity import ActivityCounter
from qrstkit.boards.definitions.description import model_of_board
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.firmware_bridge import power

BOARD = "nrf52840-patch"


class Profiler(ActivityCounter):
    def __init__(self, board):
        super().__init__(board)
        self._blocks = board.core.profile()

    def read(self, received, connection):
        activity, blocks = super().read(received, connection), self._blocks
        symbols = self._board.symbols.items()
        starts = sorted((symbol.address, name) for name, symbol in symbols if symbol.is_function)
        functions = Counter()
        for address, count in blocks.items():
            functions[starts[bisect.bisect(starts, (address, "~")) - 1][1]] += count
        if total := activity.per_second["frames"] and activity.per_second["instructions"]:
            print(f"{total:9,.0f} instructions a second")
            for name, count in functions.most_common(32):
                print(f"{count * total / functions.total():9,.0f} {name}")
        return activity


if __name__ == "__main__":
    bundle = load_model(sys.argv[1] if sys.argv[1:] else model_of_board(BOARD))
    with mock.patch.object(power, "ActivityCounter", Profiler):
        found = power.estimate_power(bundle, BOARD, windows=1)
    print(f"{found.days:.2f} days:", {part: round(mah, 2) for part, mah in found.parts.items()})
    print(f"{found.asleep.days:.0f} days on the shelf")
