"""The wiring faults that need no network, and how a result names the likely mistake.

An averaged beat is under 2^15, so a product of two of its values is under 2^30.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...ecg.wiring import ELECTRODES, TO_ELECTRODES, WiringFault, lead_weights, wiring_faults
from ..jit import jit
from .constants import Constants

#: From this bit up, the flags hold 1 + the mistake's place in `wiring_faults`, or 0 to name none.
FAULT_SHIFT = 3
MOST_NAMED_FAULTS = 0xFF >> FAULT_SHIFT
ARMS_SWAPPED = WiringFault("swapped", ("RA", "LA"))
#: The difference of two electrodes is a sum of leads, each with a whole number of these parts.
SHORT_PARTS = 12


@lru_cache
def named_faults(leads: tuple[str, ...]) -> tuple[WiringFault, ...]:
    """Return the mistakes that a device of these leads can name, in the order of their numbers."""
    return wiring_faults(leads)[:MOST_NAMED_FAULTS]


def named_fault(flags: int, leads: Sequence[str]) -> WiringFault | None:
    """Return the mistake that the flags of a result name, on a device of these leads."""
    number = flags >> FAULT_SHIFT
    faults = named_faults(tuple(leads)) if number else ()
    return faults[number - 1] if 0 < number <= len(faults) else None


def fault_number(fault: WiringFault, leads: tuple[str, ...]) -> int:
    """The inverse of `named_fault`: 0 for a mistake that cannot be named."""
    return named_faults(leads).index(fault) + 1 if fault in named_faults(leads) else 0


@lru_cache
def short_table(leads: tuple[str, ...]) -> NDArray[np.int64]:
    """A row for each two electrodes whose difference follows from the leads.

    It holds the number of their short, and then each lead's weight in SHORT_PARTS.
    """
    rows = []
    for fault in (fault for fault in wiring_faults(leads) if fault.kind == "shorted"):
        first, second = (TO_ELECTRODES[:, ELECTRODES.index(name)] for name in fault.names)
        parts = np.rint(SHORT_PARTS * np.linalg.lstsq(lead_weights(leads), first - second)[0])
        if np.allclose(lead_weights(leads) @ parts / SHORT_PARTS, first - second):
            rows.append([fault_number(fault, leads), *parts])
    return np.array(rows, np.int64).reshape(-1, 1 + len(leads))


@jit
def _peak_at(average: NDArray[np.int16]) -> tuple[int, int]:
    """The point and the lead of the first largest value."""
    return divmod(np.abs(average).argmax(), average.shape[1])


@jit
def is_one_source(average: NDArray[np.int16], k: Constants) -> bool:
    """Whether all leads are multiples of one, as from a generator or one moving electrode."""
    at, tallest = _peak_at(average)
    peak = np.int64(average[at, tallest])
    limit = (peak * peak >> 8) * k.one_source_q8
    for point in range(average.shape[0]):
        for lead in range(average.shape[1]):
            expected = np.int64(average[point, tallest]) * average[at, lead]
            if abs(average[point, lead] * peak - expected) >= limit:
                return False
    return True


@jit
def shorted_row(average: NDArray[np.int16], table: NDArray[np.int64], k: Constants) -> int:
    """The first row of `short_table` whose electrodes read the same throughout the beat, or -1."""
    peak = abs(int(average[_peak_at(average)]))
    limit = SHORT_PARTS * max(peak * k.shorted_q8 >> 8, k.min_amplitude)
    for row in range(len(table)):
        largest = 0
        for point in range(len(average)):
            difference = 0
            for lead in range(average.shape[1]):
                difference += table[row, 1 + lead] * average[point, lead]
            largest = max(largest, abs(difference))
        if largest < limit:
            return row
    return -1
