"""The bundle: a model with all that the simulator and the device need to run it."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..ecg.errors import QrstkitError
from .constants import MAX_LEADS, PIPELINE_VERSION, Constants, checked_constants
from .network import Network
from .network_input import INPUT_SCALE
from .tflite_reader import UnsupportedModelError, read_network


@dataclass(frozen=True, eq=False)
class Bundle:
    """Without `tflite`, the pipeline ends at the averaged beat: beats, rate and quality."""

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
    network: Network | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        check_leads(self.leads)
        try:
            checked_constants(self.constants._asdict())
        except ValueError as error:
            raise QrstkitError(str(error)) from error
        network = None if self.tflite is None else read_network(self.tflite)
        if network:
            self._check_ends(network)
        object.__setattr__(self, "network", network)

    @property
    def hash(self) -> str:
        """SHA-256 of all that decides the device's bits: leads, constants and network."""
        described = json.dumps(
            [PIPELINE_VERSION, self.leads, self.constants._asdict()], sort_keys=True
        )
        return hashlib.sha256(described.encode() + (self.tflite or b"")).hexdigest()

    def _check_ends(self, network: Network) -> None:
        shape = (self.constants.beat_points, len(self.leads))
        if [n for n in network.input_shape if n > 1] != [n for n in shape if n > 1]:
            raise UnsupportedModelError(
                f"the model's input is {network.input_shape}, where the averaged beat is {shape}"
            )
        if network.input_scale != INPUT_SCALE or network.layers[0].input_zero_point != 0:
            raise UnsupportedModelError("the model's input must have scale 1/128 and zero point 0")
        if math.prod(network.output_shape) != 6:
            raise UnsupportedModelError(
                f"the model's output is {network.output_shape}, not the 6 values of two vectors"
            )


def check_leads(leads: tuple[str, ...]) -> None:
    if not 1 <= len(leads) <= MAX_LEADS:
        raise QrstkitError(f"a device takes 1 to {MAX_LEADS} leads, not {len(leads)}")
    if not all(isinstance(lead, str) and lead for lead in leads) or len(set(leads)) < len(leads):
        raise QrstkitError(f"every lead needs a name of its own, unlike {list(leads)}")
