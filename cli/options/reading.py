"""--rate, --units and --columns, given once to every command that takes a recording."""

import functools
from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import typer

from ...ecg.read_options import ReadOptions
from .added import flags_of, with_added_options


def _option(kind: Any, flag: str, metavar: str, text: str) -> tuple[str, Any]:
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading recordings")
    return flag, Annotated[kind | None, option]


# By the fields of ReadOptions.
_OPTIONS = {
    "rate_hz": _option(float, "--rate", "HZ", "The sampling rate of a table or an array."),
    "units": _option(str, "--units", "UNITS", "V, mV, uV, or the size of a count, as 4.88uV."),
    "columns": _option(
        str, "--columns", "NAMES", "In order, as time,I,II,-,V2; or by title, as CH1=I,CH2=II."
    ),
}


def with_read_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give the flags to a command with a parameter `read_options`, which gets their value."""
    hints = get_type_hints(command, include_extras=True)
    if "read_options" not in hints:
        return command
    taken = flags_of(hints)
    added = {f"read_{field}": hint for field, (flag, hint) in _OPTIONS.items() if flag not in taken}

    @functools.wraps(command)
    def run(**arguments: Any) -> Any:
        options = ReadOptions(**{name.removeprefix("read_"): arguments.pop(name) for name in added})
        return command(**arguments, read_options=options)

    return with_added_options(run, added, without=["read_options"])
