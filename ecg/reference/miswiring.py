"""Whether electrodes have changed places, judged from the averaged beat in eight leads.

Each mistake is a known linear map of the leads, so it can be undone. A small network gives the
log-likelihood of a beat, up to a constant. The wiring is doubted if the beat is far likelier with a
mistake undone. Dextrocardia looks like a mistake too.

The weights were fitted by tests/bench/fit_wiring.py, on folds 1 to 8 of PTB-XL (Wagner et al. 2020,
CC BY 4.0).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..leads import INDEPENDENT_LEADS
from ..wiring import ELECTRODES, TO_ELECTRODES, TO_LEADS, WiringFault, wiring_faults
from .delineation import WaveBounds
from .filters import samples, smooth_beat
from .quality import Refusal

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]

WEIGHTS_FILE = Path(__file__).with_name("miswiring.npz")
ARMS_SWAPPED = WiringFault("swapped", ("RA", "LA"))

# The network sees the means of so many stretches of the P wave, the QRS and ST-T.
_P_BINS, _QRS_BINS, _T_BINS = 6, 12, 6
_P_FROM, _P_TO = samples(0.2), samples(0.03)
#: The bins whose energy is pooled: P, each half of the QRS, and ST-T.
POOLS = 4
_SMALLEST_WAVE_MV = 0.01

# The prior odds of a mistake against right wiring: of a usual one, and of any other.
_USUAL_ODDS, _RARE_ODDS = 5e-3, 1e-4


@dataclass(frozen=True, eq=False)
class Mistake:
    """A way to miswire. `mixing` takes a row of the true leads to the recorded ones."""

    text: str
    mixing: Floats
    #: Whether it is suspected readily: it is common, or does much harm.
    is_usual: bool


@cache
def mistakes() -> tuple[Mistake, ...]:
    """List every swap of two electrodes, rotation of three and inverted lead, and a few more."""

    def swap(*pair: str) -> Floats:
        return WiringFault("swapped", pair).mixing()

    def are_near(*names: str) -> bool:
        places = [ELECTRODES.index(name) for name in names]
        return max(places) < 3 or (min(places) >= 3 and max(places) - min(places) <= 2)

    chest = INDEPENDENT_LEADS[2:]
    faults = [fault for fault in wiring_faults(INDEPENDENT_LEADS) if fault.kind != "shorted"]
    faults += [WiringFault("inverted", chest), WiringFault("inverted", INDEPENDENT_LEADS[:2])]
    found = [
        Mistake(str(fault), fault.mixing(), fault.kind == "swapped" and are_near(*fault.names))
        for fault in faults
    ]
    for a, b, c in combinations(ELECTRODES, 3):
        for mixing in (swap(a, b) @ swap(b, c), swap(b, c) @ swap(a, b)):
            found.append(Mistake(f"{a}, {b} and {c} rotated", mixing, are_near(a, b, c)))
    reversal = swap("V1", "V6") @ swap("V2", "V5") @ swap("V3", "V4")
    found.append(Mistake("V1 to V6 reversed", reversal, False))
    # A loose limb electrode leaves a heartbeat in every lead, so only the beat's shape shows it.
    # That of LA or LL hardly moves the angle, and looks like many a sound heart.
    for place, name in enumerate(ELECTRODES[:3]):
        connected = np.diag(np.arange(len(ELECTRODES)) != place)
        mixing = TO_ELECTRODES @ connected @ TO_LEADS
        found.append(Mistake(f"{name} disconnected", mixing, name == "RA"))
    for name in chest:
        gains = np.where(np.equal(INDEPENDENT_LEADS, name), 2.0, 1.0)
        found.append(Mistake(f"{name} at twice its size", np.diag(gains), False))
    return (*found, Mistake("V1 to V6 at half their size", np.diag([1, 1, *[0.5] * 6]), True))


def likely_mistake(beat_mv: Floats, bounds: WaveBounds) -> str | None:
    """Name the mistake behind an averaged beat, (samples, 8) from its origin, or return None."""
    undoings, log_priors = _hypotheses()
    scores = log_likelihoods((binned(beat_mv, bounds) @ undoings).astype(np.float32), _weights())[0]
    log_odds = scores[1:] - scores[0] + log_priors
    return mistakes()[log_odds.argmax()].text if np.logaddexp.reduce(log_odds) > 0 else None


def refusal_for(mistake: str) -> Refusal:
    reason = f"The electrodes seem miswired: {mistake}. If they are right, use --wiring-checked."
    return Refusal("miswired", reason, wiring_fault=mistake)


def binned(beat_mv: Floats, bounds: WaveBounds) -> Floats:
    """Reduce a beat to the means of stretches of its waves, as (bins, leads)."""
    onset, offset = bounds.qrs_onset, bounds.qrs_offset
    edges = [
        *np.linspace(max(onset - _P_FROM, 0), onset - _P_TO, _P_BINS + 1)[:-1],
        *np.linspace(onset, offset, _QRS_BINS + 1)[:-1],
        *np.linspace(offset, bounds.t_offset, _T_BINS + 1),
    ]
    starts = np.rint(edges).astype(int)
    lengths = np.maximum(np.diff(starts), 1)
    return np.add.reduceat(smooth_beat(beat_mv), starts)[:-1] / lengths[:, None]


def log_likelihoods(
    beats_mv: Singles, weights: Mapping[str, Singles]
) -> tuple[Singles, tuple[Singles, ...]]:
    """Run the network on (beats, bins, 8). Returns a score each, and the values of its layers.

    Each wave is scaled to unit size. The first hidden layer sees the waves themselves, and the
    log-energy of learned combinations of leads, which is low where neighbours agree as they should.
    """
    count = len(beats_mv)
    waves = np.empty_like(beats_mv)
    for start, stop in pairwise(np.cumsum([0, _P_BINS, _QRS_BINS, _T_BINS])):
        wave_mv = beats_mv[:, start:stop]
        power = np.einsum("bil,bil->b", wave_mv, wave_mv) / wave_mv[0].size
        waves[:, start:stop] = wave_mv / np.sqrt(power + _SMALLEST_WAVE_MV**2)[:, None, None]
    combined = (waves.reshape(-1, 8) @ weights["spatial"]).reshape(
        count * POOLS, -1, weights["spatial"].shape[1]
    )
    energies = np.einsum("pik,pik->pk", combined, combined) + np.float32(0.01)
    inputs = np.hstack([waves.reshape(count, -1), np.log(energies).reshape(count, -1)])
    first = np.maximum(inputs @ weights["first"] + weights["first_bias"], 0)
    second = np.maximum(first @ weights["second"] + weights["second_bias"], 0)
    return second @ weights["last"], (waves, combined, energies, inputs, first, second)


@cache
def _hypotheses() -> tuple[Floats, Floats]:
    """The map that undoes no mistake and those that undo each, and the mistakes' log prior odds."""
    undoings = np.linalg.inv([np.eye(8), *(mistake.mixing for mistake in mistakes())])
    return undoings, np.log([_USUAL_ODDS if m.is_usual else _RARE_ODDS for m in mistakes()])


@cache
def _weights() -> dict[str, Singles]:
    with np.load(WEIGHTS_FILE) as stored:
        return {name: values.astype(np.float32) for name, values in stored.items()}
