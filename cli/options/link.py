"""The arguments of the commands that talk to a device."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .shared import device_settings

if TYPE_CHECKING:
    from ...device_sim.settings import DeviceSettings

_SOURCE = "A serial port, ble://NAME-OR-ADDRESS, or a pyserial URL such as socket://HOST:PORT."

SourceArgument = Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE)]
SourcesArgument = Annotated[
    list[str], typer.Argument(metavar="SOURCE...", help=f"{_SOURCE} Several run side by side.")
]
DeviceOption = Annotated[
    str | None,
    typer.Option(
        "--device",
        metavar="FILE.toml",
        help="The description of another maker's binary stream; or openbci-cyton or movesense.",
    ),
]
DescribedBaudOption = Annotated[
    int | None,
    typer.Option(
        "--baud",
        metavar="N",
        min=1,
        help="The port's speed.",
        show_default="115200, or that of --device",
    ),
]
BaudOption = Annotated[int, typer.Option("--baud", metavar="N", min=1, help="The port's speed.")]
TimeoutOption = Annotated[
    float,
    typer.Option("--timeout", metavar="N", min=0.1, help="Give up after N seconds with no answer."),
]
ReconnectOption = Annotated[
    float,
    typer.Option(
        "--reconnect", metavar="N", min=0, help="Wait N seconds for a patch that goes away."
    ),
]
ReplaceRecordingFlag = Annotated[
    bool, typer.Option("--force", help="Replace another recording of that name.")
]
KeyOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--key",
        metavar="FILE",
        readable=False,
        help="The recovery key, for a host that has paired anew. Repeat it for several patches.",
    ),
]


def given_settings(
    sex: str | None, age: float | None, wide_limit: float | None, wiring_checked: bool
) -> "DeviceSettings | None":
    """None if nothing was given, so that a device keeps the settings that it has."""
    if (sex, age, wide_limit) == (None, None, None) and not wiring_checked:
        return None
    return device_settings(sex, age, wide_limit, wiring_checked)
