"""A bundle's angles beside the reference's, window by window."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..device_sim.bundle import Bundle
from ..device_sim.constants import TOO_SHORT
from ..device_sim.replay import replay
from ..ecg.errors import QrstkitError
from ..ecg.ptbxl import record_info
from ..ecg.recording import Recording
from ..ecg.reference.angles import angle_between_deg
from ..ecg.reference.measure import measure
from .baseline import baseline_angles_deg
from .float_network import FloatNetwork
from .identity import identify


@dataclass(frozen=True, eq=False)
class Case:
    """One window. An angle is None where its method refused, or the bundle lacks that method."""

    record: str
    source: str
    window: int
    patient: str
    classes: tuple[str, ...]
    #: Whether the bundle was trained on this record or patient.
    seen: bool
    reference_status: str
    status: str
    reference_deg: float | None
    int8_deg: float | None
    float_deg: float | None
    least_squares_deg: float | None
    average: NDArray[np.int16] | None


def paths_in_folds(paths: Sequence[Path], folds: Collection[int]) -> list[Path]:
    """`paths` without the PTB-XL records of other folds."""
    return [path for path in paths if (info := record_info(path)) is None or info.fold in folds]


class Evaluator:
    """Called with a recording, it returns a Case for each window."""

    def __init__(self, bundle: Bundle) -> None:
        if bundle.network is None:
            raise QrstkitError("a model without a network gives no angle to evaluate.")
        self._bundle = bundle
        self._records = frozenset(bundle.training.get("records", ()))
        self._patients = frozenset(bundle.training.get("patients", ()))

    @cached_property
    def _float_network(self) -> FloatNetwork | None:
        weights = self._bundle.float_weights
        return FloatNetwork.from_bytes(weights) if weights else None

    def __call__(self, recording: Recording) -> list[Case]:
        windows = replay(recording, self._bundle)
        identity = identify(recording)
        weights = self._bundle.training.get("least_squares")
        linear = baseline_angles_deg(recording, self._bundle.leads, weights) if weights else None
        cases = []
        for index, reference in enumerate(measure(recording)):
            window = windows[index] if index < len(windows) else None
            cases.append(
                Case(
                    record=recording.name,
                    source=recording.source,
                    window=index,
                    patient=identity.patient,
                    classes=identity.info.classes if identity.info else (),
                    seen=identity.record in self._records or identity.patient in self._patients,
                    reference_status=reference.status,
                    status=window.status if window else TOO_SHORT,
                    reference_deg=reference.angle_deg,
                    int8_deg=window.angle_deg if window else None,
                    float_deg=self._float_deg(window.network_input) if window else None,
                    least_squares_deg=linear[index] if linear else None,
                    average=window.average if window else None,
                )
            )
        return cases

    def _float_deg(self, inputs: NDArray[np.int8] | None) -> float | None:
        if inputs is None or self._float_network is None:
            return None
        return angle_between_deg(
            *self._float_network.vectors(inputs[None]).astype(float).reshape(2, 3)
        )
