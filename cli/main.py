"""The `qrstkit` command. Each subcommand imports what it needs only when it runs."""

import sys

import typer

from ..ecg.errors import QrstkitError
from . import data, leads
from .demo import demo
from .evaluate import evaluate
from .firmware import boards, build, export, flash
from .measure import measure
from .profile import profile
from .quantize import quantize
from .replay import replay
from .terminal import complain
from .train import train
from .validate import ValidateCommand, validate
from .verify import verify

app = typer.Typer(
    help="The spatial QRS-T angle on a patch with few electrodes, bit for bit from host to device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

app.command()(demo)
app.add_typer(data.app, name="data")
app.command()(measure)
app.command()(train)
app.command()(quantize)
app.command()(evaluate)
app.command()(replay)
app.command()(verify)
app.command()(profile)
app.command()(boards)
app.command()(build)
app.command()(flash)
app.command()(export)
app.command(cls=ValidateCommand)(validate)
app.add_typer(leads.app, name="leads")


def main() -> None:
    try:
        app()
    except QrstkitError as error:
        complain(str(error))
        sys.exit(2)
