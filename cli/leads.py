"""`qrstkit leads`: derive missing leads, and choose electrodes."""

import typer

from .leads_derive import derive
from .leads_fit import fit
from .leads_rank import rank
from .leads_sample_size import sample_size

app = typer.Typer(help="Derive missing leads, and choose electrodes.", no_args_is_help=True)

app.command()(derive)
app.command()(fit)
app.command()(rank)
app.command()(sample_size)
