"""The wiring mistakes that a network learns to refuse, and to name."""

from dataclasses import dataclass
from itertools import combinations, islice, permutations

import numpy as np
from numpy.typing import NDArray

from ...device_sim.pipeline.wiring import fault_number
from ...ecg.leads import needed_electrodes
from ...ecg.wiring import (
    ELECTRODES,
    TO_ELECTRODES,
    TO_LEADS,
    WiringFault,
    lead_weights,
    wiring_faults,
)

# How often each kind is drawn. Swaps are the commonest, and the hardest to see.
_SHARES = {"swapped": 0.62, "inverted": 0.24, "other": 0.14}
_MOST_ORDERS = 120


@dataclass(frozen=True, eq=False)
class Miswirings:
    """A row for each mistake. Shorts are not among them, since the pipeline finds those itself."""

    #: (n, 8, leads): from the independent leads to what the device then reads.
    mixings: NDArray[np.float64]
    #: As `fault_number` gives them: 0 for a mistake with no name.
    numbers: NDArray[np.intp]
    probabilities: NDArray[np.float64]


def miswirings(leads: tuple[str, ...], to_device: NDArray[np.float64]) -> Miswirings:
    """List the mistakes of a device. Leads with unknown electrodes can only be inverted.

    Args:
        leads: What the device records.
        to_device: (8, leads): from the independent leads to those.
    """
    rows: list[tuple[NDArray[np.float64], int, str]] = [
        (fault.mixing(leads), fault_number(fault, leads), fault.kind)
        for fault in wiring_faults(leads)
        if fault.kind != "shorted"
    ]
    others = [to_device * signs for signs in _inversions(len(leads))]
    others += [to_device[:, order] for order in _orders(len(leads))]
    if rows:
        used = [ELECTRODES.index(name) for name in needed_electrodes(leads)]
        for order in _orders(len(used)):
            wires = np.eye(len(ELECTRODES))
            wires[:, used] = wires[:, used][:, order]
            others.append(TO_ELECTRODES @ wires @ TO_LEADS @ lead_weights(leads))
        # A limb's electrode on another limb, which the device itself may not use.
        others += [WiringFault("swapped", p).mixing(leads) for p in combinations(ELECTRODES[:3], 2)]
    for mixing in others:
        if not any(np.allclose(mixing, m, atol=1e-3) for m in (to_device, *(r[0] for r in rows))):
            rows.append((mixing, 0, "other"))
    mixings, numbers, kinds = zip(*rows, strict=True)
    weights = np.array([_SHARES[kind] / kinds.count(kind) for kind in kinds])
    return Miswirings(np.array(mixings), np.array(numbers), weights / weights.sum())


def _inversions(leads: int) -> list[NDArray[np.int64]]:
    some = (*combinations(range(leads), 1), *combinations(range(leads), 2), range(leads))
    return [np.where(np.isin(np.arange(leads), inverted), -1, 1) for inverted in some]


def _orders(count: int) -> list[list[int]]:
    return list(map(list, islice(permutations(range(count)), _MOST_ORDERS)))
