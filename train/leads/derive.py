"""The 12 leads and X, Y, Z from the leads at hand."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...ecg.errors import FileError, QrstkitError
from ...ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, derivation
from ...ecg.recording import Recording
from ...ecg.resampling import resample
from ...ecg.sanity import LOWEST_RATE_HZ
from .band import RATE_HZ, in_band
from .excerpts import FLAT_MV
from .linear import for_leads, missing_leads
from .model import ALL_LEADS, BASIS_LEADS, DerivationModel
from .model_file import general_network, load_derivation_model
from .scores import Score, score_leads

LeadModelSpec = DerivationModel | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Derivation:
    """A full recording. `derived` are estimates, and the rest follow exactly from `inputs`."""

    recording: Recording
    inputs: tuple[str, ...]
    derived: tuple[str, ...]
    model: DerivationModel


def derive_leads(
    recording: Recording, leads: Sequence[str] | None = None, model: LeadModelSpec | None = None
) -> Recording:
    """Derive the 12 leads and X, Y, Z, at the recording's rate, and mark the estimates.

    Args:
        recording: An ECG with at least one standard or Frank lead.
        leads: Derive from these alone. By default, from all that have a signal.
        model: A model, its file, or "linear", "kors" or "inverse-dower". By default, the best
            shipped one for those leads, which may be a network.

    Raises:
        FileError: A lead is missing or flat.
        QrstkitError: The model needs other leads.
    """
    return derive(recording, leads, model).recording


def derive(
    recording: Recording, leads: Sequence[str] | None = None, model: LeadModelSpec | None = None
) -> Derivation:
    """As `derive_leads`, and says which leads were derived, and by what."""
    if model is not None and not isinstance(model, DerivationModel):
        model = load_derivation_model(model)
    known = recording.select(leads or (model and model.inputs) or _usable_leads(recording))
    inputs = known.leads
    if dead := [lead for lead in inputs if not _is_live(known, lead)]:
        raise FileError(
            recording.source or recording.name,
            f"has no signal in {', '.join(dead)}. Name other leads with --leads.",
        )
    model = model or _best_model(known)
    check_inputs(model, inputs)
    known = _extended(known, model)
    if missing_leads(known.leads):
        standard = [lead for lead in known.leads if derivation(lead, BASIS_LEADS)]
        if standard:
            known = _extended(known, for_leads(load_derivation_model("linear"), standard))
    wanted = [lead for lead in dict.fromkeys(ALL_LEADS + model.outputs) if known.has([lead])]
    derived = tuple(lead for lead in wanted if not derivation(lead, inputs))
    estimates = dict.fromkeys([*known.select(wanted).derived_leads, *derived])
    full = replace(known.select(wanted), derived_leads=tuple(n for n in wanted if n in estimates))
    return Derivation(full, inputs, derived, model)


def check_inputs(model: DerivationModel, leads: Sequence[str]) -> None:
    """Raise QrstkitError unless `model` can work from `leads`."""
    if not model.inputs:
        for_leads(model, leads)
    elif not all(derivation(lead, leads) for lead in model.inputs):
        raise QrstkitError(
            f"{model.name or 'The model'} needs the leads {','.join(model.inputs)}, and not "
            f"{','.join(leads)}. Leave out --leads, or --model."
        )


def compare_with_recorded(result: Derivation, original: Recording) -> dict[str, Score]:
    """Score the derived leads that `original` has too, from 0.5 to 45 Hz."""
    scores: dict[str, Score] = {}
    for lead in result.derived:
        if (
            original.has([lead])
            and not original.select([lead]).derived_leads
            and _is_live(original, lead)
        ):
            pair = [in_band(r.select([lead])).signals_mv for r in (original, result.recording)]
            if (both := np.isfinite(pair[0] + pair[1])[:, 0]).any():
                scores |= score_leads([lead], pair[0][both], pair[1][both])
    return scores


def _is_live(recording: Recording, lead: str) -> bool:
    values_mv = recording.select([lead]).signals_mv
    values_mv = values_mv[np.isfinite(values_mv)]
    return len(values_mv) > 0 and float(np.ptp(values_mv)) >= FLAT_MV


def _usable_leads(recording: Recording) -> list[str]:
    leads = [n for n in recording.leads if derivation(n, BASIS_LEADS) and _is_live(recording, n)]
    if not leads:
        raise FileError(
            recording.source or recording.name,
            f"has no standard or Frank lead with a signal (found {', '.join(recording.leads)}). "
            "Other leads need a model of their own, from `leads fit`.",
        )
    return leads


def _best_model(known: Recording) -> DerivationModel:
    if known.has(INDEPENDENT_LEADS) and not known.has(FRANK_LEADS):
        return load_derivation_model("kors")
    network = general_network("lstm", known.leads) if known.rate_hz >= LOWEST_RATE_HZ else None
    return network or load_derivation_model("linear")


def _extended(known: Recording, model: DerivationModel) -> Recording:
    """`known` with those outputs of `model` that do not follow from it."""
    model = model if model.inputs else for_leads(model, _independent(known.leads))
    inputs = known.select(model.inputs)
    # The matrix takes the signal as it is, so that derived and recorded leads have the same band.
    outputs_mv = inputs.signals_mv @ model.matrix
    if model.settings:
        outputs_mv += _correction_mv(inputs, model)
    new = [n for n, lead in enumerate(model.outputs) if not known.has([lead])]
    return replace(
        known,
        leads=(*known.leads, *(model.outputs[n] for n in new)),
        signals_mv=np.hstack([known.signals_mv, outputs_mv[:, new]]),
    )


def _independent(leads: Sequence[str]) -> list[str]:
    kept: list[str] = []
    for lead in leads:
        if not derivation(lead, kept):
            kept.append(lead)
    return kept


def _correction_mv(inputs: Recording, model: DerivationModel) -> NDArray[np.float64]:
    correction_mv = model.correction_mv(np.nan_to_num(in_band(inputs).signals_mv))
    # One more sample, so that rounding leaves the result no shorter than the recording.
    padded_mv = np.pad(correction_mv.astype(np.float64), ((0, 1), (0, 0)), "edge")
    return resample(padded_mv, RATE_HZ, inputs.rate_hz)[: len(inputs.signals_mv)]
