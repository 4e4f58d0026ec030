"""`qrstkit download`: what patches have stored, as a recording for each wear."""

from collections.abc import Coroutine, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from ....ecg.errors import QrstkitError
from ...interrupts import run_until_interrupted
from ...options.link import (
    BaudOption,
    KeyOption,
    ReconnectOption,
    ReplaceRecordingFlag,
    SourcesArgument,
    TimeoutOption,
)
from ...options.shared import LeadsOption, model_option
from ...output import terminal
from ...output.terminal import JsonFlag, complain, say

if TYPE_CHECKING:
    from ....firmware_bridge.download.outcome import Download

T = TypeVar("T")

OUT_HELP = (
    "Write the newest wear as OUT.hea, OUT.dat and OUT.jsonl, and others as OUT-1 and so on. In a "
    "folder, the patch's serial number is the name."
)
StoredModelOption = Annotated[str | None, model_option("the shipped one that the patch ran")]


def download(
    source: SourcesArgument,
    out: Annotated[Path, typer.Option("--out", metavar="OUT", help=OUT_HELP)],
    force: ReplaceRecordingFlag = False,
    key: KeyOption = None,
    model: StoredModelOption = None,
    leads: LeadsOption = None,
    baud: BaudOption = 115200,
    timeout: TimeoutOption = 10,
    reconnect: ReconnectOption = 60,
    as_json: JsonFlag = False,
) -> None:
    """Fetch what patches have stored, a recording for each wear. Run it again to add to them."""
    from ....firmware_bridge import download as library

    options: dict[str, Any] = {"leads": leads, "overwrite": force, "key": key, "baud": baud}
    options |= {"timeout_s": timeout, "reconnect_s": reconnect}
    if len(source) > 1:
        outcomes = run_to_end(library.download_each(source, out, model, **options))
    else:
        one = library.download(source[0], out, model, progress=terminal.progress, **options)
        outcomes = [run_to_end(one)]
    conclude(source, outcomes, as_json)


def run_to_end(job: Coroutine[Any, Any, T]) -> T:
    """Return what a job gives, or end the command if it was interrupted."""
    done: list[T] = []

    async def keep() -> None:
        done.append(await job)

    run_until_interrupted(keep())
    if not done:
        say("Nothing is lost. Run the same command again to go on from here.")
        raise typer.Abort
    return done[0]


def conclude(
    sources: Sequence[str], outcomes: "Sequence[Download | QrstkitError]", as_json: bool
) -> None:
    """Print what was downloaded, and end with the status that it deserves."""
    from ...output.wears import print_documents, print_downloads, warn_of_losses

    downloads = [found for found in outcomes if not isinstance(found, QrstkitError)]
    if as_json:
        print_documents(sources, outcomes)
    else:
        print_downloads(downloads)
    for found in outcomes:
        if isinstance(found, QrstkitError):
            complain(str(found))
        else:
            warn_of_losses(found)
    if any(found.first_difference for found in downloads):
        raise typer.Exit(1)
    if len(downloads) < len(outcomes):
        raise typer.Exit(2)
