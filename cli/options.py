"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_MODEL = "three-lead"

PathsArgument = Annotated[
    list[Path],
    typer.Argument(metavar="PATH...", help="Recordings, or folders of them.", readable=False),
]
ModelOption = Annotated[
    str,
    typer.Option(
        "--model",
        metavar="MODEL",
        help="A bundle, the name of a shipped one, or `none` for no network.",
    ),
]
LeadsOption = Annotated[
    str | None, typer.Option("--leads", metavar="I,II,...", help="The leads, for --model none.")
]
CompilerOption = Annotated[
    str,
    typer.Option(
        "--compiler", metavar="zig|gcc", help="The packaged compiler, or the system's gcc."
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
