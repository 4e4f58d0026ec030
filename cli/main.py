"""The `qrstkit` command. Each subcommand imports what it needs only when it runs."""

import sys

import typer

from ..ecg.errors import QrstkitError
from .terminal import complain

app = typer.Typer(
    help="The spatial QRS-T angle on a patch with few electrodes, bit for bit from host to device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def main() -> None:
    try:
        app()
    except QrstkitError as error:
        complain(str(error))
        sys.exit(2)
