"""Which electrode has come off, judged from the leads that are missing."""

import re
from collections.abc import Collection, Sequence

from ...ecg.leads import BIPOLAR_LIMB_LEADS

#: An electrode is known to be attached, known to be off, or one of several that may be off.
ON, OFF, UNKNOWN = "on", "off", "unknown"

_LIMBS = ("RA", "LA", "LL")
_ELECTRODE = re.compile(r"V\dR?|RA|LA|LL")


def electrodes_of(lead: str) -> tuple[str, ...]:
    """Return the electrodes that a lead is measured between; for an unknown lead, its name.

    The limb electrodes behind a chest lead's reference are left out.
    """
    if lead.lstrip("-") in ("aVR", "aVL", "aVF"):
        return _LIMBS
    poles = tuple(lead.split("-"))
    return BIPOLAR_LIMB_LEADS.get(lead, poles if all(map(_ELECTRODE.fullmatch, poles)) else (lead,))


def electrode_states(leads: Sequence[str], leads_off: Collection[str]) -> dict[str, str]:
    """Return ON, OFF or UNKNOWN for each electrode of these leads.

    An electrode of a good lead is on. One is called off if it alone explains a missing lead, or
    if it is the only one that all the missing leads share.
    """
    states = {name: UNKNOWN for lead in leads for name in electrodes_of(lead)}
    for lead in set(leads) - set(leads_off):
        states |= dict.fromkeys(electrodes_of(lead), ON)
    suspects = [{name for name in electrodes_of(lead) if states[name] != ON} for lead in leads_off]
    paired = [names for lead, names in zip(leads_off, suspects, strict=True) if not _is_chest(lead)]
    # A chest lead is also lost with any limb electrode, since those make its reference.
    limb_is_off = any(names & set(_LIMBS) for names in paired)
    shared = set.intersection(*paired) if paired else set()
    for names in [shared, *(paired if limb_is_off else suspects)]:
        if len(names) == 1:
            states |= dict.fromkeys(names, OFF)
    return states


def _is_chest(lead: str) -> bool:
    return lead.startswith("V") and bool(_ELECTRODE.fullmatch(lead))
