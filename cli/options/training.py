"""The options of the commands that fit a model."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_LEADS = "I,II,V2"

PatchLeadsOption = Annotated[
    str,
    typer.Option("--leads", metavar="I,II,...", help="The patch's leads. V2-V4 is a bipolar one."),
]
NetworkOption = Annotated[
    str,
    typer.Option(
        "--network",
        metavar="small|deep|paper",
        help="The quickest to train, the most accurate, or the paper's.",
    ),
]
FrontEndOption = Annotated[
    str,
    typer.Option(
        "--front-end",
        metavar="FILTERS",
        help="Filters ahead of the samples, as in highpass=0.5,lowpass=40:2,notch=50. Add the "
        "converter's own as sinc=250:3, or by its name: ads129x, ads1292r, ads1293=RATE.",
        show_default=False,
    ),
]
NoiseOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--noise",
        metavar="PATH",
        help="Recorded noise to add, such as nstdb. The last third of each recording is not used.",
    ),
]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, max=2**32 - 1, help="Fixes every random choice.")
]
