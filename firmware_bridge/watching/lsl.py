"""A stream on Lab Streaming Layer: its samples, its results and its markers."""

import json
import time
from types import ModuleType
from typing import Any, Self

import numpy as np

from ...device_sim.files.log_entries import ChangeReport, Marker, WindowReport
from ...device_sim.files.sample_time import sample_at
from ...device_sim.files.stream_log import StreamInfo
from ...ecg.errors import QrstkitError
from ..streaming.samplers.pace import DRIFT
from ..updates import DeviceState, SampleBlock, SignOfLife, Update

#: The time in which the timestamps follow a change of the link's delay.
_SETTLING_S = 20.0
#: The time that inlets get for the last samples, which closing an outlet would discard.
_DRAIN_S = 0.5


def require_pylsl() -> ModuleType:
    """Import pylsl.

    Raises:
        QrstkitError: It is not installed, or cannot load liblsl.
    """
    try:
        import pylsl
    except ImportError as error:
        raise QrstkitError("--lsl needs pylsl. Install it: pip install 'qrstkit[lsl]'.") from error
    except (RuntimeError, OSError) as error:
        raise QrstkitError(
            "--lsl needs the library liblsl, which pylsl did not find. Install it, and name its "
            "file in the variable PYLSL_LIB."
        ) from error
    return pylsl


class LslOutlets:
    """Three outlets: `NAME` of type ECG in µV, `NAME results` as JSON, and `NAME markers`.

    Timestamps are on LSL's clock, and follow the device's sample numbers, so a gap keeps its
    length and samples that are caught up keep their time.

    Args:
        info: The stream.
        name: What the outlets are called.

    Raises:
        QrstkitError: pylsl is missing, or the outlets cannot be opened.
    """

    def __init__(self, info: StreamInfo, name: str) -> None:
        lsl = require_pylsl()
        self._now_s, self._rate_hz = lsl.local_clock, info.rate_hz
        # LSL's time at the stream's time 0.
        self._origin_s: float | None = None
        self._is_catching_up = False
        self._latest: WindowReport | None = None

        def described(suffix: str, kind: str, channels: int, rate_hz: float, form: str) -> Any:
            # With the same id, an inlet finds the stream again when the command is restarted.
            source_id = f"qrstkit:{info.source}:{kind}"
            found = lsl.StreamInfo(name + suffix, kind, channels, rate_hz, form, source_id)
            about = found.desc().append_child("acquisition")
            about.append_child_value("model", info.device)
            about.append_child_value("qrstkit_model", info.model or info.model_hash)
            about.append_child_value("test_signal", str(info.test_signal).lower())
            return found

        samples = described("", "ECG", len(info.leads), info.rate_hz, "float32")
        channels = samples.desc().append_child("channels")
        for lead in info.leads:
            channel = channels.append_child("channel")
            for key, value in (("label", lead), ("unit", "microvolts"), ("type", "ECG")):
                channel.append_child_value(key, value)
        results = described(" results", "Results", 1, lsl.IRREGULAR_RATE, "string")
        markers = described(" markers", "Markers", 1, lsl.IRREGULAR_RATE, "string")
        try:
            self._outlets = [lsl.StreamOutlet(found) for found in (samples, results, markers)]
        except RuntimeError as error:
            raise QrstkitError(
                f"{info.source}: no LSL outlet can be opened ({error}). Check lsl_api.cfg."
            ) from error

    def add(self, update: Update) -> None:
        """Publish an update. This never waits for an inlet."""
        samples, results, markers = self._outlets
        if isinstance(update, SampleBlock) and len(update.counts):
            count, last_s = len(update.counts), (update.end_sample - 1) / self._rate_hz
            before = self._stamp(last_s) - count / self._rate_hz
            self._follow(last_s, count / self._rate_hz)
            stamps = np.linspace(before, self._stamp(last_s), count + 1)[1:]
            signals_uv = np.ascontiguousarray(update.signals_mv * 1000, np.float32)
            samples.push_chunk(signals_uv, stamps.tolist())
        elif isinstance(update, SignOfLife):
            self._origin_s = self._now_s() - update.time_s
        elif isinstance(update, DeviceState):
            self._is_catching_up = update.backlog_s > 0
        elif isinstance(update, WindowReport):
            self._latest = update
            entry = json.dumps({"type": "window", **update.as_json()})
            results.push_sample([entry], self._stamp(update.first_sample / self._rate_hz))
        elif isinstance(update, ChangeReport):
            entry = json.dumps({"type": "change", **update.as_json()})
            results.push_sample([entry], self._stamp_of_event(update.marked_s))
        elif isinstance(update, Marker):
            text = update.text.encode(errors="replace").decode()
            markers.push_sample([text], self._stamp_of_event(update.time_s))

    def close(self) -> None:
        """Close the outlets, after a moment for any inlet to take the last samples."""
        if any(outlet.have_consumers() for outlet in self._outlets):
            time.sleep(_DRAIN_S)
        self._outlets = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _follow(self, time_s: float, duration_s: float) -> None:
        """Move the origin gently, so that the stamps follow the device's drift but not jitter."""
        if self._origin_s is not None and not self._is_catching_up:
            error_s = self._now_s() - time_s - self._origin_s
            self._origin_s += min(max(error_s / _SETTLING_S, -DRIFT), DRIFT) * duration_s

    def _stamp_of_event(self, time_s: float) -> float:
        return self._stamp(sample_at(time_s, self._rate_hz, self._latest) / self._rate_hz)

    def _stamp(self, time_s: float) -> float:
        if self._origin_s is None:
            self._origin_s = self._now_s() - time_s
        return self._origin_s + time_s
