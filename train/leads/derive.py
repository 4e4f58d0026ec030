"""The 12 leads and X, Y, Z from the leads at hand."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...ecg.recording import Recording
from .linear import for_leads
from .model import ALL_LEADS, DerivationModel
from .model_file import load_derivation_model


def derive_leads(
    recording: Recording,
    leads: Sequence[str] | None = None,
    model: DerivationModel | str | None = None,
) -> Recording:
    """The 12 leads and X, Y, Z at the recording's rate, from `leads` or else from all it has.

    Without `model`, the best general model that ships for those leads is used, which may be a
    network. `model="linear"` is least squares for any leads.
    """
    if not isinstance(model, DerivationModel):
        model = load_derivation_model(model or "linear")
    known = recording.select(leads or model.inputs or recording.leads)
    model = model if model.inputs else for_leads(model, known.leads)
    estimates_mv = known.select(model.inputs).signals_mv @ model.weights["linear"]
    signals_mv = np.hstack([known.signals_mv, estimates_mv])
    whole = replace(known, leads=(*known.leads, *model.outputs), signals_mv=signals_mv)
    return whole.select(ALL_LEADS)
