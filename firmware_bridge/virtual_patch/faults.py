"""The faults that a virtual patch suffers when asked."""

import math
import random
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass

from ...device_sim.pipeline.constants import RATE_HZ
from ...ecg.errors import QrstkitError
from ..patch.electrodes import electrodes_of
from ..protocol.frames import FrameReader, distance
from ..protocol.messages import SAMPLES_HEADER, Hello, PayloadReader, Status, parse

#: What the `host` board prints between its frames, and is told when its host goes and comes.
LINK_DOWN, LINK_UP = b"\0link down\0", b"\0link up\0"

_HELLO_TYPE, _STATUS_TYPE = b"\x01", b"\x02"
#: A device that compresses sends a status only every 5 s, so its blocks must tell the time too.
_PACKED_TYPE = b"\x07"
#: A status comes at least this often. A longer step is a new stream, and takes no time.
_LONGEST_STEP_S = 10


@dataclass(frozen=True)
class Faults:
    """Seconds are the device's, so that they mean the same at full speed."""

    #: The share of frames that is lost, in each direction.
    loss: float = 0.0
    disconnect_every_s: float | None = None
    outage_s: float = 2.0
    seed: int = 0
    reset_every_s: float | None = None
    #: The power fails in a write or an erase of the flash, for about 3 s.
    cut_every_s: float | None = None
    #: Draw the time between faults, and an outage's length, from 0.1 to 1.9 times what is given.
    random_times: bool = False
    #: The front end's true rate over its nominal one, less 1.
    drift: float = 0.0
    #: The front end then gives no samples until it is restarted.
    front_end_fails_every_s: float | None = None
    battery_life_s: float | None = None
    button_every_s: float | None = None
    #: After this long on the skin, the leads with their bit in `leads_off` are off for a while.
    electrodes_off_every_s: float | None = None
    electrodes_off_s: float = 30.0
    leads_off: int = 0xFF
    #: Each sector of the flash fails after 1 to 2 times as many erases in one boot.
    wear_out_erases: int | None = None
    #: So many sectors have failed from the start.
    bad_sectors: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.loss < 1:
            raise QrstkitError("--loss takes a percentage from 0 to under 100.")
        every_s = 1 if self.disconnect_every_s is None else self.disconnect_every_s
        if not (1 <= every_s < math.inf and 0 <= self.outage_s < math.inf):
            raise QrstkitError("--disconnect-every takes 1 s or more, and --outage 0 s or more.")
        if not abs(self.drift) <= 0.1:
            raise QrstkitError("--drift takes a percentage from -10 to 10.")
        for flag, seconds in self._intervals().items():
            if not 1 <= seconds < 2**32:
                raise QrstkitError(f"{flag} takes 1 s or more.")
        for flag, count in self._flash_faults().items():
            if not 1 <= count < 2**31:
                raise QrstkitError(f"{flag} takes 1 or more.")

    @property
    def store_flags(self) -> list[str]:
        """The options of those that need a store."""
        return [*["--cut-every"] * bool(self.cut_every_s), *self._flash_faults()]

    def board_options(self, with_outages: bool) -> list[str]:
        """Return the options by which the `host` board brings these faults on itself."""
        values = self._intervals() | self._flash_faults()
        if self.electrodes_off_every_s:
            values["--electrodes-off-leads"] = self.leads_off
        if self.drift:
            values["--drift"] = round(self.drift * 1e6)
        if with_outages and self.disconnect_every_s is not None:
            values["--disconnect-every"] = min(self.disconnect_every_s, 2**31)
            values["--outage"] = min(self.outage_s, 2**31)
        if values:
            values["--seed"] = self.seed % 2**32
        options = [str(part) for option in values.items() for part in option]
        return options + ["--random"] * self.random_times

    def _intervals(self) -> dict[str, float]:
        given = {
            "--reset-every": self.reset_every_s,
            "--cut-every": self.cut_every_s,
            "--front-end-fails-every": self.front_end_fails_every_s,
            "--battery-life": self.battery_life_s,
            "--button-every": self.button_every_s,
            "--electrodes-off-every": self.electrodes_off_every_s,
            "--electrodes-off-for": self.electrodes_off_every_s and self.electrodes_off_s,
        }
        return {flag: seconds for flag, seconds in given.items() if seconds is not None}

    def _flash_faults(self) -> dict[str, int]:
        given = {"--wear-out": self.wear_out_erases, "--bad-sectors": self.bad_sectors or None}
        return {flag: count for flag, count in given.items() if count is not None}


