"""A bundle's angles beside the reference's, window by window."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..device_sim.bundle import Bundle
from ..device_sim.pipeline.constants import TOO_SHORT
from ..device_sim.pipeline.estimator import WITH_SWAP, pipeline_inputs
from ..device_sim.pipeline.preprocess import preprocess
from ..device_sim.replay import replay
from ..device_sim.result import WindowResult
from ..device_sim.settings import DeviceSettings
from ..ecg.errors import QrstkitError
from ..ecg.recording import Recording
from ..ecg.reference.measure import measure
from .bundled import float_network_of, least_squares_of
from .data.baseline import baseline_angles_deg
from .data.identity import identify, pseudonym
from .data.torso import as_worn
from .networks.interval import angles_rad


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
    interval_deg: tuple[float, float] | None = None
    wide: bool = False
    #: None where the wiring was not judged, or the model has no such flag.
    arms_swapped: bool | None = None


class Evaluator:
    """Runs a bundle and the reference on a recording, and returns a Case for each window."""

    def __init__(
        self, bundle: Bundle, settings: DeviceSettings | None = None, is_worn: bool = False
    ) -> None:
        if bundle.network is None:
            raise QrstkitError("a model without a network gives no angle to evaluate.")
        self._bundle, self._settings = bundle, settings or DeviceSettings()
        self._is_worn = is_worn
        self._flags_swaps = bundle.network.output.size >= WITH_SWAP
        self._records = frozenset(bundle.training.get("records", ()))
        self._patients = frozenset(bundle.training.get("patients", ()))
        self._float_network = float_network_of(bundle)
        self._least_squares = least_squares_of(bundle)

    def __call__(self, recording: Recording) -> list[Case]:
        sensed = as_worn(recording) if self._is_worn else recording
        windows = replay(sensed, self._bundle, settings=self._settings, as_recorded=False)
        identity = identify(recording)
        linear = None
        if self._least_squares is not None:
            linear = baseline_angles_deg(sensed, self._bundle.leads, self._least_squares)
        cases = []
        for index, reference in enumerate(
            measure(recording, wiring_checked=self._settings.wiring_checked)
        ):
            window = windows[index] if index < len(windows) else None
            cases.append(
                Case(
                    record=recording.name,
                    source=recording.source,
                    window=index,
                    patient=identity.patient,
                    classes=identity.info.classes if identity.info else (),
                    seen=_is_among(identity.record, self._records)
                    or _is_among(identity.patient, self._patients),
                    reference_status=reference.status,
                    status=window.status if window else TOO_SHORT,
                    reference_deg=reference.angle_deg,
                    int8_deg=window.angle_deg if window else None,
                    float_deg=self._float_deg(window) if window else None,
                    least_squares_deg=linear[index] if linear else None,
                    average=window.average if window else None,
                    interval_deg=_interval_deg(window),
                    wide=bool(window and window.wide),
                    arms_swapped=self._arms_swapped(window),
                )
            )
        return cases

    def _float_deg(self, window: WindowResult) -> float | None:
        if window.angle_deg is None or self._float_network is None:
            return None
        # The window's own inputs are in the int8 model's scales, which the float one does not know.
        k, context_size = self._bundle.constants, sum(x.size for x in window.inputs[1:])
        prepared = preprocess(window.counts, window.carry.copy(), k)
        inputs = pipeline_inputs(prepared, k, context_size, window.settings)
        outputs = self._float_network.vectors(*(values[None] for values in inputs))
        return float(np.degrees(angles_rad(outputs)[0]))

    def _arms_swapped(self, window: WindowResult | None) -> bool | None:
        if window is None or window.status not in ("ok", "miswired") or not self._flags_swaps:
            return None
        return window.arms_swapped


def _is_among(name: str, names: frozenset[str]) -> bool:
    return name in names or pseudonym(name) in names


def _interval_deg(window: WindowResult | None) -> tuple[float, float] | None:
    if window is None or window.low_deg is None or window.high_deg is None:
        return None
    return window.low_deg, window.high_deg
