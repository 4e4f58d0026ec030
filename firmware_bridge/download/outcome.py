"""What a download has written."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from ...device_sim.files.log_entries import (
    DIFFERS,
    EQUAL,
    SUMMARY,
    ChangeReport,
    DeviceFault,
    DeviceReset,
    Marker,
    WindowReport,
)
from ...device_sim.files.stream_log import StreamInfo, iso_time
from ...ecg.recording import WINDOW_S
from ..updates import SampleBlock, Update


@dataclass
class DownloadedWear:
    """What one wear's recording holds, with all that earlier downloads put into it.

    Attributes:
        record: Its path without a suffix.
        info: With the patch's serial number, the subject and the model.
        files: Its header, signal file and log. With no samples, there is only the log.
        started: When the first sample was taken; None if nothing dates it.
        seconds: From then to the end of the last window or sample.
        validations: The windows, by their `validation`.
        undated_windows: Those of a boot that was never told the time.
        missing_windows: Those that the patch made, and that its store dropped or lost.
        first_difference: Between a window and the simulator, in words.
    """

    record: Path
    info: StreamInfo
    files: tuple[Path, ...] = ()
    started: datetime | None = None
    seconds: float = 0.0
    samples: int = 0
    statuses: Counter[str] = field(default_factory=Counter)
    validations: Counter[str] = field(default_factory=Counter)
    undated_windows: int = 0
    missing_windows: int = 0
    changes: list[ChangeReport] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    resets: list[DeviceReset] = field(default_factory=list)
    faults: list[DeviceFault] = field(default_factory=list)
    first_difference: str | None = None

    def add(self, update: Update) -> None:
        """Count an update that is written to the recording."""
        match update:
            case SampleBlock():
                self.samples += len(update.counts)
                self.seconds = max(self.seconds, update.end_sample / self.info.rate_hz)
            case WindowReport():
                self.statuses[update.status] += 1
                self.validations[update.validation] += 1
                self.undated_windows += update.utc is None
                self.first_difference = self.first_difference or update.difference
                if update.result:
                    end_s = update.first_sample / self.info.rate_hz + WINDOW_S
                    self.seconds = max(self.seconds, end_s)
            case ChangeReport():
                self.changes.append(update)
            case Marker():
                self.markers.append(update)
            case DeviceReset():
                self.resets.append(update)
            case DeviceFault():
                self.faults.append(update)

    def as_json(self) -> dict[str, Any]:
        return {
            "record": str(self.record),
            "serial": self.info.serial,
            "firmware": self.info.firmware,
            "subject": self.info.subject,
            "model": self.info.model,
            "model_hash": self.info.model_hash,
            "every_s": self.info.every_s,
            "files": [str(path) for path in self.files],
            "started": iso_time(self.started),
            "seconds": self.seconds,
            "samples": self.samples,
            "windows": self.statuses.total(),
            "statuses": dict(self.statuses),
            "checked": self.validations[EQUAL] + self.validations[DIFFERS],
            "summaries": self.validations[SUMMARY],
            "mismatches": self.validations[DIFFERS],
            "undated_windows": self.undated_windows,
            "missing_windows": self.missing_windows,
            "changes": [change.as_json() for change in self.changes],
            "markers": [marker.as_json() for marker in self.markers],
            "resets": [reset.as_json() for reset in self.resets],
            "faults": [fault.as_json() for fault in self.faults],
            "failure": self.first_difference,
        }


@dataclass
class Download:
    """What was fetched from one patch.

    Attributes:
        info: The patch as it is now.
        wears: A recording for each, in the order OUT, OUT-1, OUT-2 and so on.
        resumed: Whether an earlier download was continued.
        store_full: Whether the patch has had to drop its oldest samples.
        erased: Whether its store was then erased, as `end_wear` does.
        not_recording: Why the patch is not recording now; None if it is.
        key_file: Where the recovery key is, if this host was the first to pair.
    """

    info: StreamInfo
    wears: list[DownloadedWear] = field(default_factory=list)
    resumed: bool = False
    store_full: bool = False
    erased: bool = False
    not_recording: str | None = None
    key_file: Path | None = None

    @property
    def files(self) -> tuple[Path, ...]:
        """Those of all the wears."""
        return tuple(path for wear in self.wears for path in wear.files)

    @property
    def missing_windows(self) -> int:
        return sum(wear.missing_windows for wear in self.wears)

    @property
    def first_difference(self) -> str | None:
        """Between any window and the simulator, in words."""
        return next((wear.first_difference for wear in self.wears if wear.first_difference), None)

    def as_json(self) -> dict[str, Any]:
        """Return the keys of OUT, with `recordings` for every wear. A fault in any is counted."""
        recordings = [wear.as_json() for wear in self.wears]
        first = recordings[0] if recordings else DownloadedWear(Path(), self.info).as_json()
        return first | {
            "record": first["record"] if recordings else None,
            "source": self.info.source,
            "files": [str(path) for path in self.files],
            "mismatches": sum(recording["mismatches"] for recording in recordings),
            "missing_windows": self.missing_windows,
            "failure": self.first_difference,
            "recordings": recordings,
            "resumed": self.resumed,
            "store_full": self.store_full,
            "erased": self.erased,
            "not_recording": self.not_recording,
            "key_file": self.key_file and str(self.key_file),
        }
