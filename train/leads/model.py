"""A fitted way from some leads to others, whatever the method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...ecg.leads import FRANK_LEADS, INDEPENDENT_LEADS, STANDARD_LEADS

METHODS = ("linear", "lstm", "cr", "cf")
#: What a derivation ends with.
ALL_LEADS = (*STANDARD_LEADS, *FRANK_LEADS)
#: The leads that the rest of ALL_LEADS follow from.
BASIS_LEADS = (*INDEPENDENT_LEADS, *FRANK_LEADS)

Weights = Mapping[str, NDArray[np.floating[Any]]]


@dataclass(frozen=True, eq=False)
class DerivationModel:
    """`outputs` are `inputs` times the matrix `weights["linear"]`, plus a network's correction.

    A linear model with no `inputs` serves any leads: it holds `weights["moments"]`, the mean
    products of BASIS_LEADS, from which `linear.for_leads` solves the matrix.
    """

    method: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    weights: Weights
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: Whether it was fitted to one patient, and so holds personal data.
    personal: bool = False
    patients: tuple[str, ...] = ()
    credits: tuple[str, ...] = ()
    #: The built-in name or the file that it was loaded by.
    name: str = ""
