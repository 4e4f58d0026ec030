"""From the jobs that `commands` lists to the Typer application."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import typer

from .help import HelpCommand, HelpGroup
from .options.cluster import with_cluster
from .options.outputs import with_outputs
from .options.reading import with_read_options
from .options.verbose import VerboseFlag, logging_to_terminal, with_verbose


@dataclass(frozen=True)
class Command:
    #: As a user types it, such as "measure" or "data get".
    name: str
    #: Its parameters are the arguments and options, and its docstring is the help.
    function: Callable[..., Any]
    #: What follows the name in the help's example.
    example: str = ""
    #: Whether it gets --cluster. The function must then take `jobs`.
    on_cluster: bool = False
    #: Whether its --report says that a comparison passed. That of one with --junit always does.
    has_verdict: bool = False
    parser: type[HelpCommand] = HelpCommand


@dataclass(frozen=True)
class Job:
    """The commands under one heading of `qrstkit --help`."""

    title: str
    commands: Sequence[Command]
    #: The help of each first word that has commands under it.
    groups: Mapping[str, str] = field(default_factory=dict)


def build_app(summary: str, jobs: Sequence[Job]) -> typer.Typer:
    app = typer.Typer(
        cls=HelpGroup,
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )

    @app.callback()
    def before_any_command(context: typer.Context, verbose: VerboseFlag = False) -> None:
        context.with_resource(logging_to_terminal(verbose))

    for job in jobs:
        parents = {"": app}
        for name, text in job.groups.items():
            parents[name] = typer.Typer(cls=HelpGroup, help=text, no_args_is_help=True)
            app.add_typer(parents[name], name=name, rich_help_panel=job.title)
        for command in job.commands:
            parent, _, name = command.name.rpartition(" ")
            function = with_cluster(command.function) if command.on_cluster else command.function
            function = with_outputs(with_read_options(function), name, command.has_verdict)
            parents[parent].command(
                name,
                cls=command.parser,
                epilog=f"qrstkit {command.name} {command.example}".strip(),
                rich_help_panel=job.title,
            )(with_verbose(function))
    HelpGroup.titles = [job.title for job in jobs]
    return app
