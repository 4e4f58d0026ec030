"""The bundle: a model with all that the simulator and the device need to run it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..ecg.errors import QrstkitError
from .adc import DEFAULT_ADC, Adc, AdcSpec, parse_adc
from .front_end import parse_front_end
from .int8.network import Network
from .int8.tflite_reader import read_network
from .pipeline.constants import (
    MAX_LEADS,
    Constants,
    checked_constants,
    described_pipeline,
)
from .pipeline.estimator import check_ports


@dataclass(frozen=True, eq=False)
class Bundle:
    """A model: its leads, the pipeline's constants, and the int8 network.

    Without `tflite`, the pipeline ends at the averaged beat, and gives beats, rate and quality.

    Raises:
        QrstkitError: The leads, constants or network are not ones that a device can run.
    """

    leads: tuple[str, ...]
    constants: Constants = field(default_factory=Constants)
    tflite: bytes | None = field(default=None, repr=False)
    #: The float network that `tflite` was made from, as `train.float_network` saves it.
    float_weights: bytes | None = field(default=None, repr=False)
    #: The settings of training, and the ids of the records and patients that it saw.
    training: Mapping[str, Any] = field(default_factory=dict, repr=False)
    credits: tuple[str, ...] = ()
    scores: Mapping[str, Any] = field(default_factory=dict)
    #: What `load_model` was given: a shipped model's name, a path, or "none".
    source: str = ""
    #: The analogue filters ahead of the ADC, as `front_end` parses them. Training saw them.
    front_end: str = ""
    #: The converter whose raw counts the device takes. It belongs to the device and not to the
    #: model, so it is neither in the hash nor in the bundle's file.
    adc: Adc = DEFAULT_ADC
    network: Network | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        check_leads(self.leads)
        parse_front_end(self.front_end)
        try:
            checked_constants(self.constants._asdict())
        except ValueError as error:
            raise QrstkitError(str(error)) from error
        network = None if self.tflite is None else read_network(self.tflite)
        if network:
            check_ports(network.inputs, [network.output], self.constants, len(self.leads))
        object.__setattr__(self, "network", network)

    def with_adc(self, adc: AdcSpec) -> "Bundle":
        """Return this model behind another converter, given as `--adc` is. None changes nothing."""
        wanted = self.adc if adc is None else parse_adc(adc)
        return self if wanted == self.adc else replace(self, adc=wanted)

    @property
    def hash(self) -> str:
        """SHA-256 of all that decides the device's bits: leads, constants and network."""
        pipeline = described_pipeline(self.constants)
        described = json.dumps(
            [pipeline["version"], self.leads, pipeline["constants"]], sort_keys=True
        )
        return hashlib.sha256(described.encode() + (self.tflite or b"")).hexdigest()


def check_leads(leads: tuple[str, ...]) -> None:
    """Raise QrstkitError unless there are 1 to 8 leads, each with a name of its own."""
    if not 1 <= len(leads) <= MAX_LEADS:
        raise QrstkitError(f"a device takes 1 to {MAX_LEADS} leads, not {len(leads)}")
    if not all(isinstance(lead, str) and lead for lead in leads) or len(set(leads)) < len(leads):
        raise QrstkitError(f"every lead needs a name of its own, unlike {list(leads)}")
