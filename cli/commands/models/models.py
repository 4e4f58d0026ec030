"""`qrstkit models`: the models that ship, and which to choose."""

from dataclasses import asdict
from typing import Annotated

import typer

from ...output.terminal import JsonFlag, print_json, print_table, say


def models(
    superseded: Annotated[
        bool, typer.Option("--all", help="List the superseded models too.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the shipped models with their electrodes, error and cost, and say which to choose."""
    from ....device_sim.catalogue import list_models

    found = list_models(superseded)
    if as_json:
        print_json({"models": [asdict(model) for model in found]})
        return
    rows = [
        (
            model.name + " (default)" * model.is_default + " (superseded)" * model.is_superseded,
            " ".join(model.electrodes),
            f"{model.mean_error_deg:.2f}° / {model.median_error_deg:.2f}°",
            f"{model.coverage:.1%}",
            f"{model.macs:,}",
        )
        for model in found
    ]
    print_table(("Model", "Electrodes", "Mean / median", "Answered", "MACs"), rows, text_columns=2)
    choices = [f"{m.name} with {len(m.electrodes)}" for m in found if m.is_recommended]
    say(f"Choose by the electrodes that you can place: {', '.join(choices)}.")
    say("Errors are against the 12-lead angle, on resting ECGs of PTB-XL's test folds.")
    say("For instructions, RAM and flash on your core: qrstkit profile --model NAME")