def leads_lost_with(electrodes: str, leads: Sequence[str]) -> int:
    """Return a bit for each of `leads` that needs one of these electrodes, such as "LA,V2".

    Raises:
        QrstkitError: No lead needs one of them.
    """
    needs = [{name.upper() for name in electrodes_of(lead)} for lead in leads]
    # A chest lead is measured against the limbs.
    needs = [
        names | {"RA", "LA", "LL"} if re.fullmatch(r"V\dR?", lead) else names
        for lead, names in zip(leads, needs, strict=True)
    ]
    known, wanted = set().union(*needs), {name.strip().upper() for name in electrodes.split(",")}
    if unknown := wanted - known:
        raise QrstkitError(
            f"--electrodes: this model has no {min(unknown)!r}. Choose from "
            f"{', '.join(sorted(known))}."
        )
    return sum(1 << n for n, names in enumerate(needs) if names & wanted)


class LossyLine:
    """One direction of the link. Bytes in; the frames that they complete, less the lost, out."""

    def __init__(self, loss: float, seed: int) -> None:
        self._loss, self._random = loss, random.Random(seed)
        self._pending = b""

    def carry(self, data: bytes) -> list[bytes]:
        *runs, rest = (self._pending + data).split(b"\0")
        self._pending = rest[: 2**12]
        frames = (b"\0%b\0" % run for run in runs if run)
        return [
            frame
            for frame in frames
            if frame in (LINK_DOWN, LINK_UP) or self._random.random() >= self._loss
        ]


class BoardOutages:
    """For a board with a store, which times its own outages, to wait for its host after each."""

    def __init__(self) -> None:
        self._is_down = False

    def is_down(self, frame: bytes) -> bool:
        """Take the next frame from the device, and say whether it falls in an outage."""
        if frame in (LINK_DOWN, LINK_UP):
            self._is_down = frame == LINK_DOWN
        return self._is_down


class Outages:
    """For any other board: tells from its frames when the link is to be down."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._stream: int | None = None
        self._number: int | None = None
        self._samples, self._rate_hz = 0, RATE_HZ
        self._down_at: float | None = None

    def is_down(self, frame: bytes) -> bool:
        """Take the next frame from the device, and say whether it falls in an outage."""
        if (every_s := self._faults.disconnect_every_s) is None:
            return False
        # The type follows the zero and COBS's first length.
        if frame[2:3] in (_HELLO_TYPE, _STATUS_TYPE, _PACKED_TYPE):
            self._advance(frame)
        elapsed_s = self._samples / self._rate_hz
        if self._down_at is None:
            if elapsed_s >= every_s:
                self._samples, self._down_at = 0, time.monotonic()
        # A device that is stopped, or waits for injected samples, takes none.
        elif max(elapsed_s, time.monotonic() - self._down_at - 1) >= self._faults.outage_s:
            self._samples, self._down_at = 0, None
        return self._down_at is not None

    def _advance(self, data: bytes) -> None:
        for frame in FrameReader().feed(data):
            if isinstance(frame, bytes):
                continue
            if frame.type == _PACKED_TYPE[0]:
                stream, _, first, _, count = PayloadReader(frame.payload).take(SAMPLES_HEADER)
                self._reach(stream, first + count)
            elif isinstance(message := parse(frame), Hello):
                self._rate_hz = message.rate_hz
            elif isinstance(message, Status):
                self._reach(message.stream, message.next_sample)

    def _reach(self, stream: int, number: int) -> None:
        if self._number is not None and stream == self._stream:
            step = distance(self._number, number)
            # A block can end just before the status that was sent ahead of it.
            if -self._rate_hz < step < 0:
                return
            self._samples += step if 0 <= step <= _LONGEST_STEP_S * self._rate_hz else 0
        self._stream, self._number = stream, number
