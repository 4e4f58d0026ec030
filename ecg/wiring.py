"""Mistakes in connecting electrodes, and what the leads read under each.

The algebra is that of Krasteva et al. (Sensors 2019, 19:2920): from leads to the electrodes'
potentials, through the mistake, and back to leads.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .errors import QrstkitError
from .leads import INDEPENDENT_LEADS, derivation, needed_electrodes

ELECTRODES = ("RA", "LA", "LL", *INDEPENDENT_LEADS[2:])

#: From a row of the independent leads to the potentials of ELECTRODES against Wilson's terminal.
TO_ELECTRODES = np.zeros((8, 9))
TO_ELECTRODES[:2, :3] = np.array([[-1, 2, -1], [-1, -1, 2]]) / 3
TO_ELECTRODES[2:, 3:] = np.eye(6)
#: From potentials against any reference to the independent leads.
TO_LEADS = np.zeros((9, 8))
TO_LEADS[:3, :2] = [[-1, -1], [1, 0], [0, 1]]
TO_LEADS[:3, 2:] = -1 / 3
TO_LEADS[3:, 2:] = np.eye(6)


@dataclass(frozen=True)
class WiringFault:
    """Two electrodes that are swapped or shorted, or leads that are inverted."""

    kind: Literal["swapped", "shorted", "inverted"]
    #: The electrodes or, if inverted, the leads.
    names: tuple[str, ...]

    def __str__(self) -> str:
        *others, last = self.names
        return f"{', '.join(others)}{' and ' * bool(others)}{last} {self.kind}"

    def mixing(self, leads: Sequence[str] = INDEPENDENT_LEADS) -> NDArray[np.float64]:
        """Return the matrix from a row of the independent leads to what `leads` read."""
        weights = lead_weights(leads)
        if self.kind == "inverted":
            return weights * np.where(np.isin(leads, self.names), -1, 1)
        pair = [ELECTRODES.index(name) for name in self.names]
        wires = np.eye(len(ELECTRODES))
        wires[np.ix_(pair, pair)] = [[0, 1], [1, 0]] if self.kind == "swapped" else 0.5
        return TO_ELECTRODES @ wires @ TO_LEADS @ weights


def lead_weights(leads: Sequence[str]) -> NDArray[np.float64]:
    """Return the matrix from a row of the independent leads to `leads`.

    Raises:
        QrstkitError: A lead does not follow from them.
    """
    weights = np.zeros((len(INDEPENDENT_LEADS), len(leads)))
    for column, lead in enumerate(leads):
        if (terms := derivation(lead, INDEPENDENT_LEADS)) is None:
            raise QrstkitError(f"lead {lead} does not follow from the 12-lead ECG.")
        for name, weight in terms.items():
            weights[INDEPENDENT_LEADS.index(name), column] = weight
    return weights


def wiring_faults(leads: Sequence[str]) -> tuple[WiringFault, ...]:
    """List the single mistakes that change what `leads` read, or none if they are not standard.

    A device reports a mistake by its place in this list, so the order is fixed.
    """
    if not all(derivation(lead, INDEPENDENT_LEADS) for lead in leads):
        return ()
    pairs = list(combinations(needed_electrodes(leads), 2))
    faults = [
        *(WiringFault("swapped", pair) for pair in pairs),
        *(WiringFault("inverted", (lead,)) for lead in leads),
        *[WiringFault("inverted", tuple(leads))] * (len(leads) > 1),
        *(WiringFault("shorted", pair) for pair in pairs),
    ]
    sound = lead_weights(leads)
    return tuple(fault for fault in faults if not np.allclose(fault.mixing(leads), sound))
