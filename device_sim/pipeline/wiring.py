"""How a result names the likely mistake of a miswired window."""

from collections.abc import Sequence

from ...ecg.wiring import WiringFault, wiring_faults

#: From this bit up, the flags hold 1 + the mistake's place in `wiring_faults`, or 0 to name none.
FAULT_SHIFT = 3
MOST_NAMED_FAULTS = 0xFF >> FAULT_SHIFT


def named_fault(flags: int, leads: Sequence[str]) -> WiringFault | None:
    """Return the mistake that the flags of a result name, on a device of these leads."""
    code = flags >> FAULT_SHIFT
    faults = wiring_faults(leads) if code else ()
    return faults[code - 1] if 0 < code <= len(faults) else None
