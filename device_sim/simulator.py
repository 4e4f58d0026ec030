"""The device, in Python: counts in, a result for every 10 s out."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..ecg.errors import QrstkitError
from .bundle_file import ModelSpec, load_model
from .pipeline.carry import cold_carry
from .pipeline.constants import NOISE, STATUSES
from .pipeline.estimator import Estimate, estimate
from .pipeline.pacing import FLAG_PACED
from .pipeline.preprocess import preprocess
from .pipeline.wiring import named_fault
from .result import WindowResult
from .settings import DeviceSettings


class Simulator:
    """The device's computation on a stream of frames. How they are cut into chunks changes no bit.

    Args:
        bundle: The model, with the converter whose raw counts `push` takes.
        carry: To join a stream at a later window, the carry that it began with. Default: cold.
        index: That window's number.
        settings: The wearer's settings. The attribute may be replaced at any time, and is read as
            each window ends.

    Raises:
        QrstkitError: The carry has the wrong length.
    """

    def __init__(
        self,
        bundle: ModelSpec,
        carry: ArrayLike | None = None,
        index: int = 0,
        settings: DeviceSettings | None = None,
    ) -> None:
        bundle = load_model(bundle)
        self.settings = settings or DeviceSettings()
        self._bundle = bundle
        self._carry = cold_carry(len(bundle.leads), bundle.adc)
        if carry is not None:
            if np.shape(carry) != self._carry.shape:
                raise QrstkitError(
                    f"a carry for {len(bundle.leads)} leads has {len(self._carry)} words, "
                    f"not {np.size(carry)}."
                )
            self._carry[:] = carry
        self._index = index
        self._window = self._empty_window()
        self._filled = 0

    @property
    def carry(self) -> NDArray[np.int32]:
        """The state that the current window began with, as `qrst_get_carry` gives it."""
        return self._carry.copy()

    def push(self, counts: ArrayLike) -> list[WindowResult]:
        """Take frames, and return the results of the windows that they complete.

        Args:
            counts: Integer counts, (frames, leads) or a single frame, with NO_SAMPLE for a gap.

        Raises:
            QrstkitError: The counts are not integers, or have another number of leads.
        """
        frames = self._checked(counts)
        results = []
        while len(frames):
            taken = frames[: len(self._window) - self._filled]
            self._window[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)
            frames = frames[len(taken) :]
            if self._filled == len(self._window):
                results.append(self._compute())
                self._window, self._filled = self._empty_window(), 0
                self._index += 1
        return results

    def _empty_window(self) -> NDArray[np.int32]:
        return np.empty((self._bundle.adc.window_frames, len(self._bundle.leads)), np.int32)

    def _checked(self, counts: ArrayLike) -> NDArray[np.integer]:
        frames = np.atleast_2d(counts)
        leads = self._bundle.leads
        if not frames.size:
            return frames[:0]
        if frames.ndim != 2 or frames.shape[1] != len(leads):
            raise QrstkitError(
                f"counts of the shape {frames.shape} are not (samples, {len(leads)}), "
                f"for the leads {', '.join(leads)}."
            )
        if frames.dtype.kind not in "iu":
            raise QrstkitError("counts must be integers. Convert millivolts with adc.to_counts.")
        if not np.can_cast(frames.dtype, np.int32):
            return np.clip(frames, -(2**31), 2**31 - 1)
        return frames

    def _compute(self) -> WindowResult:
        carry, network, k = self.carry, self._bundle.network, self._bundle.constants
        window = preprocess(self._window, self._carry, k, self._bundle.adc)
        leads, found = self._bundle.leads, Estimate(window.status)
        if network and window.average is not None:
            found = estimate(window, network, leads, k, self.settings)
        has_no_rate = k.noise_has_no_rate and found.status == NOISE
        return WindowResult(
            index=self._index,
            status=STATUSES[found.status],
            beats=window.beats,
            heart_rate_decibpm=0 if has_no_rate else window.heart_rate_decibpm,
            averaged_beats=window.averaged_beats,
            noise_permille=window.noise_permille,
            angle_centideg=found.angle_centideg,
            interval_centideg=found.interval_centideg,
            flags=found.flags | FLAG_PACED * window.paced,
            vectors=found.vectors,
            settings=self.settings,
            carry=carry,
            counts=self._window,
            filtered=window.filtered,
            average=window.average,
            inputs=found.inputs,
            layers=found.layers,
            resampled=window.resampled,
            wiring_fault=named_fault(found.flags, leads),
        )
