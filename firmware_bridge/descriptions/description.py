"""A device description: the TOML file that `stream --device` takes. See docs/other-devices.md."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...ecg.errors import FileError, QrstkitError
from ...ecg.runtime.toml_file import load_toml
from ..links.profile import LinkProfile
from .frames import Checksum, FrameLayout
from .schema import DescriptionFile, named_channels

_HERE = Path(__file__).parent
_PARITIES = {"none": "N", "even": "E", "odd": "O"}
_TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class DeviceDescription:
    """Everything that is needed to stream from a device with a binary format of its own."""

    name: str
    rate_hz: float
    #: A lead for each channel of a frame; None for a channel that is left out.
    channels: tuple[str | None, ...]
    profile: LinkProfile
    #: Whether each Bluetooth notification holds whole frames.
    is_packetised: bool
    layout: FrameLayout
    #: By how much the counter advances for each sample, and whether it is a time.
    counter_step: float
    counter_is_time: bool
    mv_per_count: float
    zero_count: int
    #: The lowest and the highest count. A sample at either is clipped.
    rails: tuple[float, float]

    @property
    def leads(self) -> tuple[str, ...]:
        """The leads of the channels that are used."""
        return tuple(filter(None, self.channels))

    def with_leads(self, names: Sequence[str]) -> "DeviceDescription":
        """Return the description with other names for its channels; `-` leaves one out.

        Raises:
            QrstkitError: There is not one name for each channel.
        """
        if len(names) != len(self.channels):
            raise QrstkitError(
                f"--columns names {len(names)} channels, and {self.name} has "
                f"{len(self.channels)}. Name each in order, with - for one that is not used."
            )
        return replace(self, channels=named_channels(names))


DescriptionSpec = DeviceDescription | str | os.PathLike[str]


def shipped_descriptions() -> list[str]:
    """List the names of the descriptions that come with qrstkit."""
    return sorted(path.stem for path in _HERE.glob("*.toml"))


def load_description(spec: DescriptionSpec) -> DeviceDescription:
    """Read a device description.

    Args:
        spec: The path of a TOML file, or the name of a shipped one such as `openbci-cyton`.

    Raises:
        FileError: There is no such file, or it is invalid. The message names the key and line.
    """
    if isinstance(spec, DeviceDescription):
        return spec
    path = Path(spec)
    if not path.is_file():
        name = str(spec).lower().removesuffix(".toml")
        shipped = [n for n in shipped_descriptions() if name in (n, n.rpartition("-")[2])]
        if not shipped:
            names = ", ".join(shipped_descriptions())
            raise FileError(spec, f"no such file, nor the name of a shipped description ({names}).")
        path = _HERE / f"{shipped[0]}.toml"
    file = load_toml(path, DescriptionFile)
    unit = file.counter.unit if file.counter else "frames"
    steps = {name: 1 / (file.rate_hz * unit_s) for name, unit_s in _TIME_UNITS_S.items()}
    steps |= {"frames": 1 / file.samples.per_frame, "samples": 1}
    return DeviceDescription(
        name=file.name or path.stem,
        rate_hz=file.rate_hz,
        channels=file.channels,
        profile=_profile(file),
        is_packetised=file.is_packetised,
        layout=_layout(file),
        counter_step=steps[unit],
        counter_is_time=unit in _TIME_UNITS_S,
        mv_per_count=file.samples.count_mv,
        zero_count=file.samples.zero_count,
        rails=file.samples.rails,
    )


def _profile(file: DescriptionFile) -> LinkProfile:
    port, radio, commands = file.serial, file.bluetooth, file.commands
    serial = {
        "bytesize": port.data_bits,
        "parity": _PARITIES[port.parity],
        "stopbits": port.stop_bits,
    }
    start, stop = tuple(commands.start), tuple(commands.stop)
    return LinkProfile(serial, radio.notify, radio.write, start, stop, commands.pause_s, port.baud)


def _layout(file: DescriptionFile) -> FrameLayout:
    frame, counter, check = file.frame, file.counter, file.checksum
    return FrameLayout(
        frame.size,
        frame.header,
        frame.footer,
        Checksum(check.type, check.offset, check.start, check.byte_order) if check else None,
        file.samples.type,
        file.sample_offsets,
        counter.type if counter else None,
        counter.offset if counter else 0,
    )
