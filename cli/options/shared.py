"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...device_sim.default_model import DEFAULT_MODEL

if TYPE_CHECKING:
    from ...device_sim.settings import DeviceSettings

PathsArgument = Annotated[
    list[Path],
    typer.Argument(metavar="PATH...", help="Recordings, or folders of them.", readable=False),
]


def model_option(usual: str | bool = True) -> Any:
    """`usual` says which model a command takes if it is not told."""
    meaning = "A bundle, the name of a shipped one, or `none` for no network."
    return typer.Option("--model", metavar="MODEL", help=meaning, show_default=usual)


ModelOption = Annotated[str | None, model_option(DEFAULT_MODEL)]
BoardModelOption = Annotated[str | None, model_option(f"the board's own, or {DEFAULT_MODEL}")]
ReplaceEditedFlag = Annotated[
    bool, typer.Option("--force", help="Replace files that were edited, or are in the way.")
]
LeadsOption = Annotated[
    str | None, typer.Option("--leads", metavar="I,II,...", help="The leads, for --model none.")
]
CompilerOption = Annotated[
    str,
    typer.Option(
        "--compiler", metavar="zig|gcc", help="The packaged clang (zig), or the system's gcc."
    ),
]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", min=1, help="Processes to use.", show_default="all cores")
]
LimitOption = Annotated[
    int | None,
    typer.Option("--limit", metavar="N", min=1, help="Take only the first N recordings."),
]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Write an HTML report.")
]
JunitOption = Annotated[
    Path | None,
    typer.Option("--junit", metavar="FILE", help="Write the checks as JUnit XML, for a CI server."),
]
SexOption = Annotated[
    str | None,
    typer.Option("--sex", metavar="male|female", help="For a model that takes the wearer's sex."),
]
AgeOption = Annotated[
    float | None,
    typer.Option("--age", metavar="YEARS", help="For a model that takes the wearer's age."),
]
WideLimitOption = Annotated[
    float | None,
    typer.Option(
        "--wide-limit", metavar="DEG", help="Flag an angle over this as wide.", show_default="120"
    ),
]
WiringCheckedFlag = Annotated[
    bool,
    typer.Option(
        "--wiring-checked",
        help="You have checked the electrodes: do not refuse a heart that only looks miswired.",
    ),
]


def device_settings(
    sex: str | None, age: float | None, wide_limit: float | None, wiring_checked: bool = False
) -> "DeviceSettings":
    from ...device_sim.settings import WIDE_LIMIT_DEG, DeviceSettings

    sex = sex and {"m": "male", "f": "female"}.get(sex.lower(), sex.lower())
    return DeviceSettings(
        sex, age, WIDE_LIMIT_DEG if wide_limit is None else wide_limit, wiring_checked
    )
