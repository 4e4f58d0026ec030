"""`qrstkit wear`: put a patch on someone, look at it, and take it off."""

from pathlib import Path
from typing import Annotated

import typer

from ....ecg.errors import QrstkitError
from ...options.link import (
    BaudOption,
    KeyOption,
    ReconnectOption,
    ReplaceRecordingFlag,
    SourceArgument,
    SourcesArgument,
    TimeoutOption,
)
from ...options.shared import (
    AgeOption,
    LeadsOption,
    SexOption,
    WideLimitOption,
    WiringCheckedFlag,
    device_settings,
)
from ...output import terminal
from ...output.terminal import JsonFlag, complain, print_json
from .download import OUT_HELP, StoredModelOption, conclude, run_to_end

DiscardFlag = Annotated[
    bool,
    typer.Option(
        "--discard", help="Erase the store for good, even if it is unfetched or another host's."
    ),
]


def start(
    source: SourceArgument,
    subject: Annotated[
        str, typer.Option("--subject", metavar="ID", help="Who wears it. Use a code, not a name.")
    ],
    every: Annotated[
        int | None,
        typer.Option(
            "--every",
            metavar="SECONDS",
            help="Take one window in so many seconds, from 20 to 3600, to save the battery.",
            show_default="every window",
        ),
    ] = None,
    sex: SexOption = None,
    age: AgeOption = None,
    wide_limit: WideLimitOption = None,
    wiring_checked: WiringCheckedFlag = False,
    discard: DiscardFlag = False,
    baud: BaudOption = 115200,
    timeout: TimeoutOption = 10,
    as_json: JsonFlag = False,
) -> None:
    """Begin a subject's wear, and check the signal, the wiring and the battery."""
    from ....firmware_bridge.wear.start import start_wear
    from ...output.wears import print_start

    starting = start_wear(
        source,
        subject,
        settings=device_settings(sex, age, wide_limit, wiring_checked),
        every_s=every,
        discard=discard,
        baud=baud,
        timeout_s=timeout,
    )
    started = run_to_end(starting)
    if as_json:
        print_json(started.as_json())
    else:
        print_start(started)
    for check in started.failed:
        complain(f"the {check.name} check failed: {check.text} Then run this command again.")
    if started.failed:
        raise typer.Exit(1)


def status(
    source: SourcesArgument,
    baud: BaudOption = 115200,
    timeout: TimeoutOption = 10,
    as_json: JsonFlag = False,
) -> None:
    """Show each patch's subject, state, last window, electrodes, battery, store and faults."""
    from ....firmware_bridge.wear.status import wear_status_each
    from ...output.wears import print_documents, print_statuses

    outcomes = run_to_end(wear_status_each(source, baud=baud, timeout_s=timeout))
    errors = [found for found in outcomes if isinstance(found, QrstkitError)]
    if len(source) == len(errors) == 1:
        raise errors[0]
    if as_json:
        print_documents(source, outcomes)
    else:
        print_statuses([found for found in outcomes if not isinstance(found, QrstkitError)])
    for error in errors:
        complain(str(error))
    if errors:
        raise typer.Exit(2)


def end(
    source: SourceArgument,
    out: Annotated[Path | None, typer.Option("--out", metavar="OUT", help=OUT_HELP)] = None,
    force: ReplaceRecordingFlag = False,
    key: KeyOption = None,
    discard: DiscardFlag = False,
    model: StoredModelOption = None,
    leads: LeadsOption = None,
    baud: BaudOption = 115200,
    timeout: TimeoutOption = 10,
    reconnect: ReconnectOption = 60,
    as_json: JsonFlag = False,
) -> None:
    """Stop a wear, download it and verify the copy; then erase the patch and put it to sleep."""
    from ....firmware_bridge.wear.end import end_wear

    ending = end_wear(
        source,
        out,
        model,
        leads=leads,
        overwrite=force,
        key=key,
        discard=discard,
        baud=baud,
        timeout_s=timeout,
        reconnect_s=reconnect,
        progress=terminal.progress,
    )
    found = run_to_end(ending)
    conclude([source], [found], as_json)
    if not found.erased:
        raise typer.Exit(2)
